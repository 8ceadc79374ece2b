"""What a reader must know of the rules under which a run was billed."""

from collections.abc import Iterable, Sequence

from agents.billing.periods import FAIR_NETTING_DAYS, BillingYear
from agents.billing.rules import BillRules
from agents.world.timeline import Timeline


def warnings_of(all_rules: Iterable[BillRules], timeline: Timeline) -> list[str]:
    last_year, found = BillingYear.around(timeline, timeline.days - 1), []
    for rules in all_rules:
        tariff = rules.tariff
        if rules.nets and last_year.days < FAIR_NETTING_DAYS:
            period = "the run" if last_year.first_day == 0 else "the run's last billing year"
            found.append(
                f"{period} is too short to net fairly: netting sets a summer's export off against a winter's import, "
                f"and here it has {last_year.days} of a year's {last_year.whole_days} days"
            )
        if tariff.year.is_proposed and not (tariff.tax_brackets and tariff.tax_reduction_eur_per_year is not None):
            words = f"the tax rates for {tariff.dutch_year} are proposed, and may differ from those enacted."
            found.append(" ".join([words, *tariff.year.notes]).removesuffix("."))
        if tariff.network.sheet == "time_of_use_proposal":
            found.append("the time-of-use network tariff is a proposal, and its level a forecast for 2030")
    return list(dict.fromkeys(found))


def outgrown_warning(buildings: Sequence[str]) -> str:
    who = f'"{buildings[0]}"' + f" and {len(buildings) - 1:,} more" * (len(buildings) > 1)
    return (
        f"{who}: billed as a small connection, but the meter passed 3 x 80 A (55 kW). Set connection_kw, or "
        'tariff.connection = "large"'
    )
