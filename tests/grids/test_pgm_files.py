"""power-grid-model reads and solves each file with its own components, and we must find the same."""

import json

import numpy as np
import pytest
from power_grid_model import PowerGridModel
from power_grid_model.utils import json_deserialize, json_serialize

from grids import AcPowerFlow
from market_sim.data.feeders import read_feeder
from market_sim.errors import InputError

CLOSED = {"from_status": 1, "to_status": 1}
CABLE = {**CLOSED, "r1": 0.04, "x1": 0.016, "c1": 2e-6, "tan1": 0.01, "i_n": 260.0}
WINDINGS = {"winding_from": 2, "winding_to": 1, "clock": 5, "u1": 10500.0, "u2": 420.0}
TAPS = {"tap_side": 0, "tap_pos": 1, "tap_min": -2, "tap_max": 2, "tap_nom": 0, "tap_size": 250.0}
PLATE = {"sn": 4e5, "uk": 0.04, "pk": 4000.0, "i0": 0.01, "p0": 600.0}


@pytest.fixture
def data():
    return {
        "node": [{"id": number, "u_rated": 400.0 if number > 1 else 1e4} for number in range(1, 7)],
        "source": [{"id": 10, "node": 1, "status": 1, "u_ref": 1.03, "sk": 2e7, "rx_ratio": 0.4}],
        "transformer": [{"id": 11, "from_node": 1, "to_node": 2, **CLOSED, **WINDINGS, **TAPS, **PLATE}],
        "line": [
            {"id": 12, "from_node": 2, "to_node": 3, **CABLE},
            {"id": 13, "from_node": 4, "to_node": 3, **CABLE},
            {"id": 14, "from_node": 2, "to_node": 4, **CABLE, "from_status": 0},
        ],
        "link": [{"id": 15, "from_node": 4, "to_node": 5, **CLOSED}],
        "generic_branch": [
            {"id": 16, "from_node": 6, "to_node": 2, **CLOSED, "r1": 0.1, "x1": 0.1, "g1": 0.0, "b1": 0.01, "k": 1.04}
        ],
        "sym_load": [
            {"id": 17, "node": 5, "status": 1, "type": 0, "p_specified": 9e4, "q_specified": 2e4},
            {"id": 18, "node": 3, "status": 0, "type": 1, "p_specified": 9e4, "q_specified": 2e4},
        ],
        "sym_gen": [{"id": 19, "node": 6, "status": 1, "type": 0, "p_specified": 3e4, "q_specified": 1e3}],
        "asym_load": [
            {"id": 20, "node": 3, "status": 1, "type": 0, "p_specified": [1e3, 5e3, 0], "q_specified": [0, 0, 2e3]}
        ],
        "shunt": [{"id": 21, "node": 3, "status": 1, "g1": 0.01, "b1": 0.1}],
    }


def as_text(data, **header):
    return json.dumps({"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data, **header})


def read(text, folder):
    (folder / "input.json").write_text(text)
    return read_feeder(folder / "input.json")


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ("transformer", {}),
        ("transformer", {"tap_side": 1, "tap_size": 10.0, "tap_pos": -1, "uk_min": 0.05, "pk_min": 5000.0}),
        ("transformer", {"tap_min": 5, "tap_max": 1, "tap_nom": 4, "tap_pos": 2, "uk_max": 0.06, "uk_min": 0.03}),
        ("transformer", {"tap_pos": None, "tap_nom": 1}),
        ("source", {"sk": None, "rx_ratio": None}),
        ("source", {"node": 2}),
    ],
)
@pytest.mark.parametrize("compact", [False, True])
def test_results_match(table, values, compact, data, tmp_path):
    data[table][0].update(values)
    dataset = json_deserialize(as_text(data))
    expected = PowerGridModel(dataset).calculate_power_flow()
    feeder = read(json_serialize(dataset, use_compact_list=compact), tmp_path)
    result = AcPowerFlow(feeder).solve([feeder.nominal_kw], [feeder.nominal_kvar])
    buses = [feeder.bus_index(str(number)) for number in expected["node"]["id"]]
    assert result.voltage_pu[0, buses] == pytest.approx(expected["node"]["u_pu"], abs=1e-6)
    loading = dict(zip([branch.id for branch in feeder.branches], result.loading[0], strict=True))
    for kind in ("line", "transformer"):
        ours = [loading[f"{kind} {number}"] for number in expected[kind]["id"]]
        assert ours == pytest.approx(expected[kind]["loading"], abs=1e-5)
    flows = [expected[kind] for kind in ("line", "transformer", "generic_branch")]
    assert result.loss_kw[0] == pytest.approx(sum((f["p_from"] + f["p_to"]).sum() for f in flows) / 1000, abs=1e-4)


@pytest.mark.parametrize(
    ("table", "values", "message"),
    [
        ("sym_load", {"type": 1}, "sym_load 17: its power depends on the voltage"),
        ("sym_load", {"node": 99}, "sym_load 17: node is unknown bus 99"),
        ("line", {"r1": "much"}, "line 12: r1 must be a finite number, not 'much'"),
        ("line", {"to_status": 0}, "island.*'3', '4', '5'"),
        ("link", {"to_node": 1}, "closes a loop.*Only lines may"),
        ("node", {"id": 2}, "node 2: this number is used twice"),
        ("source", {"status": 0}, "at least one source in service, and this has none"),
        ("transformer", {"tap_pos": 7}, "transformer 11: tap_pos and tap_nom must lie between"),
        ("three_winding_transformer", {"status_1": 1}, "cannot represent three_winding_transformer 30"),
        ("transformer_tap_regulator", {"status": 1}, "cannot represent transformer_tap_regulator 30"),
    ],
)
def test_bad_elements_are_refused_by_name(table, values, message, data, tmp_path):
    data.setdefault(table, [{"id": 30}])[0].update(values)
    with pytest.raises(InputError, match=f"input.json: .*{message}"):
        read(as_text(data), tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (as_text({}, type="sym_output"), "not one input dataset"),
        (as_text({"node": [[1, 400]]}), "node must be a list of objects"),
        ("[1, 2]", "neither a network from pandapower"),
        ('{"node": ', "not valid JSON"),
    ],
)
def test_other_json_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(text, tmp_path)


@pytest.mark.parametrize("junk", [None, "text", -1, 0, 1e300, [], {}], ids=repr)
def test_junk_in_any_field_is_read_or_refused_but_never_crashes(junk, data, tmp_path):
    refused = 0
    for element in (rows[0] for rows in data.values()):
        for key, value in element.items():
            element[key] = junk
            try:
                assert len(read(as_text(data), tmp_path).buses) >= 6
            except InputError:
                refused += 1
            element[key] = value
    assert refused > 10


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"clock": 11, "r_grounding_to": 0.01, "x_grounding_to": 0.02},
        {"winding_from": 1, "clock": 0, "r_grounding_from": 5.0},
        {"winding_from": 1, "clock": 6},
        {"winding_from": 0, "winding_to": 4},
        {"winding_from": 0, "clock": 0, "i0": 0.9},
        {
            "from_node": 2,
            "to_node": 1,
            "u1": 420.0,
            "u2": 10500.0,
            "tap_size": 10.0,
            "winding_from": 1,
            "winding_to": 2,
        },
    ],
)
def test_results_match_per_phase(values, data, tmp_path):
    data["transformer"][0].update(values)
    data["source"][0]["z01_ratio"] = 3.0
    data["shunt"][0] |= {"g0": 0.02, "b0": -0.3}
    data["line"][2]["from_status"] = 1
    for line in data["line"]:
        line |= {"r0": 0.15, "x0": 0.03, "c0": 1e-4, "tan0": 0.02}
    del data["generic_branch"]  # The library has no zero sequence for it.
    data["source"].append({"id": 30, "node": 6, "status": 1, "u_ref": 0.98, "sk": 1e6})
    expected = PowerGridModel(json_deserialize(as_text(data))).calculate_power_flow(
        symmetric=False, error_tolerance=1e-6
    )
    with pytest.warns(UserWarning, match="not radial"):
        feeder = read(as_text(data), tmp_path)
    result = AcPowerFlow(feeder).solve_spot_loads(per_phase=True)
    buses = [feeder.bus_index(str(number)) for number in expected["node"]["id"]]
    assert np.ptp(expected["node"]["u_pu"], axis=1).max() > 0.002
    assert result.phases.voltage_pu[0, buses] == pytest.approx(expected["node"]["u_pu"], abs=1e-6)
    loading = dict(zip([branch.id for branch in feeder.branches], result.loading[0], strict=True))
    ours = [loading[f"line {number}"] for number in expected["line"]["id"]]
    assert ours == pytest.approx(expected["line"]["loading"], abs=1e-5)
    lost_w = sum((expected[kind]["p_from"] + expected[kind]["p_to"]).sum() for kind in ("line", "transformer"))
    assert result.loss_kw[0] == pytest.approx(lost_w / 1000, abs=1e-4)
