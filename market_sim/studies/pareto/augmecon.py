"""Trading cost against other aims: AUGMECON (Mavrotas, 2009), on the whole period or window by window."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numpy as np

from agents.arrays import Floats
from agents.lp.joint import Joint
from agents.lp.linear import Linear, add_up
from market_sim.studies.planner.limits import PricedLimit
from market_sim.studies.planner.period import Member, Period
from market_sim.studies.planner.schedule import JointSchedule, Past, totals, windows

COST, PEAK = "cost_eur", "peak_kw"
FIRST_PRICE, LAST_PRICE = 1e4, 1e-5
"""In EUR per kW, kWh or kg: the price of an aim that comes before cost, and of one that comes after it."""
_SCALE = 10
"""Keeps the effect of the last price above the solver's tolerance."""
AUGMENTATION = 1e-4
"""The reward for a whole range of slack under a cap, as a share of the range of cost."""
SLACK = 1e-9


@dataclass(frozen=True)
class Point:
    figures: dict[str, float]
    net_kw: Floats

    def __getitem__(self, aim: str) -> float:
        return self.figures[aim]


@dataclass(frozen=True)
class FrontCase:
    """Aims are named as the figures that they minimise: `peak_kw`, `co2_kg` and `import_kwh`."""

    period: Period
    members: list[Member]
    limits: list[PricedLimit]
    aims: Sequence[str]


class Tradeoff:
    """A span's least-cost schedule, and from there those for other aims that break no soft limit any further."""

    def __init__(self, case: FrontCase, span: slice | None = None, past: Past | None = None) -> None:
        self.case, self.joint = case, Joint(f'the plan for "{case.period.scenario.name}"')
        self.schedule = JointSchedule(self.joint, case.period, case.members, case.limits, span, past)
        self.schedule.refill_stores()
        self._tie_break_eur = self.schedule.tie_break_eur.sum()
        self._aims = {COST: self.schedule.objective_eur - self._tie_break_eur}
        self._caps: dict[str, Linear] = {}
        self._excess = Linear.of(0.0)
        self.joint.minimise(self.schedule.objective_eur)
        self.joint.hold_breaches()

    @property
    def peak_kw(self) -> float:
        return float(np.abs(self.joint.value(self.schedule.net_kw)).max())

    def minimise(self, prices: dict[str, float]) -> None:
        """The cost, plus each of these aims at its price in EUR per unit. Caps on those aims are lifted afterward.

        The buildings' tie-breaks come last, in a solve of their own: summed over the steps they outweigh a low price.
        """
        if not prices:
            self.joint.minimise(self._objective({}, break_ties=True))
            return
        self.joint.minimise(self._objective(prices))
        untied, untied_eur = self.joint.values, self.joint.value(self._objective(prices, break_ties=True)).sum()
        reached = {name: float(self.joint.value(self._aim(name))[0]) for name in prices}
        for name, most in reached.items():
            self.cap(name, most)
        # Removing flows that exclude each other is a heuristic, which may fare worse the second time.
        if self.joint.minimise(self._objective(prices, break_ties=True)) > untied_eur:
            self.joint.values = np.append(untied, np.zeros(len(self.joint.values) - len(untied)))
        for name in prices:
            self.joint.release(self._caps[name].column)

    def cap(self, name: str, most: float) -> None:
        """A cap is soft, as forbidding to charge while discharging can put it out of reach."""
        if name not in self._caps:
            self._caps[name], excess = self.joint.variables(lower=-np.inf), self.joint.variables()
            self.joint.at_most(self._aim(name), self._caps[name] + excess)
            self._excess += excess
        self.joint.bound(self._caps[name].column, upper=most + SLACK * (1 + abs(most)))

    def lexicographic(self, order: Sequence[str]) -> None:
        """Each aim in turn, capped at its best. Cost takes its rank by weight: a cap on it would slow every solve."""
        aims = [name for name in order if name != COST]
        for name in aims:
            prices = {name: FIRST_PRICE if order.index(name) < order.index(COST) else LAST_PRICE}
            if name == aims[-1]:
                self.minimise(prices)
            else:
                self.joint.minimise(self._objective(prices))
                self.cap(name, float(self.joint.value(self._aim(name))[0]))
        for name in aims[:-1]:
            self.cap(name, np.inf)

    def point(self) -> Point:
        flows = self.schedule.flows()
        return Point(totals(self.case.period, self.case.members, flows), flows.net_kw)

    def _objective(self, prices: dict[str, float], break_ties: bool = False) -> Linear:
        priced = [self._aim(name) * price for name, price in {COST: 1.0, **prices}.items()]
        return add_up([*priced, self._excess * FIRST_PRICE, *[self._tie_break_eur] * break_ties]) * _SCALE

    def _aim(self, name: str) -> Linear:
        if name not in self._aims:
            self._aims[name] = self._state(name)
        return self._aims[name]

    def _state(self, name: str) -> Linear:
        schedule, period = self.schedule, self.case.period
        if name == "co2_kg":
            factors, gas_kwh = period.scenario.emissions, schedule.gas_kw.sum() * period.step_h
            return (self._aim("import_kwh") * factors.electricity_kg_per_mwh + gas_kwh * factors.gas_kg_per_mwh) * 1e-3
        above_kw = self.joint.variables(1 if name == PEAK else schedule.steps)
        self.joint.at_most(schedule.net_kw, above_kw)
        if name == PEAK:
            self.joint.at_most(-schedule.net_kw, above_kw)
            return above_kw
        return above_kw.sum() * period.step_h


Tick = Callable[[], None]
Front = tuple[list[Point], list[Point]]
"""The payoff table, with a row for cost and then one for each aim, and all points that were found."""


def solves(case: FrontCase, points: int, window_days: int | None) -> int:
    """How often a front ticks, at most."""
    if window_days is None:
        return 1 + len(case.aims) + points ** len(case.aims)
    return (points + 2 * (PEAK in case.aims)) * len(windows(case.period, window_days))


def whole_front(case: FrontCase, points: int, tick: Tick) -> Front:
    tradeoff, names = Tradeoff(case), [COST, *case.aims]
    payoff = []
    for first in names:
        tradeoff.lexicographic([first, *(name for name in names if name != first)])
        payoff.append(tradeoff.point())
        tick()
    best, worst = ({name: pick(row[name] for row in payoff) for name in names} for pick in (min, max))
    spread = {name: worst[name] - best[name] for name in names}
    varying = [name for name in case.aims if spread[name] > 1e-6]
    rewards = {name: max(AUGMENTATION * spread[COST] / spread[name], LAST_PRICE) for name in varying}
    grids = [np.linspace(best[name], worst[name], points) for name in case.aims]
    found = list(payoff)
    for position, caps in enumerate(product(*grids)):
        is_in_payoff = len(case.aims) == 1 and position in (0, points - 1)
        if rewards and not is_in_payoff:
            for name, most in zip(case.aims, caps, strict=True):
                tradeoff.cap(name, most)
            tradeoff.minimise(rewards)
            point = tradeoff.point()
            # With several aims, some caps cannot be met together.
            found += [point] * (len(caps) == 1 or _meets(point, case.aims, caps))
        tick()
    return payoff, found


def windowed_front(case: FrontCase, points: int, window_days: int, tick: Tick) -> Front:
    """A peak ties the windows together by one cap. A sum over the period does so by one price."""
    (aim,) = case.aims
    roll = partial(_roll, case, window_days, tick)
    if aim == PEAK:
        cheapest, flattest = roll(_cheapest), roll(partial(_under_peak, 0.0))
        caps_kw = np.linspace(flattest[PEAK], cheapest[PEAK], points)
        *capped, loosest = (roll(partial(_under_peak, cap_kw)) for cap_kw in caps_kw)
        # Until it meets the period's peak, the first roll flattens for nothing, such as by curtailing unpaid exports.
        if _meets(loosest, [COST, PEAK], [cheapest[COST], cheapest[PEAK]]):
            cheapest = loosest
        return [cheapest, min(capped[0], flattest, key=_peak_then_cost)], [cheapest, flattest, *capped]
    payoff = [roll(partial(_in_order, order)) for order in ([COST, aim], [aim, COST])]
    found, tried = list(payoff), set()
    for _ in range(points - 2):
        prices = [price for price in _gap_prices(found, aim) if price not in tried]
        if not prices:
            break
        tried.add(prices[0])
        found.append(roll(partial(_at_price, aim, prices[0])))
    return payoff, found


def _roll(case: FrontCase, window_days: int, tick: Tick, settle: Callable[[Tradeoff, float], None]) -> Point:
    past = None
    for span, kept in windows(case.period, window_days):
        tradeoff = Tradeoff(case, span, past)
        settle(tradeoff, float(np.abs(past.flows.net_kw).max()) if past else 0.0)
        past = tradeoff.schedule.past(kept)
        tick()
    assert past is not None
    return Point(totals(case.period, case.members, past.flows), past.flows.net_kw)


def _cheapest(tradeoff: Tradeoff, peak_so_far_kw: float) -> None:
    if tradeoff.peak_kw > peak_so_far_kw:
        tradeoff.lexicographic([COST, PEAK])


def _under_peak(cap_kw: float, tradeoff: Tradeoff, peak_so_far_kw: float) -> None:
    if tradeoff.peak_kw > max(cap_kw, peak_so_far_kw):
        tradeoff.cap(PEAK, max(cap_kw, peak_so_far_kw))
        tradeoff.minimise({})


def _in_order(order: Sequence[str], tradeoff: Tradeoff, _: float) -> None:
    tradeoff.lexicographic(order)


def _at_price(aim: str, eur_per_unit: float, tradeoff: Tradeoff, _: float) -> None:
    tradeoff.minimise({aim: eur_per_unit})


def _gap_prices(found: list[Point], aim: str) -> list[float]:
    """The slope between each two neighbours on the front, the widest gap first."""
    ordered = sorted(found, key=lambda point: point[aim])
    gaps = [(right[aim] - left[aim], left[COST] - right[COST]) for left, right in pairwise(ordered)]
    return [rise / width for width, rise in sorted(gaps, key=lambda gap: -gap[0] * gap[1]) if min(width, rise) > 1e-6]


def _peak_then_cost(point: Point) -> tuple[float, float]:
    return float(f"{point[PEAK]:.5g}"), point[COST]


def _meets(point: Point, aims: Sequence[str], caps: Sequence[float]) -> bool:
    return all(point[name] <= most + 1e-6 * (1 + abs(most)) for name, most in zip(aims, caps, strict=True))
