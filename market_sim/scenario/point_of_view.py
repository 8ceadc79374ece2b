"""Whose money the headlines are about."""

from collections.abc import Sequence

from market_sim.scenario.keys import suggestion

GROUPS = {
    "buildings": ("the buildings", ("building",)),
    "aggregators": ("the aggregators", ("aggregator",)),
    "brps": ("the BRPs", ("brp",)),
    "dso": ("the DSO", ("dso",)),
    "tso": ("the TSO", ("tso",)),
    "feeder": ("buildings, aggregators and BRPs together", ("building", "aggregator", "brp")),
}
"""The words for each, and its roles."""
DEFAULT_VIEW = ["buildings"]


def refuse_unknown_parties(view: Sequence[str], ids: Sequence[str]) -> None:
    for name in view:
        if name not in GROUPS and name not in ids:
            raise ValueError(
                f'point_of_view: "{name}" is not {", ".join(GROUPS)}, nor the id of a building, aggregator or BRP'
                f"{suggestion(name, [*GROUPS, *ids])}"
            )
