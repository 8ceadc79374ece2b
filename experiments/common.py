"""What the experiments share: their options, and how they set a study's figures beside ours."""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

import market_sim as ms


@dataclass(frozen=True)
class Findings:
    figures: pd.DataFrame
    """By name: `published`, `ours` and `difference_percent`."""
    conclusions: dict[str, bool]
    """Whether each of the study's conclusions holds here."""


def parser(description: str | None, quick: str) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--day-ahead", metavar="FILE", help="published day-ahead prices; by default synthetic")
    options.add_argument("--weather", metavar="FILE", help="measured weather; by default synthetic")
    options.add_argument("--quick", action="store_true", help=quick)
    return options


def load(preset: str, options: argparse.Namespace, values: Mapping[str, object]) -> ms.Scenario:
    files = {"data.day_ahead": options.day_ahead, "data.weather": options.weather}
    return ms.load_scenario(preset, {**values, **{key: file for key, file in files.items() if file}})


def report(
    scenario: ms.Scenario,
    figures: Mapping[str, tuple[float | None, float]],
    conclusions: Mapping[str, bool],
    quick: bool,
) -> Findings:
    """Prints figures, given as (published, ours), and conclusions."""
    table = pd.DataFrame.from_dict(dict(figures), orient="index", columns=["published", "ours"], dtype=float)
    published = table["published"].where(table["published"] != 0)
    table["difference_percent"] = 100 * (table["ours"] - published) / published.abs()
    prices, weather = (
        "published" if file else "synthetic" for file in (scenario.data.day_ahead, scenario.data.weather)
    )
    prices = prices if scenario.tariff.type == "dynamic" else "the tariff's"
    print(f"{scenario.name}: {scenario.days} day(s) from {scenario.start}, {prices} prices, {weather} weather")
    print(table.to_string(na_rep="", float_format="{:,.2f}".format))
    for conclusion, holds in conclusions.items():
        print(f"{'Holds' if holds else 'DOES NOT HOLD'}: {conclusion}")
    if quick:
        print("A quick run shows that the experiment works. Its figures say nothing about the study.")
    return Findings(table, {conclusion: bool(holds) for conclusion, holds in conclusions.items()})
