"""Backgrounds from posterior draws of the factors, one spectrum at a time."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.model.record import Record
from emgm_pp.spectra.blocks import Block
from emgm_pp.uncertainty.errors import SpectrumErrors


class Draws:
    """A fit's posterior, with the errors that peaks leave added to the activations."""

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
        self.signs = np.random.default_rng(0).standard_normal((total, 2))

    def backgrounds(self) -> xr.DataArray:
        if self.record.chosen is None:
            raise ValueError("choose the spectra to draw: all of them may not fit in memory")
        draws = np.stack([self._background(a) for a in self._activations()], axis=1)
        draws = draws.reshape(*self.chains, *self.record.chosen.shape, -1)
        return self.record.label_chosen(draws, "background", ("chain", "draw"))

    def band(self, prob: float) -> np.ndarray:
        """Return the lower and upper quantiles: (2, spectra, channels)."""
        ends = ((1 - prob) / 2, (1 + prob) / 2)
        bands = [
            np.quantile(np.ascontiguousarray(self._background(activations).T), ends, axis=1)
            for activations in self._activations()
        ]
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

    def _background(self, activations: np.ndarray) -> np.ndarray:
        return (activations[:, None, :] @ self.components)[:, 0]

    def _activations(self) -> Any:
        """Yield the (draws, components) array of each chosen spectrum; NaN if it is empty."""
        errors = self.record.per_spectrum(partial(_peak_errors, SpectrumErrors(self.record.state)))
        usable = self.record.spectra.survey[0]
        for row, own in zip(np.arange(len(usable))[self.record.rows], errors, strict=True):
            yield self.activations[:, row] + (self.signs @ own.T if usable[row] else np.nan)


def _peak_errors(
    errors: SpectrumErrors, block: Block, *rows: np.ndarray
) -> tuple[np.ndarray, tuple]:
    return errors.peak_errors(*errors.terms(block, *rows)), ()
