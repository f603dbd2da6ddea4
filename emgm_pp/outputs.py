"""Turns a state in noise units and sorted order back into arrays like the user's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.estimation import State
from emgm_pp.prepare.blocks import Block, MemorySource, Source
from emgm_pp.prepare.cleaning import Cleaner
from emgm_pp.prepare.spectra import Spectra
from emgm_pp.prepare.validation import is_lazy


@dataclass(frozen=True)
class Outputs:
    """The results for all spectra, or for `chosen` ones among the flattened spectra."""

    spectra: Spectra
    state: State
    chosen: np.ndarray | None = None  # zero-dimensional for a single one

    def of(self, selection: Any) -> "Outputs":
        if selection is None:
            return self
        count = len(self.spectra.values)
        try:
            chosen = np.arange(count)[
                selection if isinstance(selection, slice) else np.array(selection)
            ]
        except IndexError:
            chosen = np.empty(0, dtype=int)
        if not chosen.size or chosen.ndim > 1:
            raise ValueError(
                f"spectra are chosen by whole numbers from 0 to {count - 1}, not {selection!r}"
            )
        return replace(self, chosen=np.asarray(chosen))

    @property
    def rows(self) -> np.ndarray | slice:
        return slice(None) if self.chosen is None else self.chosen.reshape(-1)

    def components(self) -> np.ndarray:
        cleaner, estimate = self.spectra.cleaner, self.state.solution.estimate
        return cleaner.restore(estimate.components(self.state.model.basis)) * cleaner.unit

    def activations(self) -> np.ndarray:
        """An empty spectrum has none: its prior mean, and so its background, is zero."""
        estimate = self.state.solution.estimate
        activations = estimate.activations[self.rows, : len(estimate.coefficients)]
        return np.where(self.spectra.survey[0][self.rows, None], activations, 0.0)

    def data(self) -> Any:
        values = self.spectra.values
        return values if self.chosen is None else np.asarray(values[self.rows], dtype=float)

    def background(self) -> Any:
        activations, components = self.activations(), self.components()
        if self.chosen is None and is_lazy(self.spectra.values):
            import dask.array as da

            chunks = self.spectra.source.chunks  # type: ignore[attr-defined]
            lazy = da.from_array(activations, (chunks[0], -1))
            return lazy.map_blocks(np.matmul, components, chunks=chunks, dtype=float)
        return activations @ components

    def corrected(self) -> Any:
        background = self.background()
        if is_lazy(background):
            return self.data() - background
        return np.subtract(self.data(), background, out=background)

    def per_point(self, task: Callable[..., np.ndarray], factor: float = 1.0) -> Any:
        """Map a task of (block, activations, pilot), and return it in the user's order."""
        restored = partial(_restored, task, self.spectra.cleaner, factor)
        return self._source().map(restored, *self._per_spectrum())

    def per_spectrum(self, task: Callable[..., Any]) -> np.ndarray:
        return self._source().reduce(task, *self._per_spectrum())[0]

    def wrap(self, array: Any, name: str) -> Any:
        """Return a (spectra, channels) array in the shape and container that the user expects."""
        layout = self.spectra.layout
        if self.chosen is None:
            return layout.wrap(array, name)
        array = array.reshape(*self.chosen.shape, -1)
        return self.label_chosen(array, name) if layout.labelled else array

    def label_chosen(
        self, array: np.ndarray, name: str, first: tuple[str, ...] = ()
    ) -> xr.DataArray:
        """Label an array over (*first, chosen spectra, channels)."""
        assert self.chosen is not None
        layout, along = self.spectra.layout, ("spectrum",)[: self.chosen.ndim]
        places = np.unravel_index(self.chosen, layout.shape[:-1] or (1,))
        picks = {d: xr.Variable(along, at) for d, at in zip(layout.dims[:-1], places, strict=False)}
        coords = layout.coords.to_dataset().isel(picks, missing_dims="ignore").coords
        return xr.DataArray(array, coords, (*first, *along, layout.dims[-1]), name=name)

    def wrap_rows(self, array: np.ndarray, name: str) -> Any:
        """Likewise for one value, or one for each component, per spectrum."""
        layout = self.spectra.layout
        array = array.reshape(layout.shape[:-1] + array.shape[1:])
        if not layout.labelled:
            return array[()]
        dims = (*layout.dims[:-1], "component")[: array.ndim]
        return xr.DataArray(array, layout.coords_over(layout.dims[:-1]), dims, name=name)

    def wrap_components(self, array: np.ndarray) -> Any:
        layout = self.spectra.layout
        if not layout.labelled:
            return array
        dims = ("component", layout.dims[-1])
        return xr.DataArray(array, layout.coords_over(dims), dims, name="components")

    def _per_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        state = self.state
        return state.solution.estimate.activations[self.rows], state.model.pilot[self.rows]

    def _source(self) -> Source:
        if self.chosen is None:
            return self.spectra.source
        rising, places = np.unique(self.chosen.reshape(-1), return_inverse=True)
        return MemorySource.of(MemorySource.of(self.spectra.source.take(rising)).take(places))


def _restored(
    task: Callable[..., np.ndarray],
    cleaner: Cleaner,
    factor: float,
    block: Block,
    *rows: np.ndarray,
) -> np.ndarray:
    result = cleaner.restore(task(block, *rows)) * factor
    result[np.isnan(block.y).all(axis=1)] = np.nan  # nothing is known of an empty spectrum
    return result
