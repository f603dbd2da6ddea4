"""Runs of neighbouring channels, laid out alike from either end of the axis."""

from functools import cached_property, lru_cache

import numpy as np

from emgm_pp.maths.jit import Indices, OutRows, Rows, kernel


@lru_cache(maxsize=32)
def bins_of(channels: int, size: float = 1) -> "Bins":
    return Bins(channels, size)


class Bins:
    """Bins of about `size` channels. A mirrored axis gets the mirrored bins."""

    def __init__(self, channels: int, size: float) -> None:
        count = max(round(channels / max(size, 1)), 1)
        if count < channels and channels % 2 and not count % 2:
            count += 1  # the middle channel needs a bin to be the middle of
        offsets = (np.arange(count + 1) - count / 2) * (channels / count)
        odd = channels % 2 / 2
        whole = np.sign(offsets) * (np.floor(np.abs(offsets) + 0.5 - odd + 1e-9) + odd)
        self.edges = np.rint(channels / 2 + whole).astype(np.int64)
        self.count, self.is_identity = count, count == channels

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.edges)

    @cached_property
    def centres(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1] - 1) / 2

    def sum(self, array: np.ndarray) -> np.ndarray:
        return array if self.is_identity else sums_between(array, self.edges)

    def mean(self, array: np.ndarray) -> np.ndarray:
        return array if self.is_identity else self.sum(array) / self.sizes

    def spread(self, array: np.ndarray) -> np.ndarray:
        """Give each channel the value of its bin."""
        return array if self.is_identity else np.repeat(array, self.sizes, axis=-1)

    def mean_and_count(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean of what is not NaN, and how many such values there are, at least 1."""
        if self.is_identity:
            return rows, np.ones((1, self.count))
        sums = self.sum(rows)
        if not np.isnan(sums).any():
            return sums / self.sizes, self.sizes[None]
        is_known = ~np.isnan(rows)
        sums, counts = self.sum(np.where(is_known, rows, 0)), self.sum(is_known)
        return sums / np.where(counts, counts, np.nan), np.maximum(counts, 1)


def sums_between(array: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the sums along the last axis from each edge to the next."""
    sums = np.empty((*array.shape[:-1], len(edges) - 1))
    _add_up(array.reshape(-1, array.shape[-1]), edges, sums.reshape(-1, len(edges) - 1))
    return sums


@kernel()
def _add_up(rows: Rows, edges: Indices, sums: OutRows) -> None:
    for row in range(len(rows)):
        for number in range(len(edges) - 1):
            total = 0.0
            for i in range(np.uint64(edges[number]), np.uint64(edges[number + 1])):
                total += rows[row, i]
            sums[row, number] = total
