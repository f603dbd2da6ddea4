"""The lines that a user asks for, checked once."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from emgm_pp.lines.doublet import Doublet, checked_doublet

MOST_LINES = 300


class Request(NamedTuple):
    """With no `places`, every line that is found is wanted."""

    places: np.ndarray  # (lines, 2): the ends of a range, or one position twice
    names: list | None
    doublet: Doublet | None

    def as_text(self) -> str:
        """Return what decides the fit, for a table to carry."""
        return json.dumps({"at": self.places.tolist(), "doublet": self.doublet})

    @classmethod
    def from_text(cls, text: str) -> "Request":
        given = json.loads(text)
        doublet = Doublet(*given["doublet"]) if given["doublet"] else None
        return cls(np.reshape(given["at"], (-1, 2)), None, doublet)


def checked_request(at: Any, doublet: Any, x: np.ndarray) -> Request:
    """Refuse what does not lie on this sorted axis."""
    doublet = checked_doublet(doublet, x)
    if at is None:
        return Request(np.empty((0, 2)), None, doublet)
    names = list(at) if isinstance(at, Mapping) else None
    places = _places(at)
    for low, high in places:
        shown = f"at {low:g}" if low == high else f"in {low:g} to {high:g}"
        if not (high >= x[0] and low <= x[-1]):
            raise ValueError(f"the line {shown} is outside the axis, {x[0]:g} to {x[-1]:g}")
        if places.count((low, high)) > 1:
            raise ValueError(f"the line {shown} is given twice")
    return Request(np.clip(places, x[0], x[-1]), names, doublet)


def _places(at: Any) -> list[tuple[float, float]]:
    try:
        if isinstance(at, Mapping):
            entries = list(at.values())
        else:
            entries = list(at) if np.iterable(at) and not isinstance(at, str) else [at]
        if 0 < len(entries) <= MOST_LINES:
            return [_ends(entry) for entry in entries]
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"give 1 to {MOST_LINES} positions or (low, high) ranges of lines, or a dict of them, "
        f"not {at!r:.80}"
    )


def _ends(entry: Any) -> tuple[float, float]:
    numbers = np.asarray(entry, dtype=float)
    if numbers.shape not in ((), (2,)):
        raise ValueError
    return float(numbers.min()), float(numbers.max())
