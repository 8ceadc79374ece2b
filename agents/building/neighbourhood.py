"""All buildings of a run, and the messages to and from them."""

from collections.abc import Sequence

import mesa
import numpy as np

from agents.arrays import Floats, Ints
from agents.assets.base import Environment
from agents.building.agent import Building, Schedule
from agents.building.physics import Physics
from agents.building.problem import BuildingSpec
from agents.flex.pool import DOWN, UP, FlexPool
from agents.lp import SolverSettings
from agents.lp.threads import SolverThreads
from agents.messages.base import Post
from agents.messages.planning import Commitment, Mandate, Plan, PlanRequest
from agents.messages.realtime import Dispatch, FlexNow
from agents.world.forecasts import Outlook

BUILDINGS = "buildings"
"""The sender of what the buildings report together."""


class Neighbourhood:
    persistent = ("buildings", "physics")

    def __init__(
        self,
        model: mesa.Model,
        post: Post,
        specs: Sequence[BuildingSpec],
        environment: Environment,
        solver: SolverSettings,
        workers: int,
    ) -> None:
        self.post, self._threads = post, SolverThreads(workers)
        self.buildings = [Building(model, spec, environment.timeline, solver) for spec in specs]
        self.physics = Physics(specs, environment)
        self._by_id = {building.id: building for building in self.buildings}
        self._views: dict[str, tuple[Ints, Ints, Ints]] = {}
        self.on_offer = ~self.physics.control.rule_based[self.physics.control.building]
        """Per device: whether its building lets others steer it."""

    def prepare(self, outlook: Outlook, peak_kw: Floats, network_eur_per_mwh: Floats) -> None:
        for building, slots, own_peak_kw in zip(self.buildings, self.physics.slots(outlook), peak_kw, strict=True):
            building.prepare(outlook.day, slots, own_peak_kw, network_eur_per_mwh)

    def plans(self, requests: Sequence[PlanRequest]) -> list[Plan]:
        """HiGHS releases the GIL, so threads solve side by side. Each building has its own basis, so order is free."""
        requests = [self.post.send(request) for request in requests]
        return [self.post.send(plan) for plan in self._threads.map(self._plan, requests)]

    def mandates(self, requests: Sequence[PlanRequest]) -> list[Mandate]:
        return [self.post.send(self._by_id[request.recipient].mandate(self.post.send(request))) for request in requests]

    def commit(self, commitments: Sequence[Commitment]) -> None:
        schedules: dict[str, Schedule] = {c.recipient: self._by_id[c.recipient].commit(c) for c in commitments}
        self.physics.adopt([schedules[building.id] for building in self.buildings])

    def connect(self, party: str, members: Ints, steerable_only: bool) -> np.ndarray:
        """Gives a party a view of some buildings' devices. Returns the devices' asset types."""
        control = self.physics.control
        devices = np.flatnonzero(np.isin(control.building, members) & (self.on_offer | (not steerable_only)))
        self._views[party] = members, devices, np.searchsorted(members, control.building[devices])
        return control.asset_type[devices]

    def flex_now(self, party: str, pool: FlexPool) -> FlexNow:
        members, devices, building = self._views[party]
        flex = FlexNow(
            sender=BUILDINGS,
            recipient=party,
            net_kw=pool.net_kw[members],
            building=building,
            up_kw=pool.room_kw[UP][devices],
            down_kw=pool.room_kw[DOWN][devices],
            up_eur_per_mwh=pool.price_eur_per_mwh[UP][devices],
            down_eur_per_mwh=pool.price_eur_per_mwh[DOWN][devices],
            planned_spill_kw=pool.planned_spill_kw[devices],
        )
        return self.post.send(flex)

    def obey(self, dispatches: Sequence[Dispatch], pool: FlexPool) -> None:
        change_kw = np.zeros(len(pool.building))
        for dispatch in dispatches:
            change_kw[self._views[dispatch.sender][1]] = dispatch.change_kw
        if change_kw.any():
            pool.apply(change_kw)

    def close(self) -> None:
        self._threads.close()

    def _plan(self, request: PlanRequest) -> Plan:
        return self._by_id[request.recipient].plan(request)
