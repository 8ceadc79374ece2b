from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from agents.world.timeline import Timeline
from market_sim.studies.size import heat, pv
from market_sim.studies.size.stepwise import on_front
from market_sim.studies.size.weather_days import classify, hours_of_each, typical_days


def surfaces(kw_per_m2, facades_m2, roof_m2):
    on_roof = np.arange(len(kw_per_m2)) >= len(facades_m2)
    most_m2 = np.append(facades_m2, [roof_m2] * on_roof.sum())
    return pv.Surfaces(list(map(str, most_m2)), on_roof, most_m2, roof_m2, np.array(kw_per_m2, float))


def test_facades_go_first_or_give_way_to_the_roof():
    """The facade and the first roof plane shine in hour one, and the other plane in hour two."""
    own, demand_kw = surfaces([[1, 0], [1, 0], [0, 1]], [10], 6), np.array([8.0, 1.0])
    assert pv.facades_first(own, demand_kw) == pytest.approx([8, 2.5, 3.5])
    assert pv.all_at_once(own, demand_kw) == pytest.approx([3, 5, 1])


@pytest.mark.parametrize("seed", range(8))
def test_least_squares_agrees_with_another_solver(seed):
    random = np.random.default_rng(seed)
    own = surfaces(random.random((7, 60)) * 0.2, random.uniform(0, 900, 3), 800)
    demand_kw = random.random(60) * random.choice([30, 250, 3000])

    def misfit(areas_m2):
        return np.mean((areas_m2 @ own.kw_per_m2 - demand_kw) ** 2) / np.mean(demand_kw**2)

    filled = {"type": "eq", "fun": lambda parts: parts[3:].sum() - 1}
    other = minimize(
        lambda parts: misfit(parts * own.most_m2), np.full(7, 0.25), bounds=[(0, 1)] * 7, constraints=filled, tol=1e-12
    )
    areas_m2 = pv.all_at_once(own, demand_kw)
    assert misfit(areas_m2) == pytest.approx(other.fun, rel=1e-6)
    assert areas_m2[3:].sum() == pytest.approx(800)
    assert ((areas_m2 >= 0) & (areas_m2 <= own.most_m2)).all()


def test_redistribution_keeps_each_day_and_follows_the_shape():
    readings, shape = np.array([0, 12.0, 0, 6, 0, 0]), np.array([1, 2, 3.0, 0, 0, 0])
    assert heat.redistributed(readings, shape, np.repeat([4, 5], 3)) == pytest.approx([2, 4, 6, 2, 2, 2])


def test_only_readings_in_a_few_whole_steps_are_coarse():
    assert heat.is_coarse(np.array([0, 1, 0, 2, 3]) * 277.778)
    assert not heat.is_coarse(np.array([0, 1, 0, 2.4, 3]))
    assert not heat.is_coarse(np.arange(200.0))
    assert not heat.is_coarse(np.zeros(3))


def test_degree_days_count_only_days_under_14_degrees():
    hours = pd.date_range("2023-01-01", periods=72, freq="h", tz="UTC")
    temperature_c = pd.Series([0] * 23 + [10] + [14] * 24 + [13] * 24, hours)
    assert heat.degree_days(temperature_c) == (18 - 5) + 0 + (18 - 13)


def test_insulation_brings_a_peak_forward_and_saves_its_share():
    peak_kw = np.repeat(np.eye(12)[6] * 60, 4)
    assert heat.insulated(peak_kw, 0.4)[::4] == pytest.approx([0, 0, 6, 6, 6, 6, 6, 6, 0, 0, 0, 0])


def test_the_heat_pump_falls_short_in_a_fortieth_of_the_top_quarter():
    assert heat.heat_pump_kw(np.repeat(np.arange(1.0, 1601), 4), 0.975) == 1590


def test_typical_days_are_working_days_of_unbroken_weather():
    timeline = Timeline(date(2023, 6, 3), 6)  # From a Saturday.
    day = timeline.day[timeline.run]
    columns = {
        "ghi_w_per_m2": 300.0 * (abs(timeline.hour[timeline.run] - 11.9) < 5),
        "clear_sky_w_per_m2": 600.0,
        "sunshine_h": np.array([1, 1, 0.5, 0, 0.8, 0.1])[day],
        "rain_seen": 1.0 * (day == 3),
    }
    kinds = classify(pd.DataFrame(columns, timeline.times[timeline.run]))
    assert hours_of_each(kinds) == {"sunny": 30, "cloudy": 10, "rainy": 10, "mixed": 10}
    given = dict.fromkeys(kinds) | {"cloudy": date(2023, 6, 4)}
    assert typical_days(kinds, timeline, given) == {"sunny": 4, "cloudy": 1, "rainy": 3, "mixed": 2}


@pytest.mark.parametrize("seed", range(5))
def test_a_front_is_exactly_the_points_that_nothing_dominates(seed):
    cost, gain = np.random.default_rng(seed).integers(0, 12, (2, 60)).astype(float)
    points = set(zip(cost, gain, strict=True))
    free = [(c, g) for c, g in points if not any(x <= c and y >= g and (x, y) != (c, g) for x, y in points)]
    front = on_front(cost, gain)
    assert sorted(zip(cost[front], gain[front], strict=True)) == sorted(free)
