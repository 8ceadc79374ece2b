"""The page of `host`."""

import pandas as pd

from market_sim.report import charts
from market_sim.report.page import Page
from market_sim.report.words import capitalised, dotted_words
from market_sim.results.study import Study
from market_sim.studies.host import digest
from market_sim.studies.search.record import kinds_in_words, search_assumptions


def host_report(study: Study) -> str:
    found, summary, cases, key = digest.host_digest(study), study.summary, study["cases"], digest.key_of(study)
    page = Page(found.title, found.period)
    page.answer(*found.answers)
    page.caveat(*found.caveats)
    for name, own in summary["ways"].items():
        binds = kinds_in_words(own["binds"][0]["what"]).lower() if own["binds"] else ""
        note = f"beyond that: {binds}" if binds else "the top of the range" * (own["first_breaking"] is None)
        value = capitalised(digest.amount(study, own["largest_holding"]))
        page.figure(name, value, note, "bad" if own["largest_holding"] is None else "neutral")

    words, unit = dotted_words(key)
    axis = capitalised(f"{words} ({unit})" if unit else words)
    room = page.section("Room")
    room.add(charts.bars(study["ways"].set_index("way")["largest_holding"], digest.WAYS, x=axis))
    for title, table in found.tables.items():
        room.table(table, title)

    tried = page.section("Cases", "Each was run for the whole period. One seed is enough to show that it breaks.")
    is_rated = cases["max_loading"].any()
    peak = 100 * cases["max_loading"] if is_rated else cases[["peak_import_kw", "peak_export_kw"]].max(axis=1)
    points = {str(name): (own[key], peak[own.index]) for name, own in cases.groupby("way", sort=False)}
    title, y, levels = ("Highest loading", "% of rating", {"Rating": 100.0}) if is_rated else ("Peak", "kW", {})
    tried.add(charts.scatter(points, title, x=axis, y=y, levels=levels))
    leading = {"Way": cases["way"], axis: [digest.amount(study, own) for own in cases[key]], "Holds": cases["holds"]}
    leading |= {"Seeds run": cases["seeds"], "Broken": cases["breaches"].map(kinds_in_words)}
    tried.table(pd.DataFrame(leading | digest.figures(cases)))

    page.assume(search_assumptions(summary))
    price = summary["scenario"]["dso"]["reinforcement_eur_per_kva_year"]
    page.assume(
        {"Reinforcing": f"{price:g} EUR a year for each kVA that a branch lacks at its peak, with the first seed."}
    )
    page.assume(summary["assumptions"])
    return page.html()
