"""Jansen (2024): panels, insulation, a heat pump and storage for a university office."""

import market_sim as ms
from experiments import common

STUDY_DAYS = {"sunny": "2022-08-09", "cloudy": "2022-08-26", "rainy": "2022-09-26", "mixed": "2023-05-30"}
COMPARED = [("roof", 1), ("heat_pump", 1), ("battery", 3), ("battery", 9), ("buffer", 3), ("buffer", 9)]
ADVISED_EUR = 832_100
QUICK = {"start": "2023-03-24", "days": 7, "sizing.insulation.reduction": 0.3747, "sizing.budgets_eur": [ADVISED_EUR]}


def main(arguments: list[str] | None = None) -> common.Findings:
    parser = common.parser(__doc__, quick="one week in spring, whose figures do not compare with the study's")
    parser.add_argument("--electricity", metavar="FILE", help="metered electricity; by default a synthetic shape")
    parser.add_argument("--heat", metavar="FILE", help="metered heat, with --electricity")
    options = parser.parse_args(arguments)
    values = QUICK if options.quick else {"days": 365, "sizing.budgets_eur": [300_000, 550_000, ADVISED_EUR]}
    values |= {f"sizing.{name}": file for name in ("electricity", "heat") if (file := getattr(options, name))}
    if options.weather and not options.quick:
        values |= {"sizing.weather_days": STUDY_DAYS}
    scenario = common.load("office", options, values)
    study = ms.size(scenario, start=scenario.start, days=scenario.days)

    designs, joint, hours = study["designs"], study["joint"], study.summary["daylight_hours"]
    by_stage = designs.set_index(["method", "insulated", "stage"]).sort_index()

    def design(method: str, insulated: bool, stage: str, step: int = 1):
        return by_stage.loc[[(method, insulated, stage)]].sort_values("design").iloc[step - 1]

    def gain(store: str, first: int, last: int, insulated: bool = True) -> float:
        """Points of self-sufficiency between two steps of storage."""
        ends = [design("weather_days", insulated, store if step else "heat_pump", step or 1) for step in (first, last)]
        return 100 * (ends[1].self_sufficiency - ends[0].self_sufficiency)

    days, year, at_once = (design(method, False, "roof") for method in ("weather_days", "facades_first", "all_at_once"))
    bare, warm = (design("weather_days", insulated, "heat_pump") for insulated in (False, True))
    advised, buffered = design("weather_days", True, "battery", 3), design("weather_days", True, "buffer", 3)
    figures = {
        "Heating degree days": (2561, study.summary["degree_days"]),
        "Daylight hours": (4694, sum(hours.values())),
        **{
            f"Hours, {kind}": (count, hours[kind])
            for kind, count in {"sunny": 1612, "cloudy": 1232, "rainy": 808}.items()
        },
        "Heat demand (MWh)": (894.9, bare.heat_kwh / 1000),
        "Heat saved by insulation (%)": (37.47, 100 * study.summary["insulation_reduction"]),
        "Heat pump, as it is (kW)": (465, bare.heat_pump_kw),
        "Heat pump, insulated (kW)": (272, warm.heat_pump_kw),
    }
    for label, own, published in [
        ("Weather days", days, (2082, 378.0, 15.5, 58.48)),
        ("Facades first", year, (2108, 305.5, 13.93, 65.02)),
        ("All at once", at_once, (1244, 218.5, 12.36, 80.64)),
        ("With heat pump", bare, (None, None, 31.16, 64.44)),
        ("And insulation", warm, (None, None, 33.68, 62.33)),
        ("Advised", advised, (None, None, 46.29, 81.67)),
    ]:
        names = "panels (m2)", "production (MWh)", "self-sufficiency (%)", "self-consumption (%)"
        ours = own.pv_m2, own.produced_kwh / 1000, 100 * own.self_sufficiency, 100 * own.self_consumption
        figures |= {f"{label}: {name}": (a, b) for name, a, b in zip(names, published, ours, strict=True) if a}
    figures |= {
        "Advised: investment (kEUR)": (ADVISED_EUR / 1000, advised.investment_eur / 1000),
        "Advised: its range, either way (kEUR)": (153.6, (advised.investment_high_eur - advised.investment_eur) / 1000),
        "Advised: payback on own supply (years)": (5.89, advised.own_supply_payback_years),
        "Advised: payback on the bills (years)": (None, advised.payback_years),
        "Uninsulated: payback on the bills (years)": (None, design("weather_days", False, "battery", 3).payback_years),
    }
    for store in ("battery", "buffer"):
        figures |= {f"Gain of {store} steps {a + 1} to {a + 3} (points)": (None, gain(store, a, a + 3)) for a in (0, 6)}
    for row in joint.itertuples():
        shares = {"stepwise": row.stepwise_self_sufficiency, "joint": row.self_sufficiency}
        shares["joint, with foresight"] = row.planned_self_sufficiency
        figures |= {f"{row.budget_eur / 1000:.0f} kEUR: {how} (%)": (None, 100 * x) for how, x in shares.items()}

    pairs = [(design("weather_days", False, s, n), design("weather_days", True, s, n)) for s, n in COMPARED]
    conclusions = {
        "storage gains saturate: the last three steps gain under half of the first three": all(
            gain(store, 6, 9, insulated) < gain(store, 0, 3, insulated) / 2
            for store in ("battery", "buffer")
            for insulated in (False, True)
        ),
        "the battery ends at a higher self-sufficiency than the buffer": gain("battery", 0, 9) > gain("buffer", 0, 9),
        "the buffer gains more per euro": gain("buffer", 0, 3) / (buffered.investment_eur - warm.investment_eur)
        > gain("battery", 0, 3) / (advised.investment_eur - warm.investment_eur),
        "the heat pump is the largest step in self-sufficiency": bare.self_sufficiency - days.self_sufficiency
        > max(days.self_sufficiency, gain("battery", 0, 3, False) / 100),
        "fitting all at once takes the fewest panels, and uses them best": at_once.pv_m2 < min(days.pv_m2, year.pv_m2)
        and at_once.self_consumption > max(days.self_consumption, year.self_consumption),
        "the weather days give the most production": days.produced_kwh > max(year.produced_kwh, at_once.produced_kwh),
        "insulation raises self-sufficiency": all(b.self_sufficiency > a.self_sufficiency for a, b in pairs),
    }
    if not options.quick:
        for words, column in {"own supply": "own_supply_payback_years", "the bills": "payback_years"}.items():
            conclusions[f"insulation shortens every payback, on {words}"] = all(b[column] < a[column] for a, b in pairs)
    return common.report(scenario, figures, conclusions, options.quick)


if __name__ == "__main__":
    main()
