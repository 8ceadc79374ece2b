"""One delivery day as it unfolds."""

import numpy as np

from agents.arrays import Floats
from agents.assets.base import Today
from agents.messages.market import ImbalancePrices, ImbalanceSignal
from agents.world.timeline import PTU_H
from market_sim.clearing.intraday.market import Trades
from market_sim.clearing.settlement.parties import Parties


class DayLog:
    """Arrays have one row per PTU. The first `steps` rows have happened."""

    def __init__(self, parties: Parties, today: Today, network_eur_per_mwh: Floats, trades: Trades | None) -> None:
        self.number, self.ptus, self.weather, self.steps = today.day, today.ptus, today.weather, 0
        self.day_ahead_eur_per_mwh, self.network_eur_per_mwh = today.day_ahead_eur_per_mwh, network_eur_per_mwh
        self.length = today.ptus.stop - today.ptus.start
        self.planned_kw = parties.physics.traded_kw.T
        self.trades, self._brps = trades, parties.brps
        self.programme_kw = np.column_stack([brp.programme_kw for brp in parties.brps])
        self.net_kw = np.zeros_like(self.planned_kw)
        self.adjustment_kw = np.zeros_like(self.programme_kw)
        self._prices = np.full((self.length, 7), np.nan)
        self.regulation_state, self.shortage_eur_per_mwh, self.surplus_eur_per_mwh = self._prices.T[:3]
        self.up_eur_per_mwh, self.down_eur_per_mwh = self._prices.T[3:5]
        self.signal_shortage_eur_per_mwh, self.signal_surplus_eur_per_mwh = self._prices.T[5:]
        self._in_brp = parties.in_brp
        portfolios = enumerate(parties.portfolio.values())
        self._in_reserve = [(n, a.control_room.today) for n, own in portfolios for a in own if a.settings.bids_afrr]

    def record_meters(self, net_kw: Floats) -> float:
        """Returns the surplus of all BRPs together in kWh. The aFRR that was called adjusts their programmes."""
        step = self.steps
        self.net_kw[step] = net_kw
        if self.trades is not None:
            self.programme_kw[step] = [brp.programme_kw[step] for brp in self._brps]
        for column, moves in self._in_reserve:
            self.adjustment_kw[step, column] += moves.called_down_kw[step] - moves.called_up_kw[step]
        return float(self.programme_kw[step].sum() + self.adjustment_kw[step].sum() - net_kw.sum()) * PTU_H

    def record_prices(self, signal: ImbalanceSignal, prices: ImbalancePrices) -> None:
        """Ends the PTU."""
        self._prices[self.steps] = (
            prices.regulation_state,
            prices.shortage_eur_per_mwh,
            prices.surplus_eur_per_mwh,
            prices.up_eur_per_mwh,
            prices.down_eur_per_mwh,
            signal.shortage_eur_per_mwh,
            signal.surplus_eur_per_mwh,
        )
        self.steps += 1

    @property
    def done(self) -> slice:
        return slice(0, self.steps)

    @property
    def day_ahead_kw(self) -> Floats:
        """Per BRP: the part of its E-programme that it bought day-ahead."""
        return self.programme_kw[self.done] - self.traded_kw.sum(axis=0)

    @property
    def traded_kw(self) -> Floats:
        """(markets, PTUs so far, BRPs): the rest."""
        return (
            np.zeros((0, *self.programme_kw[self.done].shape))
            if self.trades is None
            else self.trades.volume_kw[:, self.done]
        )

    @property
    def metered_kw(self) -> Floats:
        """Per BRP, for the PTUs that have happened."""
        return self.net_kw[self.done] @ self._in_brp

    @property
    def imbalance_kw(self) -> Floats:
        return self.programme_kw[self.done] + self.adjustment_kw[self.done] - self.metered_kw
