"""What a package needs to add an asset type of its own. See docs/extending.md."""

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, GAS, Asset, Environment, Flex, Hub, Placed, Today, Units, previous
from agents.assets.electric.generator import Generator, Generators
from agents.lp import Statement
from agents.world.forecasts import Outlook
from agents.world.randomness import stream
from agents.world.timeline import PTU_H
from agents.world.weather import Weather

__all__ = [
    "ELECTRICITY",
    "GAS",
    "PTU_H",
    "Asset",
    "Environment",
    "Flex",
    "Floats",
    "Generator",
    "Generators",
    "Hub",
    "Outlook",
    "Placed",
    "Statement",
    "Today",
    "Units",
    "Weather",
    "previous",
    "stream",
]
