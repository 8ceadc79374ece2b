"""Bills of a year, against sums worked by hand."""

from datetime import date

import numpy as np
import pytest

import market_sim as ms
from agents.billing.account import Account
from agents.billing.rules import Margin
from agents.world.timeline import Timeline

LOAD = {"type": "load", "annual_kwh": 1}
BATTERY = {"type": "battery", "capacity_kwh": 10, "power_kw": 5}
FIXED = {"type": "fixed", "price_eur_per_mwh": 120, "feed_in_eur_per_mwh": 50, "feed_in_fee_eur_per_mwh": 20}
DYNAMIC = {"supplier_margin_eur_per_mwh": 20}
YEAR = Timeline(date(2026, 1, 1), 365)


def rules_of(tariff, **building):
    scenario = ms.load_scenario({"tariff": tariff, "buildings": [{"id": "site", "assets": [LOAD], **building}]})
    return scenario.sites()[0].terms.rules


def meter_kw(import_kwh, export_kwh, timeline=YEAR):
    """It imports from 18:00 to 22:00, and exports from 11:00 to 15:00."""
    hour = timeline.hour[timeline.run]
    return (import_kwh * ((hour >= 18) & (hour < 22)) - export_kwh * ((hour >= 11) & (hour < 15))) / (4 * timeline.days)


def account_of(rules, net_kw, gas_kwh=0.0, timeline=YEAR, noon_eur_per_mwh=40.0):
    """Power costs 100 EUR/MWh from 16:00."""
    day_ahead = np.where(timeline.hour[timeline.run] < 16, noon_eur_per_mwh, 100.0)
    net_kw = net_kw.reshape(len(day_ahead), -1)
    gas_kw = np.full(net_kw.shape, gas_kwh * 4 / len(net_kw))
    return Account(rules, timeline, net_kw.shape[1]).through_the_run(net_kw, gas_kw, day_ahead, 0 * day_ahead)


def bill(tariff, import_kwh, export_kwh=0, building=None, **others):
    net_kw = meter_kw(import_kwh, export_kwh, others.get("timeline", YEAR))
    lines = account_of(rules_of(tariff, **building or {}), net_kw, **others).lines()
    return {name: line[1].item() for name, line in lines.items() if line[1]}


def cents(amount):
    return pytest.approx(amount, abs=0.005)


def tax_eur(lines, name="energy_tax"):
    return sum(eur for line, eur in lines.items() if line.startswith(name))


def test_150000_kwh_in_2025_bears_what_a_supplier_quotes():
    lines = bill({"dutch_year": 2025}, 150_000)
    assert tax_eur(lines) == cents(7658.20) and lines["tax_reduction"] == cents(-524.95)


@pytest.mark.parametrize(
    ("year", "contract", "import_kwh", "export_kwh", "taxed_eur", "untaxed_eur"),
    [
        # What bears VAT, apart from the standing charge and the reduction, and then the payment for export.
        (2026, FIXED, 3000, 2000, 1000 * (0.12 + 0.09161) + 2000 * 0.02, 0),
        (2026, FIXED, 2000, 3500, 3500 * 0.02, -1500 * 0.05),
        (2026, DYNAMIC, 3000, 2000, 3000 * 0.12 + 1000 * 0.09161, -2000 * 0.04),
        (2026, DYNAMIC, 2000, 3500, 2000 * 0.12, -3500 * 0.04),
        # From 2027 export earns at least half the supply price: 60 EUR/MWh if fixed, and 30 at noon if dynamic.
        (2027, FIXED, 3000, 2000, 3000 * (0.12 + 0.08802) + 2000 * 0.02, -2000 * 0.06),
        (2027, FIXED, 2000, 3500, 2000 * (0.12 + 0.08802) + 3500 * 0.02, -3500 * 0.06),
        (2027, DYNAMIC, 3000, 2000, 3000 * (0.12 + 0.08802), -2000 * 0.04),
        (2027, DYNAMIC, 2000, 3500, 2000 * (0.12 + 0.08802), -3500 * 0.04),
    ],
)
def test_a_home_with_panels(year, contract, import_kwh, export_kwh, taxed_eur, untaxed_eur):
    lines = bill(contract | {"dutch_year": year, "vat": 0.21, "fixed_eur_per_month": 6}, import_kwh, export_kwh)
    reduction_eur = {2026: 519.80, 2027: 519.58}[year]
    assert sum(lines.values()) == cents((taxed_eur + 72 - reduction_eur) * 1.21 + untaxed_eur)


def test_some_suppliers_return_the_vat_on_netted_export():
    tariff = DYNAMIC | {"dutch_year": 2026, "vat": 0.21}
    plain, returned = (bill(tariff | {"vat_on_netted_export": own}, 2000, 3500) for own in (False, True))
    assert sum(plain.values()) - sum(returned.values()) == cents(2000 * 0.04 * 0.21)


def test_export_comes_off_the_normal_register_first():
    tariff = {"type": "day_night", "price_eur_per_mwh": 150, "night_eur_per_mwh": 100, "netting": True}
    week = Timeline(date(2026, 6, 8), 7)
    assert bill(tariff, 70, 56, timeline=week) == cents({"supply": 7.5, "supply_night": 2, "netted": -7.5 - 0.6})


def test_a_months_exports_never_cost_money_from_2027():
    lines = bill({"dutch_year": 2027}, 0, 1000, noon_eur_per_mwh=-30)
    assert (lines["feed_in"], lines["feed_in_minimum"]) == cents((30, -30))
    assert "feed_in_minimum" not in bill({"dutch_year": 2027}, 0, 1000, {"connection_kw": 80}, noon_eur_per_mwh=-30)


def test_feed_in_costs_by_band():
    bands = [{"from_kwh": 751, "eur_per_month": 9.47}, {"from_kwh": 2251, "eur_per_month": 25.73}]
    costs_eur = [bill({"feed_in_bands": bands}, 0, kwh).get("feed_in_band", 0) for kwh in (700, 900, 2400)]
    assert costs_eur == cents([0, 12 * 9.47, 12 * 25.73])


def test_a_large_connection_does_not_net_but_its_storage_is_exempt():
    def tax(*assets, **keys):
        return tax_eur(bill({"dutch_year": 2026, **keys}, 9000, 8000, {"connection_kw": 100, "assets": list(assets)}))

    assert tax(LOAD) == tax(BATTERY, storage_exemption=False) == cents(9000 * 0.09161)
    assert tax(BATTERY, {"type": "pv", "peak_kw": 5}) == cents(9000 * 0.09161)
    assert tax(BATTERY) == tax(LOAD, netting=True) == cents(1000 * 0.09161)
    assert "tax_reduction" not in bill({"dutch_year": 2026}, 10, building={"assets": [BATTERY]})


def test_gas_is_taxed_by_the_m3():
    lines = bill({"dutch_year": 2026, "gas_eur_per_mwh": 40}, 0, gas_kwh=200_000 * 31.65 / 3.6)
    assert tax_eur(lines, "gas_tax") == cents(170_000 * 0.60066 + 30_000 * 0.33085)
    assert lines["gas"] == cents(200_000 * 31.65 / 3.6 * 0.04)


def test_a_fifth_of_a_year_bears_a_fifth():
    lines = bill({"dutch_year": 2025}, 30_000, timeline=Timeline(date(2025, 3, 1), 73))
    assert (tax_eur(lines), lines["tax_reduction"]) == cents((7658.20 / 5, -524.95 / 5))


def test_each_year_is_netted_on_its_own():
    timeline = Timeline(date(2023, 7, 1), 731)
    net_kw = np.where(timeline.day[timeline.run] < 366, 1.0, -1.0)
    lines = account_of(rules_of({"dutch_year": 2026}), net_kw, timeline=timeline).lines()
    assert (lines["energy_tax.1"][0].item(), lines["tax_reduction"][1].item()) == cents((366 * 24, -2 * 519.80))


def test_a_scenario_replaces_the_rates():
    brackets = [{"up_to_kwh": 1000, "eur_per_mwh": 200}, {"eur_per_mwh": 10}]
    tariff = {"dutch_year": 2027, "tax_brackets": brackets, "tax_reduction_eur_per_year": 100}
    lines = bill(tariff | {"minimum_feed_in_fraction": 1.5 / 2, "feed_in_fraction": 0}, 3000, 1000)
    assert (tax_eur(lines), lines["tax_reduction"], lines["feed_in_minimum"]) == cents((220, -100, -30))


def test_a_small_connection_pays_a_flat_network_charge():
    lines = bill({"network": "stedin_2026", "vat": 0.21}, 0, building={"connection_kw": 17.25})
    assert sum(lines.values()) == cents(476.76)


def test_a_large_connection_pays_for_contract_peak_and_kwh():
    lines = bill({"network": "stedin_2026"}, 146_000, 50_000, {"connection_kw": 200})
    network = {"network_fixed": 441, "connection": 1505, "contracted": 200 * 24.2737, "peak": 100 * 12 * 3.0966}
    assert lines == cents(network | {"transport": 146_000 * 0.0198, "supply": 14_600, "feed_in": -2000})


def test_a_right_in_a_block_of_hours_pays_for_those_hours():
    building = {"connection_kw": 200, "limits": [{"type": "time_block", "import_kw": 80, "until_hour": 6}]}
    assert bill({"network": "stedin_2026"}, 0, 0, building)["contracted"] == cents((80 + 120 / 4) * 24.2737)


def test_peaks_are_weighted_by_hour():
    network = {"peak_eur_per_kw_month": 3, "peak_weights": [1.0] * 18 + [0.6] * 6}
    assert bill({"network": network}, 146_000)["peak"] == cents(100 * 0.6 * 12 * 3)


def test_the_proposed_tariff_for_homes_follows_hour_and_season():
    lines = bill({"network": "time_of_use_proposal"}, 1460, building={"connection_kw": 17.25})
    assert lines["transport"] == cents((182 * 4 + 183 * (0.3 + 3 * 0.7)) * 0.15785)


@pytest.mark.parametrize("year", [2026, 2027])
@pytest.mark.parametrize("contract", [FIXED, DYNAMIC, FIXED | {"type": "day_night", "night_eur_per_mwh": 90}])
@pytest.mark.parametrize(("import_kwh", "export_kwh"), [(70, 20), (70, 60), (40, 70), (900, 20)])
def test_the_steering_rate_is_what_one_more_kwh_does_to_the_bill(year, contract, import_kwh, export_kwh):
    week, rules = Timeline(date(2026, 6, 8), 7), rules_of(contract | {"dutch_year": year, "vat": 0.21})
    noon, evening = 48, 76
    net_kw = np.tile(meter_kw(import_kwh, export_kwh, week)[:, None], 3)
    net_kw[evening, 1] += 4
    net_kw[noon, 2] -= 4
    base_eur, *changed_eur = account_of(rules, net_kw, timeline=week).total_eur()

    ends_kwh = np.array([[import_kwh], [export_kwh], [import_kwh * 2 / 7], [0]])
    day_ahead = np.where(week.hour[week.run] < 16, 40.0, 100.0)
    rates = rules.rates(week, week.run, day_ahead, 0 * day_ahead, Margin(*rules.margin(*ends_kwh, 7 / 365)))
    assert rates.import_eur_per_mwh[evening] / 1000 == pytest.approx(changed_eur[0] - base_eur)
    assert rates.export_eur_per_mwh[noon] / 1000 == pytest.approx(base_eur - changed_eur[1])


@pytest.mark.parametrize(
    ("tariff", "building", "cause"),
    [
        ({"dutch_year": 2028}, {}, "rates for 2023 to 2027, not 2028"),
        ({"dutch_year": 2026, "energy_tax_eur_per_mwh": 100}, {}, "both set the energy tax"),
        ({"netting": True, "connection": "large"}, {}, "netting is for small connections"),
        ({"connection": "small"}, {"connection_kw": 200}, "at most 3 x 80 A"),
        ({"dutch_year": 2026, "minimum_feed_in_fraction": 0.5}, {}, "takes the place of netting"),
        ({"dutch_year": 2027, "feed_in_bands": [{"from_kwh": 1, "eur_per_month": 1}]}, {}, "are per kWh"),
        ({"tax_brackets": [{"up_to_kwh": 5, "eur_per_mwh": 1}]}, {}, "the last alone has no end"),
        ({"storage_exemption": True}, {"assets": [BATTERY]}, "is for large connections"),
        ({"network": "stedin_2026"}, {}, 'tariff of "site": stedin_2026 charges by size'),
        ({"network": "time_of_use_proposal"}, {"connection_kw": 99}, "no category for a large connection"),
        ({"network": {"sheet": "stedin_2026", "category": "XL"}}, {}, "is not one of 3x25"),
        ({"network": "stedin_2026", "peak_eur_per_kw_month": 3}, {}, "both set the peak charge"),
        ({"network": {"peak_weights": [1] * 24}}, {}, "no peak charge to weigh"),
        ({"vat": 21}, {}, "tariff.vat: must be less than or equal to 1"),
    ],
)
def test_contradictions_are_refused(tariff, building, cause):
    with pytest.raises(ms.InputError, match=cause):
        rules_of(tariff, **building)
