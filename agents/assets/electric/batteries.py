"""Batteries in real time: by their rule, by their plan, or by the worth of what they hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, Environment, Flex, Placed, Units
from agents.assets.electric.battery import Battery
from agents.assets.electric.generator import Generators
from agents.assets.electric.held_capacity import FreeRange, left_by, within_reach
from agents.assets.electric.later_prices import price_at_next
from agents.assets.electric.pv import PvSystems
from agents.assets.prospect import CAUTION, RANK_EUR_PER_MWH, RESERVE, SOLD, Course, MeterNow, Prospect
from agents.assets.reacting import Weighing
from agents.flex.capacity import SoldCapacity, both_ways
from agents.flex.reserves import Needs, reserve_kwh
from agents.flex.worth import StoreLimits, Worth
from agents.world.outlook import Outlook
from agents.world.timeline import HORIZON_PTUS, PTU_H

AT_BOUND_KWH = 1e-4
INERTIA_EUR_PER_KWH = 5e-4
"""It leaves its rule, or its plan, only for more than this."""
EMPTY_EUR_PER_MWH = 1000.0
"""What its aFRR bid rises by as the energy that it keeps for that runs out, so that it is called less."""


class Batteries(Weighing[Battery], of=Battery):
    """`power_kw` and the ranges in here leave out the standby use, which `flow_kw` includes."""

    planned = ("level_kwh",)
    readings = ("level_kwh", "usable_kwh")
    totals = ("wear_eur", "battery_cycles")
    follows_meter = plans_again = True
    last_resorts: tuple[int, ...] = (CAUTION, RESERVE)
    turn = 1
    persistent = (*Units.persistent, "level_kwh", "sold", "afrr_hours")

    def __init__(self, placed: Sequence[Placed[Battery]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self.capacity_kwh, self._standby_kw = self.parameter("capacity_kwh"), self.parameter("standby_kw")
        self.charge_kw, self.discharge_kw = (
            np.where(np.isnan(self.parameter(name)), self.parameter("power_kw"), self.parameter(name))
            for name in ("charge_kw", "discharge_kw")
        )
        self.charge_efficiency = self.parameter("charge_efficiency")
        self.discharge_efficiency = self.parameter("discharge_efficiency")
        self.wear_eur_per_mwh = self.parameter("wear_eur_per_mwh")
        self.lowest_kwh, self.highest_kwh = (self.parameter(soc) * self.capacity_kwh for soc in ("min_soc", "max_soc"))
        self.level_kwh = np.fmax(self.parameter("initial_soc") * self.capacity_kwh, self.lowest_kwh)
        self._cycles_per_kwh = 1 / np.where(self.capacity_kwh > 0, self.capacity_kwh, np.inf)
        self._inverter_kw = np.nan_to_num(self.parameter("inverter_kw"), nan=np.inf)
        self._own_power_only = self.parameter("grid_charging") == 0
        self._generators: list[Generators[Any]] = []
        self._worth = Worth(self.building, np.ones(self.count), HORIZON_PTUS if self.reacts.any() else 0)
        self._rows, self._nothing = np.flatnonzero(self.reacts & (self.capacity_kwh > 0)), np.zeros(self.count)
        self.sold, self.afrr_hours = SoldCapacity(environment.timeline, self.count), 0.0
        self._efficiencies, self._sells = (self.charge_efficiency, self.discharge_efficiency), False

    def meet(self, groups: Sequence[Units[Any]]) -> None:
        if self._own_power_only.any() or np.isfinite(self._inverter_kw).any():
            self._generators = [group for group in groups if isinstance(group, Generators)]

    def hold_back(self, power_kw: Floats, hours: float) -> None:
        """Keeps power, and the energy to sustain it either way, out of all plans and deviations."""
        self.lowest_kwh = self.lowest_kwh + power_kw * hours / self.discharge_efficiency
        self.highest_kwh = self.highest_kwh - power_kw * hours * self.charge_efficiency
        if (power_kw > self.power_kw + 1e-9).any() or (self.lowest_kwh > self.highest_kwh).any():
            raise ValueError(f"the batteries cannot sustain that power for {hours:g} h in both directions")
        self.charge_kw, self.discharge_kw = (np.maximum(kw - power_kw, 0) for kw in (self.charge_kw, self.discharge_kw))
        self.level_kwh = np.clip(self.level_kwh, self.lowest_kwh, self.highest_kwh)

    def sell_capacity(self) -> None:
        """Before the run: from now on, what is in `sold` is kept free."""
        self._sells, self.last_resorts = True, (*self.last_resorts * bool(self.reacts.any()), SOLD)

    def read_sales(self) -> None:
        """For today's PTUs."""
        ptus = slice(self.today.ptus.start, self.today.ptus.start + HORIZON_PTUS)
        self.sold_today_kw, self._free_today = self.sold.over(ptus), self._free(ptus)

    @property
    def power_kw(self) -> Floats:
        """What it can do in both directions."""
        return np.minimum(self.charge_kw, self.discharge_kw)

    @property
    def usable_kwh(self) -> Floats:
        return self.level_kwh - self.lowest_kwh

    def stored_kwh(self) -> Floats:
        return self.level_kwh * self.discharge_efficiency

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        free = self._whole
        start_kwh = self.at_midnight(outlook, "level_kwh", self.level_kwh, self.lowest_kwh, self.highest_kwh)
        if outlook.day in self.sold.days:
            if self.plan and not outlook.starts_now:
                eve = self._free_today.at(outlook.ptus.start - self.today.ptus.start - 1)
                start_kwh = np.clip(start_kwh, eve.lowest_kwh, eve.highest_kwh)
            free = within_reach(self._free(outlook.ptus), start_kwh, self._efficiencies)
        return {
            "power_kw": self.power_kw,
            "most_charge_kw": free.charge_kw,
            "most_discharge_kw": free.discharge_kw,
            "standby_kw": self._standby_kw,
            "inverter_kw": np.nan_to_num(self._inverter_kw, posinf=0),
            "lowest_kwh": free.lowest_kwh,
            "highest_kwh": free.highest_kwh,
            "start_kwh": start_kwh,
        }

    def read_plan(self) -> None:
        prices = self.today.day_ahead_eur_per_mwh
        level = self.plan["level_kwh"][:, : len(prices)]
        power = self.plan["electricity_kw"][:, : len(prices)] - self._standby_kw[:, None]
        self._target_kw = np.where(self.rule_based[:, None], 0.0, power)
        # Energy taken out now is missed when the plan next runs empty; energy put in saves a purchase when it fills.
        self._missed = price_at_next((level <= self.lowest_kwh[:, None] + AT_BOUND_KWH) & (power < 0), prices)
        self._saved = price_at_next((level >= self.highest_kwh[:, None] - AT_BOUND_KWH) & (power > 0), prices)
        losses = 1 - self.charge_efficiency * self.discharge_efficiency
        self._friction = (self.wear_eur_per_mwh + losses * abs(prices.mean())) / 2
        if self._sells:
            self.read_sales()

    def course(self, outlook: Outlook) -> Course:
        return Course(np.where(self.reacts[:, None], self._standby_kw[:, None], self.planned_from(outlook.now)))

    def add_to(self, needs: Needs, outlook: Outlook) -> None:
        np.add.at(needs.storage_kwh[:, 0], self.building, (self.highest_kwh - self.lowest_kwh) * self.reacts)
        np.add.at(needs.storage_kw[:, 0], self.building, self.discharge_kw * self.reacts)

    def weigh(self, prospect: Prospect) -> None:
        own, usable_kwh = self.building, self.highest_kwh - self.lowest_kwh
        strength_kwh = np.minimum(usable_kwh, 2 * self.discharge_kw) + 1e-9
        share = (strength_kwh / np.bincount(own, strength_kwh)[own])[:, None]
        limits, efficiencies = (prospect.own, prospect.group), (self.charge_efficiency, self.discharge_efficiency)

        def reserve(*gaps_kw: Floats) -> Floats:
            gap_kw = np.max(gaps_kw, axis=0)[own] * share
            return reserve_kwh(gap_kw, usable_kwh, self.charge_kw, self.discharge_kw, *efficiencies)

        free = self._free(slice(prospect.now, prospect.now + HORIZON_PTUS))
        self._reserve_kwh = self.lowest_kwh[:, None] + reserve(*(limit.seen_gap_kw for limit in limits))
        lowest_kwh = free.lowest_kwh + reserve(*(limit.cautious_gap_kw for limit in limits))
        lowest_kwh = np.minimum(lowest_kwh, free.highest_kwh)
        intake_kw = np.maximum(prospect.own.export_gap_kw, prospect.group.export_gap_kw)[own] * share
        room_kwh = reserve_kwh(
            intake_kw, usable_kwh, self.discharge_kw, self.charge_kw, 1 / efficiencies[1], 1 / efficiencies[0]
        )

        # A kWh for the peak is worth as much as the kW that it holds down, spread over the PTUs that may need it.
        peak_gap_kw = np.minimum(prospect.peak.cautious_gap_kw[own] * share, self.discharge_kw[:, None])
        wished_kwh, is_at_risk = reserve(prospect.peak.cautious_gap_kw), np.roll(peak_gap_kw > 0, -1, axis=1)
        kw_per_kwh = np.maximum(peak_gap_kw.max(axis=1), 0) / np.maximum(wished_kwh.max(axis=1), 1e-9)
        wish_eur = prospect.peak_eur_per_kw_day[own] * kw_per_kwh / np.maximum(is_at_risk[:, :96].sum(axis=1), 1)

        generation_kw, prices = prospect.generation_kw[own], prospect.prices
        charge_kw = np.minimum(free.charge_kw, prospect.group.charge_kw[own] * share)
        charge_kw = np.where(self._own_power_only[:, None], np.minimum(charge_kw, generation_kw), charge_kw)
        if (shared := np.flatnonzero(np.isfinite(self._inverter_kw))).size:
            # What the inverter cannot pass earns nothing, just as export beyond a limit.
            prices, meters = prices.copy(), own[shared]
            clips_kw = prospect.rest_kw[meters].mean(axis=2) + generation_kw[shared] - self._inverter_kw[shared, None]
            prices[meters, :, 3] = np.maximum(prices[meters, :, 3], clips_kw)
        buying, selling = (prices[own, -96:, field].mean(axis=1) for field in (0, 1))
        storage = StoreLimits(
            *efficiencies,
            wear_eur_per_kwh=self.wear_eur_per_mwh / 1000,
            share=share[:, 0].copy(),
            steps=np.full(self.count, HORIZON_PTUS),
            closing_eur_per_kwh=(buying + selling) / 2 * self.discharge_efficiency - self.wear_eur_per_mwh / 1000,
            charge_kw=charge_kw,
            discharge_kw=np.minimum(free.discharge_kw, self._inverter_kw[:, None]),
            lowest_kwh=lowest_kwh,
            highest_kwh=np.maximum(free.highest_kwh - room_kwh, lowest_kwh),
            wished_kwh=self.lowest_kwh[:, None] + wished_kwh,
            wish_eur_per_kwh=wish_eur[:, None] * is_at_risk,
        )
        self._since = prospect.now
        self._worth.work_out(self._rows, storage, prospect.rest_kw, prices)

    def propose(self, step: int) -> None:
        self._most_kw = np.minimum(self.charge_kw, self._to_reach_kw(self.highest_kwh))
        self._least_kw = np.maximum(-self.discharge_kw, self._to_reach_kw(self.lowest_kwh))
        if self._generators:
            self._fit_to_generation()
        if self._sells:
            self._leave_what_is_sold(self._free_today.at(step))
        self.flow_kw[ELECTRICITY] = self._within_range(self._target_kw[:, step]) + self._standby_kw

    def react(self, step: int, meter: MeterNow) -> None:
        ahead, storage = self.today.ptus.start + step - self._since, self._worth.storage
        self._ahead, planned_kw = ahead, self.flow_kw[ELECTRICITY] - self._standby_kw
        self._cautious_kw = (
            self._within_range(self._to_reach_kw(storage.lowest_kwh[:, ahead])),
            self._within_range(self._to_reach_kw(storage.highest_kwh[:, ahead])),
        )
        is_on_plan = np.abs(self._to_reach_kw(self.plan["level_kwh"][:, step]) - planned_kw) < 1e-3
        keeps_plan = meter.is_as_planned[self.building] & is_on_plan
        planned_kw = np.where(self.reacts, np.clip(planned_kw, *self._cautious_kw), planned_kw)
        rest_kw = meter.rest_kw + np.bincount(
            self.building, (self._standby_kw + planned_kw * keeps_plan) * self.reacts, len(meter.rest_kw)
        )
        has_one_price = meter.prices[self.building, 0] <= meter.prices[self.building, 1]
        rows, usual_kw = self._rows[~keeps_plan[self._rows]], np.where(has_one_price, planned_kw, np.nan)
        self.flow_kw[ELECTRICITY] = self._standby_kw + self._worth.best_kw(
            rows,
            ahead,
            self.level_kwh,
            self._cautious_kw,
            usual_kw,
            INERTIA_EUR_PER_KWH,
            rest_kw,
            meter.prices,
            planned_kw,
        )

    def flexibility(self, step: int) -> Flex:
        power_kw = self.flow_kw[ELECTRICITY] - self._standby_kw
        by_plan = None if self.reacts.all() else self._by_plan(step, power_kw)
        if by_plan is not None and not self.reacts.any():
            return by_plan
        least_kw, most_kw = self._cautious_kw
        up, down = (
            self._worth.price_eur_per_mwh(self._rows, self._ahead, self.level_kwh, power_kw, end_kw)
            for end_kw in self._cautious_kw
        )
        chosen_kw = (power_kw - np.clip(0, least_kw, most_kw)) * self.reacts
        by_worth = (power_kw - least_kw, most_kw - power_kw, up, down)
        if by_plan is None:
            return Flex(*by_worth, chosen_kw=chosen_kw)
        planned = (by_plan.up_kw, by_plan.down_kw, by_plan.up_eur_per_mwh, by_plan.down_eur_per_mwh)
        up_kw, down_kw, up, down = np.where(self.reacts, by_worth, np.array(planned))
        return Flex(up_kw, down_kw, up, down, chosen_kw=chosen_kw)

    def last_resort(self, step: int) -> Sequence[Flex]:
        """The reserve for a day worse than any seen, that for the worst day seen, and the capacity that is sold."""
        whole_kw = self._unsold_kw if self._sells else (self._least_kw, self._most_kw)
        if not self.reacts.any():
            return (self._sold_flex(step, self._least_kw - whole_kw[0], whole_kw[1] - self._most_kw),)
        least_kw, most_kw = np.where(self.reacts, self._cautious_kw, (self._least_kw, self._most_kw))
        reserve_kw = np.clip(self._to_reach_kw(self._reserve_kwh[:, self._ahead]), whole_kw[0], least_kw)
        reserve_kw = np.where(self.reacts, reserve_kw, whole_kw[0])
        up_kw, down_kw, sold = least_kw - reserve_kw, whole_kw[1] - most_kw, []
        if self._sells:
            sold.append(self._sold_flex(step, up_kw, down_kw))
            up_kw, down_kw = up_kw - sold[0].up_kw, down_kw - sold[0].down_kw
        cautious, last = RANK_EUR_PER_MWH[CAUTION], RANK_EUR_PER_MWH[RESERVE]
        return (
            Flex(up_kw, down_kw, cautious, -cautious),
            Flex(reserve_kw - whole_kw[0], self._nothing, last, -last),
            *sold,
        )

    def advance(self, step: int) -> None:
        energy_kwh = (self.flow_kw[ELECTRICITY] - self._standby_kw) * PTU_H
        if self._generators:
            # Panels that were turned down since leave less to charge with.
            most_kwh = np.where(self._own_power_only, self._generation_kw(Generators) * PTU_H, np.inf)
            energy_kwh = np.minimum(energy_kwh, most_kwh)
            self.flow_kw[ELECTRICITY] = energy_kwh / PTU_H + self._standby_kw
        delivered_kwh = np.maximum(-energy_kwh, 0)
        drawn_kwh = delivered_kwh / self.discharge_efficiency
        level_kwh = self.level_kwh + np.maximum(energy_kwh, 0) * self.charge_efficiency - drawn_kwh
        self.level_kwh = np.minimum(np.maximum(level_kwh, self.lowest_kwh), self.highest_kwh)
        self.wear_eur = delivered_kwh * self.wear_eur_per_mwh / 1000
        self.battery_cycles = drawn_kwh * self._cycles_per_kwh

    @property
    def _whole(self) -> FreeRange:
        return FreeRange(self.charge_kw, self.discharge_kw, self.lowest_kwh, self.highest_kwh)

    def _free(self, ptus: slice) -> FreeRange:
        if not self.sold.days:
            return FreeRange(*(np.repeat(values[:, None], HORIZON_PTUS, axis=1) for values in self._whole))
        return left_by(self._whole, self.sold.over(ptus), self.afrr_hours, self._efficiencies)

    def _leave_what_is_sold(self, free: FreeRange) -> None:
        """A battery that activation has taken out of its range of levels must return, with the power that is left."""
        self._unsold_kw = self._least_kw, self._most_kw
        self._least_kw, self._most_kw = [
            self._within_range(np.clip(self._to_reach_kw(level_kwh), -free.discharge_kw, free.charge_kw))
            for level_kwh in (free.lowest_kwh, free.highest_kwh)
        ]

    def _sold_flex(self, step: int, up_kw: Floats, down_kw: Floats) -> Flex:
        """Activation is undone later, at about the day-ahead price and with the wear and losses of a cycle."""
        free, held_kw = self._free_today.at(step), both_ways(self.sold_today_kw[..., step])
        used_kwh = np.array([free.lowest_kwh - self.level_kwh, self.level_kwh - free.highest_kwh])
        kept_kwh = np.array([free.lowest_kwh - self.lowest_kwh, self.highest_kwh - free.highest_kwh])
        scarcity = EMPTY_EUR_PER_MWH * np.clip(used_kwh / np.maximum(kept_kwh, 1e-9), 0, 1)
        (up, down), price = (
            RANK_EUR_PER_MWH[SOLD] + 2 * self._friction + scarcity,
            self.today.day_ahead_eur_per_mwh[step],
        )
        return Flex(np.clip(up_kw, 0, held_kw[0]), np.clip(down_kw, 0, held_kw[1]), price + up, price - down)

    def _by_plan(self, step: int, power_kw: Floats) -> Flex:
        missed, saved = self._missed[:, step], self._saved[:, step]
        ahead_kwh = self.level_kwh + power_kw * PTU_H - self.plan["level_kwh"][:, step]
        one_ptu_kwh = self.power_kw * PTU_H
        up = np.where(ahead_kwh > one_ptu_kwh, saved, missed)
        down = np.minimum(np.where(ahead_kwh < -one_ptu_kwh, missed, saved), up)
        return Flex(power_kw - self._least_kw, self._most_kw - power_kw, up + self._friction, down - self._friction)

    def _to_reach_kw(self, level_kwh: Floats) -> Floats:
        rise_kwh = level_kwh - self.level_kwh
        return np.maximum(rise_kwh / self.charge_efficiency, rise_kwh * self.discharge_efficiency) / PTU_H

    def _within_range(self, power_kw: Floats) -> Floats:
        return np.minimum(np.maximum(power_kw, self._least_kw), self._most_kw)

    def _generation_kw(self, kind: type) -> Floats:
        """In each battery's building."""
        total_kw = np.zeros(1 + max(group.building.max() for group in (self, *self._generators)))
        for group in self._generators:
            if isinstance(group, kind):
                np.subtract.at(total_kw, group.building, group.flow_kw[ELECTRICITY])
        return total_kw[self.building]

    def _fit_to_generation(self) -> None:
        """Narrows its range to a shared inverter and to a ban on grid charging, and clips what it cannot store."""
        solar_kw = self._generation_kw(PvSystems)
        most_kw = np.minimum(self._most_kw, np.maximum(self._inverter_kw, solar_kw - self._inverter_kw))
        self._most_kw = np.where(self._own_power_only, np.minimum(most_kw, self._generation_kw(Generators)), most_kw)
        passed_kw = np.minimum(solar_kw, self._inverter_kw + self._most_kw)
        self._least_kw = np.maximum(self._least_kw, passed_kw - self._inverter_kw)
        for panels in (group for group in self._generators if isinstance(group, PvSystems)):
            kept = np.ones(1 + max(self.building.max(), panels.building.max()))
            np.minimum.at(kept, self.building, np.where(solar_kw > 0, passed_kw / np.maximum(solar_kw, 1e-300), 1))
            panels.flow_kw[ELECTRICITY] = panels.flow_kw[ELECTRICITY] * kept[panels.building]
