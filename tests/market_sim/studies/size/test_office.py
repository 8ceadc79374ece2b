"""Figures of Jansen (2024) that follow from public data or from arithmetic."""

import numpy as np
import pytest

import market_sim as ms
from experiments import office as experiment
from market_sim.scenario.sizing import HeatPumpSizing
from market_sim.studies.size import heat, pv
from market_sim.studies.size.case import SizingCase
from market_sim.studies.size.design import SizedDesign, heat_pump_eur
from market_sim.studies.size.weather_days import hours_of_each

HOURS = {"sunny": 1612, "cloudy": 1232, "rainy": 808, "mixed": 1042}


@pytest.fixture(scope="module")
def twenthe(shared):
    weather = str(shared / "data/weather/uurgeg_290_2021-2030.zip")
    return SizingCase(ms.load_scenario("office", {"days": 365, "data.weather": weather}))


def test_heating_degree_days(twenthe):
    assert round(twenthe.degree_days) == 2561


def test_daylight_hours_of_each_kind(twenthe):
    assert len(twenthe.daylight) == 4694
    assert hours_of_each(twenthe.daylight) == HOURS


def test_insulation():
    heat_kwh = 3221.7 / 3.6 * 1000
    assert heat.intensity_kwh_per_m2(heat_kwh, 5417.5) == pytest.approx(55.06, abs=0.005)
    assert heat.well_insulated_kwh_per_m2(2561) == pytest.approx(34.43, abs=0.005)
    assert heat.insulation_reduction(heat_kwh, 5417.5, 2561) == pytest.approx(0.3747, abs=0.00005)


def test_a_study_derives_the_same_reduction_from_the_weather_file(twenthe):
    scaled_kw = twenthe.heat_kw[False] * 894_917 / (twenthe.heat_kw[False].sum() / 4)
    assert twenthe._reduction(scaled_kw) == pytest.approx(0.3747, abs=0.0002)


def test_weighted_south_facade_and_east_roof():
    areas_m2 = {"sunny": [674.57, 0], "cloudy": [923.06, 879.81], "rainy": [923.06, 879.81], "mixed": [923.06, 202.98]}
    assert pv.weighted(areas_m2, HOURS) == pytest.approx([837.72, 427.42], abs=0.005)


def test_buffer_volume():
    assert heat.buffer_m3(2000, 50, 65) == pytest.approx(116.37, abs=0.005)


def test_costs():
    assert [heat_pump_eur(HeatPumpSizing(), kw) for kw in (465, 272)] == pytest.approx([87_129, 61_422], rel=1e-4)
    advised = SizedDesign("", "", np.array([2082.18]), insulated=True, heat_pump_kw=272, battery_kwh=462)
    cost_eur, margin_eur = advised.investment_eur(ms.load_scenario("office").sizing)
    assert cost_eur == pytest.approx(832_100, rel=0.002)
    assert margin_eur == pytest.approx(1261 * 72.11 + 9213 + 45_665 + 462 * 9.2, rel=0.005)


def test_the_quick_experiment_prints_the_published_figure_beside_ours(capsys):
    findings = experiment.main(["--quick"])
    assert findings.figures["ours"].drop([name for name in findings.figures.index if "payback" in name]).notna().all()
    assert findings.conclusions["the buffer gains more per euro"]
    assert "2,561.00" in capsys.readouterr().out
