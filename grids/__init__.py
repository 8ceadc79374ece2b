"""The feeder and its power flow. Power is in kW and kvar, positive toward the consumer."""

from grids.ac import AcPowerFlow, AcResult, NoConvergenceError
from grids.bundled import BUNDLED_FEEDERS, bundled_feeder
from grids.elements import Branch, Bus
from grids.errors import GridError
from grids.feeder import Feeder
from grids.lindistflow import LinDistFlow

__all__ = [
    "BUNDLED_FEEDERS",
    "AcPowerFlow",
    "AcResult",
    "Branch",
    "Bus",
    "Feeder",
    "GridError",
    "LinDistFlow",
    "NoConvergenceError",
    "bundled_feeder",
]
