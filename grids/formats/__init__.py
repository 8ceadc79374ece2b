"""Feeders from other tools' JSON, read as plain data: no class that a file names is imported or run."""

from typing import Any

from grids.errors import GridError
from grids.feeder import Feeder
from grids.formats.pandapower_json import from_pandapower, is_pandapower
from grids.formats.pgm_json import from_power_grid_model, is_power_grid_model


def feeder_from_json(document: Any, name: str) -> Feeder:
    """The feeder in a parsed pandapower or power-grid-model file."""
    if isinstance(document, dict) and is_pandapower(document):
        return from_pandapower(document, name)
    if isinstance(document, dict) and is_power_grid_model(document):
        return from_power_grid_model(document, name)
    raise GridError("this is neither a network from pandapower's to_json nor an input dataset of power-grid-model")
