"""Where to draw the buses of trees."""

from collections import defaultdict
from collections.abc import Mapping


def tree_positions(parents: Mapping[str, str | None]) -> dict[str, tuple[float, float]]:
    """A layout without crossings: x counts branches from the source, and each end has a row y of its own.

    `parents` lists the buses in depth-first order, with None for a source.
    """
    depth: dict[str, int] = {}
    children = defaultdict(list)
    for bus, parent in parents.items():
        depth[bus] = 0 if parent is None else depth[parent] + 1
        children[parent].append(bus)
    row = {bus: float(number) for number, bus in enumerate(bus for bus in parents if bus not in children)}
    for bus in reversed(list(parents)):
        if bus in children:
            row[bus] = (row[children[bus][0]] + row[children[bus][-1]]) / 2
    return {bus: (float(depth[bus]), row[bus]) for bus in parents}
