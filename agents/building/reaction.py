"""Buildings that react: they look ahead a few times a day, and their stores then answer to each PTU as it comes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from agents.arrays import Bools, Floats, Ints
from agents.assets.base import ELECTRICITY, Units
from agents.assets.prospect import MeterNow, Prospect
from agents.assets.reacting import Answering, Weighing
from agents.billing.periods import days_left_in_month, month_fraction
from agents.building.control import HomeControl
from agents.building.problem import BuildingSpec, rates_by_building
from agents.building.thermal.dispatch import ThermalDispatch
from agents.flex.limits import UNLIMITED_KW
from agents.flex.reserves import Allowance, Needs, holdable_peak_kw, own_allowance
from agents.flex.worth import OUT_OF_BOUNDS_EUR_PER_KWH, MeterPrices
from agents.world.outlook import RECENT_DAYS, Outlook
from agents.world.timeline import HORIZON_PTUS

OUTCOMES = 7
"""The recent days are pooled into this many equally likely values of the meter in each PTU."""
LEAST_KNOWN_DAYS = 4
"""With fewer like days on record, a building assumes the worst."""
WAITING_PTUS = 17
"""The window over which heating and cooling are taken to even out under a limit."""
AS_PLANNED_KW = 1e-3


@dataclass
class Expectation:
    """Of all buildings, under one party's forecasts. Arrays are (buildings, PTUs)."""

    needs: Needs
    firm_kw: Floats
    """Unlike that in `needs`, it has heating and cooling as planned."""
    generation_kw: Floats


class Reaction:
    def __init__(
        self,
        specs: Sequence[BuildingSpec],
        groups: Sequence[Units[Any]],
        control: HomeControl,
        thermal: ThermalDispatch | None,
    ) -> None:
        self._specs, self._groups, self._control, self._thermal = specs, groups, control, thermal
        self._answering = [group for group in groups if isinstance(group, Answering) and group.reacts.any()]
        stores: list[Weighing[Any]] = [group for group in self._answering if isinstance(group, Weighing)]
        self._stores = sorted(stores, key=lambda group: group.turn)
        self._peak_eur_per_kw = np.array([s.terms.peak_eur_per_kw_month * s.reacts for s in specs], dtype=float)
        self._count, self._now = len(specs), -1
        self._needs: Needs

    def expect(
        self,
        members: Ints,
        outlook: Outlook,
        day_ahead_eur_per_mwh: Floats,
        network_eur_per_mwh: Floats,
        as_planned: bool,
    ) -> Needs:
        """Takes in one aggregator's forecasts for its buildings, and returns what they need."""
        if outlook.now != self._now:
            self._start(outlook)
        if id(outlook) not in self._by_outlook:
            self._by_outlook[id(outlook)] = outlook, self._expectation(outlook)
        expected, timeline = self._by_outlook[id(outlook)][1], outlook.timeline
        self._firm_kw[members], self._generation_kw[members] = (
            expected.firm_kw[members],
            expected.generation_kw[members],
        )
        rates = rates_by_building(
            [self._specs[row] for row in members],
            self._control.balance.margins[:, members],
            lambda terms: terms.steering(timeline, outlook.ptus, day_ahead_eur_per_mwh, network_eur_per_mwh),
        )
        self._buying[members], self._selling[members] = rates[0].T / 1000, rates[1].T / 1000
        self._prices_as_planned[members] = as_planned
        if len(members) == self._count:
            # Copies of the recent days are a large run's peak of memory.
            self._needs = expected.needs
            return expected.needs
        own = expected.needs.of(members)
        for field in fields(Needs):
            getattr(self._needs, field.name)[..., members, :] = getattr(own, field.name)
        return own

    def allot(self, members: Ints, allowance: Allowance) -> None:
        for field in fields(Allowance):
            getattr(self._group, field.name)[members] = getattr(allowance, field.name)

    def allot_peak(self, members: Ints, allowance: Allowance, eur_per_kw_day: float) -> None:
        self._group_peak_gap_kw[members] = allowance.cautious_gap_kw
        self._group_peak_eur_per_kw_day[members] = eur_per_kw_day

    def weigh(self, caution: float, today_start: int) -> None:
        """After all aggregators have had their say."""
        outlook, needs, control = next(iter(self._by_outlook.values()))[0], self._needs, self._control
        self._by_outlook.clear()
        spread_kw = _outcomes_kw(needs.departures_kw)
        control.is_in_doubt = control.reacts & needs.doubted_kw.any(axis=1) | spread_kw.any(axis=(1, 2))
        # Where export pays more than import, a linear plan is only a guess.
        self._trusts_plan = self._prices_as_planned & ~control.is_in_doubt & (self._buying >= self._selling).all(axis=1)

        stores_kw = [
            self._by_building(own, own.planned_from(outlook.now) * own.reacts[:, None]) for own in self._stores
        ]
        imports = (self._firm_kw + sum(stores_kw))[..., None] + spread_kw > AS_PLANNED_KW
        marginal = 1000 * (self._selling + (self._buying - self._selling) * imports.mean(axis=2))
        import_kw, export_kw = control.connections.known_kw(outlook.now, outlook.ptus)
        for group in self._answering:
            if (intended_kw := group.expect(outlook, marginal, import_kw - needs.firm_kw)) is not None:
                for firm_kw in (self._firm_kw, needs.firm_kw):
                    firm_kw += self._by_building(group, intended_kw)
        if self._thermal is not None:
            self._thermal.expect(outlook.now - today_start, marginal, control.reacts)

        peak_weight = control.peak.weights(outlook.ptus)
        peak, peak_eur_per_kw_day = self._aim_for_a_peak(outlook, caution, peak_weight)
        least_kw = np.maximum(-export_kw, self._firm_kw - self._group.export_kw)
        self._over_peak_eur_per_kwh = np.minimum(peak_eur_per_kw_day, 1)
        np.maximum(peak.cautious_gap_kw, self._group_peak_gap_kw, out=peak.cautious_gap_kw)
        peak_eur_per_kw_day = peak_eur_per_kw_day + self._group_peak_eur_per_kw_day
        prices = self._prices(self._buying, self._selling, needs.curtailable_kw, least_kw, import_kw, peak_weight)
        own, rest_kw = own_allowance(needs, -export_kw, import_kw, caution), spread_kw
        rest_kw += self._firm_kw[..., None]
        for group, planned_kw in zip(self._stores, stores_kw, strict=True):
            allowances = (own, self._group, peak, peak_eur_per_kw_day)
            group.weigh(Prospect(outlook.now, rest_kw, prices, *allowances, needs.cars_kw, self._generation_kw))
            if group is not self._stores[-1]:
                rest_kw = rest_kw + planned_kw[..., None]
        del self._needs

    def react(self, ptu: int, step: int, net_kw: Floats, planned_kw: Floats) -> Floats:
        """The stores choose in turn. Returns the meters after that."""
        if not self._stores:
            return net_kw
        ahead, curtailable_kw = ptu - self._now, np.zeros(self._count)
        buying, selling = self._buying[:, ahead], self._selling[:, ahead]
        if self._trusts_plan.any() or min(buying.min(), selling.min()) < 0:
            for group in (group for group in self._groups if group.curtailable):
                if (flex := group.flexibility(step)) is not None:
                    curtailable_kw += np.bincount(group.building, flex.down_kw, self._count)
                    spill_kw = np.broadcast_to(flex.planned_spill_kw, group.count)
                    planned_kw = planned_kw - np.bincount(group.building, spill_kw, self._count)
        import_kw, export_kw = self._control.import_limit_kw[step], self._control.export_limit_kw[step]
        prices = self._prices(buying, selling, curtailable_kw, -export_kw, import_kw, self._control.peak_weight[step])
        is_as_planned: Bools = self._trusts_plan & (np.abs(net_kw - planned_kw) < AS_PLANNED_KW)
        rest_kw = net_kw - sum(self._reacting_kw(group) for group in self._stores)
        for group in self._stores:
            group.react(step, MeterNow(rest_kw, prices, is_as_planned))
            rest_kw = rest_kw + self._reacting_kw(group)
        return rest_kw

    def _start(self, outlook: Outlook) -> None:
        self._now, shape = outlook.now, (self._count, HORIZON_PTUS)
        self._by_outlook: dict[int, tuple[Outlook, Expectation]] = {}
        self._needs, self._group = self._no_needs(), Allowance.unlimited(shape)
        self._firm_kw, self._generation_kw, self._buying, self._selling = np.zeros((4, *shape))
        self._group_peak_gap_kw, self._group_peak_eur_per_kw_day = np.full(shape, -UNLIMITED_KW), np.zeros(self._count)
        self._prices_as_planned = np.zeros(self._count, dtype=bool)

    def _no_needs(self) -> Needs:
        firm_kw, doubted_kw, curtailable_kw, cars_kw = np.zeros((4, self._count, HORIZON_PTUS))
        departures_kw, (storage_kwh, storage_kw) = (
            np.zeros((RECENT_DAYS, *firm_kw.shape)),
            np.zeros((2, self._count, 1)),
        )
        return Needs(firm_kw, departures_kw, doubted_kw, curtailable_kw, cars_kw, storage_kwh, storage_kw)

    def _expectation(self, outlook: Outlook) -> Expectation:
        needs = self._no_needs()
        expected = Expectation(needs, np.zeros(needs.firm_kw.shape), np.zeros(needs.firm_kw.shape))
        for group in self._groups:
            course = group.course(outlook)
            expected_kw = self._by_building(group, course.expected_kw)
            expected.firm_kw += expected_kw
            needs.firm_kw[:] += uniform_filter1d(expected_kw, WAITING_PTUS) if course.can_wait else expected_kw
            if course.doubted_kw is not None:
                needs.doubted_kw[:] += self._by_building(group, course.doubted_kw)
            if course.departures_kw is not None:
                is_known = ~np.isnan(course.departures_kw)
                needs.doubted_kw[:] += self._by_building(
                    group, UNLIMITED_KW * (is_known.sum(axis=0) < LEAST_KNOWN_DAYS)
                )
                # Day by day, since a copy of all days is a large run's peak of memory.
                for day_kw, own_kw, is_seen in zip(needs.departures_kw, course.departures_kw, is_known, strict=True):
                    day_kw += self._by_building(group, np.where(is_seen, own_kw, 0))
            if group.curtailable:
                can_curtail = getattr(group, "can_curtail", np.ones(group.count))[:, None]
                expected.generation_kw -= expected_kw
                needs.curtailable_kw[:] -= self._by_building(group, course.expected_kw * can_curtail)
        for store in self._stores:
            store.add_to(needs, outlook)
        return expected

    def _aim_for_a_peak(self, outlook: Outlook, caution: float, weight: Floats) -> tuple[Allowance, Floats]:
        """Sets the peak that each building holds from now on: what it will probably be billed for anyway."""
        needs, control, payers = self._needs, self._control, np.flatnonzero(self._peak_eur_per_kw)
        timeline, allowance = outlook.timeline, Allowance.unlimited(needs.firm_kw.shape)
        if len(payers):
            own = needs.of(payers)
            aim_kw = holdable_peak_kw(own, weight[payers])
            control.peak_kw[payers] = np.maximum(control.peak_kw[payers], aim_kw)
            peak_kw, no_limit = control.peak_kw[payers, None] / weight[payers], np.array(-UNLIMITED_KW)
            allowance.cautious_gap_kw[payers] = own_allowance(own, no_limit, peak_kw, caution).cautious_gap_kw
            allowance.cars_room_kw[payers] = own_allowance(own, no_limit, peak_kw, None).cars_room_kw
        part = month_fraction(timeline, outlook.day) / days_left_in_month(timeline, outlook.day)
        return allowance, self._peak_eur_per_kw * part

    def _prices(
        self,
        buying: Floats,
        selling: Floats,
        curtailable_kw: Floats,
        least_kw: Floats,
        import_kw: Floats,
        peak_weight: Floats,
    ) -> Floats:
        control, table = self._control, np.empty((*buying.shape, len(MeterPrices._fields)))
        most_kw = np.minimum(import_kw.T, control.peak_kw / peak_weight.T)
        beyond = np.where(most_kw < import_kw.T, self._over_peak_eur_per_kwh, OUT_OF_BOUNDS_EUR_PER_KWH)
        parts = MeterPrices(buying.T, selling.T, curtailable_kw.T, least_kw.T, most_kw, beyond)
        for field, values in enumerate(parts):
            table.T[field] = values
        return table

    def _reacting_kw(self, group: Units[Any]) -> Floats:
        return np.bincount(group.building, group.flow_kw[ELECTRICITY] * group.reacts, self._count).astype(
            float, copy=False
        )

    def _by_building(self, group: Units[Any], values: Floats) -> Floats:
        """Sums the last axis but one, of units, which stand in the order of their buildings."""
        buildings, firsts = np.unique(group.building, return_index=True)
        sums = np.zeros((*values.shape[:-2], self._count, values.shape[-1]))
        sums[..., buildings, :] = values if len(buildings) == group.count else np.add.reduceat(values, firsts, axis=-2)
        return sums


def _outcomes_kw(departures_kw: Floats) -> Floats:
    """(buildings, PTUs, outcomes): the recent days around their mean, sorted and pooled."""
    spread_kw = departures_kw - departures_kw.mean(axis=0)
    spread_kw.sort(axis=0)
    return spread_kw.reshape(OUTCOMES, -1, *spread_kw.shape[1:]).mean(axis=1).transpose(1, 2, 0).copy()
