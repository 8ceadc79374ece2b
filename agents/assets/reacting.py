"""What an asset type adds to `Units` to take part in its building's reaction."""

from typing import ClassVar

from agents.arrays import Floats
from agents.assets.base import AnyAsset, Units
from agents.assets.prospect import MeterNow, Prospect
from agents.flex.reserves import Needs
from agents.world.outlook import Outlook


class Answering(Units[AnyAsset]):
    """Units whose offers, in a building that reacts, are priced by that building's own tariff."""

    trades_at_the_meter: ClassVar[bool] = False
    """Whether the building moves it wherever its offer beats the present import or export price."""

    def expect(self, outlook: Outlook, marginal_eur_per_mwh: Floats, room_kw: Floats) -> Floats | None:
        """Takes in what one more kWh is expected to cost each building, and the room on its connection.

        Returns what its units therefore mean to draw on top of their `course`, if anything.
        """
        return None


class Weighing(Answering[AnyAsset]):
    """Units that store electricity, and choose their power by the worth of what they hold."""

    turn: ClassVar[int]
    """They choose in this order."""

    def add_to(self, needs: Needs, outlook: Outlook) -> None:
        """Adds what its units that react need, or can give, to their buildings."""
        raise NotImplementedError

    def weigh(self, prospect: Prospect) -> None:
        raise NotImplementedError

    def react(self, step: int, meter: MeterNow) -> None:
        """After `propose`: sets `flow_kw` of the units that react."""
        raise NotImplementedError


class Sharing:
    """For `Units` that follow a plan made for other units than those that came, and so must mind their building."""

    def share_connections(self, connection_kw: Floats, planned_kw: Floats) -> None:
        """Per building, whenever there is a new plan."""

    def mind_the_meter(self, net_kw: Floats, connection_kw: Floats, unwanted_export_kw: Floats) -> None:
        """Per building, after all have proposed."""
