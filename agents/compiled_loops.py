"""Loops that NumPy cannot vectorise are compiled on first use, and kept on disk where that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled(loop: Loop) -> Loop:
    """Pass it no class of our own: the files on disk would name it, and break when a later release renames it."""
    try:
        return cast(Loop, numba.njit(cache=True)(loop))
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written to.
        return cast(Loop, numba.njit(loop))


def compiled_step(step: Loop) -> Loop:
    """For what only compiled loops call. It is kept on disk as a part of those."""
    return cast(Loop, numba.njit(step, error_model="numpy", forceinline=True))
