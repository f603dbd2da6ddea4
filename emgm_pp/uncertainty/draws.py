"""Backgrounds from posterior draws of the factors, one spectrum at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.model.record import Record
from emgm_pp.uncertainty.errors import ComponentErrors
from emgm_pp.uncertainty.hidden import BackgroundErrors


class Draws:
    """A fit's posterior, with the errors that peaks leave added to each draw."""

    def __init__(self, record: Record, posterior: Any) -> None:
        try:
            factors = [posterior["posterior"][name] for name in ("activations", "components")]
        except (KeyError, TypeError, IndexError):
            raise ValueError("posterior must be what this fit's sample() returned") from None
        self.chains = factors[0].shape[:2]
        count, channels = record.components().shape
        expected = ((*record.spectra.layout.shape[:-1], count), (count, channels))
        if tuple(factor.shape[2:] for factor in factors) != expected:
            raise ValueError("the posterior belongs to another fit: its shapes differ")
        total = int(np.prod(self.chains))
        self.record = record  # which may choose some of the spectra
        self.activations = factors[0].values.reshape(total, -1, count)
        self.components = factors[1].values.reshape(total, count, channels)
        self.signs = np.random.default_rng(0).standard_normal((total, 1))

    def backgrounds(self) -> xr.DataArray:
        if self.record.chosen is None:
            raise ValueError("choose the spectra to draw: all of them may not fit in memory")
        draws = np.stack(list(self._backgrounds()), axis=1)
        draws = draws.reshape(*self.chains, *self.record.chosen.shape, -1)
        return self.record.label_chosen(draws, "background", ("chain", "draw"))

    def band(self, prob: float) -> np.ndarray:
        """Return the lower and upper quantiles: (2, spectra, channels)."""
        ends = ((1 - prob) / 2, (1 + prob) / 2)
        bands = [np.quantile(np.ascontiguousarray(b.T), ends, axis=1) for b in self._backgrounds()]
        return np.stack(bands, axis=1)

    def sums(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each background's weighted sum lies from the fit's, and its variance.

        The weights are over sorted channels, and the results are in units of the noise.
        """
        cleaner = self.record.spectra.cleaner
        weights = cleaner.restore(weights) / cleaner.unit
        summed = self.components @ weights
        sums = np.array([np.vecdot(a, summed) for a in self._activations()])
        fitted = self.record.activations() @ (self.record.components() @ weights)
        return sums.mean(axis=1) - fitted, sums.var(axis=1)

    def _backgrounds(self) -> Iterator[np.ndarray]:
        record = self.record
        errors = BackgroundErrors(record, ComponentErrors(record.state))
        sides = map(np.asarray, record.per_point_pair(errors.hidden, record.unit))
        for activations, away, towards, lowest in zip(
            self._activations(), *sides, record.lowest(), strict=True
        ):
            drawn = (activations[:, None, :] @ self.components)[:, 0]
            yield np.maximum(drawn + self.signs * np.where(self.signs < 0, away, towards), lowest)

    def _activations(self) -> Iterator[np.ndarray]:
        """Yield the (draws, components) array of each chosen spectrum; NaN if it is empty."""
        usable = self.record.spectra.survey[0]
        for row in np.arange(len(usable))[self.record.rows]:
            yield self.activations[:, row] + (0 if usable[row] else np.nan)
