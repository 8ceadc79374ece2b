"""The page of `invest`."""

import math

import pandas as pd

from market_sim.report import charts
from market_sim.report.formats import euros, number
from market_sim.report.page import Page, Section
from market_sim.report.words import amount_words, capitalised, dotted_words
from market_sim.results.study import Study
from market_sim.studies.invest import digest
from market_sim.studies.search.record import kinds_in_words, search_assumptions, sizes_in_words

_CASH = {
    "year": "Year",
    "bought_eur": "Bought (EUR)",
    "saving_eur": "Saving (EUR)",
    "upkeep_eur": "Upkeep (EUR)",
    "cash_eur": "Cash flow (EUR)",
}


def invest_report(study: Study) -> str:
    found, summary = digest.invest_digest(study), study.summary
    page = Page(found.title, found.period)
    page.answer(*found.answers)
    page.caveat(*found.caveats)
    _key_figures(page, study)
    designs = page.section("Designs")
    _npv_chart(designs, study)
    designs.table(found.tables[digest.CASES].assign(Broken=study["cases"]["breaches"].map(kinds_in_words)))
    if summary["shown"]:
        about = f"With {sizes_in_words(summary['shown'])}, against the same period without it."
        gains = page.section("The saving", about, "It is that of the first year, before the investment and upkeep.")
        by_party = digest.members(study)["saving_eur_per_year"]
        for title, eur in ((digest.GAINS, digest.sources(study)), (digest.MEMBERS, by_party)):
            if len(eur):
                gains.add(charts.bars(eur, title, x="EUR a year", better="higher", wide=False))
        gains.table(found.tables[digest.MEMBERS], "Who pays and who gains")
        _cash(page.section("Cash flows"), study)
        note = "The last columns give the best of the designs that were run."
        page.section("How firm the answer is").table(found.tables[digest.WHAT_IF], digest.WHAT_IF, note)
    page.assume(search_assumptions(summary))
    page.assume({capitalised(item["name"]): _terms(item) for item in summary["items"]})
    page.assume({"Money": _money(study)})
    page.assume({topic: text for topic, text in summary["assumptions"].items() if topic != "Left out"})
    return page.html()


def _key_figures(page: Page, study: Study) -> None:
    answer, keys = study.summary["answer"], study.summary["ranges"]
    for label, value in (("Smallest that holds", answer["smallest_holding"]), ("Best", answer["best"])):
        if value is None:
            page.figure(label, "None", "no size that was tried holds", "bad")
        else:
            row = digest.row_of(study, value)
            sizes = ", ".join(amount_words(key, float(row[key])) for key in keys)
            page.figure(label, sizes, f"investment {euros(row['investment_eur'])}")
    if answer["best"] is not None and (row := digest.row_of(study, answer["best"]))["investment_eur"]:
        rate = f"at {100 * study.summary['discount_rate']:g}%"
        page.figure("Net present value", euros(row["npv_eur"]), rate, "good" if answer["pays"] else "bad")
        years = row["payback_years"]
        page.figure("Payback", "Never" if math.isnan(years) else f"{number(years, 1)} years", "undiscounted")


def _npv_chart(section: Section, study: Study) -> None:
    cases, (key, *more) = study["cases"].dropna(subset="npv_eur"), study.summary["ranges"]
    words, unit = dotted_words(key)
    along, axis = (
        ("investment_eur", "Investment (EUR)") if more else (key, capitalised(words + f" ({unit})" * bool(unit)))
    )
    groups = cases.groupby(cases["holds"].map({True: "Holds", False: "Does not hold"}))
    points = {str(name): (own[along], own["npv_eur"]) for name, own in groups}
    if points:
        section.add(
            charts.scatter(points, "Net present value", x=axis, y="EUR", faint=["Does not hold"], levels={"": 0})
        )


def _cash(section: Section, study: Study) -> None:
    flows = study["cash_flows"]
    discounted = flows["cash_eur"] / (1 + study.summary["discount_rate"]) ** flows["year"]
    totals = pd.DataFrame({"Undiscounted": flows["cash_eur"].cumsum(), "Discounted": discounted.cumsum()})
    section.add(charts.lines(totals, "Running total", x="Year", y="EUR", markers=True, levels={"": 0}))
    section.table(flows[list(_CASH)].rename(columns=_CASH), "Year by year", decimals=0, folded=True)


def _terms(item: dict) -> str:
    cycles = f" or {item['life_cycles']:,g} cycles" if "life_cycles" in item else ""
    words = (
        f"It costs {digest.price_words(item)}, and {100 * item['upkeep_share']:g}% of that a year in upkeep. It lasts "
        f"{item['life_years']:g} years{cycles}, and ends with {item['capacity_at_end']:.0%} of its capacity."
    )
    if item.get("cycles_per_year"):
        cycles, years = number(item["cycles_per_year"], 0), number(item["life_in_use_years"], 1)
        words += f" At {cycles} cycles a year, it lasts {years} years."
    return words


def _money(study: Study) -> str:
    return (
        f"In today's euros, before profit tax and subsidies, discounted at {100 * study.summary['discount_rate']:g}% "
        "at the end of each year. The saving falls in step with capacity. The wear of what is bought steers its "
        "control, and is not charged again, as its price and life count it."
    )
