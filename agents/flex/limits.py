"""Limits that buildings share: an aggregator's, a DSO's order, or a congestion point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.arrays import Bools, Floats
from agents.flex.weights import Weights

UP, DOWN = -1.0, 1.0
"""A direction is the sign of the change in consumption."""
TOLERANCE_KW = 1e-6
UNLIMITED_KW = 1e6


@dataclass(frozen=True)
class Limits:
    """lower <= weights @ net <= upper, with a row per limit, the ones with fewest terminals first.

    Bounds and net power are both for one PTU, or both have a column per PTU. A weight is negative where a load on one
    phase lifts the voltage of another.
    """

    weights: Weights
    lower_kw: Floats
    upper_kw: Floats

    @staticmethod
    def joined(parts: Sequence["Limits"], terminals: int, steps: int) -> "Limits":
        none = np.zeros((0, steps))
        return Limits(
            Weights.stacked([part.weights for part in parts], terminals),
            np.vstack([none, *(part.lower_kw for part in parts)]),
            np.vstack([none, *(part.upper_kw for part in parts)]),
        )

    def at(self, step: int) -> "Limits":
        return Limits(self.weights, self.lower_kw[:, step], self.upper_kw[:, step])

    def sparing(self, other: "Limits", net_kw: Floats) -> "Limits":
        """These limits, and `other` on the same rows as far as `net_kw` keeps it."""
        flow_kw = self.weights @ net_kw
        lower_kw = np.clip(np.minimum(other.lower_kw, flow_kw), self.lower_kw, self.upper_kw)
        return Limits(self.weights, lower_kw, np.clip(np.maximum(other.upper_kw, flow_kw), lower_kw, self.upper_kw))

    def headroom_kw(self, net_kw: Floats, direction: float) -> Floats:
        """How far each flow can move. Negative is a violation."""
        flow_kw = self.weights @ net_kw
        return self.upper_kw - flow_kw if direction == DOWN else flow_kw - self.lower_kw

    def room_kw(self, net_kw: Floats) -> tuple[Floats, Floats]:
        """The headroom below and above the flows, as numbers that a solver takes."""
        below_kw, above_kw = (np.minimum(self.headroom_kw(net_kw, way), UNLIMITED_KW) for way in (UP, DOWN))
        return below_kw, above_kw

    def violated(self, net_kw: Floats, tolerance_kw: float = TOLERANCE_KW) -> Bools:
        """Per PTU: whether any limit is passed."""
        flow_kw = self.weights @ net_kw
        return np.asarray(((flow_kw > self.upper_kw + tolerance_kw) | (flow_kw < self.lower_kw - tolerance_kw)).any(0))
