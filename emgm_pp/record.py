"""The plain record of a fit, which gives its results in the user's units and order."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from emgm_pp.common.outcome import Outcome, OwnValues
from emgm_pp.options import FitWarning, Options, spelled
from emgm_pp.spectra.blocks import Block, MemorySource, Source, serial_blas
from emgm_pp.spectra.cleaning import Cleaner
from emgm_pp.spectra.prepared import Spectra
from emgm_pp.spectra.validation import is_lazy

Task = Callable[[Block, OwnValues], Any]
"""Work on a block of spectra, given what the fit keeps of them."""


class Findings(NamedTuple):
    """Warnings say that the result may be wrong; notes do not. Each is yet to be `spelled`."""

    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def noting(self, note: str) -> "Findings":
        return self._replace(notes=(*self.notes, note))

    def cautioning(self, warning: str) -> "Findings":
        return self._replace(warnings=(*self.warnings, warning))

    def warn(self) -> None:
        for message in self.warnings:
            warnings.warn(spelled(message), FitWarning, stacklevel=3)


@dataclass(frozen=True)
class Record:
    """A fit of all spectra, or a view of `chosen` ones among the flattened spectra."""

    spectra: Spectra
    outcome: Outcome
    options: Options
    findings: Findings
    stored: dict[str, Any] = field(default_factory=dict)  # results as a saved fit held them
    chosen: np.ndarray | None = None  # zero-dimensional for a single one
    last_line_plan: dict[str, Any] = field(default_factory=dict)  # by its request
    # For a report to repeat the call. Neither is saved.
    given: dict[str, Any] = field(default_factory=dict)  # arguments that `options` does not hold
    loaded_from: str | None = None  # the file of this fit, or of the one that was applied

    @property
    def unit(self) -> float:
        """The size of the noise in the user's units; negative for dips."""
        return self.spectra.cleaner.unit

    @property
    def observed_name(self) -> str:
        """That of the data in a PyMC model, where no variable may have a dimension's name."""
        return "observed" if "y" in self.spectra.layout.dims else "y"

    @property
    def scalars(self) -> dict[str, float]:
        """sigma, lam and eps, in the user's units."""
        unit = abs(self.unit)
        outcome = self.outcome
        return {"sigma": outcome.sigma * unit, "lam": outcome.lam / unit, "eps": outcome.eps}

    @property
    def settings(self) -> dict[str, Any]:
        return vars(self.options) | {
            "rank": self.outcome.rank,
            "length_scale": self.outcome.length_scale,
            "exclude": list(self.options.exclude),
            "anchors": list(self.options.anchors),
            "blank": self.options.blank or None,
            "steps": list(self.outcome.steps),
            "direction": "up" if self.unit > 0 else "down",
            "screen": self.spectra.cleaner.find_faults,
        }

    def of(self, selection: Any) -> "Record":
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
        return replace(self, stored={}, chosen=np.asarray(chosen))

    @property
    def rows(self) -> np.ndarray | slice:
        return slice(None) if self.chosen is None else self.chosen.reshape(-1)

    def components(self) -> np.ndarray:
        return self.spectra.cleaner.restore(self.outcome.components) * self.unit

    def activations(self) -> np.ndarray:
        """An empty spectrum has none: its prior mean, and so its background, is zero."""
        activations = self.outcome.own.activations[self.rows]
        return np.where(self.spectra.survey[0][self.rows, None], activations, 0.0)

    def data(self) -> Any:
        values = self.spectra.values
        return values if self.chosen is None else np.asarray(values[self.rows], dtype=float)

    def background(self) -> Any:
        return self.stored["background"] if self.stored else self.product()

    def product(self) -> Any:
        """Return the background as a new array."""
        activations = self.activations()
        components = self.components()
        if self.chosen is None and is_lazy(self.spectra.values):
            import dask.array as da

            chunks = self.spectra.source.chunks  # type: ignore[attr-defined]
            rows = (da.from_array(array, (chunks[0], -1)) for array in (activations, self.lowest()))
            return da.map_blocks(_background, *rows, components, chunks=chunks, dtype=float)
        with serial_blas:  # its threads would gain nothing, and then spin through the next fit
            return _background(activations, self.lowest(), components)

    def not_below_lowest(self, array: Any) -> Any:
        """Raise a (spectra, channels) array to `lowest`; in place, unless it is lazy."""
        if is_lazy(array):
            import dask.array as da

            return da.maximum(array, da.from_array(self.lowest(), (array.chunks[0], 1)))
        return np.maximum(array, self.lowest(), out=array)

    def lowest(self) -> np.ndarray:
        """Return a column of the least that each background may be: zero, for counts."""
        return self.outcome.own.lowest[self.rows]

    def corrected(self) -> Any:
        if self.stored:
            return self.stored["corrected"]
        background = self.product()
        if is_lazy(background):
            return self.data() - background
        return np.subtract(self.data(), background, out=background)

    def per_point(self, task: Task, factor: float = 1.0) -> Any:
        """Map a task that gives (spectra, channels), and return it in the user's order."""
        restored = partial(_restored, task, self.spectra.cleaner, factor)
        return self._source().map(restored, *self.own_values())

    def per_point_pair(self, task: Task, factor: float) -> list[Any]:
        """Likewise for a task that gives two results at once, as (2, spectra, channels)."""
        restored = partial(_restored, task, self.spectra.cleaner, factor)
        both = self._source().map(restored, *self.own_values(), parts=2)
        channels = len(self.spectra.x)
        return [both[:, :channels], both[:, channels:]]

    def per_spectrum(self, task: Task) -> Any:
        """Join the rows that a task gives: an array, or a named tuple of arrays."""
        rows, _ = self._source().reduce(partial(_rows_alone, task), *self.own_values())
        return rows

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
        layout = self.spectra.layout
        along = ("spectrum",)[: self.chosen.ndim]
        places = np.unravel_index(self.chosen, layout.shape[:-1] or (1,))
        picks = {d: xr.Variable(along, at) for d, at in zip(layout.dims[:-1], places, strict=False)}
        coords = layout.coords.to_dataset().isel(picks, missing_dims="ignore").coords
        dims = (*first, *along, layout.dims[-1])
        return xr.DataArray(array, coords, dims, name=name, attrs=layout.attrs_for(name))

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

    def own_values(self) -> OwnValues:
        return self.outcome.own.take(self.rows)

    def _source(self) -> Source:
        if self.chosen is None:
            return self.spectra.source
        rising, places = np.unique(self.chosen.reshape(-1), return_inverse=True)
        return MemorySource.of(MemorySource.of(self.spectra.source.take(rising)).take(places))


def _background(activations: np.ndarray, lowest: np.ndarray, components: np.ndarray) -> np.ndarray:
    product = activations @ components
    return np.maximum(product, lowest, out=product)


def _rows_alone(task: Task, block: Block, *own: np.ndarray) -> tuple[Any, tuple[()]]:
    return task(block, OwnValues(*own)), ()


def _restored(
    task: Task, cleaner: Cleaner, factor: float, block: Block, *own: np.ndarray
) -> np.ndarray:
    result = cleaner.restore(task(block, OwnValues(*own))) * factor
    result[..., np.isnan(block.y).all(axis=1), :] = np.nan  # nothing is known of an empty spectrum
    return np.hstack(result) if result.ndim == 3 else result
