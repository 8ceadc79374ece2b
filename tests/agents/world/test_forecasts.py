from datetime import date

import numpy as np
import pytest

import market_sim as ms
from agents.messages.planning import PlanRequest
from agents.world.forecasters import usual_prices
from agents.world.load_profiles import standard_shape
from agents.world.timeline import Timeline


@pytest.fixture(scope="module")
def errors():
    assets = [{"type": "load", "annual_kwh": 3000}, {"type": "pv", "peak_kw": 4}]
    run = ms.run({"start": "2023-05-01", "days": 20, "buildings": [{"id": "home", "count": 6, "assets": assets}]})
    flows = run.table("assets").eval("error = electricity_kwh - planned_electricity_kwh")
    return flows.pivot(index="time", columns=["asset", "building"], values="error")


@pytest.mark.parametrize(("asset", "least", "most"), [("load", 0.01, 0.3), ("pv", 0.9, 1.01)])
def test_errors_persist_in_time_and_are_shared_by_neighbours(errors, asset, least, most):
    between = errors[asset].corr().to_numpy()[np.triu_indices(6, 1)].mean()
    assert least < between < most
    assert errors[asset].sum(axis=1).autocorr() > 0.6


@pytest.mark.parametrize("profile", ["household", "office", "shop", "continuous"])
def test_a_shape_averages_one_over_a_year(profile):
    timeline = Timeline(date(2023, 1, 1), 365)
    assert standard_shape(profile, timeline)[timeline.run].mean() == pytest.approx(1, abs=0.005)


def test_an_office_is_quiet_on_a_holiday_and_follows_the_local_clock():
    timeline = Timeline(date(2023, 4, 26), 2)
    wednesday, kings_day = (standard_shape("office", timeline)[timeline.ptus(day)] for day in (0, 1))
    assert wednesday[10 * 4] > 5 * kings_day[10 * 4]
    assert wednesday[6 * 4] < 1 < wednesday[8 * 4]


def test_noise_keeps_the_annual_use():
    home = {
        "id": "home",
        "count": 10,
        "assets": [{"type": "load", "profile": "flat", "annual_kwh": 8760, "noise": 0.6}],
    }
    power_kw = ms.run({"days": 60, "buildings": [home]}).meters.net_kwh * 4
    assert (power_kw.mean(), power_kw.std()) == pytest.approx((1, 0.6), rel=0.04)


def test_prices_that_repeat_each_day_are_forecast_exactly():
    timeline = Timeline(date(2023, 3, 26), 1)
    published = np.where(timeline.day < 0, timeline.hour, np.nan)
    assert usual_prices(timeline, published, timeline.horizon(0)) == pytest.approx(timeline.hour[timeline.horizon(0)])


def test_a_message_cannot_be_changed():
    prices = np.zeros(3)
    request = PlanRequest(sender="a", recipient="b", day_ahead_eur_per_mwh=prices)
    prices[0] = 1
    assert request.day_ahead_eur_per_mwh[0] == 0
    with pytest.raises(ValueError, match="read-only"):
        request.day_ahead_eur_per_mwh[0] = 1
