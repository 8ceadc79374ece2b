"""What a package needs to add an asset type or a strategy of its own. See docs/extending.md."""

from agents.aggregator.offers import OfferStrategy, Trial
from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, GAS, Asset, Environment, Flex, Hub, Placed, Today, Units, previous
from agents.assets.electric.generator import Generator, Generators
from agents.brp.balancing import BalancingStrategy, Position
from agents.dso.congestion_day import CongestionDay
from agents.dso.instruments.base import CongestionInstrument
from agents.dso.real_time import Overload
from agents.lp import Statement
from agents.world.forecasters import Forecaster, Known
from agents.world.outlook import Outlook
from agents.world.randomness import stream
from agents.world.timeline import PTU_H
from agents.world.weather import Weather

__all__ = [
    "ELECTRICITY",
    "GAS",
    "PTU_H",
    "Asset",
    "BalancingStrategy",
    "CongestionDay",
    "CongestionInstrument",
    "Environment",
    "Flex",
    "Floats",
    "Forecaster",
    "Generator",
    "Generators",
    "Hub",
    "Known",
    "OfferStrategy",
    "Outlook",
    "Overload",
    "Placed",
    "Position",
    "Statement",
    "Today",
    "Trial",
    "Units",
    "Weather",
    "previous",
    "stream",
]
