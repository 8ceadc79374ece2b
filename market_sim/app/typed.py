"""Numbers as people type them, with a decimal point or a decimal comma."""

import math
import re

from market_sim.errors import InputError

_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_PLAIN = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")


def typed_number(text: str) -> float:
    """It refuses to guess whether `1.000` is one or a thousand."""
    text = " ".join(text.replace("\N{MINUS SIGN}", "-").split())
    if _EITHER.fullmatch(text):
        small, large = float(text.replace(",", ".")), re.sub("[.,]", "", text)
        raise InputError(f'"{text}" can be read in two ways. Write {large} or {number_text(small)}')
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise InputError(f'write a number, such as 1200 or 7.5, not "{text:.40}"')
    return value


def typed_whole_number(text: str) -> int:
    if re.fullmatch(r"[-+]?\d{1,30}", text := text.strip()):
        return int(text)
    if not (value := typed_number(text)).is_integer():
        raise InputError(f'write a whole number, such as 10, not "{text:.40}"')
    return int(value)


def number_text(value: float) -> str:
    """Text that `typed_number` reads back."""
    text = str(value) if isinstance(value, int) else f"{value:.12g}"
    return f"{text}0" if _EITHER.fullmatch(text) else text
