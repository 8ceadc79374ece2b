"""What each building may import and export."""

from collections.abc import Sequence

import numpy as np

from agents.arrays import Floats
from agents.assets.base import Environment
from agents.assets.electric.batteries import Batteries
from agents.building.problem import BuildingSpec
from agents.flex.capacity import both_ways
from agents.flex.contracts import GridRights, LimitSchedule
from agents.flex.limits import UNLIMITED_KW


class ConnectionLimits:
    """Arrays are (import and export, buildings, PTUs). Both are positive, and `UNLIMITED_KW` stands for no limit."""

    def __init__(self, specs: Sequence[BuildingSpec], environment: Environment, batteries: Batteries | None) -> None:
        self._batteries = batteries
        distinct: dict[int, GridRights] = {id(spec.rights): spec.rights for spec in specs}
        position = {key: row for row, key in enumerate(distinct)}
        self._schedules = [LimitSchedule(rights, environment) for rights in distinct.values()]
        self._of_building = np.array([position[id(spec.rights)] for spec in specs])

    def schedule(self, building: int) -> LimitSchedule:
        return self._schedules[int(self._of_building[building])]

    def real_kw(self, ptus: slice) -> Floats:
        return self._by_building([schedule.real_kw(ptus) for schedule in self._schedules])

    def known_kw(self, now: int, ptus: slice) -> Floats:
        """To plan in: as announced by now, less the room that sold reserve capacity needs."""
        limits_kw = self._by_building([schedule.known_kw(now, ptus) for schedule in self._schedules])
        if (batteries := self._batteries) is not None and batteries.sold.days:
            needed_kw = np.zeros(limits_kw.shape)
            for own_kw, held_kw in zip(needed_kw[::-1], both_ways(batteries.sold.over(ptus)), strict=True):
                np.add.at(own_kw, batteries.building, held_kw)
            limits_kw = np.where(limits_kw < UNLIMITED_KW, np.maximum(limits_kw - needed_kw, 0), limits_kw)
        return limits_kw

    def _by_building(self, limits_kw: list[Floats]) -> Floats:
        return np.minimum(np.stack(limits_kw, axis=1), UNLIMITED_KW)[:, self._of_building]
