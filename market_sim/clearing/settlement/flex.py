"""What flexibility earned on a day, and how that reaches the buildings."""

from collections import defaultdict

import numpy as np

from agents.aggregator.agent import Aggregator
from agents.arrays import Floats
from agents.dso.flex_settlement import settle_orders
from agents.flex.capacity import AFRR_UP, FCR
from agents.messages.base import Message
from agents.messages.capacity import ActivationResult
from agents.messages.congestion import FlexSettlement
from agents.messages.market import EXCHANGE, TSO, BalancingResult
from agents.world.timeline import PTU_H
from market_sim.clearing.settlement.day_log import DayLog
from market_sim.clearing.settlement.ledger import Ledger
from market_sim.clearing.settlement.parties import Parties

MWH_PER_KW = PTU_H / 1000


def imbalance_eur(day: DayLog, imbalance_kw: Floats) -> Floats:
    """What the TSO pays for an imbalance, with the PTUs so far along the last axis."""
    price = np.where(imbalance_kw > 0, day.surplus_eur_per_mwh[day.done], day.shortage_eur_per_mwh[day.done])
    return imbalance_kw * MWH_PER_KW * price


def pro_rata(amount_eur: Floats | float, contribution: Floats) -> Floats:
    """Divides amounts over the last axis of `contribution`, and equally where no one contributed."""
    weight = np.abs(contribution)
    weight = np.where(weight.sum(axis=-1, keepdims=True) > 1e-9, weight, 1.0)
    return np.asarray(amount_eur)[..., None] * weight / weight.sum(axis=-1, keepdims=True)


class FlexBooks:
    """Each service books its payments, and returns the aggregator's gain by the building that earned it."""

    def __init__(
        self, parties: Parties, party: dict[str, int], ledger: Ledger, day: DayLog, recovery_kw: Floats
    ) -> None:
        self.parties, self.party, self.ledger, self.day = parties, party, ledger, day
        self._recovery_kw = recovery_kw
        self._balanced: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
        """Per balancing party: the kWh that it moved, and the EUR that it gained."""
        self._day_ahead = day.day_ahead_eur_per_mwh[day.done]

    def book(self) -> list[Message]:
        """Returns what the parties are told of it."""
        self._settlements = self._settle_orders()
        self._trades()
        activations = []
        for aggregator in self.parties.aggregators:
            settings, members = aggregator.settings, self.parties.members[aggregator.id]
            gains_eur = self._balancing(aggregator) + (called_eur := self._afrr(aggregator))
            gains_eur += self._capacity(aggregator) + self._congestion(aggregator) + self._intraday(aggregator)
            gains_eur -= (recovery_eur := self._recovery(aggregator))
            if settings.capacity:
                activations.append(self._activation(aggregator, called_eur.sum(), recovery_eur.sum()))
            if settings.sharing == "equal":
                gains_eur = np.full(len(members), gains_eur.mean())
            self.ledger.book("flex_share", self.party[aggregator.id], members, gains_eur * (1 - settings.kept_share))
            self._local_market(aggregator)
        dso = self.parties.dso
        lost_mwh = dso.today.lost_kw[self.day.done].sum(axis=0) * MWH_PER_KW
        compensation_eur = lost_mwh * dso.settings.curtailment_eur_per_mwh
        self.ledger.book("curtailment", self.party[dso.id], np.arange(len(lost_mwh)), compensation_eur)
        results = [
            BalancingResult(sender=EXCHANGE, recipient=party, day=self.day.number, moved_kwh=kwh, gain_eur=eur)
            for party, (kwh, eur) in self._balanced.items()
        ]
        return [*self._settlements.values(), *results, *activations]

    def _trades(self) -> None:
        if (trades := self.day.trades) is None:
            return
        done, exchange, brps = self.day.done, self.party["exchange"], [self.party[brp.id] for brp in self.parties.brps]
        bought_mwh, price = self.day.traded_kw * MWH_PER_KW, trades.price_eur_per_mwh[:, done]
        self.ledger.book(
            "intraday", brps, exchange, (bought_mwh * price).sum(axis=0), np.arange(self.day.steps)[:, None]
        )
        gap_eur = (bought_mwh * (trades.counter_eur_per_mwh[:, done] - price)).sum()
        self.ledger.book("redispatch", self.party["dso"], exchange, gap_eur)

    def _intraday(self, aggregator: Aggregator) -> Floats | float:
        """Buildings are billed at day-ahead prices, so they are first made whole for leaving their cheapest plan."""
        if self.day.number not in aggregator.desk.deals_eur:
            return 0.0
        cost_eur, gain_eur = aggregator.desk.deals_eur[self.day.number] * (self.day.steps / self.day.length)
        brp, own = next(brp for brp in self.parties.brps if brp.id == aggregator.brp), self.party[aggregator.id]
        gain_eur = gain_eur * (1 - brp.settings.kept_share)
        self.ledger.book("intraday_moves", self.party[brp.id], own, cost_eur.sum() + gain_eur.sum())
        self.ledger.book("intraday_moves", own, self.parties.members[aggregator.id], cost_eur)
        return gain_eur

    def _balancing(self, aggregator: Aggregator) -> Floats:
        moved_kw = balancing_kw(self.parties, aggregator, self.day)
        less_kw, own, brp = -moved_kw.sum(axis=1), self.party[aggregator.id], self.party[aggregator.brp]
        if aggregator.settings.independent:
            value_eur = imbalance_eur(self.day, less_kw)
            self.ledger.book("balancing", brp, own, value_eur.sum())
            gain_eur = value_eur - self._compensate(aggregator, less_kw)
            self._balanced[aggregator.id] += np.abs(less_kw).sum() * PTU_H, gain_eur.sum()
        else:
            price, kept = self._balancing_price(aggregator.brp)
            gain_eur = less_kw * MWH_PER_KW * (price - self._day_ahead)
            self._balanced[aggregator.brp] += np.abs(less_kw).sum() * PTU_H, gain_eur.sum()
            gain_eur = gain_eur * (1 - kept)
            self.ledger.book("balancing", brp, own, gain_eur.sum())
        return pro_rata(gain_eur, moved_kw).sum(axis=0)

    def _recovery(self, aggregator: Aggregator) -> Floats:
        """The recovery is the BRP's imbalance. What that costs over the day-ahead price comes off the gains."""
        day, members, moves = self.day, self.parties.members[aggregator.id], aggregator.control_room.today
        column = list(self.parties.portfolio).index(aggregator.brp)
        price = np.where(
            day.imbalance_kw[:, column] > 0, day.surplus_eur_per_mwh[day.done], day.shortage_eur_per_mwh[day.done]
        )
        cost_eur = (price - self._day_ahead) @ self._recovery_kw[:, members] * MWH_PER_KW
        balancing_kw, others_kw = np.abs(moves.balancing_kw).sum(), np.abs(moves.reserve_kw).sum()
        others_kw += self.parties.dso.today.bought_kw[:, members].sum()
        balancer = aggregator.id if aggregator.settings.independent else aggregator.brp
        by_balancing = 1 - others_kw / max(balancing_kw + others_kw, 1e-9)
        if balancer in self._balanced:
            self._balanced[balancer][1] -= cost_eur.sum() * by_balancing
        if not aggregator.settings.independent and self.parties.brps[column].strategy.deviates:
            cost_eur = cost_eur * (1 - by_balancing * self.parties.brps[column].settings.kept_share)
        self.ledger.book("recovery", self.party[aggregator.id], self.party[aggregator.brp], cost_eur.sum())
        return cost_eur

    def _balancing_price(self, brp_id: str) -> tuple[Floats, float]:
        """What a MWh of the BRP's deviation did to its imbalance bill in each PTU, and the share that it keeps."""
        column = list(self.parties.portfolio).index(brp_id)
        position_kw, less_kw = self.day.imbalance_kw[:, column], np.zeros(self.day.steps)
        for aggregator in self.parties.portfolio[brp_id]:
            own_less_kw = -balancing_kw(self.parties, aggregator, self.day).sum(axis=1)
            if aggregator.settings.independent:
                position_kw = position_kw - own_less_kw
            else:
                less_kw += own_less_kw
        value_eur = imbalance_eur(self.day, position_kw) - imbalance_eur(self.day, position_kw - less_kw)
        price = np.divide(value_eur, less_kw * MWH_PER_KW, out=self._day_ahead.copy(), where=np.abs(less_kw) > 1e-9)
        return price, self.parties.brps[column].settings.kept_share

    def _afrr(self, aggregator: Aggregator) -> Floats:
        day, moves, own, tso = self.day, aggregator.control_room.today, self.party[aggregator.id], self.party["tso"]
        up_kw, down_kw = moves.called_up_kw[day.done], moves.called_down_kw[day.done]
        up_price = np.where(up_kw > 0, day.up_eur_per_mwh[day.done], 0)
        down_price = np.where(down_kw > 0, day.down_eur_per_mwh[day.done], 0)
        paid_eur = (up_kw * up_price - down_kw * down_price) * MWH_PER_KW
        self.ledger.book("afrr_energy", tso, own, paid_eur, np.arange(day.steps))
        shortfall_kw = afrr_shortfall_kw(self.parties, aggregator, day)
        penalty_eur = shortfall_kw * MWH_PER_KW * aggregator.settings.afrr_penalty_eur_per_mwh
        self.ledger.book("afrr_penalty", own, tso, penalty_eur.sum())
        # The programme moved by the whole call, so the BRP bills the aggregator for the imbalance of what it missed.
        missed_kw = shortfall_kw * np.sign(up_kw - down_kw)
        missed_eur = imbalance_eur(day, -missed_kw)
        self.ledger.book("afrr_penalty", self.party[aggregator.brp], own, missed_eur.sum())
        gain_eur = paid_eur - penalty_eur + missed_eur - self._compensate(aggregator, up_kw - down_kw - missed_kw)
        return pro_rata(gain_eur, moves.reserve_kw[day.done]).sum(axis=0)

    def _compensate(self, aggregator: Aggregator, less_kw: Floats) -> Floats:
        agreed = aggregator.settings.compensation_eur_per_mwh
        owed_eur = less_kw * MWH_PER_KW * (self._day_ahead if agreed is None else agreed)
        self.ledger.book("supplier_compensation", self.party[aggregator.id], self.party[aggregator.brp], owed_eur.sum())
        return owed_eur

    def _capacity(self, aggregator: Aggregator) -> Floats:
        """Capacity that was not there goes unpaid, and costs its price once more."""
        moves, done, tso, own = (
            aggregator.control_room.today,
            self.day.done,
            self.party["tso"],
            self.party[aggregator.id],
        )
        eur_per_kw = self.parties.capacity_market.prices(aggregator.settings, self.day.ptus)[:, done] * MWH_PER_KW
        earned_eur = pro_rata(
            ((moves.sold_kw - 2 * moves.missing_kw)[:, done] * eur_per_kw).sum(axis=1), moves.held_kw_ptus
        )
        earned_eur[FCR] += self.parties.fcr_kw[self.parties.members[aggregator.id]] * eur_per_kw[FCR].sum()
        self.ledger.book("fcr_capacity", tso, own, earned_eur[FCR].sum())
        self.ledger.book("afrr_capacity", tso, own, earned_eur[AFRR_UP:].sum())
        return earned_eur.sum(axis=0)

    def _activation(self, aggregator: Aggregator, called_eur: float, recovery_eur: float) -> ActivationResult:
        moves = aggregator.control_room.today
        by_calls = np.abs(moves.reserve_kw).sum() / max(np.abs([moves.reserve_kw, moves.balancing_kw]).sum(), 1e-9)
        return ActivationResult(
            sender=TSO,
            recipient=aggregator.id,
            gain_eur=float(called_eur - by_calls * recovery_eur),
            bid_mw_h=float(moves.bid_kw.sum() * MWH_PER_KW),
            fcr_mw_h=float(moves.sold_kw[FCR].sum() * MWH_PER_KW),
        )

    def _settle_orders(self) -> dict[str, FlexSettlement]:
        dso, physics, day, members = self.parties.dso, self.parties.physics, self.day, self.parties.members
        # What the DSO bought or curtailed within the PTU is paid apart, so it cannot also deliver the order.
        own_kw = (physics.terminals_today_kw(day.net_kw[day.done]) - dso.today.terminal_change_kw[day.done]).T
        orders = [own.order for own in self.parties.aggregators if own.order is not None]
        metered_kw = [
            a.limits.at_bus @ own_kw[physics.terminals.of(members[a.id])]
            for a in self.parties.aggregators
            if a.order is not None
        ]
        settlements = settle_orders(day.number, orders, metered_kw, dso.settings.penalty_eur_per_mwh)
        return {own.recipient: own for own in settlements}

    def _congestion(self, aggregator: Aggregator) -> Floats:
        dso, members, own = self.parties.dso, self.parties.members[aggregator.id], self.party[aggregator.id]
        gains_eur = dso.today.bought_eur[self.day.done, members].sum(axis=0)
        self.ledger.book("congestion", self.party[dso.id], own, gains_eur.sum())
        if aggregator.order is None:
            return gains_eur
        settlement = self._settlements[aggregator.id]
        self.ledger.book("congestion", self.party[dso.id], own, settlement.payment_eur)
        self.ledger.book("congestion_penalty", own, self.party[dso.id], settlement.penalty_eur)
        return gains_eur + pro_rata(settlement.payment_eur - settlement.penalty_eur, aggregator.replanned_kwh)

    def _local_market(self, aggregator: Aggregator) -> None:
        members, own = self.parties.members[aggregator.id], self.party[aggregator.id]
        premium = aggregator.control_room.today.local_eur_per_mwh[self.day.done] - self._day_ahead
        paid_eur = premium @ self.day.net_kw[self.day.done, members] * MWH_PER_KW
        self.ledger.book("local_market", members, own, paid_eur)
        self.ledger.book("local_rebate", own, members, paid_eur.mean())


def balancing_kw(parties: Parties, aggregator: Aggregator, day: DayLog) -> Floats:
    """Its buildings' deviations, (PTUs, buildings), less what the DSO turned back before they reached the meter."""
    moved_kw = aggregator.control_room.today.balancing_kw[day.done]
    left_kw = moved_kw + parties.dso.today.change_kw[day.done, parties.members[aggregator.id]]
    return np.clip(left_kw, np.minimum(moved_kw, 0), np.maximum(moved_kw, 0))


def shifted_and_unasked_kw(parties: Parties, day: DayLog) -> tuple[Floats, Floats]:
    """(PTUs, buildings): the moves that were sold and must be made up for, and all departures that no one asked for."""
    dso = parties.dso.today
    shifted_kw, unasked_kw = dso.shifted_kw.copy(), day.net_kw - day.planned_kw - dso.change_kw
    for aggregator in parties.aggregators:
        members, moves = parties.members[aggregator.id], aggregator.control_room.today
        shifted_kw[:, members] += moves.shifted_kw
        unasked_kw[:, members] -= moves.balancing_kw + moves.reserve_kw
    return shifted_kw[day.done], np.ascontiguousarray(unasked_kw[day.done])


def afrr_shortfall_kw(parties: Parties, aggregator: Aggregator, day: DayLog) -> Floats:
    """The part of the TSO's calls that the meters do not show."""
    moves = aggregator.control_room.today
    called_kw = (moves.called_down_kw - moves.called_up_kw)[day.done]
    change_kw = day.net_kw[day.done, parties.members[aggregator.id]].sum(axis=1) - moves.baseline_kw[day.done]
    return np.clip(np.abs(called_kw) - change_kw * np.sign(called_kw), 0, np.abs(called_kw))
