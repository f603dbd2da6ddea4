"""The network's view of any axis: equal bins, each of a few parts, and coarser nodes and knots.

A *place* is a share of the axis, from 0 to 1.
"""

import numpy as np

from emgm_pp.maths.jit import OutRow, OutRows, Row, Rows, kernel

BINS = 256
PARTS = 8  # of each bin
NODES = BINS // 4  # where the network is shown the background
KNOTS = BINS // 8  # where it gives what varies slowly


def centres(count: int) -> np.ndarray:
    """Return the places of the middles of so many equal stretches of the axis."""
    return (np.arange(count) + 0.5) / count


def interpolation(count: int, places: np.ndarray) -> np.ndarray:
    """Return the (count, places) matrix that joins values at `centres(count)` by lines."""
    position = np.clip(places * count - 0.5, 0, count - 1)
    return np.maximum(1 - np.abs(position - np.arange(count)[:, None]), 0)


def averaging(count: int, places: np.ndarray, reach: float) -> np.ndarray:
    """Likewise for a Gaussian mean about each place, whose standard deviation is `reach`."""
    distances = centres(count)[:, None] - np.clip(places, 0, 1)
    weights = np.exp(-0.5 * (distances / reach) ** 2)
    return weights / weights.sum(axis=0)


def coarser(array: np.ndarray, count: int) -> np.ndarray:
    """Return the means over `count` equal runs of the last axis."""
    run = array.shape[-1] // count
    means = array.reshape(-1, run) @ np.full(run, 1 / run, array.dtype)
    return means.reshape(*array.shape[:-1], count)


class Grid:
    """Shares each channel between the bins that it overlaps, so that mirroring changes nothing.

    Attributes
    ----------
    x, places : (channels,)
    origin, span : float
        The bins' lower end and their whole width, in the units of x.
    bin_edges : (bins + 1,)
        In channels, each of which runs from its index to the next.
    counts : (bins,)
        Of the channels in each bin; less than one in short spectra.
    """

    def __init__(self, x: np.ndarray) -> None:
        """`x` is sorted, and repeats its end values where there are no data."""
        first = np.searchsorted(x, x[0], "right") - 1
        last = np.searchsorted(x, x[-1])
        half_channel = (x[-1] - x[0]) / (last - first) / 2
        self.x = x
        self.origin = x[0] - half_channel
        self.span = x[-1] - x[0] + 2 * half_channel
        self.places = self.place_of(x)

        measured = self.places[first : last + 1]
        channel_edges = np.concatenate([[0], (measured[1:] + measured[:-1]) / 2, [1]])
        part_places = np.linspace(0, 1, BINS * PARTS + 1)
        self._part_edges = np.interp(part_places, channel_edges, np.arange(first, last + 2))
        self.bin_edges = self._part_edges[::PARTS].copy()
        self.counts = np.diff(self.bin_edges)

    def parts(self, rows: np.ndarray) -> np.ndarray:
        """Return the means of (rows, channels) in each part of each bin."""
        return _means(rows, self._part_edges)

    def bins(self, rows: np.ndarray) -> np.ndarray:
        """Return the means of (rows, channels) in each bin."""
        return _means(rows, self.bin_edges)

    def interpolated(self, rows: np.ndarray) -> np.ndarray:
        """Return values of (..., bins) at the channels."""
        position = np.clip(self.places * BINS - 0.5, 0, BINS - 1)
        before = np.minimum(position.astype(int), BINS - 2)
        left = rows.take(before, axis=-1)
        right = rows.take(before + 1, axis=-1)
        return left + (position - before) * (right - left)

    def place_of(self, x: np.ndarray | float) -> np.ndarray:
        return (np.asarray(x) - self.origin) / self.span


def _means(rows: np.ndarray, edges: np.ndarray) -> np.ndarray:
    means = np.empty((len(rows), len(edges) - 1))
    before_channel = np.empty(rows.shape[1])
    before_edge = np.empty(len(edges))
    _fill_means(rows, edges, before_channel, before_edge, means)
    return means


@kernel()
def _fill_means(
    rows: Rows, edges: Row, before_channel: OutRow, before_edge: OutRow, means: OutRows
) -> None:
    """Take each row as level within each channel, and average it between the edges.

    `before_channel` and `before_edge` are room for one row's running sums.
    """
    last = rows.shape[1] - 1
    for row in range(len(rows)):
        values = rows[row]
        total = 0.0
        for i in range(len(values)):
            before_channel[i] = total
            total += values[i]
        for i in range(len(edges)):
            channel = np.uint64(min(int(edges[i]), last))  # unsigned is quicker in Numba
            before_edge[i] = before_channel[channel] + (edges[i] - channel) * values[channel]
        mean = means[row]
        for i in range(len(mean)):
            mean[i] = (before_edge[i + 1] - before_edge[i]) / (edges[i + 1] - edges[i] + 1e-300)
