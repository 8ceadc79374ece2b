"""When the intraday markets close, and for which PTUs."""

from dataclasses import dataclass

import numpy as np

from agents.world.timeline import HORIZON_PTUS, PTU_H, PTUS_PER_HOUR, Timeline

AUCTIONS = ("ida1", "ida2", "ida3")
CONTINUOUS, REDISPATCH = "continuous", "redispatch"
AUCTION_HOURS = {15.0: "ida1", 22.0: "ida2", 10.0: "ida3"}
IDA3_FROM_HOUR = 12
REDISPATCH_HOUR = 16
CAPACITY_HOUR = 8
MOST_PTUS = 100
"""In a delivery day."""


@dataclass(frozen=True)
class Gate:
    market: str
    now: int
    day: int
    delivery: slice
    """The PTUs that are traded, all in `day`."""
    rest: slice
    """What is still to come of `day`."""

    @property
    def horizon(self) -> slice:
        return slice(self.rest.start, self.rest.start + HORIZON_PTUS)

    @property
    def is_traded(self) -> np.ndarray:
        """Over `rest`."""
        ptu = np.arange(self.rest.start, self.rest.stop)
        return (ptu >= self.delivery.start) & (ptu < self.delivery.stop)


def gate_at(timeline: Timeline, now: int) -> Gate | None:
    """Continuous trading takes place once an hour, a PTU before the hour that it is for."""
    hour, today = timeline.hour.item(now), timeline.day.item(now)
    if hour % 1 == 1 - PTU_H:
        market, day, delivery = CONTINUOUS, timeline.day.item(now + 1), slice(now + 1, now + 1 + PTUS_PER_HOUR)
    elif (market := AUCTION_HOURS.get(hour, "")) == "ida3":
        ptus = timeline.ptus(today)
        day, delivery = today, slice(ptus.start + int(np.argmax(timeline.hour[ptus] >= IDA3_FROM_HOUR)), ptus.stop)
    elif market:
        day, delivery = today + 1, timeline.ptus(today + 1)
    else:
        return None
    ptus = timeline.ptus(day)
    return (
        Gate(market, now, day, delivery, slice(max(now, ptus.start), ptus.stop)) if 0 <= day < timeline.days else None
    )


def first_hours(markets: tuple[str, ...]) -> range:
    """When within a day delivery starts of what these markets trade. To act on their prices sooner is imbalance."""
    return range(24) if CONTINUOUS in markets else range(0, 24, IDA3_FROM_HOUR)
