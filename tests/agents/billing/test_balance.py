"""The rate that a building steers on follows from the year that it expects, not from the season that it is in."""

from datetime import date

import numpy as np
import pytest

import market_sim as ms
from agents.billing.balance import SUN_BY_MONTH, YearBalance
from agents.world.timeline import Timeline


def margins_after(days, start, used_kwh, solar_kwp, run_days=365, **building):
    """Of a building with steady use, whose panels give 950 kWh per kWp in a year, from 10:00 to 14:00."""
    scenario = ms.load_scenario({"tariff": {"dutch_year": 2026}, "buildings": [{"id": "site", **building}]})
    timeline = Timeline(start, run_days)
    balance = YearBalance([scenario.sites()[0].terms.rules], np.array([solar_kwp]), timeline)
    for day in range(days):
        hour, sun = timeline.hour[timeline.ptus(day)], SUN_BY_MONTH[timeline.date(day).month - 1]
        solar_kwh = np.array([solar_kwp * 950 / 365 * sun])
        net_kw = used_kwh / 8760 - solar_kwh[:, None] / 4 * ((hour >= 10) & (hour < 14))
        balance.record(day, net_kw, solar_kwh, np.zeros(1), np.zeros(1))
    return balance.of(0)


def test_a_net_consumer_counts_on_netting_in_a_summer_of_surplus():
    assert margins_after(30, date(2026, 6, 1), 5000, 4.0).tax_eur_per_mwh == pytest.approx(91.61, rel=0.05)


def test_a_net_producer_expects_no_tax_in_a_winter_of_import():
    assert margins_after(30, date(2026, 1, 1), 2500, 4.0).tax_eur_per_mwh == pytest.approx(0, abs=5)


def test_a_year_that_may_end_either_way_has_a_rate_in_between_until_it_is_clear():
    early, late = (margins_after(days, date(2026, 1, 1), 3900, 4.0).netted for days in (30, 355))
    assert 0.4 < early < 0.8 and late == 1


def test_a_run_of_one_summer_month_is_netted_on_its_own():
    assert margins_after(20, date(2026, 6, 1), 5000, 4.0, run_days=30).netted == 0


def test_a_business_steers_on_its_last_bracket_from_the_first_week():
    margin = margins_after(7, date(2026, 1, 1), 150_000, 0.0, connection_kw=100)
    assert margin.tax_eur_per_mwh == pytest.approx(37.35)
