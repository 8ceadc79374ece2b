"""Which assets the varied keys buy, what they cost, and the scenario without them."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from agents.assets.base import Asset
from agents.assets.investment import Investment
from agents.building.problem import BuildingSpec
from market_sim.errors import InputError
from market_sim.scenario.schema import Scenario
from market_sim.studies.invest.finance import Purchase

_USUAL: dict[str, dict[str, float]] = {
    "battery": {"eur_per_kwh": 350, "life_cycles": 6000, "capacity_at_end": 0.8},
    "pv": {"eur_per_kw": 750, "life_years": 25, "capacity_at_end": 0.88},
    "wind": {"life_years": 20},
}
_OTHERWISE = {"life_years": 15.0, "capacity_at_end": 1.0}
PRICES = ("eur_per_kwh", "eur_per_kw", "fixed_eur")
_POWERS = ("peak_kw", "rated_kw", "heat_kw", "power_kw", "cooling_kw")


@dataclass(frozen=True)
class Item:
    """An asset of a building entry whose size is searched."""

    entry: str
    asset: str
    terms: dict[str, float]
    """The keys of its `investment`, with the usual values filled in."""
    is_price_assumed: bool

    @property
    def key(self) -> str:
        return f"buildings.{self.entry}.assets.{self.asset}"

    @property
    def name(self) -> str:
        return f"{self.asset} of {self.entry}"

    def units(self, scenario: Scenario) -> set[str]:
        """Its copies that have a size, by their names in a run."""
        return {f"{spec.id}/{asset.id}" for spec, asset in self._copies(scenario)}

    def price_eur(self, scenario: Scenario) -> Counter[str]:
        """By the building that pays: the one that has it, or that one's owners."""
        paid_eur: Counter[str] = Counter()
        for spec, asset in self._copies(scenario):
            eur = _number(asset) * sum(self.terms.get(price, 0.0) * size for price, size in _sizes(asset).items())
            paid_eur.update({payer: eur * part for payer, part in spec.owners or [(spec.id, 1.0)]})
        return paid_eur

    def purchase(self, price_eur: float, cycles_per_year: float) -> Purchase:
        life_years = self.terms["life_years"]
        if cycles_per_year and "life_cycles" in self.terms:
            life_years = min(life_years, self.terms["life_cycles"] / cycles_per_year)
        return Purchase(self.name, price_eur, life_years, self.terms["upkeep_share"], self.terms["capacity_at_end"])

    def _copies(self, scenario: Scenario) -> list[tuple[BuildingSpec, Asset]]:
        return [
            (spec, asset)
            for spec in scenario.sites()
            if spec.kind == self.entry
            for asset in spec.assets
            if asset.id == self.asset and all(size != 0 for size in (*_sizes(asset).values(), _number(asset)))
        ]


def items_of(base: Scenario, keys: Collection[str]) -> list[Item]:
    items: dict[str, Item] = {}
    for key in keys:
        if not (addressed := list(_addressed(base, key))) or ".investment." in key:
            raise InputError(
                f"{key}: invest varies what can be bought, such as buildings.ID.assets.battery.capacity_kwh, or the "
                "count of a building whose assets have an investment table. For other keys, use sweep"
            )
        items |= {item.key: item for item in (_item(entry, asset) for entry, asset in addressed)}
    return list(items.values())


def new_connections(base: Scenario, items: Collection[Item]) -> set[str]:
    """The building entries that have nothing but the items. Without those, nobody would pay for their connections."""
    bought = {(item.entry, item.asset) for item in items}
    others = {spec.kind for spec in base.sites() for asset in spec.assets if (spec.kind, asset.id) not in bought}
    return {item.entry for item in items} - others


def without(base: Scenario, items: Collection[Item], lowest: Mapping[str, Any]) -> dict[str, Any]:
    """The values that leave the items out. Where the scenario cannot do without them, the lowest sizes."""
    values: dict[str, Any] = {f"{item.key}.share": 0 for item in items}
    values |= {key: 0 for key in lowest if key.endswith(".count") and ".assets." not in key}
    unbuilt = {f"buildings.{entry}.count": 0 for entry in sorted(new_connections(base, items))}
    unowned = {
        f"aggregators.{own.id}.agreement.split": "peak"
        for own in base.aggregators
        if own.agreement and own.agreement.split == "ownership"
    }
    for attempt in (values | unbuilt, values | unbuilt | unowned, values):
        try:
            sites = base.with_values(attempt).sites()
        except InputError:
            continue
        with_battery = {spec.aggregator for spec in sites if any(asset.type == "battery" for asset in spec.assets)}
        idle = [own.id for own in base.aggregators if (own.fcr_kw or own.capacity) and own.id not in with_battery]
        return attempt | {f"aggregators.{name}.{key}": None for name in idle for key in ("fcr_kw", "capacity")}
    return dict(lowest)


def _addressed(base: Scenario, key: str) -> Iterator[tuple[str, Asset]]:
    for entry in base.buildings:
        for asset in entry.assets:
            prefixes = tuple(f"buildings.{a}.assets.{b}." for a in (entry.id, "*") for b in (asset.id, "*"))
            if key.startswith(prefixes) or (key == f"buildings.{entry.id}.count" and asset.investment is not None):
                yield entry.id, asset


def _item(entry: str, asset: Asset) -> Item:
    place, usual = f"buildings.{entry}.assets.{asset.id}.investment", _USUAL.get(asset.type, {})
    given = (asset.investment or Investment()).model_dump(exclude_none=True)
    is_assumed = not given.keys() & set(PRICES)
    terms = _OTHERWISE | {key: value for key, value in usual.items() if is_assumed or key not in PRICES} | given
    if not terms.keys() & set(PRICES):
        raise InputError(f"{place}: there is no usual price for a {asset.type}. Give {' or '.join(_sizes(asset))}")
    if unfit := [price for price in PRICES if terms.get(price) and price not in _sizes(asset)]:
        raise InputError(f"{place}.{unfit[0]}: a {asset.type} has no such size. Give {' or '.join(_sizes(asset))}")
    if "life_cycles" in given and asset.type != "battery":
        raise InputError(f"{place}.life_cycles: only a battery counts cycles. Give life_years")
    return Item(entry, str(asset.id), terms, is_assumed)


def _sizes(asset: Asset) -> dict[str, float]:
    """What each price is multiplied by."""
    power_kw = next((own for name in _POWERS if (own := getattr(asset, name, None)) is not None), None)
    sizes = {"eur_per_kwh": getattr(asset, "capacity_kwh", None), "eur_per_kw": power_kw, "fixed_eur": 1.0}
    return {price: size for price, size in sizes.items() if size is not None}


def _number(asset: Asset) -> int:
    return getattr(asset, "cars", 1)
