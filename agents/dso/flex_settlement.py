"""How much of the day's flex orders the meters fail to show, per congestion point and bus."""

from collections.abc import Sequence

import numpy as np

from agents.arrays import Floats
from agents.flex.weights import Weights
from agents.messages.congestion import DSO, FlexOrder, FlexSettlement
from agents.world.timeline import PTU_H

TINY_KW = 1e-9


def to_remove_kw(weights: Weights, excess_kw: Floats, blamed_kw: Floats, most: float = np.inf) -> Floats:
    """(buses, PTUs): the part of `blamed_kw` that has to go for every point to lose its excess.

    A bus behind several points counts once, for the point that needs most of it.
    """
    is_passed = (excess_kw > TINY_KW).any(axis=1, keepdims=True)
    needed = np.maximum(excess_kw, 0) * is_passed / np.maximum(weights.positive @ blamed_kw, TINY_KW**2)
    return np.maximum(-weights.positive.least_by_column(-np.minimum(needed, most)), 0) * blamed_kw


def beyond_range_kw(weights: Weights, net_kw: Floats, lower_kw: Floats, upper_kw: Floats) -> Floats:
    """Per PTU: the power at the buses that keeps the flows from lying inside a range."""
    flow_kw = weights @ net_kw
    above_kw = to_remove_kw(weights, flow_kw - upper_kw, np.maximum(net_kw, TINY_KW))
    return (above_kw + to_remove_kw(weights, lower_kw - flow_kw, np.maximum(-net_kw, TINY_KW))).sum(axis=0)


def settle_orders(
    day: int, orders: Sequence[FlexOrder], metered_kw: Sequence[Floats], penalty_eur_per_mwh: float
) -> list[FlexSettlement]:
    """The meters are (the order's buses, PTUs so far)."""
    settlements = []
    by_bus_kw = _missed_kw(orders, metered_kw, 1.0), _missed_kw(orders, metered_kw, -1.0)
    for order, net_kw, above_kw, below_kw in zip(orders, metered_kw, *by_bus_kw, strict=True):
        done = slice(0, net_kw.shape[1])
        if order.change_kw.any():
            missed_kw = above_kw + below_kw
            shortfall_kw = missed_kw.sum(axis=0)
            unpaid_kw = np.minimum(missed_kw, np.abs(order.change_kw[:, done])).sum(axis=0)
        else:
            bounds_kw = order.binding_lower_kw[:, done], order.binding_upper_kw[:, done]
            shortfall_kw = unpaid_kw = beyond_range_kw(order.weights, net_kw, *bounds_kw)
        ordered_kw, shortfall_kwh = order.ordered_kw[done], float(shortfall_kw.sum() * PTU_H)
        delivered = 1 - np.minimum(unpaid_kw / np.maximum(ordered_kw, TINY_KW), 1)
        settlements.append(
            FlexSettlement(
                sender=DSO,
                recipient=order.recipient,
                day=day,
                ordered_kwh=float(ordered_kw.sum() * PTU_H),
                shortfall_kwh=shortfall_kwh,
                payment_eur=float(order.value_eur[done] @ delivered),
                penalty_eur=shortfall_kwh * penalty_eur_per_mwh / 1000,
            )
        )
    return settlements


def _missed_kw(orders: Sequence[FlexOrder], metered_kw: Sequence[Floats], sign: float) -> list[Floats]:
    """Per order, (buses, PTUs): what was missed toward more import, or with a negative `sign` toward more export.

    The total follows from buses and points alone, so it does not depend on who serves which bus. It is charged to
    the aggregators that left their own range, and to none for more than it left that range by.
    """
    if not any(order.change_kw.any() for order in orders):
        return [np.zeros(net_kw.shape) for net_kw in metered_kw]
    done = slice(0, metered_kw[0].shape[1])
    row_of = {point: row for row, point in enumerate(dict.fromkeys(p for order in orders for p in order.points))}
    flow_kw, target_kw, blamed_kw = np.zeros((3, len(row_of), done.stop))
    rows, over_kw, own_kw = [[row_of[point] for point in order.points] for order in orders], [], []
    for order, net_kw, own in zip(orders, metered_kw, rows, strict=True):
        is_ordered, own_flow_kw = sign * order.change_kw[:, done] < -TINY_KW, order.weights @ net_kw
        over_kw.append(np.maximum(sign * (net_kw - order.promised_kw[:, done]), 0) * is_ordered)
        bound_kw = order.binding_upper_kw if sign > 0 else order.binding_lower_kw
        own_kw.append(to_remove_kw(order.weights, sign * (own_flow_kw - bound_kw[:, done]), over_kw[-1], 1))
        flow_kw[own] += own_flow_kw
        blamed_kw[own] += order.weights.positive @ over_kw[-1]
        target_kw[own] = (order.point_upper_kw if sign > 0 else order.point_lower_kw)[:, done]
    part = np.clip(sign * (flow_kw - target_kw), 0, blamed_kw) / np.maximum(blamed_kw, TINY_KW)
    total_kw = sum(
        to_remove_kw(order.weights, part[own] * (order.weights.positive @ bus_kw), bus_kw, 1).sum(axis=0)
        for order, own, bus_kw in zip(orders, rows, over_kw, strict=True)
    )
    charged = np.minimum(total_kw / np.maximum(sum(bus_kw.sum(axis=0) for bus_kw in own_kw), TINY_KW), 1)
    return [bus_kw * charged for bus_kw in own_kw]
