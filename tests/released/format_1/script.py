"""A user's program over the public API of the first release. It writes into the current folder."""

from pathlib import Path

import mesa
import pandas as pd

import market_sim as ms

STREET = Path(__file__).with_name("street.toml")
POWER = "buildings.home.assets.battery.power_kw"

scenario = ms.load_scenario(STREET, {"days": 1})
assert isinstance(scenario, ms.Scenario) and scenario.brps[0].balancing == "two_way"
assert scenario.dso.congestion == "flex_market" and scenario.forecast.prices == "past"
assert scenario.dso.markup_eur_per_mwh == 35 and scenario.aggregators[0].afrr_min_kw == 0
assert [site.id for site in scenario.sites()] == ["home-1", "home-2"]
Path("copy.toml").write_text(scenario.with_values({"seed": 2}).to_toml())

days_done = []
run = ms.run("copy.toml", "run", workers=2, overwrite=True, progress=lambda done, days: days_done.append(done))
assert isinstance(run, ms.Run) and days_done[-1] == 1
assert ms.run("copy.toml", "run", resume=True).kpis == ms.open_run("run").kpis == run.kpis
assert abs(run.parties.net_eur.sum()) < 1e-6 and list(run.buildings.brp) == ["brp", "brp"]
assert len(run.prices) == len(run.positions) == len(run.meters) / 2 == 96 and len(run.ledger)
assert set(run.table("assets", ["type"], building="home-1").type) == {"load", "pv", "battery"}
assert run.scenario.seed == 2 and run.folder == Path("run") and "feeder" in run.table_names

ms.export_table(run.meters, "meters.xlsx", timezone="Europe/Amsterdam")
run.prices[["time", "day_ahead_eur_per_mwh"]].to_csv("prices.csv", index=False)
assert len(ms.read_series("prices.csv", "day-ahead").frame) == 96

model = ms.MarketModel(scenario, rng=3)
messages = []
model.post.listeners.append(messages.append)
model.step()
assert model.running and {"PlanRequest", "Plan", "Orders"} <= {type(message).__name__ for message in messages}
model.run_model()
assert model.datacollector.get_model_vars_dataframe().finished.iloc[-1]
rows = pd.DataFrame(mesa.batch_run(ms.MarketModel, {"scenario": [scenario], "seed": [1, 2]}, display_progress=False))
assert rows.finished.all() and rows.cost_eur.nunique() == 2

studies = {
    "sweep": ms.sweep(scenario, {POWER: [1, 5]}, "sweep", seeds=1, workers=1),
    "compare": ms.compare(scenario, out="compare"),
    "pareto": ms.pareto(scenario, "pareto", against="peak", points=2, step_minutes=60),
    "envelope": ms.envelope(scenario, "envelope", hold_hours=[1], step_minutes=60),
    "stochastic": ms.stochastic(scenario, "stochastic", shortage_eur_per_mwh=30, merge_copies=True),
    "size": ms.size(ms.load_scenario("office", {"sizing.budgets_eur": []}), "size", start="2023-03-24", days=5),
}
for name, study in studies.items():
    assert isinstance(study, ms.Study) and list(ms.open_study(name).tables) == list(study.tables)
assert list(studies["sweep"]["results"].status) == ["ok", "ok"]

try:
    ms.load_scenario(STREET, {"dayz": 1})
except ms.InputError as error:
    assert "days" in str(error) and issubclass(ms.SolveError, RuntimeError)
else:
    raise AssertionError("a misspelt key was accepted")
