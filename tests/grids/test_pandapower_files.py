"""Networks are built, saved and solved by pandapower, then read and solved by us."""

import copy
import json

import pytest

from grids import AcPowerFlow
from market_sim.data.feeders import read_feeder
from market_sim.errors import InputError

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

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
    buses = [feeder.bus_index(str(name)) for name in live.name]
    assert result.voltage_pu[0, buses] == pytest.approx(net.res_bus.vm_pu[live.index].to_numpy(), abs=1e-7)
    loss_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    assert result.loss_kw[0] == pytest.approx(1000 * loss_mw, abs=1e-4)
    loading = dict(zip([branch.id for branch in feeder.branches], result.loading[0], strict=True))
    for table in ("line", "trafo"):
        for index, percent in net[f"res_{table}"].loading_percent.dropna().items():
            ours = loading.get(net[table].name[index], loading.get(f"{table} {index}", 0.0))
            assert ours == pytest.approx(percent / 100, abs=1e-6)


@pytest.mark.parametrize(
    "name", ["create_cigre_network_lv", "create_kerber_landnetz_kabel_1", "create_cigre_network_mv", "case33bw"]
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


def use_pi_model(net):
    pp.set_user_pf_options(net, trafo_model="pi")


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
        use_pi_model,
    ],
)
def test_each_supported_feature_matches(edit, net, read):
    edit(net)
    assert_same_flow(net, read(net))


def test_a_switch_with_impedance_matches(net, read):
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
        (lambda net: pp.create_ext_grid(net, 3), "exactly one ext_grid.*ext_grid 0, ext_grid 1"),
        (lambda net: pp.create_line(net, 1, 3, 0.1, CABLE, name="tie"), "'tie' closes a loop"),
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
