"""The feeders that come with the product."""

from collections.abc import Callable

from grids.bundled.benchmarks import baran_wu_33, ieee_37
from grids.bundled.dutch import district, schoonschip
from grids.bundled.european_lv import ieee_european_lv
from grids.errors import GridError
from grids.feeder import Feeder

_BUILDERS: dict[str, Callable[[], Feeder]] = {
    "baran_wu_33": baran_wu_33,
    "district": district,
    "ieee_37": ieee_37,
    "ieee_european_lv": ieee_european_lv,
    "schoonschip": schoonschip,
}
BUNDLED_FEEDERS = tuple(_BUILDERS)


def bundled_feeder(name: str) -> Feeder:
    return _BUILDERS[bundled_name(name)]()


def bundled_name(name: str) -> str:
    """Case, hyphens and underscores don't matter, so `ieee37` is `ieee_37`."""
    for known in _BUILDERS:
        if _letters(name) == _letters(known):
            return known
    raise GridError(f"no bundled feeder is called {name!r}. The bundled feeders are {', '.join(BUNDLED_FEEDERS)}")


def _letters(name: str) -> str:
    return name.lower().replace("_", "").replace("-", "")
