"""Which spectra a page holds, when it cannot hold all."""

import numpy as np

from emgm_pp.spectra.prepared import spread_evenly

_DOUBTFUL_SHARE = 0.25  # of the room; the rest is for the even sample


def by_doubt(doubts: np.ndarray) -> np.ndarray:
    """Return indices, the most doubtful first and those without a doubt last."""
    return np.argsort(-doubts, kind="stable")


def held_rows(doubts: np.ndarray, usable: np.ndarray, room: int) -> tuple[np.ndarray, int]:
    """Return at most `room` rising indices, and how many of them were picked for their doubt."""
    rows = np.flatnonzero(usable)
    if not rows.size:
        return np.zeros(1, dtype=int), 0  # something to show
    if len(rows) <= room:
        return rows, 0
    ranked, count = rows[by_doubt(doubts[rows])], max(1, int(_DOUBTFUL_SHARE * room))
    doubtful, rest = ranked[:count], np.sort(ranked[count:])
    sample = rest[spread_evenly(len(rest), room - count)] if room > count else rest[:0]
    return np.union1d(doubtful, sample), count
