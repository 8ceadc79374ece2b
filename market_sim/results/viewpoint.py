"""A run's money, as seen by the parties in the scenario's `point_of_view`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from market_sim.results.bills import bills_in
from market_sim.scenario.point_of_view import DEFAULT_VIEW, GROUPS

Summary = Mapping[str, Any]


@dataclass(frozen=True)
class Viewpoint:
    names: Sequence[str]

    @classmethod
    def of(cls, summary: Summary) -> "Viewpoint":
        """From the summary of a run or a study."""
        return cls(summary["scenario"].get("point_of_view", DEFAULT_VIEW))

    @property
    def words(self) -> str:
        return " and ".join(GROUPS[name][0] if name in GROUPS else name for name in self.names)

    def includes(self, party: str, role: str, kind: str) -> bool:
        """`kind` is the entry that a building is a copy of."""
        return any(role in GROUPS[name][1] if name in GROUPS else name in (party, kind) for name in self.names)

    def parties(self, summary: Summary) -> list[str]:
        return [
            party
            for party, own in summary["parties"].items()
            if self.includes(party, own["role"], summary["buildings"].get(party, {}).get("kind", party))
        ]

    def cost_eur(self, summary: Summary) -> float:
        """What they paid less what they received, plus the wear of their batteries and of their part in shared ones."""
        members = bills_in(summary)["members"]
        shared = {entry["id"] for entry in summary["scenario"]["buildings"] if entry.get("owners")}
        wear_eur = {
            party: own.get("wear_eur", 0.0) + members.get(party, {}).get("shared_wear_eur", 0.0)
            for party, own in summary["buildings"].items()
            if own.get("kind") not in shared
        }
        return sum(wear_eur.get(party, 0.0) - summary["parties"][party]["net_eur"] for party in self.parties(summary))

    def stored_eur(self, summary: Summary) -> float:
        """The worth of what their stores and cars hold more than at the start."""
        return sum(summary["buildings"].get(party, {}).get("stored_eur", 0.0) for party in self.parties(summary))
