"""All buildings of a run, and the messages to and from them."""

from collections.abc import Sequence
from typing import NamedTuple

import mesa
import numpy as np
from numpy.typing import ArrayLike

from agents.arrays import Floats, Ints
from agents.assets.base import Environment, Today
from agents.building.agent import Building
from agents.building.physics import Physics
from agents.building.problem import BuildingSpec
from agents.flex.capacity import PRODUCTS
from agents.flex.limits import DOWN, UP
from agents.lp import SolverSettings
from agents.lp.threads import SolverThreads
from agents.messages.base import BUILDINGS, EVERYONE, Post
from agents.messages.capacity import CapacityHold, CapacityRequest, SpareCapacity
from agents.messages.congestion import NetworkTariff
from agents.messages.intraday import PriceShift
from agents.messages.planning import (
    Allotment,
    Briefing,
    Mandate,
    MandateRequest,
    NeedsReport,
    NeedsRequest,
    Plan,
    PlanRequest,
)
from agents.messages.realtime import Dispatch, FlexNow, FlexQuery
from agents.world.outlook import Outlook


class View(NamedTuple):
    """What one party sees: positions among all buildings, terminals and devices, and each device's among its own."""

    members: Ints
    terminals: Ints
    devices: Ints
    building: Ints
    terminal: Ints


class Neighbourhood:
    persistent = ("buildings", "physics", "network_eur_per_mwh", "_price_shifts")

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
        self.buildings = [Building(model, post, spec, environment.timeline, solver) for spec in specs]
        self.physics = Physics(specs, environment)
        self.network_eur_per_mwh = np.zeros(len(environment.timeline))
        self._by_id = {building.id: building for building in self.buildings}
        self._views: dict[str, View] = {}
        self._slots: dict[int, tuple[Outlook, list[dict[str, ArrayLike]]]] = {}
        self._is_steered = ~self.physics.control.rule_based[self.physics.devices.building]
        self._on_offer = self._is_steered & self.physics.devices.is_free
        self._ordered_kw: Floats | None = None
        self._sold_kw = np.zeros((len(PRODUCTS), len(self._on_offer)))
        self._price_shifts: dict[str, Floats] = {}
        post.subscribe(BUILDINGS, PriceShift, self._note_shift)
        post.subscribe(EVERYONE, NetworkTariff, self._note_tariff)
        post.subscribe(BUILDINGS, Briefing, self._prepare)
        post.subscribe_all(PlanRequest, self._plans)
        post.subscribe_all(MandateRequest, self._mandates)
        post.subscribe_all(CapacityRequest, self._spare_capacity)
        post.subscribe(BUILDINGS, CapacityHold, self._hold_capacity)
        post.subscribe(BUILDINGS, NeedsRequest, self._needs)
        post.subscribe(BUILDINGS, Allotment, self._note_allotment)
        post.subscribe(BUILDINGS, FlexQuery, self._flex_now)
        post.subscribe(BUILDINGS, Dispatch, self._note_dispatch)

    def connect(self, party: str, members: Ints, steerable_only: bool) -> np.ndarray:
        """Gives a party a view of some buildings' devices. Returns the devices' asset types."""
        control = self.physics.devices
        devices = np.flatnonzero(np.isin(control.building, members) & (self._is_steered | (not steerable_only)))
        terminals = self.physics.terminals.of(members)
        places = (
            np.searchsorted(members, control.building[devices]),
            np.searchsorted(terminals, control.terminal[devices]),
        )
        self._views[party] = View(members, terminals, devices, *places)
        return control.asset_type[devices]

    def adopt_plans(self, traded: slice | None = None) -> None:
        """Hands the plans that were just committed to the assets. `traded` names the PTUs of an intraday gate."""
        (outlook, _), *_ = self._slots.values()
        schedules = [building.hand_over() for building in self.buildings]
        self._pass_shifts()
        if outlook.starts_now or self.physics.next_plan_kw is not None:
            self.physics.take_over(outlook, schedules)
        else:
            self.physics.adopt(schedules)
        if traded is not None:
            self.physics.mark_traded(traded, np.array([schedule is not None for schedule in schedules]))
        self._slots.clear()

    def drop_plans(self) -> None:
        """Those that were made only to work out an offer."""
        self._slots.clear()

    def begin_day(self, today: Today) -> None:
        self._pass_shifts()
        self.physics.begin_day(today, self.network_eur_per_mwh[today.ptus])

    def weigh_stores(self, caution: float) -> None:
        """After each aggregator has sent its forecasts and allotted its limits."""
        assert self.physics.today is not None
        self.physics.reaction.weigh(caution, self.physics.today.ptus.start)

    def propose(self, step: int, is_steered: bool) -> None:
        """Each does what it would on its own. If no one `is_steered`, the room that is left need not be worked out."""
        self.physics.propose(step, needs_flex=is_steered)
        if (batteries := self.physics.batteries) is not None and batteries.sold.days:
            self._sold_kw[:, self.physics.devices.is_sold] = batteries.sold_today_kw[..., step]

    def terminal_kw(self) -> Floats:
        """What the terminals are about to draw, after the dispatches so far."""
        if self._ordered_kw is not None and self.physics.pool is not None and self._ordered_kw.any():
            self.physics.pool.apply(self._ordered_kw)
        self._ordered_kw = None
        return self.physics.terminal_kw()

    def run(self, step: int) -> Floats:
        self.terminal_kw()
        return self.physics.run(step)

    def close(self) -> None:
        self._threads.close()

    def _note_tariff(self, tariff: NetworkTariff) -> None:
        self.network_eur_per_mwh[tariff.first : tariff.first + len(tariff.price_eur_per_mwh)] = tariff.price_eur_per_mwh

    def _note_shift(self, shift: PriceShift) -> None:
        own = self._price_shifts.setdefault(shift.sender, np.zeros(len(self.network_eur_per_mwh)))
        own[shift.first : shift.first + len(shift.shift_eur_per_mwh)] = shift.shift_eur_per_mwh

    def _pass_shifts(self) -> None:
        self.physics.control.price_shifts = [
            (self._views[party].members, own) for party, own in self._price_shifts.items()
        ]

    def _prepare(self, briefing: Briefing) -> None:
        outlook = briefing.outlook
        if id(outlook) not in self._slots:
            self._slots[id(outlook)] = outlook, self.physics.slots(outlook)
        slots, peak_kw = self._slots[id(outlook)][1], self.physics.peak_before_kw(outlook)
        standing_kw = self.physics.planned_from(outlook.now) if outlook.starts_now else None
        limits_kw = self.physics.connections.known_kw(outlook.now, outlook.ptus)
        first = self.physics.terminals.first
        for row in self._views[briefing.sender].members.tolist():
            own_kw = None if standing_kw is None else standing_kw[first[row] : first[row + 1]]
            self.buildings[row].prepare(
                outlook,
                slots[row],
                peak_kw[row],
                limits_kw[:, row],
                self.physics.balance.of(row),
                self.network_eur_per_mwh[outlook.ptus],
                own_kw,
            )

    def _plans(self, requests: Sequence[PlanRequest]) -> list[Plan]:
        """HiGHS releases the GIL, so threads solve side by side. Each building has its own basis, so order is free."""
        return self._threads.map(lambda request: self._by_id[request.recipient].plan(request), requests)

    def _mandates(self, requests: Sequence[MandateRequest]) -> list[Mandate]:
        return [self._by_id[request.recipient].mandate(request) for request in requests]

    def _spare_capacity(self, requests: Sequence[CapacityRequest]) -> list[SpareCapacity]:
        return self._threads.map(lambda request: self._by_id[request.recipient].spare_capacity(request), requests)

    def _hold_capacity(self, hold: CapacityHold) -> None:
        batteries = self.physics.batteries
        assert batteries is not None
        products, _, steps = hold.capacity_kw.shape
        sold_kw = batteries.sold.days.get(hold.day, np.zeros((products, batteries.count, steps)))
        sold_kw[:, np.isin(batteries.building, self._views[hold.sender].members)] = hold.capacity_kw
        batteries.sold.add(hold.day, sold_kw)
        batteries.afrr_hours = hold.afrr_hours
        if self.physics.today is not None:
            batteries.read_sales()

    def _needs(self, request: NeedsRequest) -> NeedsReport:
        members, outlook = self._views[request.sender].members, request.outlook
        prices = request.day_ahead_eur_per_mwh, self.network_eur_per_mwh[outlook.ptus]
        needs = self.physics.reaction.expect(members, outlook, *prices, request.is_as_planned)
        needs = self.physics.terminals.needs(needs, members, outlook.now)
        return NeedsReport(sender=BUILDINGS, recipient=request.sender, needs=needs)

    def _note_allotment(self, allotment: Allotment) -> None:
        members = self._views[allotment.sender].members
        self.physics.reaction.allot(members, self.physics.terminals.allowance(allotment.allowance, members))
        if allotment.peak is not None:
            peak = self.physics.terminals.allowance(allotment.peak, members)
            self.physics.reaction.allot_peak(members, peak, allotment.peak_eur_per_kw_day)

    def _flex_now(self, query: FlexQuery) -> FlexNow:
        (members, terminals, devices, building, terminal), pool = self._views[query.sender], self.physics.pool
        assert pool is not None
        return FlexNow(
            sender=BUILDINGS,
            recipient=query.sender,
            net_kw=pool.net_kw[members],
            import_limit_kw=pool.connection_kw[DOWN][members],
            export_limit_kw=pool.connection_kw[UP][members],
            building=building,
            terminal_kw=self.physics.terminal_kw()[terminals],
            terminal=terminal,
            up_kw=pool.room_kw[UP][devices],
            down_kw=pool.room_kw[DOWN][devices],
            up_eur_per_mwh=pool.price_eur_per_mwh[UP][devices],
            down_eur_per_mwh=pool.price_eur_per_mwh[DOWN][devices],
            planned_spill_kw=pool.planned_spill_kw[devices],
            sold_kw=self._sold_kw[:, devices],
            on_offer=self._on_offer[devices],
            generates=self.physics.devices.generates[devices],
            chosen_kw=pool.chosen_kw[devices],
            rank=self.physics.devices.rank[devices],
            shifts_energy=self.physics.devices.shifts_energy[devices],
        )

    def _note_dispatch(self, dispatch: Dispatch) -> None:
        if self._ordered_kw is None:
            self._ordered_kw = np.zeros(len(self._on_offer))
        self._ordered_kw[self._views[dispatch.sender].devices] += dispatch.change_kw
