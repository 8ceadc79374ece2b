"""The rest of the country on the balancing market, a day at a time: its imbalance per minute and its reserve ladder."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats, Ints
from agents.messages.market import LADDER_STEP_MW, MINUTES_PER_PTU
from agents.world.noise import hourly_noise, red_noise
from market_sim.clearing.imbalance.regulation import Settled
from market_sim.clearing.settings import Country, MarketSettings

ASSUMED_STEPS = 200
LEAST_DEPTH_MW, MOST_DEPTH_MW = 20.0, 400.0
"""The bounds on the activated power that is read from a published price."""
BUILD_UP = np.linspace(0.2, 1, MINUTES_PER_PTU)
SWING = np.interp(np.arange(MINUTES_PER_PTU), [0, 5, 11, 14], [0.2, 1, -1, -0.2])
"""The assumed course of the balance delta in states 1 and -1, and in state 2, as a share of its peak."""
SAME_EUR_PER_MWH = 0.005


@dataclass(frozen=True, eq=False)
class Background:
    """One row per PTU. Prices are in EUR/MWh."""

    imbalance_mw: Floats
    up: Floats
    down: Floats
    mid: Floats
    published: list[Settled] | None = None

    def __post_init__(self) -> None:
        # Read-only rows travel in messages without being copied.
        self.up.flags.writeable = self.down.flags.writeable = False


def modelled(country: Country, seed: int, first_minutes: Ints, day_ahead: Floats) -> Background:
    middle = day_ahead + country.ladder_shift_eur_per_mwh * hourly_noise(seed, "country/shift", first_minutes, 3)
    steepness = np.exp(country.ladder_steepness_deviation * hourly_noise(seed, "country/steep", first_minutes, 6))
    ends_mw = np.cumsum([0, *(rung.power_mw for rung in country.ladder)])
    step_ends_mw = np.arange(1, np.ceil(ends_mw[-1] / LADDER_STEP_MW) + 1) * LADDER_STEP_MW
    above = np.interp(step_ends_mw, ends_mw, [0, *(rung.up_eur_per_mwh for rung in country.ladder)])
    below = np.interp(step_ends_mw, ends_mw, [0, *(rung.down_eur_per_mwh for rung in country.ladder)])
    up, down = middle[:, None] + steepness[:, None] * above, middle[:, None] - steepness[:, None] * below
    return Background(modelled_imbalance_mw(country, seed, first_minutes), up, down, (up[:, 0] + down[:, 0]) / 2)


def modelled_imbalance_mw(country: Country, seed: int, first_minutes: Ints) -> Floats:
    minutes = (first_minutes[:, None] + np.arange(MINUTES_PER_PTU)).ravel()
    slow = red_noise(seed, "country/slow", minutes, country.imbalance_slow_minutes).reshape(-1, MINUTES_PER_PTU)
    fast = red_noise(seed, "country/fast", minutes, country.imbalance_fast_minutes).reshape(-1, MINUTES_PER_PTU)
    unrest = np.exp(country.imbalance_restlessness * hourly_noise(seed, "country/unrest", first_minutes, 4))
    return (
        country.imbalance_mean_mw
        + country.imbalance_slow_mw * slow
        + country.imbalance_fast_mw * unrest[:, None] * fast
    )


def infer_states(shortage: Floats, surplus: Floats, day_ahead: Floats, incentive: float = 0.0) -> Floats:
    """For a file without states: two prices mean 2, and one price means the side of the day-ahead price it is on."""
    spread = (shortage + surplus) / 2 - day_ahead
    side = np.where(np.abs(spread) < SAME_EUR_PER_MWH, 0, np.sign(spread))
    return np.where(shortage - surplus > 2 * incentive + SAME_EUR_PER_MWH, 2, side)


def behind_published(settings: MarketSettings, published: Floats, day_ahead: Floats) -> Background:
    """A ladder and an imbalance that give the published state and prices, for the feeder to act on.

    The columns of `published` are the shortage price, the surplus price, the state, and the two dispatch prices.
    """
    shortage, surplus, state, up, down = published.T
    state = np.where(np.isnan(state), infer_states(shortage, surplus, day_ahead, settings.incentive_eur_per_mwh), state)
    upward, downward, single = state > 0, (state == -1) | (state == 2), (shortage + surplus) / 2
    up = np.where(np.isnan(up) & upward, np.where(state == 2, shortage, single), up)
    down = np.where(np.isnan(down) & downward, np.where(state == 2, surplus, single), down)

    slope = settings.imbalance_slope_eur_per_mwh_per_mw
    nearest = slope * LEAST_DEPTH_MW
    mid = np.select(
        [state == 0, state == 1, state == -1, shortage > up + SAME_EUR_PER_MWH, surplus < down - SAME_EUR_PER_MWH],
        [single, np.minimum(day_ahead, up - nearest), np.maximum(day_ahead, down + nearest), shortage, surplus],
        np.clip(day_ahead, surplus, shortage),
    )
    up_ladder, up_mw = _ladder_through(mid, np.where(upward, up, mid + nearest), slope)
    down_cost, down_mw = _ladder_through(-mid, -np.where(downward, down, mid - nearest), slope)
    course = np.where(state[:, None] == 2, SWING, state[:, None] * BUILD_UP)
    delta_mw = course * np.where(course > 0, up_mw[:, None], down_mw[:, None])
    states = np.nan_to_num(state).astype(int).tolist()
    rows = zip(states, shortage.tolist(), surplus.tolist(), up.tolist(), down.tolist(), strict=True)
    imbalance_mw = -delta_mw - np.sign(delta_mw) * settings.dead_band_mw
    return Background(imbalance_mw, up_ladder, -down_cost, mid, [Settled(*row) for row in rows])


def _ladder_through(start: Floats, marginal: Floats, slope: float) -> tuple[Floats, Floats]:
    """Rising ladders that hold `marginal` in one step, and the power in the middle of that step.

    They rise from `start` at the slope. Below a spike they are steeper, because reserves run out before it is reached.
    """
    rise = np.maximum(marginal - start, slope * LEAST_DEPTH_MW)
    step = np.round(np.minimum(rise / slope, MOST_DEPTH_MW) / LADDER_STEP_MW)[:, None]
    beyond = np.arange(ASSUMED_STEPS) - step
    per_step = np.where(beyond < 0, rise[:, None] / step, slope * LADDER_STEP_MW)
    return marginal[:, None] + beyond * per_step, (step[:, 0] + 0.5) * LADDER_STEP_MW
