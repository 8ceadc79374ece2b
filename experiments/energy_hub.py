"""Ata et al.: the expected cost of a day at an energy hub, as PV, wind and EVs are added and gas gets dearer."""

import market_sim as ms
from experiments import common

GAS_EUR_PER_MWH = 19
BASE, FULL, DEARER, DEAREST = "base", "PV, wind and EVs", "gas +50%", "gas +200%"
CASES = {
    # Name: (asset types left out, factor on the gas price, published change against the base in percent).
    BASE: (("pv", "wind", "ev"), 1, None),
    "PV": (("wind", "ev"), 1, -5.49),
    "PV and wind": (("ev",), 1, -13.45),
    FULL: ((), 1, -8.81),
    DEARER: ((), 1.5, 9.66),
    DEAREST: ((), 3, 16.46),
}


def changed(hub: ms.Scenario, types: tuple[str, ...], key: str, value: object) -> ms.Scenario:
    ids = [asset.id for asset in hub.buildings[0].assets if asset.type in types]
    return hub.with_values({f"buildings.hub.assets.{name}.{key}": value for name in ids})


def main(arguments: list[str] | None = None) -> common.Findings:
    options = common.parser(__doc__, quick="two outcomes in place of twelve").parse_args(arguments)
    hub = common.load("energy-hub", options, {"days": 1})
    outcomes = {"pv": [0.7, 1.3], "wind": [1]} if options.quick else {}
    figures, conclusions = {}, {}
    for chp, free_split in {"free split": True, "co-production": False}.items():
        scenario, studies = changed(hub, ("chp",), "free_split", free_split), {}
        for name, (left_out, gas, _) in CASES.items():
            case = changed(scenario, left_out, "share", 0).with_values(
                {"tariff.gas_eur_per_mwh": GAS_EUR_PER_MWH * gas}
            )
            studies[name] = ms.stochastic(case, **outcomes)
        # The study lets every decision know its outcome.
        known = {name: study["costs"].set_index("strategy").loc["full_knowledge"] for name, study in studies.items()}
        bill, gas, power = (
            {name: row[key] for name, row in known.items()} for key in ("bill_eur", "gas_kwh", "import_kwh")
        )
        figures[f"{chp}: base cost (EUR)"] = (105.78, bill[BASE])
        for name, (_, _, published) in list(CASES.items())[1:]:
            figures[f"{chp}: {name} (%)"] = (published, 100 * (bill[name] / bill[BASE] - 1))
        for name in (FULL, DEARER, DEAREST):
            figures[f"{chp}: {name}, gas (kWh)"] = (None, gas[name])
            figures[f"{chp}: {name}, power bought (kWh)"] = (None, power[name])
        for value in ("information", "stochastic_solution"):
            figures[f"{chp}: value of {value.replace('_', ' ')} (EUR)"] = (
                None,
                studies[FULL].summary[f"value_of_{value}_eur"],
            )
        conclusions |= {
            f"{chp}: PV lowers the cost, and wind lowers it further": bill["PV and wind"] < bill["PV"] < bill[BASE],
            f"{chp}: EVs add cost, but less than PV and wind save": bill["PV and wind"] < bill[FULL] < bill[BASE],
            f"{chp}: dearer gas shifts the hub to electricity": gas[DEAREST] < gas[FULL]
            and power[DEAREST] > power[FULL],
            f"{chp}: most of that shift comes beyond +50%": gas[FULL] - gas[DEARER] < gas[DEARER] - gas[DEAREST],
        }
    return common.report(hub, figures, conclusions, options.quick)


if __name__ == "__main__":
    main()
