"""What a scenario can set for an aggregator."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from agents.aggregator.offers import Markup, OfferStrategy
from agents.assets.base import AssetTypes
from agents.billing.agreement import GroupAgreement
from agents.brp.balancing import Balancing, BalancingStrategy
from agents.flex.contracts import GridContract, GridRights
from agents.settings import Fraction, Id, NonNegative
from agents.strategy import Choice, name_of
from agents.world.forecasts import ForecastSettings


class AggregatorSettings(Balancing, Markup):
    """A party that steers a group of buildings. The balancing keys apply only if it is `independent`."""

    id: Id
    """Its name."""
    brp: Id | None = None
    """The BRP that supplies its buildings. It may be left out if there is only one."""
    kind: Literal["commercial", "local_market"] = "commercial"
    """A `local_market` plans no shares of `limit_kw`: in each PTU, one local price clears the devices' bids."""
    limit_kw: NonNegative | None = None
    """Limit on the group's import, and by default on its export."""
    export_limit_kw: NonNegative | None = None
    """Limit on the group's export. By default `limit_kw`."""
    limits: list[GridContract] = Field(default_factory=list)
    """Times at which the group's limits are lower, written as `[[aggregators.limits]]`."""
    agreement: GroupAgreement | None = None
    loss_margin: Annotated[float, Field(ge=0, le=0.5)] = 0
    """The part of the import limit that it leaves for the losses between the meters and the limit."""
    contract: Literal["shares", "direct"] = "shares"
    """`shares` divides limits by the buildings' offers. `direct` solves their problems as one, which is exact."""
    limit_assets: AssetTypes = None
    """The asset types that hold limits in real time. By default all. Curtailment that was planned is always done."""
    limit_eur_per_mwh: NonNegative = 1000
    """The most that a plan spends on a limit, over the day's price spread. `limit_assets` hold it at any price."""
    independent: bool = False
    """Whether it balances for its own account, and compensates the BRP for the energy that it moves."""
    compensation_eur_per_mwh: float | None = None
    """The price of that compensation, also for aFRR. By default the day-ahead price."""
    afrr: bool = False
    """Whether it bids aFRR energy of its own accord. For capacity that it has sold, it always does."""
    afrr_share: Fraction = 0.5
    """The part of the room it had in the last PTU that it bids for the next."""
    afrr_min_kw: NonNegative = 1000
    """Applies unless `tso.afrr_min_kw` is set, which is the place for it."""
    afrr_penalty_eur_per_mwh: NonNegative = 100
    """Applies unless `tso.afrr_penalty_eur_per_mwh` is set, which is the place for it."""
    fcr_kw: NonNegative = 0
    """FCR sold for the whole run. Its batteries hold back that power, and 15 minutes of it in both directions."""
    fcr_eur_per_mw_h: NonNegative = 12
    """Applies unless `tso.fcr_eur_per_mw_h` is set, which is the place for it."""
    capacity: list[Literal["fcr", "afrr_up", "afrr_down"]] = Field(default_factory=list)
    """The reserve capacity that it offers each morning from its batteries, where that earns more than trading."""
    capacity_share: Fraction = 0.8
    """The most that it offers of a battery's power and of the free room on the grid. The rest lets it recharge."""
    sharing: Literal["contribution", "equal"] = "contribution"
    """How gains reach the buildings: by what each moved, or alike."""
    kept_share: Fraction = 0.2
    """Its part of the gains and losses from balancing, reserves and the DSO."""
    offers: Choice = "cost_plus"
    """The strategy for what it offers the DSO. `cost_plus` offers what its buildings can do, at cost plus markup.
    `learning` finds its markup by trial, and `inflating` overstates its prognosis to be paid for relief."""
    forecast: ForecastSettings | None = None
    """The forecasts that its buildings plan on. By default those of its BRP."""

    @field_validator("offers")
    @classmethod
    def _is_an_offer_strategy(cls, choice: Choice, info: ValidationInfo) -> Choice:
        return OfferStrategy.checked(choice, info)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.independent and (name_of(self.balancing) != "none" or self.balancing_assets is not None):
            raise ValueError("only an independent aggregator balances: set independent = true, or set this on its BRP")
        if self.independent and BalancingStrategy.type_of(self.balancing).needs_programme:
            raise ValueError(
                'an independent aggregator has no programme, so its balancing is "none" or "two_way", or "cautious"'
            )
        if self.kind == "local_market" and not self.rights.is_limited:
            raise ValueError("a local market needs limit_kw")
        self.rights.check("limit_kw")
        if self.agreement is not None and self.limit_kw is None:
            raise ValueError("a group agreement needs limit_kw, which is the capacity that it contracts")
        if self.agreement is None and any(own.is_paid or own.charged_share is not None for own in self.limits):
            raise ValueError("its limits earn or save money, so it needs an agreement that divides that")
        return self

    @property
    def bids_afrr(self) -> bool:
        return self.afrr or bool(set(self.capacity) - {"fcr"})

    @property
    def rights(self) -> GridRights:
        return GridRights.of(self.limit_kw, self.export_limit_kw, self.limits)
