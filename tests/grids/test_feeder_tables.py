import math

import pytest

from grids import bundled_feeder
from market_sim.data.feeders import read_feeder
from market_sim.errors import InputError

BUSES = """bus,base_kv,p_kw,q_kvar
mv,10,0,0
station,0.4,,
café,0.4,12.5,2
end,0.4,30,6
"""
BRANCHES = """from,to,r_ohm,x_ohm,kind,rating_kva,rating_a,length_m,in_service,remark
mv,station,0.004,0.0155,transformer,400,,,1,new
station,café,0.02,0.008,,,250,100,1,
café,end,0.03,0.012,cable,,,150,1,
end,station,0.03,0.012,line,,,150,0,tie
"""


def write(folder, buses=BUSES, branches=BRANCHES, encoding="utf-8"):
    (folder / "buses.csv").write_text(buses, encoding=encoding)
    (folder / "branches.csv").write_text(branches, encoding=encoding)
    return folder


def test_tables_are_read(tmp_path):
    feeder = read_feeder(write(tmp_path))
    assert feeder.buses == ("mv", "station", "café", "end")
    assert feeder.nominal_kw.tolist() == [0, 0, 12.5, 30]
    assert feeder.ratings_kva == pytest.approx([400, 173.205, math.inf], abs=1e-3)
    assert [(branch.id, branch.kind, branch.length_m) for branch in feeder.branches] == [
        ("mv-station", "transformer", None),
        ("station-café", "line", 100),
        ("café-end", "line", 150),
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_tables_from_a_dutch_spreadsheet_read_the_same(encoding, tmp_path):
    clean = read_feeder(write(tmp_path))
    texts = ["Feeder north\n\n" + text.replace(",", ";").replace(".", ",") + ";;;\n" for text in (BUSES, BRANCHES)]
    saved = read_feeder(write(tmp_path, *texts, encoding))
    assert (saved.bus_data, saved.branches) == (clean.bus_data, clean.branches)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("150,0,tie", "150,1,tie", "'end-station' closes a loop through bus 'end', 'café', 'station'"),
        ("100,1,", "100,0,", "island.*source 'mv' to bus 'café', 'end'"),
        ("café,end", "café,edn", 'branches.csv, line 4, column "to": "edn" is an unknown bus'),
        ("end,0.4,30", "café,0.4,30", 'buses.csv, line 5, column "bus": "café" is listed twice'),
        ("12.5", "#N/A", 'buses.csv, line 4, column "p_kw": "#N/A" is not a number'),
        ("0.02,", "-0.02,", "branches.csv, line 3: .*resistance cannot be negative"),
        ("100,1,", "100,,", 'line 3, column "in_service": an empty cell is not 1 or 0'),
        ("transformer", "", "takes a transformer"),
        ("p_kw", "p_mw", 'column "p_mw" is not understood'),
        ("in_service", "in_servise", 'column "in_servise" is not understood'),
        ("in_service", "status", 'column "status" is not understood'),
        *[("rating_a", name, "is not understood") for name in ("max_kw", "Imax (A)", "max_i_a", "capacity", "I_nom")],
        *[("p_kw", name, f'column "{name}" is not understood') for name in ("load", "vermogen")],
        ("mv,station,", "station,mv,", "could be the source"),
    ],
)
def test_a_fault_is_named(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_feeder(write(tmp_path, BUSES.replace(old, new), BRANCHES.replace(old, new)))


def test_a_remark_may_use_a_word_for_a_rating(tmp_path):
    assert len(read_feeder(write(tmp_path, branches=BRANCHES.replace("remark", "current state"))).branches) == 3


def test_the_direction_of_a_later_branch_does_not_matter(tmp_path):
    assert read_feeder(write(tmp_path, branches=BRANCHES.replace("café,end", "end,café"))).source == "mv"


def test_a_source_column_settles_the_source(tmp_path):
    buses = BUSES.replace("q_kvar", "q_kvar,source").replace("30,6", "30,6,1")
    assert read_feeder(write(tmp_path, buses)).buses == ("end", "café", "station", "mv")


def test_a_missing_table_is_named(tmp_path):
    (write(tmp_path) / "branches.csv").unlink()
    with pytest.raises(InputError, match=r"has no branches\.csv"):
        read_feeder(tmp_path)


@pytest.mark.parametrize("name", ["baran_wu_33", "ieee_37"])
def test_bundled_benchmarks_equal_the_published_tables(name, shared):
    published, bundled = read_feeder(shared / "data" / "feeders" / name), bundled_feeder(name)
    assert published.source == bundled.default_bus
    assert set(published.bus_data) == {bus for bus in bundled.bus_data if bus.id != "grid"}
    assert set(published.branches) == {branch for branch in bundled.branches if branch.kind == "line"}


def test_powerflow_prints_json(powerflow):
    report = powerflow("baran_wu_33", "--json")
    assert (round(report["loss_kw"], 2), round(report["min_voltage_pu"], 4)) == (202.68, 0.9131)
    assert report["branches"]["1-2"]["power_kw"] == pytest.approx(3715 + 202.68, abs=0.01)
    assert report["max_loading"] is None


def test_powerflow_describes_a_folder(tmp_path, powerflow):
    text = powerflow(write(tmp_path))
    assert "4 buses, fed from bus mv" in text
    assert "pu at bus end" in text
    assert "kW  station-café" in text


def test_powerflow_suspects_the_units_when_it_cannot_solve(tmp_path, powerflow):
    with pytest.raises(InputError, match=r"does not converge.*Check the units"):
        powerflow(write(tmp_path, BUSES.replace("30,6", "30000,6000")))


def test_powerflow_lists_the_bundled_feeders_for_an_unknown_name(powerflow):
    with pytest.raises(InputError, match=r"no such file, folder or bundled feeder \(baran_wu_33, district"):
        powerflow("nowhere")


CABLE = "from,to,r_ohm,x_ohm,r0_ohm,x0_ohm\ns,home,0.1,0,{},0\n"


@pytest.mark.parametrize(
    "buses",
    [
        "bus,base_kv,p_kw,phase\ns,0.4,,\nhome,0.4,24,B\n",
        "bus,base_kv,p_kw,Phases\ns,0.4,,ABC\nhome,0.4,24,l2\n",
        "bus,base_kv,p_a_kw,p_b_kw,p_c_kw\ns,0.4,,,\nhome,0.4,,24,0\n",
        "bus,base_kv,p_kw,p_b_kw\ns,0.4,,\nhome,0.4,24,24\n",
    ],
)
def test_a_load_on_one_phase_is_solved_per_phase(buses, tmp_path, powerflow):
    # Phase and neutral are 0.1 ohm each, which leaves 0.9 pu at 24 kW.
    report = powerflow(write(tmp_path, buses, CABLE.format(0.4)), "--json")
    assert (report["load_kw"], report["buses"]["home"]["phase_voltage_pu"][1]) == pytest.approx((24, 0.9))
    with pytest.warns(UserWarning, match="zero sequence of line 's-home' is not stated in full, so 4 times"):
        assert powerflow(write(tmp_path, buses, CABLE.format("")), "--json")["min_voltage_pu"] == pytest.approx(0.9)
    assert powerflow(write(tmp_path, buses, CABLE.format(0.1)), "--json")["min_voltage_pu"] > 0.95


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("p_kw,p_a_kw", "5,3", 'column "p_kw": "5" is not the sum of the phases, 3'),
        ("p_kw,source_x_ohm", "5,3", 'column "source_x_ohm": "3" is given for a bus that is not a source'),
    ],
)
def test_a_contradiction_in_a_row_is_named(columns, cells, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_feeder(write(tmp_path, f"bus,base_kv,{columns}\ns,0.4,,\nhome,0.4,{cells}\n", CABLE.format(0.4)))


def test_a_count_of_phases_is_not_taken_for_a_phase(tmp_path):
    with pytest.warns(UserWarning, match='column "phases" names no phase'):
        feeder = read_feeder(write(tmp_path, "bus,base_kv,p_kw,phases\ns,0.4,,3\nhome,0.4,5,1\n", CABLE.format(0.4)))
    assert not feeder.has_unequal_loads


def test_windings_decide_whether_a_phase_can_be_loaded(tmp_path, powerflow):
    buses = "bus,base_kv,p_a_kw\nmv,10,\nlv,0.4,50\n"
    branches = "from,to,r_ohm,x_ohm,kind,windings,r0_ohm,x0_ohm\nmv,lv,0.01,0,transformer,{},0.01,0\n"
    # v (1 - v) = 50 kW x 0.01 ohm / (400 V / sqrt(3))^2
    report = powerflow(write(tmp_path, buses, branches.format("Dyn11")), "--json")
    assert report["min_voltage_pu"] == pytest.approx(0.5 + math.sqrt(0.25 - 0.009375))
    with pytest.raises(InputError, match=r"no earthed star point.*--balanced"):
        powerflow(write(tmp_path, buses, branches.format("Yd11")))


def test_a_loop_that_is_marked_is_solved(tmp_path, powerflow):
    branches = BRANCHES.replace("remark", "closes_loop").replace("new", "").replace("0,tie", "1,1")
    with pytest.warns(UserWarning, match="loop through line 'end-station'"):
        report = powerflow(write(tmp_path, branches=branches), "--json")
    # By the resistances: 5 / 8 of the load at the end, and 2 / 8 of that at the café.
    assert report["branches"]["end-station"]["power_kw"] == pytest.approx(-(30 * 5 + 12.5 * 2) / 8, abs=0.05)
