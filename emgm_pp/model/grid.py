"""The network's view of any axis: equal bins, each of a few parts, and coarser nodes."""

import numpy as np

from emgm_pp.maths.jit import OutRow, OutRows, Row, Rows, kernel

BINS, PARTS = 256, 8
NODES = BINS // 4  # where the network is shown the background
KNOTS = BINS // 8  # where it gives what varies slowly


def centres(count: int) -> np.ndarray:
    """Return the middles of so many equal stretches of the axis, which runs from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def interpolation(count: int, places: np.ndarray) -> np.ndarray:
    """Return the (count, places) matrix that joins values at `centres(count)` by lines."""
    position = np.clip(places * count - 0.5, 0, count - 1)
    return np.maximum(1 - np.abs(position - np.arange(count)[:, None]), 0)


def averaging(count: int, places: np.ndarray, reach: float) -> np.ndarray:
    """Likewise for a Gaussian mean about each place."""
    weights = np.exp(-0.5 * ((centres(count)[:, None] - np.clip(places, 0, 1)) / reach) ** 2)
    return weights / weights.sum(axis=0)


def coarser(array: np.ndarray, count: int) -> np.ndarray:
    """Return the means over `count` equal runs of the last axis."""
    run = array.shape[-1] // count
    means = array.reshape(-1, run) @ np.full(run, 1 / run, array.dtype)
    return means.reshape(*array.shape[:-1], count)


class Grid:
    """Shares each channel between the bins that it overlaps, so that mirroring changes nothing."""

    def __init__(self, x: np.ndarray) -> None:
        """`x` is sorted, and repeats its end values where there are no data."""
        first, last = np.searchsorted(x, x[0], "right") - 1, np.searchsorted(x, x[-1])
        margin = (x[-1] - x[0]) / (last - first) / 2
        self.x, self.origin, self.span = x, x[0] - margin, x[-1] - x[0] + 2 * margin
        self.places = (x - self.origin) / self.span
        inner = self.places[first : last + 1]
        borders = np.concatenate([[0], (inner[1:] + inner[:-1]) / 2, [1]])
        wanted = np.linspace(0, 1, BINS * PARTS + 1)
        self._part_edges = np.interp(wanted, borders, np.arange(first, last + 2))
        self._bin_edges = self._part_edges[::PARTS].copy()
        # The edges of runs of whole channels that are nearly the bins. A tie is rounded both ways.
        rounded = np.rint(self._bin_edges + np.array([[-1e-6], [1e-6]]))
        self.groups = np.union1d(rounded, [0, len(x)]).astype(np.int64)
        self._group_edges = np.interp(self.groups, self._bin_edges, np.arange(BINS + 1))
        self.counts = np.diff(self._bin_edges)  # of channels; less than one in short spectra

    def parts(self, rows: np.ndarray) -> np.ndarray:
        return _means(rows, self._part_edges)

    def bins(self, rows: np.ndarray) -> np.ndarray:
        return _means(rows, self._bin_edges)

    def in_groups(self, rows: np.ndarray) -> np.ndarray:
        """Share out amounts in the bins between the `groups`."""
        return _means(rows, self._group_edges) * np.diff(self._group_edges)

    def interpolated(self, rows: np.ndarray) -> np.ndarray:
        """Return values in the bins at the channels."""
        position = np.clip(self.places * BINS - 0.5, 0, BINS - 1)
        before = np.minimum(position.astype(int), BINS - 2)
        first, second = rows.take(before, axis=-1), rows.take(before + 1, axis=-1)
        return first + (position - before) * (second - first)

    def place_of(self, x: np.ndarray | float) -> np.ndarray:
        return (np.asarray(x) - self.origin) / self.span


def _means(rows: np.ndarray, edges: np.ndarray) -> np.ndarray:
    means = np.empty((len(rows), len(edges) - 1))
    _fill_means(rows, edges, np.empty(rows.shape[1] + 1), np.empty(len(edges)), means)
    return means


@kernel()
def _fill_means(rows: Rows, edges: Row, totals: OutRow, reached: OutRow, means: OutRows) -> None:
    """Take each row as level within each of its places, and average it between the edges."""
    last = rows.shape[1] - 1
    for row in range(len(rows)):
        values, total, mean = rows[row], 0.0, means[row]
        for i in range(len(values)):
            totals[i] = total
            total += values[i]
        for i in range(len(edges)):
            at = np.uint64(min(int(edges[i]), last))
            reached[i] = totals[at] + (edges[i] - at) * values[at]
        for i in range(len(mean)):
            mean[i] = (reached[i + 1] - reached[i]) / (edges[i + 1] - edges[i] + 1e-300)
