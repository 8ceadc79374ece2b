from datetime import date

import numpy as np
import pandas as pd
import pytest

import market_sim as ms
from agents.messages.planning import PlanRequest
from agents.world.from_the_past import expected_demand, usual_prices
from agents.world.load_profiles import standard_shape
from agents.world.outlook import seen_ptus
from agents.world.timeline import Timeline
from agents.world.weather import Sun, Weather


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


def test_demand_follows_the_day_so_far_the_cold_and_the_sun():
    timeline, rng = Timeline(date(2023, 3, 15), 2), np.random.default_rng(1)
    sun, now = Sun.over(timeline.times, 52, 5), timeline.ptus(0).start + 40
    by_day = timeline.day - timeline.day.min()
    cold_c, bright = (rng.uniform(*span, by_day.max() + 1)[by_day] for span in ((-5, 15), (0.1, 1)))
    weather = Weather(cold_c, bright * sun.clear_sky_w_per_m2, 0 * cold_c, sun)
    spells_kw = np.repeat(rng.normal(0, 10, len(timeline)), 48)[: len(timeline)]
    real_kw = 100 + np.array([-3 * cold_c, -weather.ghi_w_per_m2 / 10, spells_kw])
    seen, ahead = seen_ptus(timeline, now), slice(now, now + 8)
    expected_kw = expected_demand(timeline, now, ahead, real_kw[:, seen], (weather[seen], weather[ahead]))
    usual_kw = np.mean([real_kw[:, now - 96 * days : now - 96 * days + 8] for days in range(1, 15)], axis=0)
    error_kw, usual_error_kw = (np.abs(kw - real_kw[:, ahead]).mean(axis=1) for kw in (expected_kw, usual_kw))
    assert (error_kw < 0.5 * usual_error_kw).all()


def test_an_archived_forecast_is_used_from_the_moment_that_it_was_issued(tmp_path):
    times = pd.date_range("2023-01-10", "2023-01-20", freq="h", tz="UTC")
    calm = {"ghi_w_per_m2": 0.0, "wind_m_per_s": 3.0}
    pd.DataFrame({"time": times, "temperature_c": 5.0, **calm}).to_csv(tmp_path / "real.csv", index=False)
    issues = {"2023-01-15 06:00": -10.0, "2023-01-15 11:30": 20.0}
    runs = [
        pd.DataFrame(
            {"issued": pd.Timestamp(issued, tz="UTC"), "time": times[144:192], "temperature_c": degrees, **calm}
        )
        for issued, degrees in issues.items()
    ]
    pd.concat(runs).to_csv(tmp_path / "issued.csv", index=False)
    data = {"weather": str(tmp_path / "real.csv"), "weather_forecast": str(tmp_path / "issued.csv")}
    model, briefings = ms.MarketModel({"days": 3, "data": data, "buildings": [{"id": "home"}]}), []
    model.post.listeners.append(lambda message: type(message).__name__ == "Briefing" and briefings.append(message))
    model.step()
    # The gate closes at 11:00 UTC, so only the plan at midnight has the second forecast.
    assert [own.outlook.weather.temperature_c[48] for own in briefings] == [-10, 20]
    assert any("issued.csv" in repair and "of the 3 days" in repair for repair in model.inputs.repairs)
    with pytest.raises(ms.InputError, match="no forecast for the days of this run"):
        ms.MarketModel({"start": "2023-01-12", "days": 1, "data": data, "buildings": [{"id": "home"}]})
