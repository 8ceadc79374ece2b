"""A tariff as it applies to one connection, and what one more kWh costs under it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from agents.arrays import Floats
from agents.billing.settings import Tariff
from agents.billing.taxes import TaxBracket, TaxScale
from agents.flex.contracts import GridRights
from agents.world.timeline import Timeline

SMALL_CONNECTION_KW = 55.5
"""3 x 80 A"""
MJ_PER_KWH = 3.6


@dataclass(frozen=True)
class Rates:
    """Per PTU, in EUR/MWh."""

    import_eur_per_mwh: Floats
    export_eur_per_mwh: Floats


class Margin(NamedTuple):
    """Where one more kWh is expected to fall on the year's bill. Each is one number, or one for each building."""

    tax_eur_per_mwh: Floats | float
    gas_tax_eur_per_mwh: Floats | float
    netted: Floats | float
    """The chance that the year ends with more import than export."""
    netted_by_day: Floats | float
    """The chance that the import on the normal register alone is more."""


@dataclass(frozen=True)
class BilledConnection:
    """What the rules ask about a building."""

    rights: GridRights = field(default_factory=GridRights)
    is_occupied: bool = True
    has_battery: bool = False
    generates: bool = False
    is_member: bool = False
    """Of a group agreement."""
    group_rank: int | None = None
    """The rank of its group's network category, if the group pays for contracted kW and peak in its place."""


class BillRules:
    """Raises ValueError where tariff and connection contradict each other."""

    def __init__(self, tariff: Tariff, connection: BilledConnection) -> None:
        self.tariff, self.connection, year, rights = tariff, connection, tariff.year, connection.rights
        size_kw = max(rights.import_kw, rights.export_kw)
        self.is_small = self._is_small(size_kw)
        self.nets = year.netting and self.is_small if tariff.netting is None else tariff.netting
        self.nets_energy = self.nets and tariff.type in ("fixed", "day_night")
        """Other contracts settle the energy in each PTU, and net only the tax."""
        self.exempts_storage = self._exempts_storage()
        self.nets_tax = self.nets or self.exempts_storage

        flat = [TaxBracket(eur_per_mwh=tariff.energy_tax_eur_per_mwh)]
        self.tax = TaxScale.of(tariff.tax_brackets or year.tax_brackets or flat)
        self.gas_tax = TaxScale.of(tariff.gas_tax_brackets or year.gas_tax_brackets)
        self.gas_m3_per_kwh = MJ_PER_KWH / tariff.gas_mj_per_m3
        reduction_eur, minimum = tariff.tax_reduction_eur_per_year, tariff.minimum_feed_in_fraction
        usual_eur = year.tax_reduction_eur_per_year * connection.is_occupied
        self.reduction_eur_per_year = usual_eur if reduction_eur is None else reduction_eur
        if minimum is not None and self.nets:
            raise ValueError("minimum_feed_in_fraction takes the place of netting: set netting = false")
        is_protected = self.is_small and not self.nets
        self.minimum_feed_in_fraction = year.minimum_feed_in_fraction if minimum is None and is_protected else minimum

        self.network = network = tariff.network.filled_in(self.is_small, rights.import_kw, size_kw)
        self.peak_eur_per_kw_month = tariff.peak_eur_per_kw_month or network.peak_eur_per_kw_month or 0.0
        self.contracted_eur_per_kw_year = network.contracted_eur_per_kw_year or 0.0
        self._check_network()
        usual_kw = None if connection.is_member or rights.import_kw == np.inf else rights.import_kw
        self.contracted_kw = usual_kw if network.contracted_kw is None else network.contracted_kw
        """None stands for the year's highest import."""
        if connection.group_rank is not None:
            is_below = network.rank < connection.group_rank or network.sheet is None
            self.peak_eur_per_kw_month = (network.group_surcharge_eur_per_kw_month or 0.0) * is_below
            self.contracted_eur_per_kw_year = 0.0

    def alone(self) -> "BillRules":
        """A member's rules under a contract of its own."""
        return BillRules(self.tariff, replace(self.connection, group_rank=None))

    @property
    def is_taken_for_small(self) -> bool:
        """Whether it has the rights of a small connection only because nothing says how large it is."""
        tariff = self.tariff
        is_stated = tariff.connection or tariff.network.category or self.connection.rights.import_kw < np.inf
        return self.is_small and not is_stated and tariff.dutch_year is not None and tariff.netting is None

    @property
    def depends_on_the_year(self) -> bool:
        """Whether the price of a kWh depends on how much the year brings."""
        return self.nets_tax or len(self.tax.tops) > 1 or len(self.gas_tax.tops) > 1

    @property
    def first_margin(self) -> Margin:
        """That of a net consumer in the first brackets."""
        return Margin(self.tax.eur_per_unit[0] * 1000, self.gas_tax.eur_per_unit[0] * self.gas_m3_per_kwh * 1000, 1, 1)

    def margin(
        self, import_kwh: Floats, export_kwh: Floats, night_kwh: Floats, gas_kwh: Floats, years: float
    ) -> Margin:
        """The mean over equally likely ends of the year, which are the first axis. `night_kwh` is imported."""
        net_kwh = import_kwh - export_kwh
        tax_eur = self.tax.marginal_eur(net_kwh if self.nets_tax else import_kwh, years)
        gas_tax_eur = self.gas_tax.marginal_eur(gas_kwh * self.gas_m3_per_kwh, years) * self.gas_m3_per_kwh
        parts = tax_eur * 1000, gas_tax_eur * 1000, net_kwh >= 0, net_kwh >= night_kwh
        return Margin(*(part.mean(axis=0) for part in parts))

    def supplier_eur_per_mwh(self, timeline: Timeline, ptus: slice, day_ahead: Floats) -> tuple[Floats, Floats]:
        """As the tariff has them, except that a surplus after netting never costs money."""
        supply, feed_in = self.tariff.supplier_eur_per_mwh(timeline, ptus, day_ahead)
        return supply, np.maximum(feed_in, 0) if self.nets_energy else feed_in

    def rates(
        self, timeline: Timeline, ptus: slice, day_ahead: Floats, dso_eur_per_mwh: Floats, margin: Margin
    ) -> Rates:
        """What one more MWh of import adds to the bill, and what one more of export takes off it."""
        tariff, with_vat = self.tariff, 1 + self.tariff.vat
        supply, feed_in = self.supplier_eur_per_mwh(timeline, ptus, day_ahead)
        if self.nets_energy:
            buying = selling = self._netted_eur_per_mwh(timeline, ptus, supply, feed_in, margin)
        else:
            buying, selling = supply * with_vat, self._at_least_the_minimum(supply, feed_in)
            if self.nets and tariff.vat_on_netted_export:
                selling = selling * (1 + tariff.vat * margin.netted)
        network = dso_eur_per_mwh + self.network.per_mwh(timeline, ptus)
        returned = margin.tax_eur_per_mwh * self.nets_tax - tariff.feed_in_fee_eur_per_mwh
        return Rates(buying + (margin.tax_eur_per_mwh + network) * with_vat, selling + returned * with_vat)

    def gas_eur_per_mwh(self, margin: Margin) -> Floats | float:
        return ((self.tariff.gas_eur_per_mwh or 0.0) + margin.gas_tax_eur_per_mwh) * (1 + self.tariff.vat)

    def _netted_eur_per_mwh(
        self, timeline: Timeline, ptus: slice, supply: Floats, feed_in: Floats, margin: Margin
    ) -> Floats:
        """Export comes off the normal register first. At night it counts at the night price here: the same gain can
        be had by day, and export that pays more than import would have a plan do both at once."""
        tariff, netted = self.tariff, margin.netted * supply
        if tariff.night_eur_per_mwh is not None:
            night = tariff.night_eur_per_mwh + tariff.supplier_margin_eur_per_mwh
            spills_over = (margin.netted - margin.netted_by_day) * (tariff.type == "day_night")
            netted = netted + spills_over * (night - supply)
        return netted * (1 + tariff.vat) + (1 - margin.netted) * feed_in

    def _at_least_the_minimum(self, supply: Floats, feed_in: Floats) -> Floats:
        """The minimum holds for a month's mean, so it is the rate for all of its exports or for none."""
        tariff, fraction = self.tariff, self.minimum_feed_in_fraction
        if fraction is None:
            return feed_in
        if tariff.type == "dynamic" and tariff.feed_in_eur_per_mwh is None:
            return supply * fraction if tariff.feed_in_fraction < fraction else feed_in
        return supply * fraction if feed_in.mean() < supply.mean() * fraction else feed_in

    def _is_small(self, size_kw: float) -> bool:
        tariff, export_kw = self.tariff, self.connection.rights.export_kw
        stated = tariff.network.is_small if tariff.connection is None else tariff.connection == "small"
        if self.connection.is_member and (stated or tariff.netting):
            raise ValueError("a group agreement is for large connections, so its members are not small and do not net")
        known_kw = size_kw if size_kw < np.inf else export_kw if export_kw < np.inf else 0.0
        if stated and known_kw > SMALL_CONNECTION_KW:
            raise ValueError(f"a small connection carries at most 3 x 80 A (55 kW), not {known_kw:g} kW")
        return known_kw <= SMALL_CONNECTION_KW and not self.connection.is_member if stated is None else stated

    def _exempts_storage(self) -> bool:
        """Where nothing is generated, all export has come from the grid through storage."""
        asked, connection = self.tariff.storage_exemption, self.connection
        if asked and connection.has_battery and self.is_small:
            raise ValueError('storage_exemption is for large connections: set connection = "large" or connection_kw')
        if asked and connection.has_battery and connection.generates:
            raise ValueError(
                "storage_exemption needs a meter for the battery apart from generation: make it a building"
            )
        is_eligible = connection.has_battery and not (self.is_small or connection.generates)
        return is_eligible and (self.tariff.dutch_year is not None if asked is None else asked)

    def _check_network(self) -> None:
        network = self.network
        if network.peak_weights and not self.peak_eur_per_kw_month:
            raise ValueError("network.peak_weights has no peak charge to weigh: set network.peak_eur_per_kw_month")
        if network.weights and not (network.eur_per_mwh or network.low_eur_per_mwh):
            raise ValueError("network.weights has no charge to weigh: set network.eur_per_mwh")
        if network.contracted_kw is not None and network.contracted_eur_per_kw_year is None:
            raise ValueError("network.contracted_kw has no price here: set network.contracted_eur_per_kw_year")
