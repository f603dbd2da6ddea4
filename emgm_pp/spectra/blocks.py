"""Runs a task over blocks of spectra on a pool of threads."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from operator import iadd
from threading import Lock
from typing import Any, NamedTuple, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from emgm_pp.machine import thread_count
from emgm_pp.threads import thread_pool

_BLOCK_POINTS = 2**16  # a block's working arrays then stay in the cache


class Block(NamedTuple):
    """Spectra as the estimators see them: float64, sorted by x and in units of the noise."""

    y: np.ndarray  # (spectra, channels); NaN where a point is left out
    noise: np.ndarray | None = None  # known standard deviations, of the same shape
    reasons: np.ndarray | None = None  # why each point is left out

    def take(self, rows: Any) -> "Block":
        return Block(self.y[rows], *(None if array is None else array[rows] for array in self[1:]))


Reduction = Callable[..., tuple[Any, Sequence[np.ndarray]]]
"""(block, *its rows of some arrays) -> (a row for each spectrum, arrays to add over blocks).

The rows are an array, or a named tuple of arrays.
"""


class Source(Protocol):
    """Spectra that tasks can be run over, wherever they are stored."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def for_light_work(self) -> "Source":
        """Return it in larger blocks, for tasks so quick that threads would queue for the GIL."""

    def take(self, rows: np.ndarray) -> Block: ...

    def subset(self, rows: np.ndarray) -> "MemorySource":
        """Return some of the spectra, ready to be passed over many times."""

    def reduce(self, task: Reduction, *per_spectrum: np.ndarray) -> tuple[Any, list]: ...

    def map(
        self, task: Callable[..., np.ndarray], *per_spectrum: np.ndarray, parts: int = 1
    ) -> Any:
        """Return a (spectra, parts × channels) array of which the task gives one block's rows."""


class _SerialBlas:
    """Keeps BLAS to one thread: blocks already fill the cores, and the matrices are small.

    The limit is the whole process's, so it is lifted only when the last thread leaves.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._users = 0

    @cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()


def block_slices(shape: tuple[int, ...], points: int = _BLOCK_POINTS) -> list[slice]:
    count = -(-shape[0] // max(2, points // shape[1]))
    count += count % 2 * (1 < count < shape[0])  # two threads then finish together
    edges = [shape[0] * index // count for index in range(count + 1)] if count else []
    return [slice(*pair) for pair in pairwise(edges)]


def in_order(work: Callable[[Any], Any], items: Sequence[Any], threads: int) -> Iterator[Any]:
    """Yield `work(item)` in order. Only a few results wait at any time, since they may be large."""
    if threads == 1 or len(items) == 1:
        yield from map(work, items)
        return
    with thread_pool(threads) as pool:
        waiting: deque[Future] = deque()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def combine(results: Any) -> tuple[Any, list]:
    """Join the rows and add the totals of a task's results, always in the same order."""
    rows = []
    totals = None
    for part, sums in results:
        rows.append(part)
        if totals is None:
            totals = [np.array(first) for first in sums]
        else:
            totals = [iadd(*pair) for pair in zip(totals, sums, strict=True)]
        del sums  # for long spectra they outweigh a block, and the next may be a while
    return joined(rows), totals or []


def joined(parts: Sequence[Any]) -> Any:
    """Join arrays along their first axis; or named tuples of arrays, field by field."""
    if isinstance(parts[0], tuple):
        return type(parts[0])(*map(joined, zip(*parts, strict=True)))
    return np.concatenate(parts)


def _among(load: Callable[[Any], Block], rows: np.ndarray, some: Any) -> Block:
    return load(rows[some])


@dataclass(frozen=True)
class MemorySource:
    """Spectra in memory. `load` turns a selection of rows into a block."""

    load: Callable[[Any], Block]
    shape: tuple[int, int]
    threads: int | None = None
    is_light: bool = False

    @classmethod
    def of(cls, block: Block) -> "MemorySource":
        return cls(block.take, (len(block.y), block.y.shape[1]))

    def for_light_work(self) -> "MemorySource":
        return replace(self, is_light=True)

    def take(self, rows: np.ndarray) -> Block:
        return self.load(rows)

    def subset(self, rows: np.ndarray) -> "MemorySource":
        if 8 * len(rows) <= self.shape[0]:  # a copy is quicker, and this one is small
            return MemorySource.of(self.take(rows))
        return MemorySource(partial(_among, self.load, rows), (len(rows), self.shape[1]))

    def reduce(self, task: Reduction, *per_spectrum: np.ndarray) -> tuple[Any, list]:
        return combine(self._run(lambda rows: self._apply(task, rows, per_spectrum)))

    def map(
        self, task: Callable[..., np.ndarray], *per_spectrum: np.ndarray, parts: int = 1
    ) -> np.ndarray:
        result = np.empty((self.shape[0], parts * self.shape[1]))

        def fill(rows: slice) -> None:
            result[rows] = self._apply(task, rows, per_spectrum)

        deque(self._run(fill), maxlen=0)
        return result

    def _apply(self, task: Callable, rows: slice, per_spectrum: Sequence[np.ndarray]) -> Any:
        return task(self.load(rows), *(array[rows] for array in per_spectrum))

    def _run(self, work: Callable[[slice], Any]) -> Iterator[Any]:
        with serial_blas:
            slices = block_slices(self.shape, self._block_points())
            yield from in_order(work, slices, self.threads or thread_count())

    def _block_points(self) -> int:
        """Larger blocks queue for the GIL less often, but must not outweigh any but small data."""
        points = self.shape[0] * self.shape[1]
        if points <= 4 * _BLOCK_POINTS:  # a second thread gains only on heavy work and many spectra
            is_halved = points > _BLOCK_POINTS and self.shape[0] > 64 and not self.is_light
            return points // 2 + self.shape[1] if is_halved else 4 * _BLOCK_POINTS
        fewest, most = (8, 4) if self.is_light else (16, 2)
        return min(max(points // fewest, 3 * _BLOCK_POINTS // 4), most * _BLOCK_POINTS)
