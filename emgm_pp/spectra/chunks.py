"""Runs the block tasks over a Dask array, on whichever scheduler is active."""

from collections.abc import Callable, Sequence
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np

from emgm_pp.spectra.blocks import Block, MemorySource, Reduction, combine, joined
from emgm_pp.spectra.cleaning import Cleaner, Rows

_MOST_CHUNK_POINTS = 2**22  # bounds a worker's memory, whatever the stored chunks
_FAN_IN = 8


class DaskSource:
    """Spectra in chunks. Only rows of activations and small sums travel; the data stay put.

    All that a task needs is in its graph, so the scheduler can redo the work of a lost worker.
    """

    def __init__(
        self,
        cleaner: Cleaner,
        values: da.Array,
        mask: Any,
        noise: Any,
        shape: tuple[int, ...],
        is_flawed: np.ndarray | None = None,
    ) -> None:
        most = max(1, _MOST_CHUNK_POINTS // values.shape[1])
        sizes = [min(most, size - at) for size in values.chunks[0] for at in range(0, size, most)]
        self.chunks = (tuple(sizes), (values.shape[1],))
        self.cleaner = cleaner
        self.shape = values.shape
        self._is_flawed = np.ones(len(values), dtype=bool) if is_flawed is None else is_flawed
        self._sample: tuple[np.ndarray, MemorySource] | None = None
        beside = (self._beside_values(array, shape) for array in (mask, noise))
        self._arrays = (values.rechunk(self.chunks), *beside)

    def for_light_work(self) -> "DaskSource":
        return self

    def take(self, rows: np.ndarray) -> Block:
        if self._sample and np.isin(rows, self._sample[0]).all():
            return self._sample[1].take(np.searchsorted(self._sample[0], rows))
        picked = (a if a is None or a.ndim == 1 else a[rows] for a in self._arrays)
        return _rows_of(self.cleaner, *dask.compute(*picked))(slice(None))

    def subset(self, rows: np.ndarray) -> MemorySource:
        """The largest is kept, and serves later requests for its rows. They are in rising order."""
        subset = MemorySource.of(self.take(rows))
        if not self._sample or len(rows) > len(self._sample[0]):
            self._sample = rows, subset
        return subset

    def reduce(self, task: Reduction, *per_spectrum: np.ndarray) -> tuple[Any, list]:
        results = self._blockwise("reduce", task, per_spectrum).to_delayed().ravel()
        # Only the totals go through the tree; the rows would be copied again at each level.
        totals = [dask.delayed(_totals)(result) for result in results]
        while len(totals) > 1:
            groups = (totals[at : at + _FAN_IN] for at in range(0, len(totals), _FAN_IN))
            totals = [dask.delayed(combine)(group) for group in groups]
        (_, sums), *rows = dask.compute(totals[0], *(result[0] for result in results))
        return joined(rows), sums

    def map(
        self, task: Callable[..., np.ndarray], *per_spectrum: np.ndarray, parts: int = 1
    ) -> da.Array:
        return self._blockwise("map", task, per_spectrum, parts=parts)

    def _beside_values(self, array: Any, shape: tuple[int, ...]) -> da.Array | None:
        """Return a mask or the noise in the values' chunks, not yet broadcast over channels."""
        if array is None:
            return None
        array = da.asarray(array)
        if all(size == 1 for size in array.shape[:-1]):  # the same for all spectra
            return array.reshape(-1).rechunk(-1)
        array = da.broadcast_to(array, (*shape[:-1], array.shape[-1]))
        if array.ndim > 2:
            # Flattening copies each chunk, and a broadcast one may be as large as the data.
            array = array.rechunk(("auto", *[-1] * (array.ndim - 1)))
        return array.reshape(-1, array.shape[-1]).rechunk((self.chunks[0], -1))

    def _blockwise(
        self, verb: str, task: Callable, per_spectrum: Sequence[np.ndarray], **options: int
    ) -> da.Array:
        """Dask fuses this with the reading, so no chunk is read by one worker for another."""
        job = dask.delayed(_Job(verb, task, self.cleaner, options), traverse=False)
        rows = [
            da.from_array(array, (self.chunks[0], array.shape[1:]), name=False)
            for array in (self._is_flawed[:, None], *per_spectrum)
        ]
        return da.map_blocks(
            _Job.run,
            job,
            *self._arrays,
            *rows,
            name=f"emgm-{verb}-{uuid4().hex}",
            chunks=(self.chunks[0], (options.get("parts", 1) * self.shape[1],)),
            meta=np.empty((0, 0)),
        )


def _rows_of(cleaner: Cleaner, *arrays: Any, is_flawed: np.ndarray | None = None) -> Rows:
    whole = tuple(None if a is None else np.broadcast_to(a, arrays[0].shape) for a in arrays)
    return Rows(cleaner, whole, is_flawed)


def _totals(result: tuple[np.ndarray, list]) -> tuple[np.ndarray, list]:
    return np.empty(0), result[1]


class _Job:
    """What every chunk's task shares, so that it is sent to each worker only once."""

    def __init__(self, verb: str, task: Callable, cleaner: Cleaner, options: dict) -> None:
        self.verb = verb
        self.task = task
        self.cleaner = cleaner
        self.options = options

    def run(
        self, values: np.ndarray, mask: Any, noise: Any, is_flawed: Any, *per_spectrum: np.ndarray
    ) -> Any:
        rows = _rows_of(self.cleaner, values, mask, noise, is_flawed=is_flawed[:, 0])
        source = MemorySource(rows, values.shape, threads=1)  # Dask supplies the threads here
        return getattr(source, self.verb)(self.task, *per_spectrum, **self.options)
