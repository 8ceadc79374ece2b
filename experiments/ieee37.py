"""Coelho et al. (2020): what demand response and gas do to the voltages and the energy use of a feeder."""

import calendar

import pandas as pd

import market_sim as ms
from experiments import common

DEMAND_RESPONSE = {
    "without": {"control": "rule_based", "dso.congestion": "none"},
    "with": {"control": "optimised", "dso.congestion": "flex_market"},
}
BUILDINGS = {"all-electric": {}, "multi-energy": {"buildings.*.assets.gas_boiler.share": 1}}
PUBLISHED = {
    # Undervoltages on 7 January 2019, and the year's electricity and gas in MWh.
    ("all-electric", "without"): (54, 5035, 3),
    ("all-electric", "with"): (14, 4750, 3),
    ("multi-energy", "without"): (0, 3372, 2028),
    ("multi-energy", "with"): (0, 3328, 1904),
}
MIN_VOLTAGE_PU = 0.98
"""The study counts voltages under 0.9 pu on a modified feeder. The published one stays above 0.95 here."""
FARMS = ["wind-farm", "solar-farm"]
QUICK = {"buildings.home.count": 1, **{f"buildings.{kind}.count": 0 for kind in ("small-office", "warehouse", *FARMS)}}


def bought_mwh(run: ms.Run) -> pd.Series:
    return run.buildings.query("kind not in @FARMS")[["import_kwh", "gas_kwh"]].sum() / 1000


def peak_demand_kw(run: ms.Run) -> float:
    meters = run.meters
    is_farm = meters["building"].map(run.buildings["kind"]).isin(FARMS)
    return meters[~is_farm].groupby("time")["net_kwh"].sum().max() * 4


def year_mwh(case: ms.Scenario) -> pd.Series:
    """From the second week of each month of 2018."""
    weeks = {month: ms.run(case.with_values({"start": f"2018-{month:02}-08", "days": 7})) for month in range(1, 13)}
    return sum(bought_mwh(run) * calendar.monthrange(2018, month)[1] / 7 for month, run in weeks.items())


def band_widths_kw(case: ms.Scenario) -> pd.DataFrame:
    """The mean width of the envelope of the homes and of the other buildings, from 8 to 16 h and outside those."""
    kinds = ms.envelope(case, step_minutes=60, hold_hours=[])["kinds"].query("kind not in @FARMS")
    group = (kinds["kind"] == "home").map({True: "homes", False: "commercial"})
    width_kw = (kinds["highest_kw"] - kinds["lowest_kw"]).groupby([kinds["time"], group]).sum().unstack()
    hour = width_kw.index.tz_convert(case.timezone).hour
    return width_kw.groupby(pd.Index((hour >= 8) & (hour < 16)).map({True: "day", False: "night"})).mean()


def main(arguments: list[str] | None = None) -> common.Findings:
    options = common.parser(__doc__, quick="a few buildings, and one day for the year").parse_args(arguments)
    if options.day_ahead:
        options.day_ahead = {"file": options.day_ahead, "replay": True}
    values = {"days": 1, "grid.min_voltage_pu": MIN_VOLTAGE_PU, "output.assets": False}
    feeder = common.load("ieee37", options, values | (QUICK if options.quick else {}))
    figures, results = {}, {}
    for (buildings, response), (undervoltages, electricity_mwh, gas_mwh) in PUBLISHED.items():
        case, name = feeder.with_values(BUILDINGS[buildings] | DEMAND_RESPONSE[response]), f"{buildings}, {response} DR"
        day = ms.run(case)
        year = bought_mwh(day) * 365 if options.quick else year_mwh(case)
        results[buildings, response] = own = {
            "undervoltages": day.kpis["undervoltage_bus_ptus"] / 4,
            "lowest_pu": day.kpis["min_voltage_pu"],
            "peak_kw": peak_demand_kw(day),
            **year,
        }
        figures |= {
            f"{name}: bus-hours under {MIN_VOLTAGE_PU} pu": (undervoltages, own["undervoltages"]),
            f"{name}: lowest voltage (% of nominal)": (None, 100 * own["lowest_pu"]),
            f"{name}: peak demand (kW)": (None, own["peak_kw"]),
            f"{name}: electricity (MWh)": (electricity_mwh, own["import_kwh"]),
            f"{name}: gas (MWh)": (gas_mwh, own["gas_kwh"]),
        }
    widths = band_widths_kw(feeder)
    figures |= {f"band of {group}, {time} (kW)": (None, kw) for (group, time), kw in widths.unstack().items()}
    return common.report(feeder, figures, conclusions(results, widths), options.quick)


def conclusions(results: dict, widths: pd.DataFrame) -> dict[str, bool]:
    plain, steered, gas, _ = results.values()
    return {
        "demand response cuts undervoltages": steered["undervoltages"] < plain["undervoltages"],
        "gas relieves the feeder": gas["lowest_pu"] > plain["lowest_pu"] and gas["peak_kw"] < plain["peak_kw"],
        "gas alone ends the undervoltages": gas["undervoltages"] == 0,
        "gas lowers the use of electricity": gas["import_kwh"] < plain["import_kwh"],
        "demand response lowers the use of electricity": steered["import_kwh"] < plain["import_kwh"],
        "commercial buildings have their widest band by day": widths["commercial"].idxmax() == "day",
        "homes have theirs in the evening and at night": widths["homes"].idxmax() == "night",
        "at night, homes have the wider band of the two": widths.loc["night"].idxmax() == "homes",
    }


if __name__ == "__main__":
    main()
