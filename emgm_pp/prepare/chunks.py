"""Runs the block tasks over a Dask array, on whichever scheduler is active."""

from collections.abc import Callable, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np

from emgm_pp.prepare.blocks import Block, MemorySource, Reduction, combine
from emgm_pp.prepare.cleaning import Cleaner, Rows

_MOST_CHUNK_POINTS = 2**23  # bounds a worker's memory, whatever the stored chunks
_FAN_IN = 8


class DaskSource:
    """Spectra in chunks. Only rows of activations and small sums travel; the data stay put."""

    def __init__(
        self, cleaner: Cleaner, values: da.Array, mask: Any, noise: Any, shape: tuple[int, ...]
    ) -> None:
        most = max(1, _MOST_CHUNK_POINTS // values.shape[1])
        sizes = [min(most, size - at) for size in values.chunks[0] for at in range(0, size, most)]
        self.chunks = (tuple(sizes), (values.shape[1],))
        self.cleaner, self.shape = cleaner, values.shape
        self.arrays = [values.rechunk(self.chunks)]
        for array in (mask, noise):
            self.arrays.append(None if array is None else self._like_values(array, shape))
        edges = np.cumsum([0, *sizes])
        self.slices = [slice(*pair) for pair in zip(edges, edges[1:], strict=False)]

    def _like_values(self, array: Any, shape: tuple[int, ...]) -> da.Array:
        array = da.asarray(array)
        if all(size == 1 for size in array.shape[:-1]):  # the same for all spectra
            return da.broadcast_to(
                da.broadcast_to(array.reshape(-1), shape[-1:]).rechunk(-1), self.shape, self.chunks
            )
        return da.broadcast_to(array, shape).reshape(self.shape).rechunk(self.chunks)

    def take(self, rows: np.ndarray) -> Block:
        """Return the given rows, which must be in rising order."""
        wanted = [rows[(rows >= at.start) & (rows < at.stop)] - at.start for at in self.slices]
        parts = [
            dask.delayed(_take)(self.cleaner, chunk, own)
            for chunk, own in zip(self._delayed_chunks(), wanted, strict=True)
            if own.size
        ]
        fields = zip(*dask.compute(*parts), strict=True)
        return Block(*(None if field[0] is None else np.concatenate(field) for field in fields))  # type: ignore[arg-type]

    def reduce(self, task: Reduction, *per_spectrum: np.ndarray) -> tuple[np.ndarray, list]:
        results = self._tasks("reduce", task, per_spectrum)
        while len(results) > 1:
            groups = (results[at : at + _FAN_IN] for at in range(0, len(results), _FAN_IN))
            results = [dask.delayed(combine)(group) for group in groups]
        return results[0].compute()

    def map(self, task: Callable[..., np.ndarray], *per_spectrum: np.ndarray) -> da.Array:
        results = zip(self._tasks("map", task, per_spectrum), self.chunks[0], strict=True)
        return da.concatenate(
            [da.from_delayed(part, (size, self.shape[1]), float) for part, size in results]
        )

    def _delayed_chunks(self) -> list[list]:
        columns = [
            [None] * len(self.slices) if array is None else array.to_delayed().ravel()
            for array in self.arrays
        ]
        return [list(chunk) for chunk in zip(*columns, strict=True)]

    def _tasks(self, verb: str, task: Callable, per_spectrum: Sequence[np.ndarray]) -> list:
        shared = dask.delayed(_Job(verb, task, self.cleaner), traverse=False)
        return [
            dask.delayed(_Job.run)(shared, chunk, *(array[rows] for array in per_spectrum))
            for chunk, rows in zip(self._delayed_chunks(), self.slices, strict=True)
        ]


def _take(cleaner: Cleaner, chunk: list, rows: np.ndarray) -> Block:
    return Rows(cleaner, tuple(chunk))(rows)


class _Job:
    """What every chunk's task shares, so that it is sent to each worker only once."""

    def __init__(self, verb: str, task: Callable, cleaner: Cleaner) -> None:
        self.verb, self.task, self.cleaner = verb, task, cleaner

    def run(self, chunk: list, *per_spectrum: np.ndarray) -> Any:
        # Dask supplies the threads here.
        source = MemorySource(Rows(self.cleaner, tuple(chunk)), chunk[0].shape, threads=1)
        return getattr(source, self.verb)(self.task, *per_spectrum)
