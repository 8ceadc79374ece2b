"""The feeder and its power flow. Power is in kW and kvar, positive toward the consumer."""

from grids.ac import AcPowerFlow
from grids.ac_result import AcResult, PhaseResult
from grids.bundled import BUNDLED_FEEDERS, bundled_feeder
from grids.elements import PHASES, Branch, Bus, Source
from grids.errors import GridError, NoConvergenceError
from grids.feeder import Feeder
from grids.limits import GridLimits, GridRules, LimitRows
from grids.lindistflow import LinDistFlow
from grids.phases import Connections, PhaseNetwork
from grids.station import one_station, stations

__all__ = [
    "BUNDLED_FEEDERS",
    "PHASES",
    "AcPowerFlow",
    "AcResult",
    "Branch",
    "Bus",
    "Connections",
    "Feeder",
    "GridError",
    "GridLimits",
    "GridRules",
    "LimitRows",
    "LinDistFlow",
    "NoConvergenceError",
    "PhaseNetwork",
    "PhaseResult",
    "Source",
    "bundled_feeder",
    "one_station",
    "stations",
]
