"""Weather files on the timeline of a run, and warnings about input."""

import json

import numpy as np
import pandas as pd
import pytest
from pvlib import irradiance, solarposition

import market_sim as ms
from market_sim.cli import build_app
from market_sim.simulation.inputs import Inputs

OFFSET_H = 0.1761
HOURS = pd.date_range("2018-01-01", "2019-01-01", freq="h", tz="UTC", inclusive="left")


@pytest.fixture(scope="module")
def typical_year():
    """Synthetic irradiance at the moments of PVGIS's samples, and the position of the sun then."""
    sun = solarposition.get_solarposition(HOURS + pd.Timedelta(hours=OFFSET_H), 52, 5)
    cloud = np.repeat(np.random.default_rng(1).uniform(0.2, 1, len(HOURS) // 3), 3)
    return (1000 * np.cos(np.radians(sun["apparent_zenith"])).clip(0) ** 1.15 * cloud).round(1), sun


def inputs(path, lines, days=365):
    path.write_text("\n".join([*lines, ""]))
    return Inputs(ms.load_scenario("district", {"start": "2023-01-01", "days": days, "data.weather": str(path)}))


def test_pvgis_csv_and_epw_give_the_yields_of_pvlib(typical_year, tmp_path):
    ghi, sun = typical_year
    rows = list(zip(HOURS, ghi, strict=True))
    csv = [
        "Latitude (decimal degrees): 52",
        "Longitude (decimal degrees): 5",
        f"Irradiance Time Offset (h): {OFFSET_H}",
    ]
    csv += ["time(UTC),T2m,G(h),WS10m", *(f"{time:%Y%m%d:%H%M},10,{value},3" for time, value in rows)]
    epw = ["LOCATION,x,-,x,x,x,52,5,1,3", f"COMMENTS 2,Irradiance Time Offset (h):{OFFSET_H - 1}", "DATA PERIODS,1"]
    epw += [f"{time:%Y,%m,%d},{time.hour + 1},0,?,10{',0' * 6},{value}{',0' * 7},3" for time, value in rows]
    yields = []
    for found in (inputs(tmp_path / "year.csv", csv), inputs(tmp_path / "year.epw", epw)):
        weather = found.weather[found.timeline.run]
        yields.append(weather.on_plane(np.array([35.0, 35.0]), np.array([90.0, 270.0])).sum(axis=1) / 4)
        assert (weather.ghi_w_per_m2.sum() / 4, found.warnings) == (pytest.approx(ghi.sum()), [])
    np.testing.assert_array_equal(*yields)

    zenith, azimuth = sun["apparent_zenith"], sun["azimuth"]
    split, outside = irradiance.erbs(ghi, zenith, ghi.index), irradiance.get_extra_radiation(ghi.index)
    east, west = (
        irradiance.get_total_irradiance(
            35, facing, zenith, azimuth, split["dni"], ghi, split["dhi"], outside, albedo=0.2, model="haydavies"
        )["poa_global"].sum()
        for facing in (90, 270)
    )
    assert yields[0] == pytest.approx([east, west], rel=0.02)
    assert yields[0][0] / yields[0][1] == pytest.approx(east / west, rel=0.02)


def test_irradiance_in_the_wrong_zone_is_a_warning(typical_year, tmp_path):
    times = HOURS[:720] + pd.DateOffset(years=5, hours=-1)
    rows = [f"{time},10,{value},3" for time, value in zip(times, np.roll(typical_year[0], 2), strict=False)]
    with pytest.warns(UserWarning, match=r"late\.csv: the irradiance comes \d+ minutes after the sun"):
        inputs(tmp_path / "late.csv", ["start,temperature,ghi,wind", *rows], days=20)


@pytest.mark.filterwarnings("ignore:prices.csv")
def test_a_large_repair_reaches_the_terminal_the_summary_and_the_report(capsys, tmp_path):
    def last_lines(*arguments):
        build_app()(list(map(str, arguments)), standalone_mode=False)
        return capsys.readouterr().err.splitlines()[::-1]

    times = pd.date_range("2023-01-01", periods=24 * 30, freq="h", tz="UTC")
    prices = pd.DataFrame({"price (EUR/MWh)": np.where(times.day < 16, 80, np.nan)}, times)
    prices.iloc[-1] = 80
    prices.to_csv(tmp_path / "prices.csv", index_label="start")
    warning = "prices.csv: 50% of the file (359 hours) is not as measured"
    last, *_ = last_lines("data", tmp_path / "prices.csv", "--kind", "day-ahead", "--fill-gaps", "all", "--csv")
    assert last.startswith("Warning: ") and warning in last

    (tmp_path / "run.toml").write_text(
        'start = 2023-01-20\ndays = 1\ncontrol = "rule_based"\n'
        'data.day_ahead = { file = "prices.csv", fill_gaps = "all" }\n'
        '[[buildings]]\nid = "home"\nassets = [{ type = "load", annual_kwh = 3000 }]\n'
    )
    lines = last_lines("run", tmp_path / "run.toml", "--out", tmp_path / "out")
    assert lines[1].startswith(f"Warning: {warning}")
    assert "100% of the run" in json.loads((tmp_path / "out/summary.json").read_text())["warnings"][1]
    assert f'class="warning">Warning: {warning}' in (tmp_path / "out/report.html").read_text(encoding="utf-8")
