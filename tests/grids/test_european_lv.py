"""The IEEE European LV feeder against its published OpenDSS solution."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest

from grids import AcPowerFlow, Connections, LinDistFlow, bundled_feeder
from market_sim.data.feeders import feeder_files, read_feeder
from market_sim.errors import InputError

PHASE_V = 416 / math.sqrt(3)
KVAR_PER_KW = math.tan(math.acos(0.95))
pytestmark = pytest.mark.filterwarnings("ignore:.*the loads are those of")


@pytest.fixture(scope="module")
def feeder():
    return bundled_feeder("ieee_european_lv")


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data" / "feeders" / "ieee_european_lv"


@pytest.fixture(scope="module")
def day(feeder, folder):
    homes, profiles = pd.read_csv(folder / "Loads.csv", skiprows=2), pd.read_csv(folder / "profiles_kw.csv")
    connections = Connections.at([feeder.bus_index(str(bus)) for bus in homes.Bus], homes.phases.tolist())
    p_kw = connections.per_phase(profiles[homes.Yearly].to_numpy(), len(feeder.buses))
    flow = AcPowerFlow(feeder)
    return [flow.solve(part, KVAR_PER_KW * part) for part in np.split(p_kw, 24)]


def test_the_peak_gives_the_published_figures(powerflow):
    report = powerflow("ieee_european_lv", "--json")
    assert PHASE_V * report["min_voltage_pu"] == pytest.approx(238.367, abs=0.005)
    assert PHASE_V * report["max_voltage_pu"] == pytest.approx(254.730, abs=0.005)
    assert report["branches"]["1-2"]["phase_current_a"] == pytest.approx([74.35, 147.68, 25.92], abs=0.02)
    assert report["branches"]["1-2"]["power_kw"] == pytest.approx(59.384, abs=0.005)
    assert "0.9925 pu at bus 899, phase B" in powerflow("ieee_european_lv")
    assert powerflow("ieee_european_lv", "--json", "--balanced")["min_voltage_pu"] > 1.025


@pytest.mark.parametrize("minute", [1, 566])
def test_every_voltage_is_the_published_one(minute, day, feeder, folder):
    published = pd.read_csv(folder / f"result_voltages_minute_{minute}.csv", index_col="bus").drop("SOURCEBUS")
    hour, step = divmod(minute - 1, 60)
    ours_pu = day[hour].phases.voltage_pu[step, [feeder.bus_index(bus) for bus in published.index]]
    assert PHASE_V * ours_pu == pytest.approx(published[["va", "vb", "vc"]].to_numpy(), abs=0.005)


def test_the_days_energy_is_the_published_one(day, folder):
    published_kwh = pd.read_csv(folder / "result_transformer_power.csv")[["pa", "pb", "pc"]].sum() / 60
    ours_kwh = sum(hour.phases.power_kw[:, 1].sum(axis=0) for hour in day) / 60
    assert ours_kwh == pytest.approx(published_kwh.to_numpy(), rel=1e-4)


def test_the_linear_model_is_close_at_the_peak(feeder):
    kva = feeder.nominal_phase_kva[None]
    exact_pu = AcPowerFlow(feeder).solve(kva.real, kva.imag).phases.voltage_pu
    assert LinDistFlow(feeder).voltages_pu(kva.real, kva.imag) == pytest.approx(exact_pu, abs=0.0014)


def test_the_published_tables_are_the_bundled_feeder(feeder, folder):
    with pytest.warns(UserWarning, match="the loads are those of minute 566"):
        published = read_feeder(folder)
    assert (published.buses, published.sources) == (feeder.buses, feeder.sources)
    ours, theirs = (AcPowerFlow(each).solve_spot_loads(per_phase=True) for each in (feeder, published))
    assert ours.phases.voltage_pu == pytest.approx(theirs.phases.voltage_pu, abs=1e-9)


@pytest.fixture
def copy(folder, tmp_path):
    for file in feeder_files(folder):
        shutil.copyfile(file, tmp_path / file.name)
    return tmp_path


def test_a_source_file_from_a_spreadsheet_reads_the_same(copy, feeder):
    lines = (copy / "Source.csv").read_text().splitlines()
    (copy / "Source.csv").write_text("sep=;\n" + "".join(f'"{line}";checked\n' for line in lines), "utf-16")
    assert read_feeder(copy).sources == feeder.sources


def test_without_profiles_the_loads_are_as_listed(copy):
    (copy / "profiles_kw.csv").unlink()
    with pytest.warns(UserWarning, match="each load draws the kW that Loads.csv lists"):
        assert read_feeder(copy).nominal_phase_kva.real.sum(axis=0) == pytest.approx([21, 19, 15])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("Lines.csv", "LINE2,2,3,ABC", "LINE2,2,3,A", 'line 4, column "Phases".*only three-phase lines'),
        ("Lines.csv", "1.098,m,4c_70", "1.098,m,4c_71", '"4c_71" is not listed in LineCodes.csv'),
        ("Lines.csv", "1.098,m", "1.098,yd", '"yd" is not one of m, km'),
        ("Loads.csv", "34,A,0.23,1", "34,A,0.23,2", "only model 1"),
        ("Loads.csv", "LOAD1,1,34", "LOAD1,1,3400", '"3400" is an unknown bus'),
        ("Loads.csv", "0.95,Shape_55", "95,Shape_55", '"95" is not a power factor'),
        ("Loads.csv", "Shape_55", "Shape_56", '"Shape_56" is not a column of profiles_kw.csv'),
        ("Source.csv", "11 kV", "11", 'Source.csv, line 3: "Voltage=11" is not understood'),
        ("Source.csv", "1.05", "1,05", '"pu=1,05" is not understood'),
        ("Transformer.csv", "0.416,0.8", "0.416,0", 'column "MVA": "0" is not above zero'),
    ],
)
def test_a_fault_in_the_tables_is_named(name, old, new, message, copy):
    (copy / name).write_text((copy / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_feeder(copy)
