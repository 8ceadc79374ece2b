"""Breaches worked by hand, and whose money the headlines give."""

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import market_sim as ms
from market_sim.cli import build_app
from market_sim.report import findings
from market_sim.report.grid import limit_levels
from market_sim.results.viewpoint import Viewpoint
from market_sim.studies.compare.digest import compare_digest
from market_sim.sweeps.digest import sweep_digest

CAPACITY = "buildings.shop.assets.battery.capacity_kwh"


@pytest.fixture
def shop(tmp_path):
    """It takes 10 kW, but 30 kW from 18:00 to 19:00 on the first day and 40 kW from 09:00 to 10:00 on the second."""
    hours = pd.date_range("2023-01-16", periods=48, freq="h", tz="Europe/Amsterdam")
    load_kw = [{18: 30, 33: 40}.get(hour, 10) for hour in range(48)]
    pd.DataFrame({"time": hours, "load_kw": load_kw}).to_csv(tmp_path / "shop.csv", index=False)
    assets = [{"type": "load", "meter": str(tmp_path / "shop.csv")}]
    assets.append({"type": "battery", "capacity_kwh": 0, "power_kw": 30, "initial_soc": 1, "wear_eur_per_mwh": 500})
    return ms.load_scenario(
        {
            "days": 2,
            "tariff": {"type": "fixed", "price_eur_per_mwh": 100, "energy_tax_eur_per_mwh": 50},
            "dso": {"congestion": "none"},
            "buildings": [{"id": "shop", "assets": assets}],
        }
    )


@pytest.mark.parametrize(
    ("values", "what", "where"),
    [
        ({"aggregators.aggregator.limit_kw": 25}, "group_limit", "aggregator"),
        ({"buildings.shop.connection_kw": 25}, "connection", "shop"),
        ({"grid.transformer_kva": 25, "grid.power_factor": 1}, "transformer", "transformer"),
    ],
)
def test_a_breach_says_what_where_when_and_how_much(shop, values, what, where):
    run = ms.run(shop.with_values(values))
    (breach,) = run.summary["breaches"]
    assert not run.holds and run.summary["holds"] is False
    assert (breach["what"], breach["where"], breach["ptus"]) == (what, where, 8)
    assert (breach["amount"], breach["worst"]) == approx((5 + 15, 15), abs=0.01)
    assert (breach["first"], breach["last"]) == ("2023-01-16T17:00:00+00:00", "2023-01-17T08:45:00+00:00")
    assert "20.0 kWh in 8 quarter-hours, at worst by 15.0 kW on Tue 17 Jan 2023 09:" in findings.verdict_answer(
        run.summary
    )
    assert list(limit_levels(run.summary, run.table("feeder", ["net_kw"])).values()) == [25]

    del run.summary["breaches"]
    assert not run.holds and run.breaches[["what", "amount"]].values.tolist() == [[what, approx(20, abs=0.01)]]


def test_a_limit_that_is_reached_and_not_passed_holds(shop):
    run = ms.run(shop.with_values({"aggregators.aggregator.limit_kw": 40, "buildings.shop.connection_kw": 40}))
    assert run.summary["holds"] is True and run.breaches.empty


def test_voltage_cars_and_comfort_count(shop):
    cable = {"from_bus": "station", "to_bus": "end", "r_ohm": 0.5}
    car = {"type": "ev", "power_kw": 0.5, "session_kwh": 20, "arrival_hour": 18, "departure_hour": 7}
    cold = [{"type": "room", "loss_kw_per_k": 0.5, "capacity_kwh_per_k": 2}, {"type": "heat_pump", "heat_kw": 1}]
    given = shop.model_dump(exclude_unset=True) | {"grid": {"branches": [cable]}, "control": "rule_based"}
    given["buildings"] = [
        given["buildings"][0] | {"bus": "end"},
        {"id": "home", "bus": "station", "assets": [car, *cold]},
    ]
    run = ms.run(given)
    found = run.breaches.set_index("what")
    assert found["where"].to_dict() == {"undervoltage": "end", "ev_target": "home/ev", "too_cold": "home/room"}
    # V (1 - V) = P R / U^2, with 40 kW, 0.5 ohm and 400 V.
    assert found.worst["undervoltage"] == approx(0.9 - (1 + 0.5**0.5) / 2, abs=1e-3)
    assert found.amount[["ev_target", "too_cold"]].tolist() == approx(
        [run.kpis["ev_shortfall_kwh"], run.kpis["comfort_violation_kh"]]
    )


def test_a_sweep_never_recommends_a_case_that_does_not_hold(shop):
    limited = shop.with_values({"aggregators.aggregator.limit_kw": 25, "buildings.shop.assets.battery.min_soc": 0})
    study = ms.sweep(limited, {CAPACITY: [0, 30]}, workers=1)
    rows, digest = study["results"], sweep_digest(study)
    assert rows.holds.tolist() == [False, True] and rows.own_cost_eur[0] < rows.own_cost_eur[1]
    assert digest.answers[0].startswith(
        "1 of 2 cases holds. Case 1 (battery capacity 0 kWh) does not hold. Group limit"
    )
    assert digest.answers[1].startswith("Case 2 (battery capacity 30 kWh) is the cheapest that holds.")
    assert digest.tables["Means"]["Holds"].tolist() == ["no", "yes"]
    answers = sweep_digest(ms.sweep(limited, {CAPACITY: [0, 1]}, workers=1)).answers
    assert len(answers) == 1 and answers[0].startswith("No case holds, so none is recommended.")


def test_a_comparison_leads_with_the_verdicts_and_names_each_control(shop):
    limited = shop.with_values({"aggregators.aggregator.limit_kw": 25})
    study = ms.compare(*(limited.with_values({"control": own}) for own in ("rule_based", "follow_plan", "optimised")))
    assert study["kpis"].run.tolist() == ["rule-based", "follow-plan", "optimised"]
    assert compare_digest(study).answers[0].startswith('"rule-based" does not hold. Group limit passed')
    assert ms.compare(shop.with_values({"control": "follow_plan"}))["kpis"].run.tolist()[1] == "follow-plan"


def test_the_cost_is_that_of_the_point_of_view(shop):
    summary = ms.run(shop).summary
    bill_eur = (46 * 10 + 30 + 40) * 0.15
    assert Viewpoint.of(summary).cost_eur(summary) == approx(bill_eur)
    assert Viewpoint(["feeder"]).cost_eur(summary) == approx(summary["kpis"]["cost_eur"])
    assert Viewpoint(["shop", "brp"]).cost_eur(summary) == approx(bill_eur - summary["parties"]["brp"]["net_eur"])
    for outsider in ("state", "exchange"):
        with pytest.raises(ms.InputError, match=f'point_of_view: "{outsider}" is not buildings'):
            shop.with_values({"point_of_view": outsider})


def test_the_version_is_shown():
    result = CliRunner().invoke(build_app(), ["--version"])
    assert (result.exit_code, result.output.split()[0]) == (0, "market-sim")
