"""The BRP's problem: how much to nominate beyond its buildings' plans, learned from its past imbalances."""

import numpy as np

from agents.arrays import Floats
from agents.lp import Numbers, Statement, total

HOURS = 24
MEMORY_DAYS = 21
LEAST_DAYS = 7
LEAST_PREMIUM_EUR_PER_MWH = 5.0
"""A few weeks can make either side of the imbalance look free. A BRP may not speculate on that."""


def state_nomination(problem: Statement) -> None:
    """Each past day is a scenario: error[d, h] - extra[h] = short[d, h] - long[d, h].

    Minimises (1 - aversion) * expected cost + aversion * CVaR, as Rockafellar and Uryasev (2000) state it.
    """
    cells = MEMORY_DAYS * HOURS
    extra = problem.variables("extra_kw", HOURS, lower="least_kw", upper="most_kw")
    short, long = problem.variables("short_kw", cells), problem.variables("long_kw", cells)
    problem.equal(problem.slot("error_kw", cells) - np.tile(extra, MEMORY_DAYS), short - long)
    problem.minimise(problem.times("expected_short", short) + problem.times("expected_long", long))

    at_risk, beyond = problem.variables("value_at_risk_eur"), problem.variables("beyond_eur", MEMORY_DAYS)
    cost = problem.times("short_eur_per_kwh", short) + problem.times("long_eur_per_kwh", long)
    problem.at_most(np.concatenate([total(day) for day in cost.reshape(MEMORY_DAYS, HOURS)]), at_risk + beyond)
    problem.minimise(problem.times("aversion", at_risk))
    problem.minimise(problem.times("tail_weight", beyond))


def nomination_numbers(history: Floats, risk_aversion: float, cvar_level: float) -> Numbers:
    """`history` is (days, 3, hours): the error in kW, and what a shortage and a surplus cost over day-ahead."""
    days = len(history)
    padded = np.zeros((MEMORY_DAYS, 3, HOURS))
    padded[:days] = history
    error_kw, short_premium, long_premium = padded.transpose(1, 0, 2)
    chance = (np.arange(MEMORY_DAYS) < days) / days
    usual_short, usual_long = np.maximum(history[:, 1:].mean(axis=(0, 2)), LEAST_PREMIUM_EUR_PER_MWH) / 1000
    # A trace of the expected cost settles the hours that the worst days leave open.
    weight = np.repeat(chance, HOURS) * max(1 - risk_aversion, 1e-3)
    return {
        "least_kw": history[:, 0].min(axis=0),
        "most_kw": history[:, 0].max(axis=0),
        "error_kw": error_kw.ravel(),
        "expected_short": weight * usual_short,
        "expected_long": weight * usual_long,
        "short_eur_per_kwh": np.maximum(short_premium, 0).ravel() / 1000,
        "long_eur_per_kwh": np.maximum(long_premium, 0).ravel() / 1000,
        "aversion": risk_aversion,
        "tail_weight": risk_aversion * chance / (1 - cvar_level),
    }
