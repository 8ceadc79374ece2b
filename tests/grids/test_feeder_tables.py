import json
import math

import pytest
from typer.testing import CliRunner

from grids import bundled_feeder
from market_sim.cli import build_app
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


def powerflow(*arguments):
    return CliRunner().invoke(build_app(), ["powerflow", *map(str, arguments)], catch_exceptions=False).stdout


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


def test_powerflow_prints_json():
    report = json.loads(powerflow("baran_wu_33", "--json"))
    assert (round(report["loss_kw"], 2), round(report["min_voltage_pu"], 4)) == (202.68, 0.9131)
    assert report["branches"]["1-2"]["power_kw"] == pytest.approx(3715 + 202.68, abs=0.01)
    assert report["max_loading"] is None


def test_powerflow_describes_a_folder(tmp_path):
    text = powerflow(write(tmp_path))
    assert "4 buses, fed from bus mv" in text
    assert "pu at bus end" in text
    assert "kW  station-café" in text


def test_powerflow_suspects_the_units_when_it_cannot_solve(tmp_path):
    with pytest.raises(InputError, match=r"does not converge.*Check the units"):
        powerflow(write(tmp_path, BUSES.replace("30,6", "30000,6000")))


def test_powerflow_lists_the_bundled_feeders_for_an_unknown_name():
    with pytest.raises(InputError, match=r"no such file, folder or bundled feeder \(baran_wu_33, district"):
        powerflow("nowhere")
