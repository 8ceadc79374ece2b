"""Repairs that dropped or filled so much that the user must hear of it."""

from collections.abc import Callable

import numpy as np

from agents.arrays import Ints
from market_sim.data.assemble import SHORT_GAP_S
from market_sim.data.part import HOUR_S, PTU_S, Repair

LARGE_SHARE = 0.01
_MOST_LISTED = 5


def in_file(repairs: list[Repair], start: int, end: int) -> list[str]:
    lossy = [repair for repair in repairs if repair.lossy]
    first = min([start, *(int(repair.starts.min()) for repair in lossy)])
    last = max([end, *(int(repair.ends.max()) for repair in lossy)])
    return _warnings(lossy, _seconds_covered, last - first, "the file")


def in_run(repairs: list[Repair], ptu_starts: Ints) -> list[str]:
    middles = np.sort(ptu_starts) + PTU_S // 2

    def seconds_covered(starts: Ints, ends: Ints) -> int:
        return PTU_S * _seconds_covered(np.searchsorted(middles, starts), np.searchsorted(middles, ends))

    return _warnings([repair for repair in repairs if repair.lossy], seconds_covered, PTU_S * len(middles), "the run")


def _seconds_covered(starts: Ints, ends: Ints) -> int:
    """Periods that overlap count once."""
    order = np.argsort(starts)
    reached = np.maximum.accumulate(np.append(starts.min(), ends[order]))
    return int((reached[1:] - np.maximum(reached[:-1], starts[order])).clip(0).sum())


def _warnings(repairs: list[Repair], measure_s: Callable[[Ints, Ints], int], whole_s: int, whole: str) -> list[str]:
    found = []
    for column in dict.fromkeys(repair.column for repair in repairs if repair.column) or [None]:
        own = [each for each in repairs if each.column in (None, column) and measure_s(each.starts, each.ends)]
        if own:
            seconds = measure_s(np.concatenate([r.starts for r in own]), np.concatenate([r.ends for r in own]))
            if seconds > max(LARGE_SHARE * whole_s, SHORT_GAP_S):
                subject = f' for "{column}"' if any(repair.column for repair in own) else ""
                what = "; ".join(dict.fromkeys(repair.what for repair in own))
                amount = f"{seconds / whole_s:.0%} of {whole} ({seconds / HOUR_S:,.0f} hours)"
                found.append((seconds, f"{amount} is not as measured{subject}: {what}"))
    sentences = list(dict.fromkeys(sentence for _, sentence in sorted(found, key=lambda each: -each[0])))
    more = len(sentences) - _MOST_LISTED
    return sentences[:_MOST_LISTED] + [f"{more} more columns were repaired in over {LARGE_SHARE:.0%} of {whole}"] * (
        more > 0
    )
