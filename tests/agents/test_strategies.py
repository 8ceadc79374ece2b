"""The manual's strategies, from a package of their own."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pytest

import market_sim as ms
from market_sim.extend import BalancingStrategy, Forecaster

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "strategies.md").read_text(encoding="utf-8")
CODE = "\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL))
ENTRY_POINTS, CHOICES = (tomllib.loads(code) for code in re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
ASSETS = [{"type": "load", "annual_kwh": 6000}, {"type": "battery", "capacity_kwh": 20, "power_kw": 10}]
STREET = {"days": 3, "grid": {"transformer_kva": 15}, "buildings": [{"id": "home", "count": 3, "assets": ASSETS}]}


@pytest.fixture(autouse=True)
def _manuals_types(own_types):
    exec(CODE, {"__name__": "my_strategies"})


def run_with_messages(scenario, values=None):
    model, messages = ms.MarketModel(ms.load_scenario(scenario, values)), []
    model.post.listeners.append(messages.append)
    model.run_model()
    return model, lambda kind: [message for message in messages if type(message).__name__ == kind]


def test_a_balancing_strategy_moves_on_its_spikes_and_rests_after_a_loss():
    values = {"days": 6, "grid": {}, "brps.brp.balancing": "spikes", "brps.brp.balancing.least_spread_eur_per_mwh": 30}
    run = ms.run(ms.load_scenario(STREET, values))
    moved, prices = run.meters.groupby("time").balancing_kwh.sum(), run.prices.set_index("time")
    assert (prices.signal_surplus_eur_per_mwh - prices.day_ahead_eur_per_mwh)[moved < 0].min() > 30
    assert (prices.day_ahead_eur_per_mwh - prices.signal_shortage_eur_per_mwh)[moved > 0].min() > 30

    results = run_with_messages(STREET, values)[1]("BalancingResult")
    assert [day.moved_kwh == 0 for day in results[1:]] == [day.gain_eur < 0 for day in results[:-1]]


def test_an_offer_strategy_sets_the_markup_that_it_has_learned():
    _, sent = run_with_messages(STREET, {"aggregators.aggregator.offers": {"type": "probing", "step_eur_per_mwh": 7}})
    assert all(day.ordered_kwh > 0 for day in sent("FlexSettlement")[:2])
    assert [offer.markup_eur_per_mwh for offer in sent("StandingOffer")] == [7, 14, 21]


def test_each_party_plans_on_its_own_forecasts():
    parties = {
        "brps": [{"id": "north", "forecast": {"prices": "persistence"}}, {"id": "south"}],
        "aggregators": [
            {"id": "a", "brp": "north"},
            {"id": "b", "brp": "north", "forecast": {"prices": "perfect"}},
            {"id": "c", "brp": "south"},
        ],
        "buildings": [{"id": f"of-{name}", "aggregator": name, "assets": ASSETS} for name in "abc"],
    }
    model, sent = run_with_messages({"days": 1, **parties})
    noon = {request.sender: request.day_ahead_eur_per_mwh[:96] for request in sent("PlanRequest")[:3]}
    cleared, timeline = model.market.day_ahead_eur_per_mwh, model.timeline
    assert noon["a"] == pytest.approx(cleared[timeline.ptus(-7)])
    assert noon["b"] == pytest.approx(cleared[timeline.ptus(0)])
    assert noon["c"] != pytest.approx(noon["a"]) and noon["c"] != pytest.approx(noon["b"])
    assert ms.run({"days": 1, **parties}).summary["foresight"] == ["For b: Day-ahead prices were forecast perfectly."]


def test_an_instrument_removes_the_overload_at_its_price(check_books):
    free, cut = (ms.run(ms.load_scenario(STREET, {"dso.congestion": name})) for name in ("none", "equal_cuts"))
    check_books(cut)
    assert free.kpis["overload_kwh"] > 10 and cut.kpis["overload_kwh"] == 0
    settlement = run_with_messages(STREET, {"dso.congestion": "equal_cuts"})[1]("FlexSettlement")[0]
    assert settlement.payment_eur == pytest.approx((settlement.ordered_kwh - settlement.shortfall_kwh) * 0.120)
    assert settlement.payment_eur > 0


def test_what_strategies_have_learned_survives_a_checkpoint(tmp_path):
    scenario = STREET | CHOICES | {"days": 9, "dso": {}}

    def stop(done, days):
        if done == 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ms.run(scenario, tmp_path, progress=stop)
    pd.testing.assert_frame_equal(ms.run(scenario, tmp_path, resume=True).ledger, ms.run(scenario).ledger)


@pytest.mark.slow
def test_sweep_workers_load_strategies_by_entry_point(tmp_path):
    ((group, modules),) = ENTRY_POINTS["project"]["entry-points"].items()
    (tmp_path / f"{modules['mine']}.py").write_text(CODE)
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info" / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info" / "entry_points.txt").write_text(f"[{group}]\nmine = {modules['mine']}\n")
    (tmp_path / "street.toml").write_text(ms.load_scenario(STREET | CHOICES, {"days": 1}).to_toml())
    key = "dso.congestion.price_eur_per_mwh"
    command = [sys.executable, "-m", "market_sim", "sweep", "street.toml", "--vary", f"{key}=0,500", "--workers", "2"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tmp_path, ROOT)))}
    subprocess.run([*command, "--out", "out"], cwd=tmp_path, env=environment, check=True, capture_output=True)
    results = ms.open_study(tmp_path / "out")["results"].set_index(key)
    assert list(results.status) == ["ok", "ok"] and results.dso_net_eur[500] < results.dso_net_eur[0]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"brps.brp.balancing": "spike"}, "brps.brp.balancing: must be .*'spikes'"),
        ({"brps.brp.balancing": {"type": "spikes", "spread": 1}}, 'no parameter "spread"; it has least_spread'),
        ({"aggregators.aggregator.offers": {"type": "probing", "offered_share": 2}}, "offers.offered_share: must be"),
        ({"forecast.weather": "persistence"}, "does not forecast weather"),
        ({"dso.congestion": 3}, "must be a name in quotes"),
    ],
)
def test_a_bad_choice_is_refused(values, words):
    with pytest.raises(ms.InputError, match=words):
        ms.load_scenario(STREET, values)


def test_an_answer_that_is_no_number_stops_the_run_under_the_strategys_name():
    class Broken(BalancingStrategy):
        type: Literal["broken"] = "broken"

        def change_kw(self, position):
            return np.nan

    with pytest.raises(ms.InputError, match='2023-01-16, brp: "broken" gave a change in kW that is not a finite'):
        ms.run(ms.load_scenario(STREET, {"brps.brp.balancing": "broken"}))


def test_a_forecaster_is_handed_nothing_that_is_still_to_come():
    seen = []

    class Curious(Forecaster):
        type: Literal["curious"] = "curious"

        def prices(self, known):
            seen.append(known)
            return np.full(known.ptus.stop - known.ptus.start, 100.0)

    model, _ = run_with_messages(STREET, {"forecast.prices": "curious", "replan_hours": [12.5, 15]})
    for known in seen:
        public_until = model.timeline.day[known.now] + (model.timeline.hour[known.now] >= 13)
        assert model.timeline.day[~np.isnan(known.day_ahead_eur_per_mwh)].max() == min(public_until, 2)
        assert known.outcome is None and known.weather.temperature_c.base is None
        assert known.weather.temperature_c[-1] == model.inputs.weather.temperature_c[known.now - 1]
    assert len(seen) >= 9


def test_a_setting_goes_to_the_party_that_decides_it():
    old = {"dso.markup_eur_per_mwh": 35, "aggregators.aggregator.afrr_min_kw": 5}
    new = {"aggregators.aggregator.markup_eur_per_mwh": 60, "tso.afrr_min_kw": 9, "tso.afrr_penalty_eur_per_mwh": 1}
    for values, expected in (({}, (20, 1000, 100)), (old, (35, 5, 100)), (old | new, (60, 9, 1))):
        model, sent = run_with_messages(STREET, values | {"days": 1})
        terms = model.population.aggregators[0].settings
        assert (
            sent("StandingOffer")[0].markup_eur_per_mwh,
            terms.afrr_min_kw,
            terms.afrr_penalty_eur_per_mwh,
        ) == expected
