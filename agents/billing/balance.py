"""What buildings expect their billing year to come to, from their meters so far and from normal seasons."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from agents.arrays import Floats
from agents.billing.periods import BillingYear
from agents.billing.rules import BillRules, Margin
from agents.world.timeline import PTU_H, Timeline

SUN_BY_MONTH = np.array([0.33, 0.58, 1.00, 1.45, 1.58, 1.60, 1.55, 1.42, 1.14, 0.72, 0.37, 0.26])
HEAT_BY_MONTH = np.array([1.80, 1.72, 1.42, 0.94, 0.55, 0.32, 0.26, 0.26, 0.44, 0.93, 1.48, 1.88])
"""A day's solar yield and its need for heat and hot water, against the mean. Both are assumed Dutch normals."""
USUAL_KWH_PER_KWP_DAY = 950 / 365
USUAL_YIELD_DAYS = 20
"""The usual yield weighs as much as this many average days of the panels' own."""
LASTING_DOUBT, ONE_DAY_DOUBT = 0.06, 0.3
"""The relative error in each flow to come: what no history removes, and what is added by having seen only one day."""
_ENDS = ndtri((np.arange(25) + 0.5) / 25)[:, None]


class EnergyTotals(NamedTuple):
    """kWh per building. `night` is part of `imported`, and `heating` is electricity."""

    imported: Floats
    exported: Floats
    night: Floats
    solar: Floats
    heating: Floats
    gas: Floats


class YearBalance:
    """Keeps `margins` up to date, as (the fields of `Margin`, buildings)."""

    persistent = ("margins", "seen_kwh", "this_year_kwh", "days_seen")

    def __init__(self, rules: Sequence[BillRules], solar_kwp: Floats, timeline: Timeline) -> None:
        self._timeline, self._solar_kwp = timeline, solar_kwp
        rows: dict[BillRules, list[int]] = defaultdict(list)
        for row, own in enumerate(rules):
            rows[own].append(row)
        self._rows = {own: np.array(members) for own, members in rows.items() if own.depends_on_the_year}
        self.margins = np.array([own.first_margin for own in rules], dtype=float).T.copy()
        self.seen_kwh, self.this_year_kwh = np.zeros((2, len(EnergyTotals._fields), len(rules)))
        self.days_seen = 0
        month = np.array([timeline.date(day).month - 1 for day in range(timeline.days)])
        self._seasons = np.array([np.ones(len(month)), SUN_BY_MONTH[month], HEAT_BY_MONTH[month]])

    @property
    def matters(self) -> bool:
        return bool(self._rows)

    def open(self, ptus: slice, net_kw: Floats, solar_kw: Floats) -> None:
        """Before the first day, its forecast stands in for the past. Arrays are (buildings, PTUs)."""
        nothing = np.zeros(len(net_kw))
        self._expect(self._flows(ptus, net_kw, solar_kw.sum(axis=1) * PTU_H, nothing, nothing), 1)

    def record(self, day: int, net_kw: Floats, solar_kwh: Floats, heating_kwh: Floats, gas_kwh: Floats) -> None:
        """At the end of a day."""
        day_kwh = np.array(self._flows(self._timeline.ptus(day), net_kw, solar_kwh, heating_kwh, gas_kwh))
        self.seen_kwh, self.days_seen = self.seen_kwh + day_kwh, day + 1
        self.this_year_kwh = (self.this_year_kwh + day_kwh) * (
            BillingYear.around(self._timeline, day).end_day > day + 1
        )
        if self.days_seen < self._timeline.days:
            self._expect(EnergyTotals(*self.seen_kwh), self.days_seen)

    def _flows(
        self, ptus: slice, net_kw: Floats, solar_kwh: Floats, heating_kwh: Floats, gas_kwh: Floats
    ) -> EnergyTotals:
        import_kwh, night_kwh = np.maximum(net_kw, 0) * PTU_H, np.zeros(len(net_kw))
        for rules, rows in self._rows.items():
            night_kwh[rows] = import_kwh[rows][:, rules.tariff.is_night(self._timeline, ptus)].sum(axis=1)
        export_kwh = np.maximum(-net_kw, 0).sum(axis=1) * PTU_H
        return EnergyTotals(import_kwh.sum(axis=1), export_kwh, night_kwh, solar_kwh, heating_kwh, gas_kwh)

    def _expect(self, seen: EnergyTotals, days: int) -> None:
        year, so_far = BillingYear.around(self._timeline, self.days_seen), EnergyTotals(*self.this_year_kwh)
        _, past_sun, past_heat = self._seasons[:, :days].sum(axis=1)
        days_left, sun_left, heat_left = self._seasons[:, self.days_seen : year.end_day].sum(axis=1)
        usual_kwh = self._solar_kwp * USUAL_KWH_PER_KWP_DAY * USUAL_YIELD_DAYS
        solar_kwh = (seen.solar + usual_kwh) / (past_sun + USUAL_YIELD_DAYS) * sun_left
        heating_kwh = seen.heating / past_heat * heat_left
        others_seen_kwh = seen.imported - seen.exported + seen.solar - seen.heating
        others_kwh = others_seen_kwh / days * days_left

        doubt = _ENDS * np.hypot(LASTING_DOUBT, ONE_DAY_DOUBT * np.sqrt(1 / days + 1 / days_left))
        net_kwh = (
            others_kwh + heating_kwh - solar_kwh + doubt * np.linalg.norm([solar_kwh, heating_kwh, others_kwh], axis=0)
        )
        # Import follows the use, except where nothing is used and it all comes back, as with a battery.
        used_kwh = np.maximum(others_seen_kwh, 0) + seen.heating
        growth = np.divide(
            np.maximum(others_kwh, 0) + heating_kwh,
            used_kwh,
            np.full(len(used_kwh), days_left / days),
            where=used_kwh > 0,
        )
        import_kwh = np.maximum(seen.imported * growth * (1 + doubt), np.maximum(net_kwh, 0))
        ends_kwh = (
            so_far.imported + import_kwh,
            so_far.exported + import_kwh - net_kwh,
            so_far.night + import_kwh * seen.night / np.maximum(seen.imported, 1e-9),
            so_far.gas + seen.gas / past_heat * heat_left * np.maximum(1 + doubt, 0),
        )
        for rules, rows in self._rows.items():
            imported, exported, night, gas = (end_kwh[:, rows] for end_kwh in ends_kwh)
            self.margins[:, rows] = rules.margin(imported, exported, night, gas, year.years(year.days))

    def of(self, building: int) -> Margin:
        return Margin(*self.margins[:, building].tolist())


def margin_of_run(rules: BillRules, timeline: Timeline, net_kw: Floats, gas_kw: Floats) -> Margin:
    """For one who knows a building's meter over the whole run, which its plan may still move a little."""
    import_kw, doubt = np.maximum(net_kw, 0), 1 + _ENDS * LASTING_DOUBT
    night_kw = import_kw[rules.tariff.is_night(timeline, timeline.run)]
    imported, exported, night, gas = (kw.sum() * PTU_H for kw in (import_kw, import_kw - net_kw, night_kw, gas_kw))
    margin = rules.margin(imported * doubt, exported, night * doubt, gas * doubt, timeline.days / 365)
    return Margin(*np.array(margin).ravel().tolist())
