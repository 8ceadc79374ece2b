"""The delayed imbalance signal: what the next PTU's prices are expected to be, learned from settled PTUs."""

MEMORY_PTUS = 1000
"""Per regulation state: how many of its PTUs it takes for an observation's weight to fall to 1/e."""
SPIKE_SCALES = 12.0
"""An outcome counts up to this many typical spreads, so that one spike cannot steer the estimate for weeks."""
LEAD_SCALES = 3.0
"""The last spread counts up to this many typical spreads, because a spike seldom lasts."""
PRIOR_PTUS = 5.0
"""The weight of the starting belief, which is that imbalance prices equal the day-ahead price."""


class ImbalanceForecast:
    """For each regulation state, a running regression of the next PTU's spreads on the last one.

    A spread is an imbalance price less the day-ahead price.
    """

    persistent = ("_sums", "_state", "_lead", "_scale", "_seen")

    def __init__(self) -> None:
        # Per state: the weight, then the sums of x, x squared, shortage, x times shortage, surplus, x times surplus.
        self._sums = {state: [0.0] * 7 for state in (-1, 0, 1, 2)}
        self._state: int | None = None
        self._lead = 0.0
        self._scale = 0.0
        self._seen = 0

    def expect(self, day_ahead_eur_per_mwh: float) -> tuple[float, float]:
        """The shortage and the surplus price of the PTU after the last one learned."""
        if self._state is None:
            return day_ahead_eur_per_mwh, day_ahead_eur_per_mwh
        weight, x, xx, short, x_short, long, x_long = self._sums[self._state]
        weight += PRIOR_PTUS
        variance = xx - x * x / weight + PRIOR_PTUS * self._scale**2
        leverage = (self._lead - x / weight) / variance if variance > 0 else 0.0
        shortage = short / weight + leverage * (x_short - x * short / weight)
        surplus = long / weight + leverage * (x_long - x * long / weight)
        if shortage < surplus:
            shortage = surplus = (shortage + surplus) / 2
        return day_ahead_eur_per_mwh + shortage, day_ahead_eur_per_mwh + surplus

    def learn(self, state: int, shortage: float, surplus: float, day_ahead: float) -> None:
        """Take in the next settled PTU, with its prices in EUR/MWh."""
        short, long = shortage - day_ahead, surplus - day_ahead
        self._seen += 1
        self._scale += ((abs(short) + abs(long)) / 2 - self._scale) / min(self._seen, MEMORY_PTUS)
        limit = SPIKE_SCALES * self._scale
        short, long = min(max(short, -limit), limit), min(max(long, -limit), limit)
        if self._state is not None:
            x, kept = self._lead, 1 - 1 / MEMORY_PTUS
            news = (1.0, x, x * x, short, x * short, long, x * long)
            self._sums[self._state] = [kept * old + new for old, new in zip(self._sums[self._state], news, strict=True)]
        limit = LEAD_SCALES * self._scale
        self._state, self._lead = state, min(max((short + long) / 2, -limit), limit)
