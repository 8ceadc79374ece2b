"""The page of a sweep."""

from typing import Literal

import pandas as pd

from market_sim.report import charts
from market_sim.report.formats import counted
from market_sim.report.page import Page, Section
from market_sim.report.words import capitalised, dotted_words
from market_sim.results.study import Study
from market_sim.sweeps.digest import (
    COST,
    HEADLINES,
    describe,
    holding,
    label,
    measure,
    overview,
    party_gains,
    short_names,
    shown_cases,
    sweep_digest,
)

MOST_LINES = 6


def sweep_report(study: Study) -> str:
    digest, summary = sweep_digest(study), study.summary
    page = Page(digest.title, digest.period)
    page.answer(*digest.answers)
    page.caveat(*digest.caveats)
    if summary["failed"] < summary["runs"]:
        page.section("Cases").table(overview(study), "Means over the seeds")
        if summary["ranges"]:
            _sampled(page.section("What drives the result", "Each point is the mean of one case."), study)
        else:
            _listed(page.section("Means", "Bands and whiskers are 95% confidence intervals."), study)
        if measure(study, "differences", COST)["runs"].any():
            why = "Each run is compared with the first case under the same seed, so that shared chance cancels."
            _paired(page.section("Against the first case", why), study)
    if summary["failed"]:
        failed = study["results"].query("status == 'failed'")[["case", "seed", "error"]].astype(str)
        page.section("Failed runs").table(failed.rename(columns=str.capitalize))
    page.assume(_design(study))
    page.assume(summary["assumptions"])
    return page.html()


def _telling(study: Study) -> list[str]:
    """Cost, and the other headline measures that are not the same in every case."""
    means = {name: measure(study, "means", name)["mean"] for name in HEADLINES}
    return [name for name, mean in means.items() if name == COST or mean.max() - mean.min() > 1e-6]


def _labels(study: Study, cases: list[int]) -> list[str]:
    marks = holding(study).map({True: "", False: " (does not hold)"})
    return [f"Case {case}: {describe(study, case) or 'as given'}{marks[case]}" for case in cases]


def _axis(key: str) -> str:
    words, unit = dotted_words(key)
    return capitalised(f"{words} ({unit})" if unit else words)


def _bars(section: Section, study: Study, table: str, cases: list[int], title: str) -> None:
    for name in _telling(study):
        (words, unit), rows = HEADLINES[name], measure(study, table, name).reindex(cases)
        means = rows["mean"].set_axis(_labels(study, cases))
        better: Literal["lower"] | None = "lower" if table == "differences" else None
        section.add(charts.bars(means, title.format(words), x=unit, low=rows["low"], high=rows["high"], better=better))


def _listed(section: Section, study: Study) -> None:
    """Lines along a numeric key, if the other keys leave few enough of them. Otherwise bars."""
    vary, cases = study.summary["vary"], study.summary["cases"]
    numeric = [key for key, values in vary.items() if all(type(value) in (int, float) for value in values)]
    along = max(numeric, key=lambda key: len(vary[key]), default=None)
    if along is None or len(vary[along]) < 3 or len(cases) > MOST_LINES * len(vary[along]):
        _bars(section, study, "means", shown_cases(study), "{}")
        return
    names = short_names(study)
    lines = [", ".join(f"{names[key]} {label(key, case[key])}" for key in vary if key != along) for case in cases]
    for name in _telling(study):
        (words, unit), rows = HEADLINES[name], measure(study, "means", name)
        rows = rows.assign(line=[line or words for line in lines]).drop_duplicates([along, "line"])
        mean, low, high = (rows.pivot(index=along, columns="line", values=part) for part in ("mean", "low", "high"))
        bands = {line: (low[line], high[line]) for line in mean if low[line].notna().any()}
        section.add(charts.lines(mean, words, y=unit, x=_axis(along), markers=True, bands=bands, wide=False))


def _sampled(section: Section, study: Study) -> None:
    names, ranges = short_names(study), study.summary["ranges"]
    cost = measure(study, "means", COST).dropna(subset="mean")
    for key in ranges:
        groups = cost.groupby(holding(study).map({True: "Holds", False: "Does not hold"}))
        points = {str(name): (own[key], own["mean"]) for name, own in groups}
        section.add(charts.scatter(points, f"Cost against {names[key]}", x=_axis(key), y="EUR", wide=False))
    means = pd.DataFrame({HEADLINES[name][0]: measure(study, "means", name)["mean"] for name in _telling(study)})
    ranks = pd.concat([cost[list(ranges)], means], axis=1, join="inner").corr("spearman").loc[list(ranges), list(means)]
    note = "From -1, where the measure always falls as the key rises, to 1, where it always rises."
    section.table(ranks.rename(index=names).rename_axis("Key"), "Rank correlation", note, decimals=2)


def _paired(section: Section, study: Study) -> None:
    _bars(section, study, "differences", shown_cases(study)[1:], "{}: change")
    gains = party_gains(study)
    gains = gains.loc[:, gains.abs().max() >= 0.005]
    if not gains.empty:
        note = "Received minus paid, before battery wear. The copies of a building are added up."
        section.table(gains.rename_axis(index="Case", columns=None), "What each party gains (EUR)", note, decimals=2)


def _design(study: Study) -> dict[str, str]:
    summary = study.summary
    lists = [
        f"{capitalised(dotted_words(key)[0])}: {', '.join(label(key, own) for own in values)}"
        for key, values in summary["vary"].items()
    ]
    ranges = [
        f"{_axis(key)}: a Latin hypercube sample from {low:g} to {high:g}"
        for key, (low, high) in summary["ranges"].items()
    ]
    seeds = f"{counted(len(summary['seeds']), 'seed')} from {summary['seeds'][0]}, the same in every case."
    return {
        "Varied": "\n".join([*lists, *ranges]) or "Only the seed.",
        "Replications": f"{seeds} What follows describes the first run that succeeded.",
    }
