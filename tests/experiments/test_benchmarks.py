"""The benchmarks reach into the product, so they must follow it. Nothing here is timed."""

import importlib

import numpy as np
import pytest

from benchmarks import against_pypsa, solve
from benchmarks.__main__ import NAMES


@pytest.mark.parametrize("name", NAMES)
def test_each_benchmark_can_be_started(name):
    assert callable(importlib.import_module(f"benchmarks.{name}").main)


def test_the_house_that_is_set_against_pypsa_gains_from_its_battery():
    series = against_pypsa.synthetic_series(2)
    flows_kw = against_pypsa.plan_here(against_pypsa.our_house(), series, 2)
    net_kw = (series.load_kw - against_pypsa.PEAK_KW * series.sun).to_numpy()[: flows_kw.shape[1]]
    without_kw = [net_kw.clip(min=0), (-net_kw).clip(min=0), 0 * net_kw]
    assert against_pypsa.cost_eur(flows_kw, series) < against_pypsa.cost_eur(np.array(without_kw), series)


def test_the_problems_that_are_timed_come_from_a_run(monkeypatch):
    monkeypatch.setattr(solve, "DAYS", 1)
    problem, days = solve.daily_problems()
    assert len(days) == 2 and problem.slots.keys() <= days[0].keys()
