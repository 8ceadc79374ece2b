"""What a scenario can set for BRPs, aggregators and the DSO."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from agents.assets.base import ASSET_TYPES
from agents.settings import Fraction, Hour, Id, NonNegative, Settings

Strategy = Literal["none", "peak_shaving", "one_way", "two_way", "minimise"]


def known_asset_type(name: str) -> str:
    if name not in ASSET_TYPES:
        raise ValueError(f'"{name}" is not an asset type; the types are {", ".join(sorted(ASSET_TYPES))}')
    return name


AssetTypes = list[Annotated[str, AfterValidator(known_asset_type)]] | None


class Balancing(Settings):
    balancing: Strategy = "none"
    """Passive balancing: `one_way` cuts imbalance when that pays, `two_way` also deepens it when that pays,
    `minimise` cuts it at any price, and `peak_shaving` keeps power inside the range of the day's programme."""
    balancing_assets: AssetTypes = None
    """The asset types that deviate, and that deliver aFRR. By default all."""
    margin_eur_per_mwh: NonNegative = 20
    """The least expected gain for which it deviates."""


class BrpSettings(Balancing):
    """A balance responsible party, which is also the supplier of its buildings."""

    id: Id
    """Its name."""
    nomination: Literal["optimised", "forecast"] = "optimised"
    """`optimised` corrects the plans for past forecast errors and their cost, once it has seen a week of them."""
    risk_aversion: Fraction = 0
    """Weight on the cost of the worst days (CVaR), against the expected cost."""
    cvar_level: Annotated[float, Field(ge=0, lt=1)] = 0.9
    """The worst days are those beyond this quantile."""
    alternatives: Annotated[int, Field(ge=0, le=14)] = 0
    """Other schedules per aggregator, each planned on a recent day's prices, that it bids as an exclusive group."""
    kept_share: Fraction = 0.2
    """Its part of the gain or loss from passive balancing. The rest goes to the aggregators that moved."""


class AggregatorSettings(Balancing):
    """A party that steers a group of buildings. The balancing keys apply only if it is `independent`."""

    id: Id
    """Its name."""
    brp: Id | None = None
    """The BRP that supplies its buildings. It may be left out if there is only one."""
    kind: Literal["commercial", "local_market"] = "commercial"
    """A `local_market` plans no shares of `limit_kw`: in each PTU, one local price clears the devices' bids."""
    limit_kw: NonNegative | None = None
    """Limit on the group's import and on its export."""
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
    """Whether it bids aFRR energy."""
    afrr_share: Fraction = 0.5
    """The part of the room it had in the last PTU that it bids for the next."""
    afrr_min_kw: NonNegative = 1000
    """The smallest bid that the TSO takes. With `market.copies`, the copies bid as one pool."""
    afrr_penalty_eur_per_mwh: NonNegative = 100
    """Paid to the TSO on energy that was called and not delivered."""
    fcr_kw: NonNegative = 0
    """FCR capacity sold. Its batteries hold back that power, and 15 minutes of it in both directions."""
    fcr_eur_per_mw_h: NonNegative = 12
    """The price of that capacity."""
    sharing: Literal["contribution", "equal"] = "contribution"
    """How gains reach the buildings: by what each moved, or alike."""
    kept_share: Fraction = 0.2
    """Its part of the gains and losses from balancing, reserves and the DSO."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.independent and (self.balancing != "none" or self.balancing_assets is not None):
            raise ValueError("only an independent aggregator balances: set independent = true, or set this on its BRP")
        if self.independent and self.balancing not in ("none", "two_way"):
            raise ValueError('an independent aggregator has no programme, so its balancing is "none" or "two_way"')
        if self.kind == "local_market" and self.limit_kw is None:
            raise ValueError("a local market needs limit_kw")
        return self


class DsoSettings(Settings):
    """How the DSO deals with overloads and with voltages out of range."""

    congestion: Literal["flex_market", "none", "capacity_limit", "time_of_use", "curtailment"] = "flex_market"
    """The instrument. `curtailment` uses the last resort alone."""
    curtail: bool = False
    """Whether it also turns devices down by force when the instrument falls short."""
    margin: Annotated[float, Field(ge=0, le=0.5)] = 0.07
    """The part of each rating and voltage band that it leaves for losses and for the error of its linear model."""
    intraday: bool = True
    """Whether the flex market also buys within the PTU, against violations that no prognosis showed."""
    markup_eur_per_mwh: NonNegative = 20
    """What aggregators add to their cost in a flex offer."""
    max_eur_per_mwh: NonNegative = 1000
    """The most it pays for a MWh of relief."""
    penalty_eur_per_mwh: NonNegative = 200
    """Charged on ordered flexibility that was not delivered, which also goes unpaid."""
    contract_eur_per_mwh: NonNegative = 150
    """For `capacity_limit`: paid on the planned energy beyond the contracted limit."""
    peak_eur_per_mwh: NonNegative = 100
    """For `time_of_use`: the network tariff on imports in the peak hours."""
    peak_from_hour: Hour = 16
    """When the peak hours start, on the local clock."""
    peak_until_hour: Hour = 21
    """When they end."""
    curtailment_eur_per_mwh: NonNegative = 200
    """Compensation for curtailed generation. Demand that is put off gets none."""
    reinforcement_eur_per_kva_year: NonNegative = 25
    """The assumed yearly cost of adding a kVA to a line or transformer."""
