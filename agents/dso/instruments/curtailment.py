"""The last resort alone: devices are moved by force."""

from typing import Literal

from agents.dso.instruments.base import CongestionInstrument
from agents.dso.real_time import Overload


class Curtailment(CongestionInstrument):
    type: Literal["curtailment"] = "curtailment"

    def relieve(self, overload: Overload) -> None:
        overload.curtail()
