"""The built-in strategies that learn."""

import numpy as np
import pytest

from agents.aggregator.offers import Inflating, Learning, Trial
from agents.brp.balancing import Cautious, Position
from agents.messages.congestion import FlexSettlement
from agents.messages.market import BalancingResult, ImbalanceSignal

ADDRESS = {"sender": "dso", "recipient": "a"}


def settled(day, ordered_kwh=0.0, payment_eur=0.0, penalty_eur=0.0):
    amounts = {"ordered_kwh": ordered_kwh, "payment_eur": payment_eur, "penalty_eur": penalty_eur}
    return FlexSettlement(**ADDRESS, day=day, shortfall_kwh=0.0, **amounts)


def test_a_markup_follows_how_much_of_each_days_own_offer_was_sold():
    strategy = Learning(markup_eur_per_mwh=40)
    for day, offered_kw in enumerate((-40.0, -400.0)):
        assert strategy.offer(Trial(day, None, np.array([[offered_kw]]), 10.0))[1] == 50
    markups = []
    for day in range(3):
        strategy.learn(settled(day, ordered_kwh=10.0 * (day < 2)))
        markups.append(strategy.markup(day + 1))
    assert markups == [50, 37.5, 37.5]


def test_a_prognosis_is_inflated_further_until_that_is_penalised():
    strategy, said_kw = Inflating(step=0.1, most=0.25), []
    for day, penalty_eur in enumerate((0, 0, 9, 0)):
        said_kw.append(strategy.prognosis_kw(day, np.array([[100.0]])).item())
        assert strategy.prognosis_kw(day, np.array([[100.0]])).item() == 100
        strategy.learn(settled(day, payment_eur=10, penalty_eur=penalty_eur))
    assert said_kw == pytest.approx([110, 120, 125, 112.5])


def test_a_cautious_balancer_halves_its_moves_after_a_loss_and_comes_back_slowly():
    signal = ImbalanceSignal(**ADDRESS, ptu=0, shortage_eur_per_mwh=500.0, surplus_eur_per_mwh=500.0)
    position = Position(signal, 100.0, 0.0, np.zeros(1), 0, *np.array([[80.0], [120.0], [0.0], [0.0]]))
    strategy, moves_kw = Cautious(), []
    for day, gain_eur in enumerate((5, -1, -1, 5, 5)):
        moves_kw.append(strategy.change_kw(position))
        strategy.learn(BalancingResult(**ADDRESS, day=day, moved_kwh=1.0, gain_eur=gain_eur))
    assert moves_kw == pytest.approx([-80, -80, -40, -20, -24])
