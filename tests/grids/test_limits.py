import re
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import linprog

import agents.dso.congestion_points
from agents.dso.congestion_points import CongestionPoints
from grids import AcPowerFlow, Branch, Bus, Connections, Feeder, GridLimits, GridRules, LinDistFlow, bundled_feeder

RULES = GridRules(0.9, 1.1, power_factor=1.0, background_load=0.0)
PER_PHASE = GridRules(0.9, 1.1, power_factor=1.0, background_load=0.0, per_phase=True)


def all_points(limits):
    feeder = limits.feeder
    return np.arange((len(feeder.branches) + 2 * len(feeder.buses)) * (3 if limits.per_phase else 1))


def congestion_points(feeder, most_kw):
    points = CongestionPoints(feeder, RULES, 0.0, np.array([1, 2]), ["ABC"] * 2, np.full(2, most_kw))
    return points.names, points.limits


def test_the_points_of_a_street_as_worked_by_hand(street):
    # Each cable drops the squared voltage by 2 x 0.1 / 160 = 0.00125 per kW. The band allows 0.19 down and 0.21 up.
    names, limits = congestion_points(street(2, 0.1, rating_kva=100), 60.0)
    assert names == ("to 1", "undervoltage at 2", "overvoltage at 2")
    assert limits.weights.matrix.toarray().tolist() == [[1, 1], [0.5, 1], [0.5, 1]]
    assert limits.upper_kw == pytest.approx([100, 76, np.inf])
    assert limits.lower_kw == pytest.approx([-100, -np.inf, -84])


def test_the_dso_gets_a_loop_as_limits_of_one_sign():
    pairs = {"sa": False, "ab": False, "sb": True}
    lines = [Branch(ends, *ends, 0.001, rating_kva=10, closes_loop=closes) for ends, closes in pairs.items()]
    ring = Feeder("ring", [Bus(name, 0.4) for name in "sab"], lines, "s")
    names, limits = congestion_points(ring, 50.0)
    assert names == ("ab", "ab, backward", "sa", "sb")
    assert limits.weights.matrix.toarray() == pytest.approx(np.array([[0, 1], [1, 0], [1, 0.5], [0.5, 1]]))
    assert limits.upper_kw == pytest.approx([30, 30, 15, 15])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("per_phase", [False, True])
def test_the_shortcuts_agree_with_the_whole_matrix(seed, per_phase, random_town):
    rng = np.random.default_rng(seed)
    feeder = random_town(rng, loops=seed % 2)
    buses = rng.choice(np.flatnonzero(feeder.voltage_kv < 1), 20)
    connections, most_kw = Connections.at(buses, rng.choice(["A", "B", "C", "ABC"], 20)), rng.uniform(5, 60, 20)
    limits = GridLimits(feeder, GridRules(0.95, 1.08, 0.95, 0.0, per_phase), 0.05, connections)
    whole, reachable = limits.rows(all_points(limits), most_kw), limits.within_reach(most_kw)
    assert len(whole.points) and set(whole.points) <= set(reachable) < set(all_points(limits))

    net_kw = most_kw * rng.uniform(-1, 1, (30, 20))
    flow_kw = net_kw @ whole.weights.T
    broken = (flow_kw > whole.upper_kw) | (flow_kw < whole.lower_kw)
    assert broken.any() and set(limits.violated(net_kw)) == set(whole.points[broken.any(axis=0)])
    is_flow = whole.points < len(feeder.branches) * (3 if per_phase else 1)
    is_kept = np.isin(whole.points, limits.distinct(reachable))
    assert (broken[:, is_flow].any(axis=1) == broken[:, is_flow & is_kept].any(axis=1)).all()


def test_a_long_street_with_few_homes_has_few_points(street):
    feeder = street(3000, 1e-4, rating_kva=100).with_ratings({"to 700": 40})
    limits = GridLimits(feeder, RULES, 0.0, Connections.at([1000, 3000]))
    rows = limits.rows(limits.distinct(limits.within_reach(np.array([200.0, 200.0]))))
    voltages = {f"{way}voltage at {bus}" for way in ("under", "over") for bus in (1000, 3000)}
    assert set(rows.names) == {"to 700", "to 1001", *voltages}


def test_memory_grows_in_line_with_the_stations():
    def peak_bytes(stations):
        buses, branches = [Bus("mv", 10)], []
        for station in range(stations):
            buses += [Bus(f"{station}-{number}", 0.4) for number in range(21)]
            branches.append(Branch(str(station), "mv", f"{station}-0", 0.01, 0.04, "transformer", 100))
            ends = [(f"{station}-{number}", f"{station}-{number + 1}") for number in range(20)]
            branches += [Branch(end, start, end, 0.02, 0.005, rating_kva=50) for start, end in ends]
        feeder = Feeder("town", buses, branches, "mv")
        homes = Connections.at(range(1, len(buses)), ["ABC"[bus % 3] for bus in range(1, len(buses))])
        tracemalloc.start()
        limits = GridLimits(feeder, PER_PHASE, 0.05, homes)
        assert len(limits.rows(limits.within_reach(np.full(len(homes.bus), 17.0))).names) > 100 * stations
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(50) < 11 * peak_bytes(5)


def test_limits_per_phase_hold_chargers_that_the_balanced_model_lets_through():
    feeder = bundled_feeder("ieee_european_lv").with_source_voltage(1.0)
    homes = np.flatnonzero(feeder.nominal_phase_kva[:, 1])
    chargers, full_kw = Connections.at(homes, ["B"] * len(homes)), np.full((1, len(homes)), 3.7)

    def lowest_pu(net_kw):
        p_kw = chargers.per_phase(net_kw, len(feeder.buses))
        return AcPowerFlow(feeder).solve(p_kw, 0 * p_kw).lowest_voltage_pu.min()

    assert lowest_pu(full_kw) < 0.89
    assert not len(GridLimits(feeder, RULES, 0.05, chargers).violated(full_kw))
    limits = GridLimits(feeder, PER_PHASE, 0.05, chargers)
    rows = limits.rows(limits.distinct(limits.violated(full_kw)))
    assert all(name.startswith("undervoltage") and name.endswith("phase B") for name in rows.names)
    most = linprog(-np.ones(len(homes)), rows.weights, rows.upper_kw, bounds=(0, 3.7))
    assert 0.9 < lowest_pu(most.x[None]) < 0.905


@pytest.mark.parametrize("per_phase", [False, True])
def test_a_voltage_that_is_steered_within_its_area_still_counts_every_home(per_phase, random_town, monkeypatch):
    monkeypatch.setattr(agents.dso.congestion_points, "MOST_STEERED_BUSES", 4)
    rng = np.random.default_rng(0)
    feeder = random_town(rng)
    buses = np.flatnonzero(feeder.voltage_kv < 1)
    phases, rules = rng.choice(list("ABC"), len(buses)).tolist(), GridRules(0.98, 1.1, 1.0, 0.0, per_phase)
    points, seen = CongestionPoints(feeder, rules, 0.0, buses, phases, np.full(len(buses), 60.0)), set()
    assert len(points.limits.weights.value) < len(points.in_full().weights.value)
    for net_kw in rng.uniform(-60, 60, (20, len(buses))):
        loads_kw = Connections.at(buses, phases).per_phase(net_kw[None], len(feeder.buses))
        loads_kw = loads_kw if per_phase else loads_kw.sum(axis=2)
        voltage_pu = LinDistFlow(feeder).voltages_pu(loads_kw, 0 * loads_kw)[0]
        for name, room_kw in zip(points.names, points.on_terminals(net_kw).room_kw(net_kw)[1], strict=True):
            if found := re.fullmatch(r"undervoltage at (.*?)(?:, phase (.))?", name):
                own_pu = voltage_pu[feeder.bus_index(found[1])]
                seen.add((bool(room_kw < 0), bool((own_pu["ABC".index(found[2])] if per_phase else own_pu) < 0.98)))
    assert seen == {(True, True), (False, False)}
