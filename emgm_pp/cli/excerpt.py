"""The few spectra of a fit in chunks that its figure, its report and fit.nc show.

They lie in every chunk, so they are kept from the pass that writes the results.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from emgm_pp.record import Record
from emgm_pp.spectra.blocks import MemorySource
from emgm_pp.spectra.cleaning import Rows
from emgm_pp.spectra.validation import is_lazy


class Excerpt:
    """Gives rows of an array over (..., channels) by their flat index, and loads each only once."""

    def __init__(self, array: Any, shape: tuple[int, ...], wanted: np.ndarray) -> None:
        self.array: Any = np.broadcast_to(array, shape)
        self.wanted = wanted
        self.shape = (int(np.prod(shape[:-1])), shape[-1])
        self._held: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        if not self._held.keys() >= set(rows.tolist()):
            missing = np.setdiff1d(np.union1d(rows, self.wanted), list(self._held))
            self.keep(missing, self._load(missing))
        return np.array([self._held[row] for row in rows.tolist()])

    def wanted_within(self, region: tuple[slice, ...]) -> tuple[np.ndarray, tuple]:
        """Return the wanted rows in a chunk of whole spectra, and an index of them in the chunk."""
        places = np.array(self._places(self.wanted))
        starts, stops = np.array([(part.start, part.stop) for part in region[:-1]] or [(0, 1)]).T
        inside = ((starts <= places.T) & (stops > places.T)).all(axis=1)
        return self.wanted[inside], tuple(places[:, inside] - starts[:, None])

    def keep(self, rows: np.ndarray, values: np.ndarray) -> None:
        self._held.update(zip(rows.tolist(), values, strict=True))

    def _places(self, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        return np.unravel_index(rows, self.array.shape[:-1] or (1,))

    def _load(self, rows: np.ndarray) -> np.ndarray:
        array = self.array if self.array.ndim > 1 else self.array[None]
        return np.asarray((array.vindex if is_lazy(array) else array)[self._places(rows)])


def served_from(record: Record, values: Excerpt) -> Record:
    """Return the record with its data behind excerpts. It serves only chosen spectra."""
    whole = record.spectra
    beside = (
        None if array is None else Excerpt(array, whole.layout.shape, values.wanted)
        for array in (whole.mask, whole.noise)
    )
    spectra = replace(whole, values=values)
    source = MemorySource(Rows(whole.cleaner, (values, *beside)), values.shape)
    vars(spectra).update(source=source, survey=whole.survey)
    return replace(record, spectra=spectra)
