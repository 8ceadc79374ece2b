import math

import numpy as np
import pytest

from grids import AcPowerFlow, Branch, Bus, Feeder, GridError, LinDistFlow, NoConvergenceError, Source, bundled_feeder


def one_cable(**values):
    return Feeder("cable", [Bus("s", 0.4), Bus("a", 0.4)], [Branch("sa", "s", "a", **values)], "s")


def random_feeder(rng, count=12):
    """A tree with taps, shunts, a weak source and branches in either direction."""
    buses = [Bus(str(number), 0.4, shunt_kvar=rng.uniform(-0.1, 0.1)) for number in range(count)]
    branches = []
    for number in range(1, count):
        ends = rng.permutation([str(rng.integers(number)), str(number)]).tolist()
        values = {"tap_ratio": rng.uniform(0.95, 1.05), "shunt_siemens": 1e-3j * rng.random()}
        branches.append(Branch(str(number), *ends, *rng.uniform(0.005, 0.03, 2), kind="transformer", **values))
    return Feeder("random", buses, branches, [Source("0", rng.uniform(0.98, 1.05), 0.002 + 0.01j)])


def test_the_33_bus_feeder_gives_its_published_losses_and_voltage():
    feeder = bundled_feeder("baran_wu_33")
    result = AcPowerFlow(feeder).solve([feeder.nominal_kw], [feeder.nominal_kvar])
    assert result.loss_kw[0] == pytest.approx(202.68, abs=0.005)
    assert result.voltage_pu.min() == pytest.approx(0.9131, abs=0.00005)
    assert feeder.buses[result.voltage_pu.argmin()] == "18"
    assert not result.loading.any()


def test_one_resistive_cable_as_worked_by_hand():
    # 0.1 ohm is 1/1600 pu per kW. At 144 kW, v (1 - v) = 0.09, so v = 0.9 and the source gives 144 / 0.9 = 160 kW.
    # Feeding in 176 kW, v (v - 1) = 0.11, so v = 1.1 and 160 kW arrives.
    result = AcPowerFlow(one_cable(r_ohm=0.1, rating_kva=128)).solve([[0, 144], [0, -176], [0, 0]], np.zeros((3, 2)))
    assert result.voltage_pu[:, 1] == pytest.approx([0.9, 1.1, 1])
    assert result.power_kw[:, 0] == pytest.approx([160, -160, 0], abs=1e-6)
    assert result.loss_kw == pytest.approx([16, 16, 0], abs=1e-6)
    assert result.loading[:, 0] == pytest.approx([1.25, 1.25, 0], abs=1e-6)
    assert result.overload_kw[:, 0] == pytest.approx([32, 35.2, 0])


def test_a_transformer_is_loaded_by_power_and_a_line_by_current():
    loading = {}
    for kind in ("line", "transformer"):
        feeder = one_cable(kind=kind, rating_kva=100).with_source_voltage(0.8)
        loading[kind] = AcPowerFlow(feeder).solve([[0, 80]], [[0, 60]]).loading[0, 0]
    assert loading == pytest.approx({"line": 1.25, "transformer": 1.0})


def test_an_ideal_transformer_loses_nothing_and_reports_the_excess():
    feeder = Feeder.single_bus().with_transformer(100)
    result = AcPowerFlow(feeder).solve([[0, 130], [0, -110], [0, 99], [0, 20_000]], np.zeros((4, 2)))
    assert result.overload_kw[:, 0] == pytest.approx([30, 10, 0, 19_900], abs=1e-3)
    assert not result.loss_kw.any()


def test_lindistflow_as_worked_by_hand():
    linear = LinDistFlow(one_cable(r_ohm=0.1, x_ohm=0.04))
    assert linear.voltages_pu([[0, 100]], [[0, 50]])[0] == pytest.approx([1, math.sqrt(1 - 2 * (10 + 2) / 160)])
    assert linear.flows_kva([[7, 100]], [[3, 50]])[0] == pytest.approx([100 + 50j])


@pytest.mark.parametrize("seed", range(10))
def test_lindistflow_is_the_ac_power_flow_at_light_load(seed):
    rng = np.random.default_rng(seed)
    feeder = random_feeder(rng)
    p_kw, q_kvar = rng.uniform(-0.5, 1.5, (2, 5, len(feeder.buses)))
    linear, exact = LinDistFlow(feeder), AcPowerFlow(feeder).solve(p_kw, q_kvar)
    assert abs(exact.voltage_pu - linear.no_load_voltage_pu).max() > 1e-3
    assert linear.voltages_pu(p_kw, q_kvar) == pytest.approx(exact.voltage_pu, abs=2e-5)
    assert linear.flows_kva(p_kw, q_kvar).real == pytest.approx(exact.power_kw, abs=0.1)


@pytest.mark.parametrize("seed", range(10))
def test_the_source_supplies_the_loads_and_the_losses(seed):
    rng = np.random.default_rng(seed)
    feeder = random_feeder(rng)
    p_kw, q_kvar = rng.uniform(-15, 15, (2, 20, len(feeder.buses)))
    result = AcPowerFlow(feeder).solve(p_kw, q_kvar)
    supplied_kw = result.power_kw[:, [branch.from_bus == feeder.source for branch in feeder.branches]].sum(axis=1)
    assert supplied_kw == pytest.approx(p_kw[:, 1:].sum(axis=1) + result.loss_kw, abs=1e-5)
    assert (result.loss_kw > 0).all()


def test_a_step_does_not_depend_on_the_others_or_on_memory_layout():
    feeder = bundled_feeder("district")
    p_kw = np.asfortranarray(np.random.default_rng(0).uniform(-20, 20, (6, len(feeder.buses))))
    flow = AcPowerFlow(feeder)
    together = flow.solve(p_kw, 0.2 * p_kw).voltage_pu
    assert flow.solve(p_kw[4:5], 0.2 * p_kw[4:5]).voltage_pu[0] == pytest.approx(together[4], abs=1e-12)


def test_everything_works_on_the_single_bus():
    feeder, p_kw = Feeder.single_bus(), np.full((3, 1), 1e6)
    linear, result = LinDistFlow(feeder), AcPowerFlow(feeder).solve(p_kw, p_kw)
    assert linear.flows_kva(p_kw, p_kw).shape == result.loading.shape == result.overload_kw.shape == (3, 0)
    assert linear.voltages_pu(p_kw, p_kw).tolist() == result.voltage_pu.tolist() == [[1.0]] * 3
    assert result.loss_kw.tolist() == [0, 0, 0]
    assert feeder.by_distance() == tuple(feeder.positions()) == (feeder.default_bus,)


def test_a_load_that_cannot_be_carried_names_its_step():
    with pytest.raises(NoConvergenceError, match="step 1 and 1 more") as caught:
        AcPowerFlow(one_cable(r_ohm=0.1)).solve([[0, 10], [0, 500], [0, 10], [0, 900]], np.zeros((4, 2)))
    assert caught.value.step == 1


def test_a_missing_value_is_not_taken_for_zero():
    with pytest.raises(GridError, match="bus 'a' in step 1"):
        AcPowerFlow(one_cable(r_ohm=0.1)).solve([[0, 1], [0, math.nan]], np.zeros((2, 2)))
