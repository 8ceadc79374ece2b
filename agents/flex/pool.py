"""One PTU's devices, and the moves made with them so far. Buildings, aggregators and the DSO each keep one."""

import numpy as np

from agents.arrays import Bools, Floats, Ints
from agents.flex.holding import relief_kw, room_inside_kw
from agents.flex.limits import DOWN, TOLERANCE_KW, UP, Limits
from agents.flex.merit_order import take_cheapest, take_cheapest_by_group
from agents.messages.realtime import FlexNow

PHASE_ROUNDS = 25
"""Relief on one phase burdens the others by about half as much, so per phase it takes rounds."""


class FlexPool:
    def __init__(
        self,
        net_kw: Floats,
        building: Ints,
        room_kw: dict[float, Floats],
        price: dict[float, Floats],
        connection_kw: dict[float, Floats],
        planned_spill_kw: Floats,
        chosen_kw: Floats,
        terminals: tuple[Floats, Ints] | None = None,
    ) -> None:
        """`terminals` holds their power and each device's terminal. By default they are the buildings."""
        self.terminal_kw, self.terminal = terminals or (net_kw, building)
        self.net_kw, self.building, self.connection_kw = net_kw, building, connection_kw
        self.room_kw, self.price_eur_per_mwh = room_kw, price
        self.change_kw, self._planned_spill_kw = np.zeros(len(building)), planned_spill_kw
        self._chosen_kw = chosen_kw

    @classmethod
    def of(cls, flex: FlexNow) -> "FlexPool":
        room_kw, price = {UP: flex.up_kw, DOWN: flex.down_kw}, {UP: flex.up_eur_per_mwh, DOWN: flex.down_eur_per_mwh}
        connection_kw = {UP: flex.export_limit_kw, DOWN: flex.import_limit_kw}
        own_kw, terminals = (flex.planned_spill_kw, flex.chosen_kw), (flex.terminal_kw, flex.terminal)
        return cls(flex.net_kw, flex.building, room_kw, price, connection_kw, *own_kw, terminals)

    @property
    def planned_spill_kw(self) -> Floats:
        """Per device: what is left of the curtailment that its plan counted on."""
        return np.minimum(np.maximum(self._planned_spill_kw - self.change_kw, 0), self.room_kw[DOWN])

    @property
    def chosen_kw(self) -> Floats:
        """Per device: what is left of the power that it draws, or gives, only because that pays."""
        return np.clip(self._chosen_kw + self.change_kw, np.minimum(self._chosen_kw, 0), np.maximum(self._chosen_kw, 0))

    def take_back(self, bounds: Limits, day_ahead_eur_per_mwh: float, usable: Bools) -> None:
        """Gives up chosen power, and nothing else, as far as that brings the group inside `bounds`."""
        if self._chosen_kw.any() and bounds.violated(self.terminal_kw):
            chosen_kw = self.chosen_kw
            room_kw = {way: np.minimum(self.room_kw[way], np.maximum(-way * chosen_kw, 0)) for way in (UP, DOWN)}
            nothing, terminals = np.zeros(len(chosen_kw)), (self.terminal_kw, self.terminal)
            part = FlexPool(
                self.net_kw,
                self.building,
                room_kw,
                self.price_eur_per_mwh,
                self.connection_kw,
                nothing,
                nothing,
                terminals,
            )
            part.hold(bounds, usable, day_ahead_eur_per_mwh)
            self.apply(part.change_kw)

    def spill_as_planned(self, wanted_kw: Floats) -> None:
        """Up to an amount for each building. Storing that energy would take room that the plan needs later."""
        if (room_kw := self.planned_spill_kw).max(initial=0.0) > TOLERANCE_KW:
            self.apply(take_cheapest_by_group(room_kw, self.cost(DOWN), self.building, np.maximum(wanted_kw, 0)))

    def spill_as_planned_for(self, bounds: Limits) -> None:
        """The same, as far as the group would pass `bounds` by exporting."""
        if not self._planned_spill_kw.any():
            return
        for row in np.flatnonzero(bounds.headroom_kw(self.terminal_kw, UP) < -TOLERANCE_KW).tolist():
            (terminals, own), weight = bounds.weights.row(row), np.zeros(len(self.terminal_kw))
            weight[terminals] = own
            room_kw = self.planned_spill_kw * (weight[self.terminal] > 0)
            most_kw, excess_kw = weight @ self.by_terminal(room_kw), bounds.lower_kw[row] - weight @ self.terminal_kw
            if min(most_kw, excess_kw) > TOLERANCE_KW:
                self.apply(room_kw * min(excess_kw / most_kw, 1))

    def cost(self, direction: float) -> Floats:
        """Ranks the devices: the lowest asking price upward, the highest bid downward."""
        return self.price_eur_per_mwh[direction] * -direction

    def premium(self, direction: float, day_ahead_eur_per_mwh: float) -> Floats:
        """What each device needs, on top of the day-ahead price, to leave its plan."""
        return np.maximum(self.cost(direction) + direction * day_ahead_eur_per_mwh, 0)

    def apply(self, change_kw: Floats) -> Floats:
        """Returns the change per building."""
        self.change_kw = self.change_kw + change_kw
        up_kw, down_kw = self.room_kw[UP] + change_kw, self.room_kw[DOWN] - change_kw
        self.room_kw = {UP: np.maximum(up_kw, 0), DOWN: np.maximum(down_kw, 0)}
        by_building = self.by_building(change_kw)
        self.net_kw = self.net_kw + by_building
        is_plain = len(self.terminal_kw) == len(self.net_kw)
        self.terminal_kw = self.net_kw if is_plain else self.terminal_kw + self.by_terminal(change_kw)
        return by_building

    def by_building(self, per_device: Floats) -> Floats:
        return np.bincount(self.building, per_device, len(self.net_kw)).astype(float, copy=False)

    def by_terminal(self, per_device: Floats) -> Floats:
        return np.bincount(self.terminal, per_device, len(self.terminal_kw)).astype(float, copy=False)

    def move_buildings(self, change_kw: Floats, usable: Bools | bool = True) -> None:
        """Moves each building by its own amount, as far as its devices can, cheapest first."""
        for direction in (UP, DOWN):
            wanted_kw = np.maximum(change_kw * direction, 0)
            if wanted_kw.max() > TOLERANCE_KW:
                room_kw = self.room_kw[direction] * usable
                self.apply(direction * take_cheapest_by_group(room_kw, self.cost(direction), self.building, wanted_kw))

    def available_kw(self, direction: float, usable: Bools | bool = True, bounds: Limits | None = None) -> Floats:
        """The most each device can move with all others moving too, inside connections and `bounds`."""
        room_kw, cost = self.room_kw[direction] * usable, self.cost(direction)
        if not room_kw.any():
            return room_kw
        room_kw = take_cheapest_by_group(room_kw, cost, self.building, self._connection_room_kw(direction))
        if bounds is None or not len(weights := bounds.weights):
            return room_kw
        for sign in (1.0, -1.0) if weights.is_signed else (1.0,):
            headroom_kw = bounds.headroom_kw(self.terminal_kw, direction * sign)
            room_kw = room_inside_kw(
                room_kw, cost, self.terminal.copy(), weights.width, weights.rows, headroom_kw, sign
            )
        return room_kw

    def move(self, direction: float, wanted_kw: float, available_kw: Floats) -> Floats:
        """Moves the group as a whole, cheapest first. Returns the change per building."""
        return self.apply(direction * take_cheapest(available_kw, self.cost(direction), wanted_kw))

    def hold(
        self,
        bounds: Limits,
        usable: Bools | bool,
        day_ahead_eur_per_mwh: float,
        max_eur_per_mwh: float = np.inf,
        markup_eur_per_mwh: Floats | float = 0.0,
    ) -> None:
        """Brings the group back inside `bounds`, as far as it can, at the least premium per kW of relief.

        Devices on other phases are asked only when those that burden a limit can do no more.
        """
        if not bounds.violated(self.terminal_kw):
            return
        most_eur_per_mwh = np.full(len(self.building), max_eur_per_mwh) - markup_eur_per_mwh
        asked = bounds, usable, day_ahead_eur_per_mwh, most_eur_per_mwh
        for _ in range(PHASE_ROUNDS if bounds.weights.is_signed else 1):
            if not (self._relieve(1.0, *asked) or (bounds.weights.is_signed and self._relieve(-1.0, *asked))):
                break

    def _relieve(
        self, sign: float, bounds: Limits, usable: Bools | bool, day_ahead_eur_per_mwh: float, most_eur_per_mwh: Floats
    ) -> bool:
        """With the devices whose weight has this sign. Returns whether any moved."""
        before_kw, weights, places = self.change_kw, bounds.weights, (self.building.copy(), self.terminal.copy())
        for direction in (UP, DOWN):
            headroom_kw = {way: bounds.headroom_kw(self.terminal_kw, way) for way in (UP, DOWN)}
            if headroom_kw[-direction * sign].min() < -TOLERANCE_KW:
                prices = self.cost(direction), self.premium(direction, day_ahead_eur_per_mwh), most_eur_per_mwh
                devices = self.room_kw[direction] * usable, prices, places, self._connection_room_kw(direction)
                limits = weights.rows, weights.transposed.rows, headroom_kw[direction], headroom_kw[-direction]
                self.apply(direction * relief_kw(sign, *devices, *limits))
        return bool(np.abs(self.change_kw - before_kw).max(initial=0.0) > TOLERANCE_KW)

    def _connection_room_kw(self, direction: float) -> Floats:
        return np.maximum(self.connection_kw[direction] - direction * self.net_kw, 0)
