"""Which spectra a page holds, when it cannot hold all."""

import numpy as np

from emgm_pp.spectra.prepared import spread_evenly

_WORST_SHARE = 0.25  # of the room; the rest is for the even sample


def by_concern(concerns: np.ndarray) -> np.ndarray:
    """Return indices, the greatest concern first and the empty spectra last."""
    return np.argsort(-concerns, kind="stable")


def held_rows(concerns: np.ndarray, usable: np.ndarray, room: int) -> tuple[np.ndarray, int]:
    """Return at most `room` rising indices, and how many of them were picked for concern."""
    rows = np.flatnonzero(usable)
    if not rows.size:
        return np.zeros(1, dtype=int), 0  # something to show
    if len(rows) <= room:
        return rows, 0
    ranked = rows[by_concern(concerns[rows])]
    count = max(1, int(_WORST_SHARE * room))
    worst = ranked[:count]
    rest = np.sort(ranked[count:])
    sample = rest[spread_evenly(len(rest), room - count)] if room > count else rest[:0]
    return np.union1d(worst, sample), count
