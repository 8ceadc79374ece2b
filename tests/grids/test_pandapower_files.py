"""Networks are built, saved and solved by pandapower, then read and solved by us."""

import copy
import json
import warnings

import numpy as np
import pytest

from grids import AcPowerFlow
from market_sim.data.feeders import read_feeder
from market_sim.errors import InputError

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning", "ignore:.*not radial")

CABLE = "NAYY 4x150 SE"


@pytest.fixture(scope="module")
def template():
    net = pp.create_empty_network()
    for name, voltage_kv in {"mv": 10, "station": 0.4, "street": 0.4, "end": 0.4}.items():
        pp.create_bus(net, voltage_kv, name=name)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_step_percent": 2.5, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, 0, 1, 0.4, 10.5, 0.42, 1.2, 4, 0.9, 1.5, name="T1", **tap)
    pp.create_line(net, 1, 2, 0.2, CABLE, name="first")
    pp.create_line(net, 3, 2, 0.1, CABLE, name="second")
    pp.create_load(net, 3, 0.08, 0.02, name="bakery")
    return net


@pytest.fixture
def net(template):
    return copy.deepcopy(template)


@pytest.fixture
def read(tmp_path):
    def save_and_read(net):
        pp.to_json(net, str(tmp_path / "net.json"))
        return read_feeder(tmp_path / "net.json")

    return save_and_read


def assert_same_flow(net, feeder):
    pp.runpp(net, numba=False, trafo_loading="power", tolerance_mva=1e-10)
    result = AcPowerFlow(feeder).solve([feeder.nominal_kw], [feeder.nominal_kvar])
    live = net.bus[net.bus.in_service]
    buses = [feeder.bus_index(str(name)) for name in (live.name if net.bus.name.is_unique else live.index)]
    assert result.voltage_pu[0, buses] == pytest.approx(net.res_bus.vm_pu[live.index].to_numpy(), abs=1e-7)
    loss_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    assert result.loss_kw[0] == pytest.approx(1000 * loss_mw, abs=1e-4)
    loading = dict(zip([branch.id for branch in feeder.branches], result.loading[0], strict=True))
    for table in ("line", "trafo"):
        for index, percent in net[f"res_{table}"].loading_percent.dropna().items():
            ours = loading.get(net[table].name[index], loading.get(f"{table} {index}", 0.0))
            assert ours == pytest.approx(percent / 100, abs=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "create_cigre_network_lv",
        "create_kerber_landnetz_kabel_1",
        "create_cigre_network_mv",
        "case33bw",
        "lv_schutterwald",
        "mv_oberrhein",
    ],
)
def test_published_networks_match(name, read):
    net = getattr(networks, name)()
    assert_same_flow(net, read(net))


def change(table, **values):
    def apply(net):
        for column, value in values.items():
            net[table][column] = value

    return apply


def add_injections(net):
    pp.create_sgen(net, 2, 0.15, 0.01, scaling=0.8)
    pp.create_storage(net, 3, 0.01, 0.1)
    pp.create_asymmetric_load(net, 2, p_a_mw=0.01, p_c_mw=0.002, q_b_mvar=0.003)
    pp.create_shunt(net, 2, q_mvar=-0.02, p_mw=0.001, vn_kv=0.42, step=2, max_step=2)


def add_idle_equipment(net):
    pp.create_switch(net, 3, pp.create_line(net, 1, 3, 2.0, CABLE), "l", closed=False)
    pp.create_switch(net, 1, pp.create_transformer(net, 0, 1, "0.25 MVA 10/0.4 kV"), "t", closed=False)
    pp.create_switch(net, 1, 3, "b", closed=False)
    dead = pp.create_bus(net, 0.4, name="dead", in_service=False)
    pp.create_line(net, 2, dead, 2.0, CABLE)
    pp.create_load(net, dead, 0.5)
    pp.create_load(net, 2, 0.5, in_service=False)
    pp.create_gen(net, 2, 0.5, in_service=False)
    pp.create_poly_cost(net, 0, "ext_grid", 1.0)
    pp.create_measurement(net, "v", "bus", 1.0, 0.01, 2)


def feed_from_below(net):
    net.ext_grid["bus"], net.load["bus"], net.trafo["tap_pos"] = 3, 0, 2.0


def saved(*edits, **options):
    def apply(net):
        for edit in edits:
            edit(net)
        pp.set_user_pf_options(net, **options)

    return apply


def add_ring(net):
    pp.create_line(net, 1, 3, 0.25, CABLE, name="ring")


@pytest.mark.parametrize(
    "edit",
    [
        change("trafo", tap_pos=-2.0),
        change("trafo", tap_pos=2.0, tap_side="lv", tap_step_degree=30.0, parallel=2, df=0.9),
        change("trafo", tap_pos=2.0, tap_changer_type="Ideal"),
        change("line", parallel=2, df=0.8, g_us_per_km=500.0),
        add_injections,
        add_idle_equipment,
        feed_from_below,
        add_ring,
        saved(trafo_model="pi"),
        saved(change("line", temperature_degree_celsius=80.0, alpha=0.0039), consider_line_temperature=True),
        saved(change("line", temperature_degree_celsius=80.0), consider_line_temperature=np.True_),
        saved(change("line", temperature_degree_celsius=80.0), consider_line_temperature=False),
        saved(add_idle_equipment, neglect_open_switch_branches=True),
        saved(change("load", const_z_p_percent=30.0), voltage_depend_loads=False),
        saved(add_injections, change("sgen", max_p_mw=0.05, min_q_mvar=0.03), enforce_p_lims=True, enforce_q_lims=True),
    ],
)
def test_each_supported_feature_matches(edit, net, read):
    edit(net)
    assert_same_flow(net, read(net))


@pytest.mark.parametrize("options", [{}, {"switch_rx_ratio": 0.5}])
def test_a_switch_with_impedance_matches(options, net, read):
    pp.set_user_pf_options(net, **options)
    net.load["bus"] = pp.create_bus(net, 0.4, name="behind")
    pp.create_switch(net, 3, 4, "b", z_ohm=0.02)
    feeder = read(net)
    pp.runpp(net, numba=False)
    result = AcPowerFlow(feeder).solve([feeder.nominal_kw], [feeder.nominal_kvar])
    assert result.voltage_pu[0, feeder.bus_index("behind")] == pytest.approx(net.res_bus.vm_pu[4], abs=1e-7)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda net: pp.create_gen(net, 2, 0.01, name="diesel"), r"cannot represent gen 0 \('diesel'\)"),
        (lambda net: pp.create_ward(net, 2, 0.01, 0, 0, 0), "cannot represent ward 0"),
        (lambda net: pp.control.DiscreteTapControl(net, 0, 0.99, 1.01), "cannot represent controller 0"),
        (lambda net: pp.create_ext_grid(net, 3), "sources at bus 'mv' and 'end' are connected"),
        (lambda net: pp.create_transformer(net, 0, 3, "0.25 MVA 10/0.4 kV"), "closes a loop.*Only lines may"),
        (lambda net: pp.create_switch(net, 2, 0, "l", closed=False), "island.*'street', 'end'"),
        (change("load", bus=17), r"load 0 \('bakery'\): bus is unknown bus 17"),
        (change("load", const_z_p_percent=30.0), "const_z_p_percent is 30"),
        (change("trafo", tap_dependency_table=True), r"trafo 0 \('T1'\): taps from a characteristic"),
        (change("trafo", vkr_percent=9.0), r"trafo 0 \('T1'\): .*short-circuit voltage"),
        (change("line", r_ohm_per_km=float("nan")), r"line 0 \('first'\): r_ohm_per_km is missing"),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(edit, message, net, read):
    edit(net)
    with pytest.raises(InputError, match=f"net.json: .*{message}"):
        read(net)


def test_buses_go_by_index_unless_their_names_tell_them_apart(net, read):
    net.bus.loc[3, "name"] = "street"
    assert read(net).buses == ("0", "1", "2", "3")


def test_a_class_named_in_the_file_is_not_run(net, tmp_path):
    document = json.loads(pp.to_json(net))
    document["_object"]["extra"] = {"_module": "os", "_class": "mkdir", "_object": str(tmp_path / "made")}
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert len(read_feeder(tmp_path / "net.json").buses) == 4
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("options", [{"tdpf": True}, {"trafo_loading": "current"}, {"ac": False}, {"new_option": 3}])
def test_a_saved_option_that_is_not_applied_is_named(options, net, read):
    pp.set_user_pf_options(net, tolerance_mva=1e-6, algorithm="bfsw", **options)
    with pytest.warns(UserWarning, match=f"net.json: the saved option {next(iter(options))} = .* is not applied"):
        assert len(read(net).notices) == 1


def assert_same_phases(net, feeder, within_pu=1e-6):
    net.sn_mva = 1.0  # pandapower stops iterating at a fixed share of this.
    with warnings.catch_warnings(action="ignore"):
        pp.runpp_3ph(net, numba=False, tolerance_mva=1e-10)
    result = AcPowerFlow(feeder).solve_spot_loads(per_phase=True)
    buses, theirs = [feeder.bus_index(name) for name in net.bus.name], net.res_bus_3ph
    expected_pu = theirs[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy()
    assert np.ptp(expected_pu, axis=1).max() > 0.005
    assert result.phases.voltage_pu[0, buses] == pytest.approx(expected_pu, abs=within_pu)
    assert result.unbalance[0, buses] == pytest.approx(theirs.unbalance_percent.to_numpy() / 100, abs=within_pu)
    loading = dict(zip([branch.id for branch in feeder.branches], result.loading[0], strict=True))
    expected = net.res_line_3ph.loading_percent.to_numpy() / 100
    assert [loading[name] for name in net.line.name] == pytest.approx(expected, abs=30 * within_pu)


@pytest.fixture(scope="module")
def european_lv():
    return networks.ieee_european_lv_asymmetric()


@pytest.mark.parametrize("seed", [None, 1, 2])
def test_the_european_lv_file_matches_per_phase(seed, european_lv, read):
    net = copy.deepcopy(european_lv)
    if seed is not None:
        rng = np.random.default_rng(seed)
        columns = [f"{power}_{phase}_{unit}" for power, unit in (("p", "mw"), ("q", "mvar")) for phase in "abc"]
        uses = np.tile(np.eye(3)[rng.integers(3, size=55)], 2)
        net.asymmetric_load[columns] = uses * rng.uniform(-0.003, 0.006, (55, 6)) * [1, 1, 1, 0.3, 0.3, 0.3]
        pp.create_asymmetric_sgen(net, 899, p_c_mw=0.005, scaling=0.8)
        pp.create_load(net, 500, 0.011, 0.002)
    assert_same_phases(net, read(net))


@pytest.fixture
def unbalanced(net):
    change("ext_grid", s_sc_max_mva=8.0, rx_max=0.3, x0x_max=2.0, r0x0_max=0.6)(net)
    change("line", r0_ohm_per_km=0.7, x0_ohm_per_km=0.3, c0_nf_per_km=150.0)(net)
    change("trafo", vector_group="Dyn", shift_degree=150.0, vk0_percent=3.5, vkr0_percent=1.0, tap_pos=1.0)(net)
    change("trafo", mag0_percent=300.0, mag0_rx=0.2, si0_hv_partial=0.8, pfe_kw=0.0, i0_percent=0.0)(net)
    pp.create_asymmetric_load(net, 3, p_a_mw=0.02, q_a_mvar=0.004, p_b_mw=0.005)
    pp.create_asymmetric_load(net, 0, p_c_mw=0.05)
    return net


@pytest.mark.parametrize(
    "edit",
    [
        change("trafo"),
        change("trafo", shift_degree=330.0, vk0_percent=0.0, vkr0_percent=0.0, parallel=2),
        change("trafo", vector_group="YNyn", shift_degree=0.0),
        change("trafo", vector_group="Yzn"),
        saved(change("line", temperature_degree_celsius=80.0), consider_line_temperature=True),
    ],
)
def test_windings_and_a_weak_source_match_per_phase(edit, unbalanced, read):
    edit(unbalanced)
    assert_same_phases(unbalanced, read(unbalanced))


def test_loads_in_delta_are_close_and_named(unbalanced, read):
    unbalanced.asymmetric_load["type"] = "delta"
    with pytest.warns(UserWarning, match="loads in delta"):
        assert_same_phases(unbalanced, read(unbalanced), within_pu=5e-4)


def test_odd_windings_do_not_stop_a_balanced_flow(net, read):
    net.trafo["vector_group"] = "0"
    with pytest.warns(UserWarning, match="windings.*left out: trafo 0.*not a vector group"):
        assert_same_flow(net, read(net))
