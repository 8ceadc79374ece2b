"""Buildings on a bench: the real plans and physics, under weather and prices of the test's choosing, with no market."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from agents.assets.base import Environment, Today
from agents.building.agent import Schedule
from agents.building.physics import Physics
from agents.building.problem import rule_rates
from agents.building.share import NO_SHARE
from agents.building.tariff import Rates
from agents.lp import Solver
from agents.world.outlook import Outlook
from agents.world.timeline import HORIZON_PTUS, Timeline
from agents.world.weather import Sun, Weather
from market_sim import load_scenario


class Bench:
    """`outside_c`, `ghi` and `price` are numbers or functions of the clock's hour. The run starts on a Monday."""

    def __init__(
        self, *buildings, control="optimised", days=1, outside_c=0, error_k=0, ghi=0, price=100, gas=100, tax=0
    ):
        entries = [{"id": f"b{number:03}", "assets": assets} for number, assets in enumerate(buildings)]
        scenario = load_scenario(
            {
                "control": "follow_plan" if control == "optimised" else control,
                "tariff": {"gas_eur_per_mwh": gas, "energy_tax_eur_per_mwh": tax},
                "buildings": entries,
            }
        )
        self.sites, self.timeline = scenario.sites(), Timeline(date(2023, 1, 16), days)
        hour, sun = self.timeline.hour, Sun.over(self.timeline.times, 52.1, 5.18)
        outside_c, ghi, self.price = ((x(hour) if callable(x) else x) + 0 * hour for x in (outside_c, ghi, price))
        self.weather = Weather(outside_c, ghi, 0 * hour + 6, sun)
        self.forecast = Weather(outside_c + error_k, ghi, 0 * hour + 6, sun)
        self.physics = Physics(self.sites, Environment(self.timeline, 1, None))

    def numbers(self, day):
        horizon = self.timeline.horizon(day)
        outlook = Outlook(self.timeline, day, horizon, self.timeline.gate_closure(day), self.forecast[horizon], False)
        market = Rates(self.price[horizon], self.price[horizon])
        return [
            slots | NO_SHARE | site.price_slots(rule_rates(HORIZON_PTUS) if site.rule_based else market)
            for site, slots in zip(self.sites, self.physics.slots(outlook), strict=True)
        ]

    def plan(self, day):
        solved = [Solver(s.id).solve(s.problem(), own) for s, own in zip(self.sites, self.numbers(day), strict=True)]
        self.physics.adopt([Schedule(solution.problem.outputs, solution.values) for solution in solved])

    def run(self, steer=None):
        """`steer(step, desk)` may move devices. Returns flows in kW, readings and totals by building, asset and PTU."""
        self.plan(0)
        parts = []
        for day in range(self.timeline.days):
            ptus = self.timeline.ptus(day)
            self.physics.begin_day(Today(day, ptus, self.weather[ptus], self.price[ptus]), np.zeros(96))
            for step in range(96):
                if step == 48 and day + 1 < self.timeline.days:
                    self.plan(day + 1)
                pool = self.physics.propose(step, needs_flex=steer is not None)
                if steer:
                    steer(step, pool)
                self.net_kw = self.physics.run(step)
            for group, log in zip(self.physics.groups, self.physics.log, strict=True):
                for unit, asset in enumerate(group.assets):
                    labels = {"building": group.building[unit], "asset": asset.id, "ptu": np.arange(96) + 96 * day}
                    own = {name: values[:, unit] for name, values in log.items()}
                    parts.append(pd.DataFrame(labels | own | {"planned_kw": group.plan["electricity_kw"][unit, :96]}))
        return pd.concat(parts).set_index(["building", "asset", "ptu"]).sort_index()


@pytest.fixture(scope="session")
def bench():
    return Bench


@pytest.fixture(scope="session")
def one():
    """Runs one building, and returns a function that gives an asset's table."""

    def run(*assets, steer=None, **conditions):
        table = Bench(list(assets), **conditions).run(steer)
        return lambda asset: table.loc[(0, asset)]

    return run
