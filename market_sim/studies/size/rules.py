"""Runs designs through the period under simple rules, side by side. Arrays are (PTUs, designs).

Solar power goes to the heat pump, then to the building, then into the buffer, then into the battery. A shortfall
is met by the buffer, then by the battery (heat pump first), then by the grid, and then by the present source of heat.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, Placed, Today, Units
from agents.assets.electric.batteries import Batteries
from agents.assets.electric.battery import Battery
from agents.assets.thermal.base import HEAT, HIGHEST, LOWEST, THERMAL
from agents.assets.thermal.store import ThermalStore, ThermalStores
from agents.billing.account import Account
from agents.billing.notes import outgrown_warning
from agents.world.timeline import HORIZON_PTUS, PTU_H
from market_sim.scenario.sizing import BatterySizing, BufferSizing
from market_sim.studies.size.case import SizingCase
from market_sim.studies.size.design import SizedDesign


def battery_of(settings: BatterySizing, capacity_kwh: float) -> Battery:
    one_way = settings.efficiency**0.5
    return Battery(
        id="battery",
        capacity_kwh=capacity_kwh,
        power_kw=capacity_kwh * settings.kw_per_kwh,
        charge_efficiency=one_way,
        discharge_efficiency=one_way,
    )


def buffer_of(settings: BufferSizing, capacity_kwh: float) -> ThermalStore:
    one_way = settings.efficiency**0.5
    return ThermalStore(
        id="buffer", capacity_kwh=capacity_kwh, charge_efficiency=one_way, discharge_efficiency=one_way, loss_per_h=0
    )


def operate(
    case: SizingCase, designs: Sequence[SizedDesign], on_day: Callable[[], None] = lambda: None
) -> pd.DataFrame:
    """Each design's energy and bill over the period."""
    rules, timeline = _Rules(case, designs), case.timeline
    totals: dict[str, Floats] = {}
    account, peak_kw = Account(case.rules, timeline, len(designs), case.limits), np.zeros(len(designs))
    for day in range(timeline.days):
        flows, ptus = rules.run_day(day), timeline.ptus(day)
        for name, values in flows.items():
            totals[name] = totals.get(name, 0.0) + values.sum(axis=0) * PTU_H
        span = slice(ptus.start - timeline.run.start, ptus.stop - timeline.run.start)
        # The panels are turned down at a negative price, and beyond a limit.
        most_kw = np.where(case.rates.export_eur_per_mwh[span] < 0, 0.0, case.export_limit_kw(ptus))
        net_kw = flows["import_kwh"] - np.minimum(flows["export_kwh"], most_kw[:, None])
        gas_kwh = flows["bought_heat_kwh"].sum(axis=0) * PTU_H * case.gas_per_heat
        day_ahead, network = (prices[span] for prices in case.prices_eur_per_mwh)
        account, peak_kw = account.after(day, net_kw, gas_kwh, day_ahead, network), np.maximum(peak_kw, net_kw.max(0))
        on_day()
    if account.is_outgrown.any():
        case.inputs.warn(outgrown_warning([case.spec.id]))
    bill_eur = account.total_eur() + totals["bought_heat_kwh"] * (case.settings.heat_eur_per_mwh or 0.0) / 1000
    return pd.DataFrame(totals | {"bill_eur": bill_eur, "peak_import_kw": peak_kw})


class _Rules:
    def __init__(self, case: SizingCase, designs: Sequence[SizedDesign]) -> None:
        self.case, settings, environment = case, case.settings, case.inputs.environment
        self._areas_m2 = np.array([design.areas_m2 for design in designs])
        self._heat_kw = np.array(list(case.heat_kw.values())).T
        self._insulated = np.array([design.insulated for design in designs], dtype=int)
        self._pump_kw = np.array([design.heat_pump_kw for design in designs])
        batteries = [Placed(battery_of(settings.battery, design.battery_kwh), 0, "", False) for design in designs]
        buffers = [Placed(buffer_of(settings.buffer, design.buffer_kwh), 0, "", False) for design in designs]
        self._batteries, self._buffers = Batteries(batteries, environment), ThermalStores(buffers, environment)

    def run_day(self, day: int) -> dict[str, Floats]:
        """Rates per hour, each named for what it adds up to."""
        case, cop, ptus = self.case, self.case.settings.heat_pump.cop, self.case.timeline.ptus(day)
        span = slice(ptus.start - case.timeline.run.start, ptus.stop - case.timeline.run.start)
        today = Today(day, ptus, case.inputs.weather[ptus], np.zeros(ptus.stop - ptus.start))
        solar = (self._areas_m2 @ case.surfaces.kw_per_m2[:, span]).T
        heat = self._heat_kw[span][:, self._insulated]
        electricity = np.broadcast_to(case.electricity_kw[span, None], solar.shape)

        own_heat = np.minimum(np.minimum(heat, self._pump_kw), solar * cop)
        own_electricity = np.minimum(electricity, np.maximum(solar - own_heat / cop, 0))
        surplus = np.maximum(solar - own_heat / cop - own_electricity, 0)
        pump_spare = self._pump_kw - own_heat

        buffered = self._buffer(today, np.minimum(surplus * cop, pump_spare) - (heat - own_heat))
        surplus = np.maximum(surplus - np.maximum(buffered, 0) / cop, 0)
        own_heat = own_heat + np.maximum(-buffered, 0)
        pump_wants = np.minimum(heat - own_heat, pump_spare) / cop

        stored = self._battery(today, surplus - pump_wants - (electricity - own_electricity))
        to_pump = np.minimum(np.maximum(-stored, 0), pump_wants)
        own_heat, own_electricity = own_heat + to_pump * cop, own_electricity + np.maximum(-stored, 0) - to_pump

        imported, exported = electricity - own_electricity + pump_wants - to_pump, surplus - np.maximum(stored, 0)
        bought_heat = np.maximum(heat - own_heat - (pump_wants - to_pump) * cop, 0)
        buying = case.rates.import_eur_per_mwh[span, None]
        return {
            "electricity_kwh": electricity,
            "heat_kwh": heat,
            "produced_kwh": solar,
            "own_electricity_kwh": own_electricity,
            "own_heat_kwh": own_heat,
            "import_kwh": imported,
            "export_kwh": exported,
            "bought_heat_kwh": bought_heat,
            "own_supply_eur": (own_electricity * buying + own_heat * case.heat_eur_per_mwh) / 1000,
        }

    def _battery(self, today: Today, wished_kw: Floats) -> Floats:
        """What the batteries take when they follow the wish as far as they can."""
        batteries, taken_kw = self._batteries, np.zeros(wished_kw.shape)
        if batteries.capacity_kwh.any():
            batteries.next_plan = _no_plan(batteries) | {"electricity_kw": wished_kw.T}
            batteries.begin_day(today)
            batteries.read_plan()
            for step in range(len(wished_kw)):
                batteries.propose(step)
                batteries.advance(step)
                taken_kw[step] = batteries.flow_kw[ELECTRICITY]
        return taken_kw

    def _buffer(self, today: Today, wished_kw: Floats) -> Floats:
        buffers, row = self._buffers, THERMAL.index(HEAT)
        taken_kw = np.zeros((len(wished_kw), len(THERMAL), buffers.count))
        if buffers.power_kw.any():
            buffers.next_plan = _no_plan(buffers)
            buffers.begin_day(today)
            buffers.read_plan()
            for step, flows_kw in enumerate(taken_kw):
                buffers.prepare(step, flows_kw)
                least_kw, most_kw = buffers.ladder_kw[LOWEST, row], buffers.ladder_kw[HIGHEST, row]
                flows_kw[row] = np.minimum(np.maximum(wished_kw[step], least_kw), most_kw)
                buffers.settle(flows_kw)
                buffers.advance(step)
        return taken_kw[:, row]


def _no_plan(units: Units[Any]) -> dict[str, Floats]:
    return {name: np.zeros((units.count, HORIZON_PTUS)) for name in ("electricity_kw", *units.planned)}
