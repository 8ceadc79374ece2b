"""Price formation and settlement."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from market_sim.clearing.market import Market

__all__ = ["Market"]


def __getattr__(name: str) -> Any:
    # Reading a scenario needs only the settings, and should not wait for pandas and the solver.
    if name == "Market":
        from market_sim.clearing.market import Market

        return Market
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
