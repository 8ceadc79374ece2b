"""Random streams that depend on the seed and a name, never on the order of drawing."""

import hashlib

import numpy as np


def stream(seed: int, *names: str | int) -> np.random.Generator:
    """The stream for one purpose, such as `stream(seed, "home-3", "load", day.toordinal())`.

    Naming the date makes a day's draw the same in every run that covers it, and leaves no state to save.
    """
    digest = hashlib.blake2b("\0".join(map(str, (seed, *names))).encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))
