"""What the agents have said to each other today."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from agents.flex.limits import UNLIMITED_KW
from agents.messages.base import Message
from market_sim.app.live_run import LiveRun
from market_sim.report.blocks import Block, table
from market_sim.report.formats import counted, number, words_and_unit
from market_sim.report.words import capitalised, value_words

ALL_KINDS = "All kinds"
MESSAGES_PER_PAGE = 40
_UNSHOWN = {
    "sender",
    "recipient",
    "ptu",
    "day",
    "period",
    "building",
    "weights",
    "buses",
    "phases",
    "terminal",
    "terminal_kw",
    "terminals_kw",
}


def kinds(live: LiveRun) -> list[str]:
    """In the order in which they were first sent."""
    return [ALL_KINDS, *dict.fromkeys(type(message).__name__ for _, message in live.messages)]


def kind_words(kind: str) -> str:
    return capitalised(value_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", kind).lower()))


def chosen_messages(live: LiveRun, kind: str) -> list[tuple[int | None, Message]]:
    """Newest first."""
    return [sent for sent in reversed(live.messages) if kind in (ALL_KINDS, type(sent[1]).__name__)]


def message_view(live: LiveRun, kind: str, page: int = 0) -> list[Block]:
    timeline, chosen, first = live.model.timeline, chosen_messages(live, kind), page * MESSAGES_PER_PAGE
    rows = [
        (
            "the day before" if ptu is None else f"{timeline.times[ptu].tz_convert(timeline.timezone):%H:%M}",
            kind_words(type(message).__name__),
            message.sender,
            message.recipient,
            describe(message),
        )
        for ptu, message in chosen[first : first + MESSAGES_PER_PAGE]
    ]
    title = f"{first + 1:,} to {first + len(rows):,} of {counted(len(chosen), 'message')} today, newest first"
    counts = Counter(kind_words(type(message).__name__) for _, message in live.messages)
    return [
        table(
            pd.DataFrame(rows, columns=["Time", "Kind", "From", "To", "Content"]), title, "A series shows its range."
        ),
        table(pd.DataFrame(counts.items(), columns=["Kind", "Messages"]), "Messages per kind", folded=True),
    ]


def describe(message: Message) -> str:
    parts = []
    for name, value in vars(message).items():
        words, unit = words_and_unit(name)
        if name not in _UNSHOWN and (shown := _shown(value, UNLIMITED_KW / 2 if unit == "kW" else np.inf)):
            parts.append(f"{words} {shown} {unit}".strip())
    return "; ".join(parts)


def _shown(value: Any, unlimited: float) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | str):
        return str(value)
    if isinstance(value, tuple) and value and not isinstance(value[0], float):
        return ", ".join(value) if len(value) <= 3 and isinstance(value[0], str) else f"({len(value)})"
    if not isinstance(value, float | tuple | np.ndarray):
        return ""
    values = np.ravel(np.asarray(value, dtype=float))
    finite = values[np.abs(values) < unlimited]
    return " to ".join(dict.fromkeys(number(end, 1) for end in (finite.min(), finite.max()))) if finite.size else ""
