"""The values that flags take, checked before anything is loaded."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

from emgm_pp.options import ANODE_NAMES


def _value(
    wanted: str, convert: Callable[[str], Any], is_valid: Callable[[Any], bool], *words: str
) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        if text in words:
            return text
        try:
            if is_valid(value := convert(text)):
                return value
        except ValueError:
            pass
        raise ArgumentTypeError(f"must be {' or '.join([*words, wanted])}, not {text!r}")

    return parse


def whole(least: int, *words: str) -> Callable[[str], Any]:
    return _value(f"a whole number of at least {least}", int, lambda n: n >= least, *words)


def positive(*words: str) -> Callable[[str], Any]:
    return _value("a positive number", float, lambda number: 0 < number < math.inf, *words)


def _ends(text: str) -> tuple[float, float]:
    low, high = text.split(":")
    return float(low or "-inf"), float(high or "inf")


def _are_numbers(ends: tuple[float, float]) -> bool:
    return not any(map(math.isnan, ends))


probability = _value("a probability between 0 and 1, such as 0.9", float, lambda p: 0 < p < 1)
x_range = _value("LOW:HIGH, such as -50:120", _ends, _are_numbers)
x_range_or_none = _value("LOW:HIGH, such as -50:120", _ends, _are_numbers, "none")


def _named(text: str, convert: Callable[[str], Any]) -> tuple[str, Any]:
    name, _, value = text.rpartition("=")
    return name or f"x={value}", convert(value)


def _place(text: str) -> float | tuple[float, float]:
    """Return the position of a line, or its range."""
    if ":" in text:
        return x_range(text)
    if not math.isfinite(position := float(text)):
        raise ValueError
    return position


named_range = _value(
    "LOW:HIGH or NAME=LOW:HIGH, such as amide=1630:1685",
    lambda text: _named(text, _ends),
    lambda named: _are_numbers(named[1]),
)
named_places = _value(
    "positions or ranges, such as 1001,1450 or ring=1001,bend=1430:1470",
    lambda text: [_named(part, _place) for part in text.split(",")],
    lambda named: True,
)
doublet = _value(
    "two wavelengths and their intensity ratio, such as 1.5406,1.5444,0.5",
    lambda text: tuple(map(float, text.split(","))),
    lambda numbers: len(numbers) == 3,
    *ANODE_NAMES,
)
positions = _value(
    "auto, none or positions, such as 1850 or 620,1850",
    lambda text: [text] if text in ("auto", "none") else [float(part) for part in text.split(",")],
    lambda places: all(isinstance(place, str) or math.isfinite(place) for place in places),
)
filled = _value("a name", str, lambda text: bool(text.strip()))
