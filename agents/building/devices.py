"""All flexible devices of all buildings as one table, with a row for each device and rank."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.arrays import Floats
from agents.assets.base import Flex, Units
from agents.assets.prospect import FREE_TO_USE, SOLD
from agents.assets.reacting import Answering
from agents.building.terminals import Terminals
from agents.flex.limits import DOWN, UP
from agents.flex.pool import FlexPool


class Devices:
    def __init__(self, groups: Sequence[Units[Any]], terminals: Terminals) -> None:
        self.groups = [group for group in groups if type(group).flexibility is not Units.flexibility]
        blocks = [(group, rank) for group in self.groups for rank in _ranks(group)]
        counts = [group.count for group, _ in blocks]
        ends = np.cumsum([0, *(group.count * len(_ranks(group)) for group in self.groups)]).tolist()
        self._rows = [slice(ends[index], ends[index + 1]) for index in range(len(self.groups))]
        self.building = np.concatenate([np.zeros(0, dtype=np.int64), *(group.building for group, _ in blocks)])
        self.terminal = np.concatenate([np.zeros(0, dtype=np.int64), *(terminals.of_units(own) for own, _ in blocks)])
        self.rank = np.repeat(np.array([rank for _, rank in blocks], dtype=np.int64), counts)
        self.asset_type = np.array([asset.type for group, _ in blocks for asset in group.assets], dtype=str)
        self.shifts_energy, self.follows_meter, self.curtailable, generates, trades = (
            np.repeat(np.array([getattr(group, trait, False) for group, _ in blocks], dtype=bool), counts)
            for trait in ("shifts_energy", "follows_meter", "curtailable", "generates", "trades_at_the_meter")
        )
        self.generates, self.is_free = generates | self.curtailable, self.rank == FREE_TO_USE
        self.is_sold = self.rank == SOLD
        self.reacts = np.concatenate([np.zeros(0, dtype=bool), *(group.reacts for group, _ in blocks)])
        answers = np.repeat(np.array([isinstance(group, Answering) for group, _ in blocks], dtype=bool), counts)
        self.has_own_prices = answers & self.reacts & ~self.is_sold
        """Whether its prices are those at its building's meter, and not wholesale ones."""
        self.trades_at_the_meter = trades & self.reacts & self.is_free

    def pool(self, step: int, net_kw: Floats, connection_kw: dict[float, Floats]) -> FlexPool:
        up_kw, down_kw, up_price, down_price, spill_kw, chosen_kw = table = np.zeros((6, len(self.building)))
        self._offers: list[tuple[slice, Flex]] = []
        for group, rows in zip(self.groups, self._rows, strict=True):
            if (free := group.flexibility(step)) is None:
                continue
            for number, flex in enumerate((free, *(group.last_resort(step) if len(_ranks(group)) > 1 else ()))):
                own = slice(rows.start + number * group.count, rows.start + (number + 1) * group.count)
                up_kw[own], down_kw[own], spill_kw[own] = flex.up_kw, flex.down_kw, flex.planned_spill_kw
                up_price[own], down_price[own], chosen_kw[own] = (
                    flex.up_eur_per_mwh,
                    flex.down_eur_per_mwh,
                    flex.chosen_kw,
                )
                self._offers.append((own, flex))
        np.maximum(table[:2], 0, out=table[:2])
        table[:2] *= self.is_free | self.reacts | self.is_sold
        room_kw, price = {UP: up_kw, DOWN: down_kw}, {UP: up_price, DOWN: down_price}
        return FlexPool(net_kw, self.building, room_kw, price, connection_kw, spill_kw, chosen_kw)

    def recovered(self, direction: float) -> Floats:
        """Of the last pool: the kWh that move the other way later, per kWh moved now."""
        recovered = self.shifts_energy.astype(float)
        for rows, flex in self._offers:
            if (own := flex.up_recovered if direction == UP else flex.down_recovered) is not None:
                recovered[rows] = own
        return recovered

    def shift(self, step: int, change_kw: Floats) -> None:
        for group, rows in zip(self.groups, self._rows, strict=True):
            if change_kw[rows].any():
                group.shift(step, change_kw[rows].reshape(-1, group.count).sum(axis=0))


def _ranks(group: Units[Any]) -> tuple[int, ...]:
    return (FREE_TO_USE, *group.last_resorts) if group.reacts.any() or SOLD in group.last_resorts else (FREE_TO_USE,)
