"""Devices against shared limits within one PTU. Each limit visits only the devices that it counts."""

import numpy as np

from agents.arrays import Floats, Ints
from agents.compiled_loops import compiled, compiled_step
from agents.flex.limits import TOLERANCE_KW
from agents.flex.merit_order import take_cheapest, take_cheapest_by_group
from agents.flex.weights import Rows


@compiled_step
def _devices_by_terminal(terminal: Ints, terminals: int) -> tuple[Ints, Ints]:
    """Each terminal's first device and each device's next one, or -1."""
    first, following = np.full(terminals, -1), np.full(len(terminal), -1)
    for device in range(len(terminal) - 1, -1, -1):
        following[device], first[terminal[device]] = first[terminal[device]], device
    return first, following


@compiled_step
def _counted(
    by_limit: Rows, limit: int, sign: float, chain: tuple[Ints, Ints], room_kw: Floats, devices: Ints, sizes: Floats
) -> int:
    """Lists the devices with room whose weight in this limit has this sign, and that weight's size."""
    (row_start, column, weight), (first, following), count = by_limit, chain, 0
    for cell in range(row_start[limit], row_start[limit + 1]):
        device = first[column[cell]] if weight[cell] * sign > 0 else -1
        while device >= 0:
            if room_kw[device] > 0:
                devices[count], sizes[count], count = device, weight[cell] * sign, count + 1
            device = following[device]
    return count


@compiled_step
def _narrow(
    room_kw: Floats,
    cost: Floats,
    by_limit: Rows,
    limit: int,
    sign: float,
    chain: tuple[Ints, Ints],
    headroom_kw: float,
    devices: Ints,
    sizes: Floats,
) -> None:
    """Keeps of `room_kw` the cheapest part that fits in one limit's headroom."""
    count, all_kw = _counted(by_limit, limit, sign, chain, room_kw, devices, sizes), 0.0
    for place in range(count):
        all_kw += room_kw[devices[place]] * sizes[place]
    if count and all_kw > headroom_kw:
        used_kw, own_cost = np.empty(count), np.empty(count)
        for place in range(count):
            used_kw[place], own_cost[place] = room_kw[devices[place]] * sizes[place], cost[devices[place]]
        kept_kw = take_cheapest(used_kw, own_cost, headroom_kw)
        for place in range(count):
            room_kw[devices[place]] = kept_kw[place] / sizes[place]


@compiled
def room_inside_kw(
    room_kw: Floats, cost: Floats, terminal: Ints, terminals: int, by_limit: Rows, headroom_kw: Floats, sign: float
) -> Floats:
    """What is left of each device's room if all move together, under the weights of one sign."""
    room_kw, chain = room_kw.copy(), _devices_by_terminal(terminal, terminals)
    devices, sizes = np.empty(len(room_kw), dtype=np.int64), np.empty(len(room_kw))
    for limit in range(len(headroom_kw)):
        _narrow(room_kw, cost, by_limit, limit, sign, chain, headroom_kw[limit], devices, sizes)
    return room_kw


@compiled_step
def _inside_connections_kw(
    own: Ints, room_kw: Floats, cost: Floats, building: Ints, connection_room_kw: Floats, slot: Ints
) -> None:
    """Narrows `room_kw` of the devices `own`. `slot` is scratch, with a place for each building."""
    count = len(own)
    volume_kw, own_cost, most_kw, group = np.empty(count), np.empty(count), np.empty(count), np.empty(count, np.int64)
    for place in range(count):
        volume_kw[place], own_cost[place], slot[building[own[place]]] = room_kw[own[place]], cost[own[place]], place
    for place in range(count):
        group[place], most_kw[place] = slot[building[own[place]]], max(connection_room_kw[building[own[place]]], 0.0)
    kept_kw = take_cheapest_by_group(volume_kw, own_cost, group, most_kw)
    for place in range(count):
        room_kw[own[place]] = kept_kw[place]


@compiled_step
def _limits_in_the_way(
    own: Ints, room_kw: Floats, terminal: Ints, by_terminal: Rows, headroom_kw: Floats, asked_kw: Floats, found: Floats
) -> Ints:
    """In order: those that the devices `own` would pass by moving together. The last two arrays are scratch."""
    (column_start, row, weight), count = by_terminal, 0
    for device in own:
        for cell in range(column_start[terminal[device]], column_start[terminal[device] + 1]):
            asked_kw[row[cell]] = 0.0
    for device in own:
        for cell in range(column_start[terminal[device]], column_start[terminal[device] + 1]):
            before_kw = asked_kw[row[cell]]
            asked_kw[row[cell]] += max(weight[cell], 0.0) * room_kw[device]
            if before_kw <= max(headroom_kw[row[cell]], 0.0) < asked_kw[row[cell]]:
                found[count], count = row[cell], count + 1
    order = np.argsort(found[:count])
    for place in range(count):
        order[place] = int(found[order[place]])
    return order


@compiled
def relief_kw(
    sign: float,
    room_kw: Floats,
    prices: tuple[Floats, Floats, Floats],
    places: tuple[Ints, Ints],
    connection_room_kw: Floats,
    by_limit: Rows,
    by_terminal: Rows,
    ahead_kw: Floats,
    behind_kw: Floats,
) -> Floats:
    """How far each device moves in one direction to mend, one by one, the limits in which its weight has `sign`.

    `prices` are each device's cost, its premium, and the most that may be paid per MWh of relief. `places` are its
    building and terminal. The last two arrays are the headroom in that direction and in the other. A move passes no
    limit in which it has a positive weight. All arrays of room are used up.
    """
    (cost, premium, most_eur_per_mwh), (building, terminal), (column_start, row, weight) = prices, places, by_terminal
    count, passed_kw = len(room_kw), behind_kw if sign > 0 else ahead_kw
    chain, moved_kw = _devices_by_terminal(terminal, len(column_start) - 1), np.zeros(count)
    helpers, sizes, offered_kw = np.empty(count, np.int64), np.empty(count), np.zeros(count)
    others, other_sizes, slot = np.empty(count, np.int64), np.empty(count), np.empty(len(connection_room_kw), np.int64)
    asked_kw, found = np.empty(len(passed_kw)), np.empty(len(passed_kw))
    for limit in range(len(passed_kw)):
        if passed_kw[limit] >= -TOLERANCE_KW:
            continue
        own = helpers[: _counted(by_limit, limit, sign, chain, room_kw, helpers, sizes)]
        for place in range(len(own)):
            is_affordable = premium[own[place]] / sizes[place] <= most_eur_per_mwh[own[place]]
            offered_kw[own[place]] = room_kw[own[place]] * is_affordable
        _inside_connections_kw(own, offered_kw, cost, building, connection_room_kw, slot)
        for other in _limits_in_the_way(own, offered_kw, terminal, by_terminal, ahead_kw, asked_kw, found):
            _narrow(offered_kw, cost, by_limit, other, 1.0, chain, ahead_kw[other], others, other_sizes)

        most_kw, rank = np.empty(len(own)), np.empty(len(own))
        for place in range(len(own)):
            most_kw[place], offered_kw[own[place]] = offered_kw[own[place]] * sizes[place], 0.0
            # The 1 EUR makes a device that asks nothing still rank by how much it helps.
            rank[place] = (premium[own[place]] + 1) / sizes[place]
        taken_kw = take_cheapest(most_kw, rank, -passed_kw[limit])
        for place in range(len(own)):
            device, move_kw = own[place], taken_kw[place] / sizes[place]
            moved_kw[device] += move_kw
            room_kw[device] = max(room_kw[device] - move_kw, 0.0)
            connection_room_kw[building[device]] -= move_kw
            for cell in range(column_start[terminal[device]], column_start[terminal[device] + 1]):
                ahead_kw[row[cell]] -= weight[cell] * move_kw
                behind_kw[row[cell]] += weight[cell] * move_kw
    return moved_kw
