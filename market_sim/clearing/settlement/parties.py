"""The parties that a settlement is between."""

from agents.aggregator.agent import Aggregator
from agents.arrays import Floats, Ints
from agents.brp.agent import Brp
from agents.building.physics import Physics
from agents.building.problem import BuildingSpec
from agents.dso.agent import Dso
from market_sim.clearing.capacity import CapacityMarket


class Parties:
    """They stand in the order of their ids, so that results do not depend on the order of the scenario."""

    seed: int
    specs: list[BuildingSpec]
    physics: Physics
    aggregators: list[Aggregator]
    brps: list[Brp]
    dso: Dso
    roles: dict[str, str]
    """Each party's role, buildings first."""
    members: dict[str, Ints]
    """Per aggregator: its buildings, as positions in `specs`."""
    portfolio: dict[str, list[Aggregator]]
    """Per BRP."""
    in_brp: Floats
    """(buildings, BRPs): 1 where it supplies the building."""
    fcr_kw: Floats
    """Per building: what is sold for the whole run."""
    capacity_market: CapacityMarket
