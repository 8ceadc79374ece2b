"""The error for a feeder that cannot be built or solved."""

from collections.abc import Iterable


class GridError(ValueError):
    """The message names the bus, branch or step, and the cause."""


class NoConvergenceError(GridError):
    """The feeder cannot carry the load. `step` is the first row for which that is so."""

    def __init__(self, message: str, step: int = 0) -> None:
        super().__init__(message)
        self.step = step


def listing(names: Iterable[object], at_most: int = 10) -> str:
    """Names for a message, cut short when there are many."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - at_most} more" if len(quoted) > at_most else ""
    return ", ".join(quoted[:at_most]) + rest
