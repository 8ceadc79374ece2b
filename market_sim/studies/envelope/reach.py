"""How far one building's power can move: in a single step with notice, and for some hours without."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from agents.lp.joint import Joint
from agents.lp.linear import Linear
from market_sim.studies.planner.period import Member, Period
from market_sim.studies.planner.schedule import JointSchedule, windows

REACHED_KW = 1e-6


@dataclass(frozen=True)
class Reach:
    assets_kw: Floats
    """(lowest, planned and highest; assets; steps): what each asset takes when the building is at that value."""
    held_kw: Floats
    """(less and more; durations; steps). NaN where no deviation was tried."""


def reach(period: Period, member: Member, hold_steps: Sequence[int]) -> Reach:
    """Each day is stated from the planned state at the start of the day before, until the end of the day after."""
    assets_kw = np.zeros((3, len(member.spec.assets), period.steps))
    held_kw = np.full((2, len(hold_steps), period.steps), np.nan)
    past, done = None, 0
    for span, kept in windows(period, days=1, look_ahead_days=2):
        schedule = JointSchedule(Joint(f"building {member.spec.id}"), period, [member], span=span, past=past)
        mover = _Mover(schedule)
        past = schedule.past(kept)
        days = period.day[span]
        stop = span.stop if span.stop == period.steps else span.start + int(np.searchsorted(days, days[0] + 2))
        steps = range(done - span.start, stop - span.start)
        assets_kw[:, :, done:stop] = mover.extremes_kw(steps)
        held_kw[:, :, done:stop] = mover.held_kw(steps, hold_steps)
        done = stop
    return Reach(assets_kw, held_kw)


class _Mover:
    """The least-cost plan, and moves away from it that break no soft limit any further."""

    def __init__(self, schedule: JointSchedule) -> None:
        self.schedule, self.joint, (self.block,) = schedule, schedule.joint, schedule.blocks
        self.net_kw = self.joint.named(schedule.net_kw)
        self.joint.minimise(schedule.objective_eur)
        self.joint.hold_breaches()
        self._plan = self.joint.values
        names = [f"asset.{asset.id}.electricity_kw" for asset in schedule.members[0].spec.assets]
        nothing = Linear.of(np.zeros(schedule.steps))
        self._assets_kw = [schedule.output(self.block, name) if name in self.block else nothing for name in names]
        self._planned_kw = self._asset_powers_kw()
        self._bounds_kw = [side[-schedule.steps :] for side in self.block.problem.span("assets_kw", self.block.arrays)]

    def extremes_kw(self, steps: range) -> Floats:
        return np.array([self._extreme_kw(steps, 1), self._planned_kw[:, steps], self._extreme_kw(steps, -1)])

    def held_kw(self, steps: range, hold_steps: Sequence[int]) -> Floats:
        """From each whole hour, with all before it as planned. The plan after the deviation is free."""
        held_kw = np.full((2, len(hold_steps), len(steps)), np.nan)
        if not hold_steps:
            return held_kw
        joint, planned_kw = self.joint, self.net_kw.at(self._plan)
        # moved[t] = net[t] - planned[t] - deviation; bounds on it say in which steps the deviation must be kept up.
        deviation_kw = joint.variables(lower=-np.inf)
        moved = joint.named(self.net_kw - planned_kw - deviation_kw).column
        fixed_until, per_hour = 0, round(1 / self.schedule.period.step_h)
        for start in steps[::per_hour]:
            if start:
                before = np.concatenate([self.schedule.columns_at(self.block, s) for s in range(fixed_until, start)])
                joint.bound(before, self._plan[before], self._plan[before])
            fixed_until = start
            for way, sign in enumerate((1, -1)):
                for index, length in enumerate(hold_steps):
                    if start + length <= self.schedule.steps:
                        limits = (-np.inf, 0.0) if sign > 0 else (0.0, np.inf)
                        joint.bound(moved[start : start + length], *limits)
                        held_kw[way, index, start - steps.start] = max(-joint.minimise(deviation_kw * sign), 0.0)
                        joint.bound(moved[start : start + length], -np.inf, np.inf)
        return held_kw

    def _extreme_kw(self, steps: range, sign: int) -> Floats:
        """Any schedule that takes a step to the bound of its variables settles that step without a solve of its own."""
        found_kw, open_steps = np.zeros(self._planned_kw.shape), np.isin(np.arange(self.schedule.steps), steps)
        bound_kw = self._bounds_kw[sign < 0]
        for step in steps:
            if open_steps[step]:
                self.joint.minimise(Linear.of_columns(self.net_kw.column[step : step + 1]) * sign)
                settled = open_steps & (np.abs(self.joint.value(self.net_kw) - bound_kw) < REACHED_KW)
                settled[step] = True
                found_kw[:, settled] = self._asset_powers_kw()[:, settled]
                open_steps &= ~settled
        # Removing unphysical flows is a heuristic, and the plan is known to be possible.
        plan_is_further = sign * (self._planned_kw - found_kw).sum(axis=0) < 0
        return np.where(plan_is_further, self._planned_kw, found_kw)[:, steps]

    def _asset_powers_kw(self) -> Floats:
        return np.reshape([self.joint.value(own) for own in self._assets_kw], (-1, self.schedule.steps))
