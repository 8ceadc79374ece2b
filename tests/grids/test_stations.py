"""Networks with several sources or stations: reading, picking one, running and drawing them."""

import re

import numpy as np
import pytest

from grids import AcPowerFlow, Branch, Bus, Feeder, GridError, Source, bundled_feeder, one_station, stations
from market_sim import run
from market_sim.data.feeders import read_feeder
from market_sim.errors import InputError
from market_sim.report.feeder_map import Moment, feeder_map
from market_sim.scenario.grid import GridSettings

BUSES = """bus,base_kv,p_kw,source,source_voltage_pu,source_x_ohm
west,10,,1,1.02,2
w,0.4,,,,
w1,0.4,30,,,
east,10,,1,,
e,0.4,,,,
e1,0.4,50,,,
"""
BRANCHES = """id,from,to,r_ohm,x_ohm,kind,rating_kva
T-west,west,w,0.004,0.015,transformer,250
,w,w1,0.04,0.01,,100
T-east,east,e,0.004,0.015,transformer,10
,e,e1,0.04,0.01,,100
"""


@pytest.fixture
def town(tmp_path):
    (tmp_path / "buses.csv").write_text(BUSES)
    (tmp_path / "branches.csv").write_text(BRANCHES)
    return tmp_path


def test_each_source_has_a_tree_of_its_own(town, powerflow):
    whole = powerflow(town, "--json")
    assert whole["sources"] == ["west", "east"] and whole["buses"]["east"]["voltage_pu"] == pytest.approx(1)
    assert {name: own["load_kw"] for name, own in whole["stations"].items()} == {"T-west": 30, "T-east": 50}
    for name in ("T-west", "w", "west"):
        west = powerflow(town, "--json", "--station", name)["buses"]
        assert west == {bus: pytest.approx(whole["buses"][bus]) for bus in ("west", "w", "w1")}
    assert re.search(r"fed from 2 sources.*Stations.*T-west.*T-east", powerflow(town), re.DOTALL)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"station": "T-north"}, "has no station 'T-north'. It has 'T-west', 'T-east'"),
        ({"transformer_kva": 100}, "Rate them by id: 'T-west', 'T-east'"),
    ],
)
def test_what_fits_no_station_is_refused(values, message, town):
    with pytest.raises(InputError, match=message):
        GridSettings(file=town, **values).build()


def test_a_second_source_that_is_not_marked_is_asked_for(town):
    (town / "buses.csv").write_text(re.sub(r"(?m)^((?:[^,]*,){2}[^,]*),.*$", r"\1", BUSES))
    with pytest.raises(InputError, match=r'island.*add a column "source" with 1 for each'):
        read_feeder(town)


def test_sources_that_are_connected_are_refused():
    with pytest.raises(GridError, match="sources at bus 'a' and 'b' are connected"):
        Feeder("two", [Bus("a", 0.4), Bus("b", 0.4)], [Branch("ab", "a", "b")], [Source("a"), Source("b")])


@pytest.mark.parametrize("seed", range(4))
def test_a_station_alone_has_the_voltages_that_it_has_in_its_network(seed, random_town):
    rng = np.random.default_rng(seed)
    town = random_town(rng)
    loaded = [bus.with_load(complex(*rng.uniform(-5, 15, 2))) for bus in town.bus_data]
    town = Feeder("town", loaded, town.branches, town.sources)
    whole_pu = AcPowerFlow(town).solve_spot_loads(per_phase=False).voltage_pu[0]
    assert len(stations(town)) == 4
    for station in stations(town):
        alone = one_station(town, station.name)
        alone_pu = AcPowerFlow(alone).solve_spot_loads(per_phase=False).voltage_pu[0]
        assert len(alone.buses) == 9
        assert alone_pu == pytest.approx(whole_pu[[town.bus_index(bus) for bus in alone.buses]], abs=1e-8)


def scenario(grid, buses):
    assets = [{"type": "load", "annual_kwh": 10_000}, {"type": "battery", "capacity_kwh": 200, "power_kw": 40}]
    homes = {"id": "shop", "count": len(buses), "bus": buses, "connection_kw": 80, "assets": assets}
    return {"days": 1, "grid": grid, "buildings": [homes]}


def test_all_stations_run_under_one_market(town, check_books):
    both = scenario({"file": str(town)}, ["w1", "e1"])
    free, held = (run(both | {"dso": {"congestion": "none", "curtail": curtail}}) for curtail in (False, True))
    check_books(held)
    peaks = [each.table("branches").groupby("branch").loading.max() for each in (free, held)]
    assert peaks[0]["T-east"] > 1.5 and peaks[1]["T-east"] <= 1
    assert peaks[1]["T-west"] == pytest.approx(peaks[0]["T-west"])
    branches, feeder = held.table("branches"), held.table("feeder")
    supplied_kw = branches[branches.branch.isin(["T-west", "T-east"])].groupby("time").power_kw.sum()
    assert supplied_kw.to_numpy() == pytest.approx((feeder.net_kw + feeder.loss_kw).to_numpy(), abs=1e-4)
    assert set(run(scenario({"file": str(town), "station": "e"}, ["e1"])).table("buses").bus) == {"east", "e", "e1"}


def drawn(feeder, result, homes):
    buses = {bus: dict(zip("xy", at, strict=True)) for bus, at in feeder.positions().items()}
    fields = ("from_bus", "to_bus", "kind", "rating_kva")
    branches = {branch.id: {name: getattr(branch, name) for name in fields} for branch in feeder.branches}
    for branch in branches.values():
        branch["rating_kva"] = branch["rating_kva"] if np.isfinite(branch["rating_kva"]) else None
    summary = {
        "feeder": {"buses": buses, "branches": branches},
        "scenario": {"grid": {"min_voltage_pu": 0.95, "max_voltage_pu": 1.15}},
        "buildings": {f"home {bus}": {"bus": bus} for bus in homes},
    }
    columns = [(branches, result.loading), (branches, result.power_kw), (buses, result.voltage_pu)]
    if phases := result.phases:
        columns += [(buses, phases.voltage_pu), (buses, phases.unbalance), (branches, phases.loading)]
    values = [dict(zip(names, column[0], strict=True)) for names, column in columns]
    return feeder_map(summary, Moment(*values[:3], dict.fromkeys(summary["buildings"], 1.0), None, *values[3:]), "Map")


def test_the_map_of_a_town_shows_every_station_and_the_overload():
    buses, branches = [], []
    for station in range(12):
        buses += [Bus(f"mv {station}", 10), Bus(f"{station}-0", 0.4)]
        branches.append(Branch(f"T{station}", f"mv {station}", f"{station}-0", 0.002, 0.01, "transformer", 630))
        for number in range(1, 101):
            joint, home, before = f"{station}-{number}", f"home {station}-{number}", f"{station}-{max(number - 2, 0)}"
            buses += [Bus(joint, 0.4), Bus(home, 0.4, 20 if home == "home 7-33" else 1)]
            branches += [Branch(joint, before, joint, 1e-3, rating_kva=200), Branch(home, joint, home, rating_kva=17)]
    branches.append(Branch("ring", "3-99", "3-100", 0.01, rating_kva=200, closes_loop=True))
    town = Feeder("town", buses, branches, [Source(f"mv {station}") for station in range(12)])
    homes = [bus for bus in town.buses if bus.startswith("home")]
    chart = drawn(town, AcPowerFlow(town).solve_spot_loads(per_phase=False), homes)
    assert len(re.findall(r"<title>Transformer T\d+", chart.svg)) == len(re.findall(r">T\d+ \d+%<", chart.svg)) == 12
    assert chart.svg.count("stroke-dasharray") == 1 and "Line home 7-33: 20.0 kW" in chart.svg
    centres = re.findall(r'<circle cx="([\d.]+)" cy="([\d.]+)"[^>]*><title>Bus', chart.svg)
    assert len(set(centres)) == len(centres) < len(buses) / 2 and "stand for 2,424 buses" in chart.note
    counts = re.findall(r"<title>(?:home home|(\d+) buildings)", chart.svg)
    assert sum(int(count or 1) for count in counts) == len(homes)


def test_the_map_shows_the_worst_phase_and_the_unbalance():
    feeder = bundled_feeder("ieee_european_lv")
    homes = [bus.id for bus in feeder.bus_data if bus.load_kw]
    chart = drawn(feeder, AcPowerFlow(feeder).solve_spot_loads(per_phase=True), homes)
    assert "Bus 899: 0.992 pu on phase B (A 1.0" in chart.svg and "14% of 800 kVA on phase B" in chart.svg
    assert "0.992 pu, on phase B at bus 899. The highest unbalance is 1.0%, at bus 899." in chart.note
