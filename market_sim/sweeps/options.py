"""Reading `--vary KEY=A,B,C` and `--vary KEY=LOW:HIGH`."""

import re
from collections.abc import Iterable
from typing import Any

from market_sim.errors import InputError
from market_sim.scenario.keys import parse_value

_PIECES = re.compile(r"""(?<![^,=\[{\s])(?:"(?:[^"\\]|\\.)*"|'[^']*')|.""", re.DOTALL)
_NUMBER = r"\s*[-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*"


def parse_vary(options: Iterable[str]) -> tuple[dict[str, list[Any]], dict[str, tuple[float, float]]]:
    """The keys with listed values, and those with a range."""
    lists: dict[str, list[Any]] = {}
    ranges: dict[str, tuple[float, float]] = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        if not key or not equals:
            raise InputError(f"--vary {option}: write it as KEY=A,B,C or KEY=LOW:HIGH")
        if key in lists or key in ranges:
            raise InputError(f"--vary {key}: this key is given twice. List all its values once, as KEY=A,B,C")
        if re.fullmatch(f"{_NUMBER}(:{_NUMBER})+", text):
            low, high, *more = map(_number, text.split(":"))
            if more:
                raise InputError(f"--vary {option}: a range is LOW:HIGH. For fixed steps, list them as A,B,C")
            ranges[key] = (low, high)
        elif all(parts := _split(text)):
            lists[key] = [parse_value(part) for part in parts]
        else:
            raise InputError(f"--vary {option}: a value is empty. Write null for a key's default")
    return lists, ranges


def _number(text: str) -> float:
    text = text.replace("_", "")
    return float(text) if re.search("[.eE]", text) else int(text)


def _split(text: str) -> list[str]:
    """At the commas that stand outside quotes, lists and tables."""
    parts, depth = [""], 0
    for piece in _PIECES.findall(text):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]
