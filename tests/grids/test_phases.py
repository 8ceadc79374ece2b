"""The AC power flow and the linear model per phase, against hand calculations and each other."""

import math
from dataclasses import replace

import numpy as np
import pytest

from grids import (
    AcPowerFlow,
    Branch,
    Bus,
    Connections,
    Feeder,
    GridError,
    LinDistFlow,
    NoConvergenceError,
    PhaseNetwork,
    bundled_feeder,
)
from grids.windings import with_sequences


def on_phases(*kw):
    return np.array([[[0, 0, 0], kw]], dtype=float), np.zeros((1, 2, 3))


def station(windings):
    transformer = with_sequences(Branch("t", "mv", "lv", 0.004, 0.016, "transformer", 300), (10, 0.4), windings)
    return Feeder("station", [Bus("mv", 10), Bus("lv", 0.4)], [transformer], "mv")


def test_one_load_on_one_phase_as_worked_by_hand(street):
    # Phase and neutral are 0.1 ohm each, so 24 kW meets 0.2 ohm at 400 / sqrt(3) V: v (1 - v) = 0.09 and v = 0.9.
    # The neutral rises by 0.05 pu, which the other phases see at 120 degrees.
    result = AcPowerFlow(street(1, 0.1, rating_kva=64)).solve(*on_phases(24, 0, 0))
    other_pu = math.sqrt(1 + 0.05 + 0.05**2)
    assert result.phases.voltage_pu[0, 1] == pytest.approx([0.9, other_pu, other_pu])
    assert (result.voltage_pu[0, 1], result.highest_voltage_pu[0, 1]) == pytest.approx((0.9, other_pu))
    current_a = 24_000 / (0.9 * 400 / math.sqrt(3))
    assert [*result.phases.current_a[0, 0], result.phases.neutral_a[0, 0]] == pytest.approx(
        [current_a, 0, 0, current_a], abs=1e-4
    )
    assert result.loss_kw[0] == pytest.approx(0.2 * current_a**2 / 1000)
    assert result.loading[0, 0] == pytest.approx(1.25)
    assert result.overload_kw[0, 0] == pytest.approx(80 / 3 - 64 / 3)
    assert result.unbalance[0, 1] == pytest.approx(1 / 59)


def test_the_linear_model_per_phase_as_worked_by_hand(street):
    squared = LinDistFlow(street(1, 0.1)).voltages_pu(*on_phases(24, 0, 0))[0, 1] ** 2
    assert squared == pytest.approx([1 - 2 * 0.09, 1 + 0.045, 1 + 0.045])


def test_a_transformer_is_loaded_by_its_busiest_winding():
    result = AcPowerFlow(station("Dyn5")).solve(*on_phases(0, 90, 0))
    assert result.phases.loading[0, 0] == pytest.approx([0, 0.9, 0], abs=0.03)
    assert result.power_kw[0, 0] == pytest.approx(90 + result.loss_kw[0])


@pytest.mark.parametrize("name", ["district", "ieee_37", "baran_wu_33"])
def test_equal_phases_give_the_balanced_result(name):
    flow = AcPowerFlow(bundled_feeder(name))
    balanced, per_phase = flow.solve_spot_loads(per_phase=False), flow.solve_spot_loads(per_phase=True)
    for column in ("voltage_pu", "loading", "power_kw", "reactive_kvar", "overload_kw", "loss_kw"):
        assert getattr(per_phase, column) == pytest.approx(getattr(balanced, column), rel=1e-6, abs=1e-6)
    assert per_phase.unbalance.max() < 1e-9 and balanced.phases is None


@pytest.mark.parametrize("seed", range(8))
def test_the_sources_supply_the_loads_and_the_losses(seed, random_town):
    rng = np.random.default_rng(seed)
    feeder = random_town(rng)
    p_kw, q_kvar = rng.uniform(-3, 4, (2, 6, len(feeder.buses), 3))
    p_kw[:, feeder.source_index] = 0
    result = AcPowerFlow(feeder).solve(p_kw, q_kvar)
    supplied_kw = result.power_kw[:, np.isin(feeder.from_index, feeder.source_index)].sum(axis=1)
    assert supplied_kw == pytest.approx(p_kw.sum(axis=(1, 2)) + result.loss_kw, abs=1e-4)
    assert (result.loss_kw > 0).all()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("phases", [(), (3,)], ids=["balanced", "per phase"])
def test_the_linear_model_is_the_ac_power_flow_at_light_load(seed, phases, random_town):
    rng = np.random.default_rng(seed)
    feeder = random_town(rng)
    p_kw, q_kvar = rng.uniform(-0.05, 0.1, (2, 4, len(feeder.buses), *phases))
    linear, result = LinDistFlow(feeder), AcPowerFlow(feeder).solve(p_kw, q_kvar)
    exact = result.phases or result
    change_pu = abs(exact.voltage_pu - linear.voltages_pu(0 * p_kw, 0 * p_kw)).max()
    assert linear.voltages_pu(p_kw, q_kvar) == pytest.approx(exact.voltage_pu, abs=0.005 * change_pu)
    assert linear.flows_kva(p_kw, q_kvar).real == pytest.approx(exact.power_kw, abs=0.003)


@pytest.mark.parametrize("seed", range(8))
def test_chosen_weights_give_what_the_whole_model_gives(seed, random_town):
    rng = np.random.default_rng(seed)
    feeder = random_town(rng)
    count, linear = len(feeder.buses), LinDistFlow(feeder)
    connections = Connections.at(rng.integers(count, size=30), rng.choice(["A", "B", "C", "AC", "ABC"], 30))
    p_kw, q_kvar = rng.uniform(-5, 5, (2, 1, 30))
    loads = [connections.per_phase(power, count) for power in (p_kw, q_kvar)]
    summed = [load.sum(axis=2) for load in loads]
    buses, branches, phases = (rng.integers(top, size=40) for top in (count, len(feeder.branches), 3))
    cases = [
        (linear.drop_weights(buses, connections), linear.drops(*summed)[0, buses]),
        (linear.drop_weights(buses, connections, phases), linear.drops(*loads)[0, buses, phases]),
        (linear.flow_weights(branches, connections), linear.flows_kva(*summed)[0, branches].real),
        (linear.flow_weights(branches, connections, phases), linear.flows_kva(*loads)[0, branches, phases].real),
    ]
    for weights, expected in cases:
        assert weights.real @ p_kw[0] + weights.imag @ q_kvar[0] == pytest.approx(expected, abs=1e-9)


def test_a_loop_divides_the_load_by_its_impedances():
    lines = [Branch("short", "s", "a", 0.01), Branch("long", "a", "s", 0.03, closes_loop=True)]
    feeder = Feeder("ring", [Bus("s", 0.4), Bus("a", 0.4)], lines, "s")
    assert LinDistFlow(feeder).flows_kva([[0, 40]], [[0, 0]])[0] == pytest.approx([30, -10])
    assert AcPowerFlow(feeder).solve([[0, 40]], [[0, 0]]).power_kw[0] == pytest.approx([30, -10], abs=0.06)


def test_a_winding_without_a_neutral_carries_no_load_on_one_phase():
    feeder = station("YNd5")
    for solve in (AcPowerFlow(feeder).solve, LinDistFlow(feeder).voltages_pu):
        with pytest.raises(GridError, match=r"bus 'lv' has an unbalanced load.*no earthed star point"):
            solve(*on_phases(9, 0, 0))
    balanced = AcPowerFlow(feeder).solve([[0, 90]], [[0, 0]])
    assert AcPowerFlow(feeder).solve(*on_phases(30, 30, 30)).voltage_pu == pytest.approx(balanced.voltage_pu)


def test_what_is_assumed_is_named():
    lines, transformer = PhaseNetwork(bundled_feeder("district")).assumptions
    assert "line 'station-a1'" in lines and "4 times" in lines and "Dyn5" in transformer
    assert PhaseNetwork(bundled_feeder("ieee_european_lv")).assumptions == []


@pytest.mark.parametrize(("windings", "message"), [("Dyn6", "odd clock"), ("star", "not a vector group")])
def test_impossible_windings_are_refused(windings, message):
    with pytest.raises(GridError, match=message):
        station(windings)


def test_a_phase_is_solved_up_to_what_it_can_carry(street):
    flow = AcPowerFlow(street(1, 0.1))
    # v (1 - v) = 0.2475 at 66 kW, and nothing solves it above 0.25.
    assert flow.solve(*on_phases(66, 0, 0)).lowest_voltage_pu[0, 1] == pytest.approx(0.55)
    with pytest.raises(NoConvergenceError, match="step 0"):
        flow.solve(*on_phases(70, 0, 0))


@pytest.mark.parametrize("phases", [(), (3,)])
def test_many_switches_do_not_pass_for_a_load_that_cannot_be_carried(phases, street):
    cables = street(40, 0.02)
    branches = [replace(branch, r_ohm=0.04 * (number % 2)) for number, branch in enumerate(cables.branches)]
    p_kw = np.zeros((20, 41, *phases))
    p_kw[:, 2::2] = np.random.default_rng(0).uniform(0, 0.3, p_kw[:, 2::2].shape)
    switched = AcPowerFlow(Feeder("switched", cables.bus_data, branches, "0")).solve(p_kw, 0.2 * p_kw)
    plain = AcPowerFlow(cables).solve(p_kw, 0.2 * p_kw)
    assert switched.voltage_pu[:, ::2] == pytest.approx(plain.voltage_pu[:, ::2], abs=1e-6)


@pytest.mark.parametrize("steps", [0, 2])
def test_phases_work_on_the_single_bus(steps):
    p_kw = np.tile([130.0, 0, 20], (steps, 2, 1))
    assert AcPowerFlow(Feeder.single_bus()).solve(p_kw[:, :1], 0 * p_kw[:, :1]).voltage_pu == pytest.approx(1)
    result = AcPowerFlow(Feeder.single_bus().with_transformer(300)).solve(p_kw, 0 * p_kw)
    assert result.overload_kw[:, 0] == pytest.approx([30] * steps, abs=1e-3)
    assert not result.loss_kw.any()
