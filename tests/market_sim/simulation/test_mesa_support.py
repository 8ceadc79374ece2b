import inspect

import mesa
import pandas as pd
import pytest

import market_sim as ms

HOUSE = {"days": 1, "buildings": [{"id": "home", "assets": [{"type": "battery", "capacity_kwh": 10, "power_kw": 5}]}]}
POWER = "buildings.home.assets.battery.power_kw"
TAKES_RNG = "rng" in inspect.signature(mesa.batch_run).parameters
pytestmark = pytest.mark.filterwarnings("ignore:The `iterations` keyword")


def batch(parameters, **options):
    parameters = {"scenario": [HOUSE], **parameters}
    return pd.DataFrame(mesa.batch_run(ms.MarketModel, parameters, display_progress=False, **options))


def test_batch_run_gives_the_kpis_of_plain_runs():
    rows = batch({"seed": [3, 4], "days": 2, POWER: [1, 5]})
    assert len(rows) == 4 and rows.finished.all() and rows.cost_eur.nunique() == 4
    last = rows.iloc[-1]
    assert last.cost_eur == ms.run(ms.load_scenario(HOUSE, {"seed": 4, "days": 2, POWER: 5})).kpis["cost_eur"]


def test_iterations_differ_and_cases_share_their_seeds():
    rows = batch({"seed": [1, 2], POWER: [1, 5]}, iterations=2)
    assert rows.seed.nunique() == 4 and rows.cost_eur.nunique() == 8
    assert set(rows.seed[rows[POWER] == 1]) == set(rows.seed[rows[POWER] == 5])


@pytest.mark.filterwarnings("ignore:every run of this batch")
def test_iterations_differ_without_any_seed():
    assert batch({}, iterations=3).seed.nunique() == 3


def test_rng_is_the_seed():
    rows = batch({}, rng=[5, 6]) if TAKES_RNG else batch({"rng": [5, 6]})
    assert list(rows.seed) == [5, 6]
    with pytest.raises(ms.InputError, match="either seed or rng"):
        ms.MarketModel(HOUSE, seed=1, rng=2)


def test_a_run_that_max_steps_cuts_off_says_so():
    with pytest.warns(UserWarning, match="pass max_steps=192"):
        rows = batch({"seed": 1, "days": 2}, max_steps=100)
    assert list(rows.finished) == [False] and list(rows.days_done) == [1]


def test_a_misspelt_parameter_is_refused():
    with pytest.raises(ms.InputError, match='did you mean "days"'):
        batch({"seed": 1, "dayz": 2})


@pytest.mark.parametrize("asked_at_step", [0, 50, 96])
def test_the_collector_has_every_step_whenever_it_is_asked_for(asked_at_step):
    model, run = ms.MarketModel(HOUSE), ms.run(HOUSE)
    for _ in range(asked_at_step):
        model.step()
    collector = model.datacollector
    model.run_model()
    frame = collector.get_model_vars_dataframe()
    assert list(frame.time) == list(run.prices.time)
    assert list(frame.shortage_eur_per_mwh) == list(run.prices.shortage_eur_per_mwh)
    assert list(frame.net_kw / 4) == pytest.approx(list(run.meters.net_kwh))
    assert frame.cost_eur.iloc[:-1].isna().all() and frame.cost_eur.iloc[-1] == run.kpis["cost_eur"]


def test_a_subclass_can_bring_its_own_collector():
    class Own(ms.MarketModel):
        def __init__(self, **arguments):
            super().__init__(**arguments)
            self.datacollector = mesa.DataCollector({"ptu": "ptu"}, {"party": "id"})

        def step(self):
            super().step()
            self.datacollector.collect(self)

    model = Own(scenario=HOUSE)
    model.run_model()
    assert len(model.datacollector.get_model_vars_dataframe()) == 96
    assert {"home", "brp", "dso"} <= set(model.datacollector.get_agent_vars_dataframe().party)


@pytest.mark.parametrize("period", [-1, 1, 7])
def test_the_last_row_is_the_finished_run_at_any_collection_period(period):
    rows = batch({"seed": 3}, data_collection_period=period)
    assert list(rows.finished) == [False] * (len(rows) - 1) + [True]
    assert rows.cost_eur.iloc[-1] == ms.run(ms.load_scenario(HOUSE, {"seed": 3})).kpis["cost_eur"]


def test_other_models_run_as_ever():
    class Counting(mesa.Model):
        def __init__(self, rng=None):
            super().__init__(rng=rng)
            self.datacollector = mesa.DataCollector({"one": lambda model: 1})

        def step(self):
            self.datacollector.collect(self)

    assert ms.MarketModel
    assert [row["one"] for row in mesa.batch_run(Counting, {}, max_steps=3, display_progress=False)] == [1]
