"""What each building does for its own sake in real time, before anyone else asks it to move."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from agents.arrays import Floats
from agents.assets.base import Flex, Today, Units
from agents.building.problem import BuildingSpec
from agents.building.tariff import Rates, Terms
from agents.flex.limits import DOWN, TOLERANCE_KW, UP
from agents.flex.merit_order import take_cheapest_by_group
from agents.flex.pool import FlexPool
from agents.world.timeline import Timeline

AT_ZERO_KW = 1e-4


class HomeControl:
    """Keeps the meter on the planned side of zero, curtails at negative prices, and guards connection and peak."""

    def __init__(self, specs: Sequence[BuildingSpec], flexible: Sequence[Units[Any]]) -> None:
        self.specs = specs
        self.connection_kw = np.array([spec.connection_kw for spec in specs])
        self.rule_based = np.array([spec.rule_based for spec in specs])
        counts = [group.count for group in flexible]
        ends = np.cumsum([0, *counts]).tolist()
        self.devices = [slice(ends[index], ends[index + 1]) for index in range(len(counts))]
        """Where each flexible group's units stand among all devices."""
        self.building = np.concatenate([np.zeros(0, dtype=np.int64), *(group.building for group in flexible)])
        self.asset_type = np.array([asset.type for group in flexible for asset in group.assets], dtype=str)
        self.shifts_energy, self.follows_meter, self.curtailable = (
            np.repeat(np.array([getattr(group, trait) for group in flexible], dtype=bool), counts)
            for trait in ("shifts_energy", "follows_meter", "curtailable")
        )
        self.generates = self.curtailable | (self.asset_type == "chp")
        self._has_storage = np.bincount(self.building, self.follows_meter, len(specs)) > 0
        self._pays_for_peak = np.array([spec.has_peak_charge for spec in specs])
        self._guards_peaks = bool(self._pays_for_peak.any())

    def begin_day(
        self,
        timeline: Timeline,
        today: Today,
        network_eur_per_mwh: Floats,
        planned_kw: Floats,
        billed_peak_kw: Floats | float,
    ) -> None:
        self._peak_kw = np.where(
            self._pays_for_peak, np.maximum(planned_kw.max(axis=1, initial=0.0), billed_peak_kw), np.inf
        )
        wholesale = today.day_ahead_eur_per_mwh
        buying, selling = self._by_building(
            lambda terms: terms.steering(timeline, today.ptus, wholesale, network_eur_per_mwh)
        )
        planned_kw = planned_kw.T

        # Where importing costs more than exporting pays, crossing zero by accident loses that difference.
        crossing_costs = buying > selling + 1e-6
        self._avoids_export = crossing_costs & (planned_kw > -AT_ZERO_KW)
        guarded = self._has_storage & crossing_costs
        by_rule = self._has_storage & self.rule_based
        self._floor_kw = np.where(by_rule | (guarded & (planned_kw > -AT_ZERO_KW)), 0.0, -np.inf)
        avoids_import = guarded & (planned_kw < AT_ZERO_KW) & (buying >= 0)
        self._ceiling_kw = np.where(by_rule | avoids_import, 0.0, np.inf)
        self._buying, self._selling = buying * ~self.rule_based, selling * ~self.rule_based
        is_negative = np.minimum(self._buying, self._selling) < 0
        self._may_curtail = np.asarray(is_negative.any(axis=1)).tolist()
        has_target = np.isfinite(self._floor_kw) | np.isfinite(self._ceiling_kw) | is_negative
        self._has_work = np.asarray(has_target.any(axis=1)).tolist()

        billed = self._by_building(lambda terms: terms.billed(timeline, today.ptus, wholesale, network_eur_per_mwh))
        self._import_extra, self._export_extra = (rate - wholesale[:, None] for rate in billed)
        self._is_retail = bool(self._import_extra.any() or self._export_extra.any())
        # With the meter at zero, making up for less use means importing, while making up for more saves no import.
        imports_later = {UP: planned_kw > -AT_ZERO_KW, DOWN: planned_kw > AT_ZERO_KW}
        self._later_extra = {
            direction: np.where(imports, self._import_extra, self._export_extra).mean(axis=0)[self.building]
            for direction, imports in imports_later.items()
        }

    def _by_building(self, rates_of: Callable[[Terms], Rates]) -> tuple[Floats, Floats]:
        """Import and export prices, each (PTUs, buildings)."""
        distinct = {id(spec.terms): spec.terms for spec in self.specs}
        rates = {key: rates_of(terms) for key, terms in distinct.items()}
        own = [rates[id(spec.terms)] for spec in self.specs]
        return np.array([r.import_eur_per_mwh for r in own]).T, np.array([r.export_eur_per_mwh for r in own]).T

    def unwanted_export_kw(self, step: int, net_kw: Floats) -> Floats:
        """Export that was not planned, and pays less than it costs to buy the energy back."""
        return np.maximum(-net_kw, 0) * self._avoids_export[step]

    def must_act(self, step: int, net_kw: Floats) -> bool:
        return bool(self._has_work[step] or self._guards_peaks or (np.abs(net_kw) > self.connection_kw).any())

    def act(self, step: int, net_kw: Floats, offers: Sequence[Flex | None]) -> FlexPool:
        pool = self._pool(net_kw, offers)
        if self._may_curtail[step]:
            pool.move_buildings(self._curtailing_to_import_kw(step, pool), self.curtailable)
            pool.spill_as_planned(-pool.net_kw * (self._selling[step] < 0))
        if self._has_work[step]:
            held_kw = np.minimum(np.maximum(pool.net_kw, self._floor_kw[step]), self._ceiling_kw[step])
            pool.move_buildings(held_kw - pool.net_kw, self.follows_meter)
        if self._may_curtail[step]:
            pool.move_buildings(np.maximum(-pool.net_kw, 0) * (self._selling[step] < 0), self.curtailable)
        if (np.abs(pool.net_kw) > self.connection_kw + TOLERANCE_KW).any():
            pool.spill_as_planned(-self.connection_kw - pool.net_kw)
            pool.move_buildings(np.clip(pool.net_kw, -self.connection_kw, self.connection_kw) - pool.net_kw)
        if self._guards_peaks:
            self._guard_peak(pool)
        if self._is_retail:
            self._add_retail_terms(step, pool, offers)
        return pool

    def _curtailing_to_import_kw(self, step: int, pool: FlexPool) -> Floats:
        """All that connection and peak allow, where the pay for importing beats the export that is lost."""
        headroom_kw = np.maximum(np.minimum(self.connection_kw, self._peak_kw) - pool.net_kw, 0)
        most_kw = np.minimum(pool.by_building(pool.room_kw[DOWN] * self.curtailable), headroom_kw)
        unexported_kw = np.minimum(np.maximum(-pool.net_kw, 0), most_kw)
        extra_cost = self._selling[step] * unexported_kw + self._buying[step] * (most_kw - unexported_kw)
        return most_kw * ((self._buying[step] < 0) & (extra_cost < 0))

    def _guard_peak(self, pool: FlexPool) -> None:
        """Batteries hold the peak that is billed or planned anyway, and no one is offered room above it."""
        pool.move_buildings(np.minimum(self._peak_kw - pool.net_kw, 0), self.follows_meter)
        self._peak_kw = np.maximum(self._peak_kw, pool.net_kw)
        room_kw = self._peak_kw - pool.net_kw
        pool.room_kw[DOWN] = take_cheapest_by_group(pool.room_kw[DOWN], pool.cost(DOWN), self.building, room_kw)

    def _pool(self, net_kw: Floats, offers: Sequence[Flex | None]) -> FlexPool:
        up_kw, down_kw, up_price, down_price, spill_kw = table = np.zeros((5, len(self.building)))
        for devices, flex in zip(self.devices, offers, strict=True):
            if flex is not None:
                up_kw[devices], down_kw[devices], spill_kw[devices] = flex.up_kw, flex.down_kw, flex.planned_spill_kw
                up_price[devices], down_price[devices] = flex.up_eur_per_mwh, flex.down_eur_per_mwh
        np.maximum(table[:2], 0, out=table[:2])
        room_kw, price = {UP: up_kw, DOWN: down_kw}, {UP: up_price, DOWN: down_price}
        return FlexPool(net_kw, self.building, room_kw, price, self.connection_kw, spill_kw)

    def _add_retail_terms(self, step: int, pool: FlexPool, offers: Sequence[Flex | None]) -> None:
        """A move also changes tax and fees now, and the other way when the energy is recovered."""
        net_kw = pool.net_kw[self.building]
        on_import, on_export = self._import_extra[step, self.building], self._export_extra[step, self.building]
        for direction in (UP, DOWN):
            room_kw = np.maximum(pool.room_kw[direction], TOLERANCE_KW)
            importing = np.abs(np.maximum(net_kw + direction * room_kw, 0) - np.maximum(net_kw, 0)) / room_kw
            now = on_export + importing * (on_import - on_export)
            later = self._later_extra[direction] * self._recovered(direction, offers)
            pool.price_eur_per_mwh[direction] = pool.price_eur_per_mwh[direction] - now + later

    def _recovered(self, direction: float, offers: Sequence[Flex | None]) -> Floats:
        recovered = self.shifts_energy.astype(float)
        for devices, flex in zip(self.devices, offers, strict=True):
            if flex is not None and (own := flex.up_recovered if direction == UP else flex.down_recovered) is not None:
                recovered[devices] = own
        return recovered
