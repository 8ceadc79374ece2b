"""One house with a load, PV and a battery, planned day by day here and by PyPSA's rolling horizon."""

import logging
import sys
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd

import market_sim as ms
from agents.building.problem import BuildingSpec
from agents.building.share import NO_SHARE
from agents.lp import Solver
from agents.lp.statement import TIE_BREAK_EUR_PER_KWH
from agents.world.timeline import HORIZON_PTUS, PTU_H
from benchmarks.measure import QUICK, cpu_seconds, report, require

DAYS = 2 if QUICK else 30
DAY_PTUS = 96
CAPACITY_KWH, POWER_KW, EFFICIENCY, PEAK_KW, CONNECTION_KW = 10, 5, 0.95, 5, 17
WEAR_EUR_PER_KWH = 0.02 + TIE_BREAK_EUR_PER_KWH


def synthetic_series(days: int) -> pd.DataFrame:
    """No two prices are equal, so there is one optimum and both tools must carry over the same charge."""
    random, count = np.random.default_rng(1), days * DAY_PTUS + HORIZON_PTUS - DAY_PTUS
    turn = 2 * np.pi * np.arange(count) / DAY_PTUS
    daily = random.uniform(0.2, 1, (2, days + 1)).repeat(DAY_PTUS, axis=1)[:, :count]
    price = 0.11 - 0.06 * daily[0] * np.sin(2 * turn + 1) + random.uniform(-0.02, 0.02, count)
    columns = {
        "load_kw": 0.5 * random.lognormal(0, 0.6, count).clip(max=10),
        "sun": daily[1] * np.maximum(-np.cos(turn), 0),
        "import_eur_per_kwh": price + 0.1,
        "export_eur_per_kwh": price,
    }
    return pd.DataFrame(columns, pd.date_range("2023-04-01", periods=count, freq="15min"))


def our_house() -> BuildingSpec:
    battery = {"capacity_kwh": CAPACITY_KWH, "power_kw": POWER_KW, "wear_eur_per_mwh": 20}
    battery |= {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    assets = [{"type": "load", "annual_kwh": 0}, {"type": "pv", "peak_kw": PEAK_KW}, {"type": "battery", **battery}]
    return ms.load_scenario({"buildings": [{"id": "house", "assets": assets}]}).sites()[0]


def plan_here(house: BuildingSpec, series: pd.DataFrame, days: int) -> np.ndarray:
    """Import, export and discharge on the days that are carried out."""
    problem, solver, level_kwh, flows = house.problem(), Solver("house"), 0.0, []
    load_kw, sun, buy, sell = series.to_numpy().T
    fixed = NO_SHARE | {"import_limit_kw": CONNECTION_KW, "export_limit_kw": CONNECTION_KW}
    fixed |= {"asset.pv.least_kw": 0, "asset.battery.power_kw": POWER_KW}
    fixed |= {"asset.battery.lowest_kwh": 0, "asset.battery.highest_kwh": CAPACITY_KWH, "asset.battery.standby_kw": 0}
    for day in range(days):
        window = slice(day * DAY_PTUS, day * DAY_PTUS + HORIZON_PTUS)
        numbers = {
            "import_eur_per_kwh": buy[window],
            "export_eur_per_kwh": sell[window],
            "asset.load.demand_kw": load_kw[window],
            "asset.pv.available_kw": PEAK_KW * sun[window],
            "asset.battery.start_kwh": level_kwh,
        }
        plan = solver.solve(problem, fixed | numbers)
        level_kwh = plan["asset.battery.level_kwh"][DAY_PTUS - 1]
        flows.append([plan[name][:DAY_PTUS] for name in ("import_kw", "export_kw", "asset.battery.discharge_kw")])
    return np.hstack(flows)


def plan_in_pypsa(series: pd.DataFrame, days: int) -> np.ndarray:
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(series.index)
    network.snapshot_weightings = network.snapshot_weightings * PTU_H
    network.add("Bus", "house")
    network.add("Load", "load", bus="house", p_set=series["load_kw"])
    network.add("Generator", "pv", bus="house", p_nom=PEAK_KW, p_max_pu=series["sun"])
    grid = {"bus": "house", "p_nom": CONNECTION_KW}
    network.add("Generator", "import", marginal_cost=series["import_eur_per_kwh"], **grid)
    network.add("Generator", "export", marginal_cost=series["export_eur_per_kwh"], p_min_pu=-1, p_max_pu=0, **grid)
    battery = {"p_nom": POWER_KW, "max_hours": CAPACITY_KWH / POWER_KW, "marginal_cost": WEAR_EUR_PER_KWH}
    battery |= {"efficiency_store": EFFICIENCY, "efficiency_dispatch": EFFICIENCY}
    network.add("StorageUnit", "battery", bus="house", **battery)
    network.optimize.optimize_with_rolling_horizon(
        horizon=HORIZON_PTUS,
        overlap=HORIZON_PTUS - DAY_PTUS,
        solver_name="highs",
        solver_options={"output_flag": False},
        io_api="direct",
    )
    power = network.generators_t.p
    flows = [power["import"], -power["export"], network.storage_units_t.p_dispatch["battery"]]
    return np.array(flows)[:, : days * DAY_PTUS]


def cost_eur(flows_kw: np.ndarray, series: pd.DataFrame) -> float:
    imported, exported, discharged = flows_kw * PTU_H
    buy, sell = series[["import_eur_per_kwh", "export_eur_per_kwh"]].to_numpy()[: len(imported)].T
    return float(imported @ buy - exported @ sell + discharged.sum() * WEAR_EUR_PER_KWH)


def main() -> None:
    if find_spec("pypsa") is None:
        sys.exit('This benchmark needs PyPSA: pip install ".[bench]"')
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    house, series = our_house(), synthetic_series(DAYS)
    # Neither side is charged for imports, or for anything else that happens only once.
    plan_here(house, synthetic_series(1), 1)
    plan_in_pypsa(synthetic_series(0), 0)
    ours_s, ours = cpu_seconds(lambda: plan_here(house, series, DAYS))
    pypsa_s, theirs = cpu_seconds(lambda: plan_in_pypsa(series, DAYS))
    ours_eur, pypsa_eur = cost_eur(ours, series), cost_eur(theirs, series)
    require(abs(ours_eur - pypsa_eur) < 1e-5 * DAYS, f"the house costs {ours_eur} EUR here and {pypsa_eur} in PyPSA")
    # PyPSA also solves the look-ahead that is left after the last day, which counts as a day.
    ours_per_s, pypsa_per_s = DAYS / ours_s, (DAYS + 1) / pypsa_s
    detail = (
        f"{ours_per_s:.0f} against {pypsa_per_s:.2f} house-days a CPU second; "
        f"{DAYS} days cost {ours_eur:.5f} and {pypsa_eur:.5f} EUR"
    )
    what = "The same house and optimum, against PyPSA's rolling horizon"
    report(what, ours_per_s / pypsa_per_s, "times faster", detail, least=300)


if __name__ == "__main__":
    main()
