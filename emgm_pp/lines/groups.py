"""Parts a set's lines into small groups that are fitted apart, each on its own stretch of x."""

from typing import NamedTuple

import numpy as np

from emgm_pp.lines.following import LineList
from emgm_pp.lines.naming import Named

REACH = 4.0  # widths on each side of a line, within which the data count

_OVERLAP = 0.02  # of a line's height: a lower tail of another line under it is ignored
_FAINT = 10.0  # times the noise: under a lower line, the noise hides more than that
_MOST_OWN = 5  # lines that a group reports; the work grows as the square of their number
_MOST_NEIGHBOURS = 4


class Group(NamedTuple):
    """Lines by their number in the list, and where they are fitted."""

    own: np.ndarray  # those whose results come from this group
    neighbours: np.ndarray  # those of other groups that reach under them, and are fitted too
    bystanders: np.ndarray  # the rest of the window's lines, whose channels are left out
    window: slice

    @property
    def members(self) -> np.ndarray:
        return np.concatenate([self.own, self.neighbours])


def groups_of(x: np.ndarray, named: Named, noise: float) -> list[Group]:
    """Return the groups that hold a wanted line. They depend on the list, and not on the wish."""
    lines = named.lines
    overlap = _overlap(lines, noise)
    lowest, highest = named.spans.T
    starts = np.searchsorted(x, lowest - REACH * lines.width)
    stops = np.searchsorted(x, highest + REACH * lines.width, side="right")

    groups = []
    for own in _runs(overlap):
        if not np.isin(own, named.wanted).any():
            continue
        under_own = overlap[own].max(axis=0)
        under_own[own] = 0
        strongest = np.argsort(-under_own)[:_MOST_NEIGHBOURS]
        neighbours = strongest[under_own[strongest] > _OVERLAP]
        members = np.concatenate([own, neighbours])
        # A neighbour's far flank says little of the flank that matters.
        near_starts = np.searchsorted(x, (lowest - lines.width)[neighbours])
        near_stops = np.searchsorted(x, (highest + lines.width)[neighbours], side="right")
        start = np.append(starts[own], near_starts).min()
        stop = np.append(stops[own], near_stops).max()
        in_window = np.flatnonzero((starts < stop) & (stops > start))
        bystanders = np.setdiff1d(in_window, members)
        groups.append(Group(own, neighbours, bystanders, _widened(x, start, stop)))
    return groups


def _widened(x: np.ndarray, start: int, stop: int) -> slice:
    """Return these channels and the next x on either side, so that even in a gap it spans some."""
    below = x[max(start - 1, 0)]
    above = x[min(stop, len(x) - 1)]
    return slice(np.searchsorted(x, below), np.searchsorted(x, above, side="right"))


def _overlap(lines: LineList, noise: float) -> np.ndarray:
    """Return how high each line (column) could be under each other (row), over that one's height.

    Tails are taken for Lorentzian, which are the longest.
    """
    nearest = np.full((len(lines.width),) * 2, np.inf)
    for position in lines.position:
        np.minimum(nearest, np.abs(position[:, None] - position), out=nearest)
    gap = np.maximum(nearest - lines.width[:, None] / 2, 0)
    height = np.maximum(lines.height, _FAINT * noise)
    return height / (1 + (2 * gap / lines.width) ** 2) / height[:, None]


def _runs(overlap: np.ndarray) -> list[np.ndarray]:
    """Cut the list wherever neighbours do not overlap, and long runs where they overlap least."""
    # Their heights cancel in this, so a faint line far off never joins a strong one's group.
    bond = np.sqrt(np.diag(overlap, 1) * np.diag(overlap, -1))
    waiting = [np.arange(len(overlap))] if len(overlap) else []
    runs = []
    while waiting:
        run = waiting.pop()
        inner = bond[run[:-1]]
        if len(run) > _MOST_OWN or inner.min(initial=np.inf) < _OVERLAP:
            waiting += np.split(run, [inner.argmin() + 1])
        else:
            runs.append(run)
    return runs[::-1]
