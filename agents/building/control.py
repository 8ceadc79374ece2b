"""What each building does for its own sake in real time, before anyone else asks it to move."""

from collections.abc import Sequence

import numpy as np

from agents.arrays import Floats, Ints
from agents.assets.base import Today
from agents.assets.prospect import CAUTION
from agents.billing.balance import YearBalance
from agents.building.connections import ConnectionLimits
from agents.building.devices import Devices
from agents.building.peak import MonthPeak
from agents.building.problem import BuildingSpec, rates_by_building
from agents.flex.limits import DOWN, TOLERANCE_KW, UP
from agents.flex.merit_order import take_cheapest_by_group
from agents.flex.pool import FlexPool
from agents.world.timeline import Timeline

AT_ZERO_KW = 1e-4


class HomeControl:
    """Keeps the meter on the planned side of zero, curtails at negative prices, and guards connection and peak."""

    def __init__(
        self,
        specs: Sequence[BuildingSpec],
        devices: Devices,
        connections: ConnectionLimits,
        peak: MonthPeak,
        balance: YearBalance,
    ) -> None:
        self.specs, self.devices, self.connections = specs, devices, connections
        self.peak, self.balance = peak, balance
        self.rule_based, self.reacts = np.array([(spec.rule_based, spec.reacts) for spec in specs]).T
        self._has_storage = (np.bincount(devices.building, devices.follows_meter, len(specs)) > 0) & ~self.reacts
        self._trades = np.bincount(devices.building, devices.trades_at_the_meter, len(specs)) > 0
        self._pays_for_peak = np.array([spec.has_peak_charge for spec in specs])
        self._guards_peaks = bool(self._pays_for_peak.any())
        self._shaves_peak = np.where(devices.reacts, devices.rank <= CAUTION, devices.follows_meter & devices.is_free)
        self._shaves_peak |= devices.is_sold
        self.is_in_doubt = np.zeros(len(specs), dtype=bool)
        """Whether a building that reacts may find its meter other than it planned."""
        self.price_shifts: list[tuple[Ints, Floats]] = []
        """Buildings that act on intraday prices, and how far those lie above day-ahead over the whole timeline."""

    def read_plan(self, timeline: Timeline, today: Today, network_eur_per_mwh: Floats, planned_kw: Floats) -> None:
        self.import_limit_kw, self.export_limit_kw = self.connections.real_kw(today.ptus).transpose(0, 2, 1).copy()
        self.peak_weight = self.peak.weights(today.ptus).T
        planned_peak_kw = (planned_kw.T * self.peak_weight).max(axis=0)
        self.peak_kw = np.where(self._pays_for_peak, np.maximum(planned_peak_kw, self.peak.so_far_kw), np.inf)
        wholesale = today.day_ahead_eur_per_mwh

        def steering(rows: Ints, prices: Floats) -> tuple[Floats, Floats]:
            return rates_by_building(
                [self.specs[row] for row in rows],
                self.balance.margins[:, rows],
                lambda terms: terms.steering(timeline, today.ptus, prices, network_eur_per_mwh),
            )

        buying, selling = steering(np.arange(len(self.specs)), wholesale)
        for rows, shift in self.price_shifts:
            buying[:, rows], selling[:, rows] = steering(rows, wholesale + shift[today.ptus])
        planned_kw = planned_kw.T

        # Where importing costs more than exporting pays, crossing zero by accident loses that difference.
        crossing_costs = buying > selling + 1e-6
        self._avoids_export = crossing_costs & (planned_kw > -AT_ZERO_KW) & ~self.reacts
        self._may_trade, self._planned_kw = crossing_costs & self._trades, planned_kw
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

        billed = rates_by_building(
            self.specs,
            self.balance.margins,
            lambda terms: terms.billed(timeline, today.ptus, wholesale, network_eur_per_mwh),
        )
        self._import_extra, self._export_extra = (rate - wholesale[:, None] for rate in billed)
        self._is_retail = bool(self._import_extra.any() or self._export_extra.any())
        # With the meter at zero, making up for less use means importing, while making up for more saves no import.
        imports_later = {UP: planned_kw > -AT_ZERO_KW, DOWN: planned_kw > AT_ZERO_KW}
        self._later_extra = {
            direction: np.where(imports, self._import_extra, self._export_extra).mean(axis=0)[self.devices.building]
            for direction, imports in imports_later.items()
        }

    def unwanted_export_kw(self, step: int, net_kw: Floats) -> Floats:
        """Export that was not planned, and pays less than it costs to buy the energy back."""
        return np.maximum(-net_kw, 0) * self._avoids_export[step]

    def must_act(self, step: int, net_kw: Floats) -> bool:
        if self._has_work[step] or self._passes_limit(step, net_kw):
            return True
        return self._guards_peaks or bool(self._tradable_kw(step, net_kw).any())

    def act(self, step: int, net_kw: Floats) -> FlexPool:
        import_kw, export_kw = self.import_limit_kw[step], self.export_limit_kw[step]
        pool, devices = self.devices.pool(step, net_kw, {UP: export_kw, DOWN: import_kw}), self.devices
        if (tradable_kw := self._tradable_kw(step, net_kw)).any():
            saves = pool.price_eur_per_mwh[UP] < self._buying[step, devices.building]
            earns = pool.price_eur_per_mwh[DOWN] > np.maximum(self._selling[step, devices.building], 0)
            pays = np.where(tradable_kw[devices.building] > 0, saves, earns)
            pool.move_buildings(-tradable_kw, devices.trades_at_the_meter & pays)
        if self._may_curtail[step]:
            pool.move_buildings(self._curtailing_to_import_kw(step, pool), self.devices.curtailable)
            pool.spill_as_planned(-pool.net_kw * (self._selling[step] < 0))
        if self._has_work[step]:
            held_kw = np.minimum(np.maximum(pool.net_kw, self._floor_kw[step]), self._ceiling_kw[step])
            pool.move_buildings(held_kw - pool.net_kw, devices.follows_meter & devices.is_free)
        if self._may_curtail[step]:
            pool.move_buildings(np.maximum(-pool.net_kw, 0) * (self._selling[step] < 0), self.devices.curtailable)
        if self._passes_limit(step, pool.net_kw):
            pool.spill_as_planned(-export_kw - pool.net_kw)
            pool.move_buildings(np.clip(pool.net_kw, -export_kw, import_kw) - pool.net_kw)
        if self._guards_peaks:
            self._guard_peak(self.peak_weight[step], pool)
        if self._is_retail:
            self._add_retail_terms(step, pool)
        return pool

    def _passes_limit(self, step: int, net_kw: Floats) -> bool:
        beyond_kw = np.maximum(net_kw - self.import_limit_kw[step], -net_kw - self.export_limit_kw[step])
        return bool(beyond_kw.max() > TOLERANCE_KW)

    def _tradable_kw(self, step: int, net_kw: Floats) -> Floats:
        """Export, and import beyond the plan, where the two have different prices."""
        tradable_kw = np.minimum(net_kw, 0) + np.maximum(net_kw - np.maximum(self._planned_kw[step], 0), 0)
        return tradable_kw * (self._may_trade[step] & self.is_in_doubt & (np.abs(tradable_kw) > AT_ZERO_KW))

    def _curtailing_to_import_kw(self, step: int, pool: FlexPool) -> Floats:
        """All that connection and peak allow, where the pay for importing beats the export that is lost."""
        allowed_kw = np.minimum(self.import_limit_kw[step], self.peak_kw / self.peak_weight[step])
        headroom_kw = np.maximum(allowed_kw - pool.net_kw, 0)
        most_kw = np.minimum(pool.by_building(pool.room_kw[DOWN] * self.devices.curtailable), headroom_kw)
        unexported_kw = np.minimum(np.maximum(-pool.net_kw, 0), most_kw)
        extra_cost = self._selling[step] * unexported_kw + self._buying[step] * (most_kw - unexported_kw)
        return most_kw * ((self._buying[step] < 0) & (extra_cost < 0))

    def _guard_peak(self, weight: Floats, pool: FlexPool) -> None:
        """Devices hold the peak that is billed or expected anyway, and no one is offered room above it."""
        pool.move_buildings(np.minimum(self.peak_kw / weight - pool.net_kw, 0), self._shaves_peak)
        self.peak_kw = np.maximum(self.peak_kw, pool.net_kw * weight)
        room_kw = self.peak_kw / weight - pool.net_kw
        room_kw = take_cheapest_by_group(pool.room_kw[DOWN], pool.cost(DOWN), self.devices.building, room_kw)
        pool.room_kw[DOWN] = np.where(self.devices.is_sold, pool.room_kw[DOWN], room_kw)

    def _add_retail_terms(self, step: int, pool: FlexPool) -> None:
        """A move also changes tax and fees now, and the other way when the energy is recovered."""
        net_kw = pool.net_kw[self.devices.building]
        on_import, on_export = (
            self._import_extra[step, self.devices.building],
            self._export_extra[step, self.devices.building],
        )
        for direction in (UP, DOWN):
            room_kw = np.maximum(pool.room_kw[direction], TOLERANCE_KW)
            importing = np.abs(np.maximum(net_kw + direction * room_kw, 0) - np.maximum(net_kw, 0)) / room_kw
            now = on_export + importing * (on_import - on_export)
            later = self._later_extra[direction] * self.devices.recovered(direction) * ~self.devices.has_own_prices
            is_paid = self.devices.is_free | self.devices.is_sold
            pool.price_eur_per_mwh[direction] = pool.price_eur_per_mwh[direction] + (later - now) * is_paid
