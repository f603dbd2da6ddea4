"""Backgrounds from posterior draws of the factors, one spectrum at a time."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.outputs import Outputs
from emgm_pp.prepare.blocks import Block
from emgm_pp.uncertainty import SpectrumErrors


class Draws:
    """A fit's posterior, with the errors that peaks leave added to the activations."""

    def __init__(self, outputs: Outputs, posterior: Any) -> None:
        try:
            factors = [posterior["posterior"][name] for name in ("activations", "components")]
        except (KeyError, TypeError, IndexError):
            raise ValueError("posterior must be what this fit's sample() returned") from None
        self.chains = factors[0].shape[:2]
        count, channels = outputs.components().shape
        expected = ((*outputs.spectra.layout.shape[:-1], count), (count, channels))
        if tuple(factor.shape[2:] for factor in factors) != expected:
            raise ValueError("the posterior belongs to another fit: its shapes differ")
        total = int(np.prod(self.chains))
        self.outputs = outputs
        self.activations = factors[0].values.reshape(total, -1, count)
        self.components = factors[1].values.reshape(total, count, channels)
        self.signs = np.random.default_rng(0).standard_normal((total, 2))

    def backgrounds(self, chosen: Outputs) -> xr.DataArray:
        if chosen.chosen is None:
            raise ValueError("choose the spectra to draw: all of them may not fit in memory")
        draws = np.stack([self._background(a) for a in self._activations(chosen)], axis=1)
        draws = draws.reshape(*self.chains, *chosen.chosen.shape, -1)
        return chosen.label_chosen(draws, "background", ("chain", "draw"))

    def band(self, chosen: Outputs, prob: float) -> np.ndarray:
        """Return the lower and upper quantiles: (2, spectra, channels)."""
        ends = ((1 - prob) / 2, (1 + prob) / 2)
        bands = [
            np.quantile(np.ascontiguousarray(self._background(activations).T), ends, axis=1)
            for activations in self._activations(chosen)
        ]
        return np.stack(bands, axis=1)

    def sums(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each background's weighted sum lies from the fit's, and its variance.

        The weights are over sorted channels, and the results are in units of the noise.
        """
        cleaner = self.outputs.spectra.cleaner
        weights = cleaner.restore(weights) / cleaner.unit
        summed = self.components @ weights
        sums = np.array([np.vecdot(a, summed) for a in self._activations(self.outputs)])
        fitted = self.outputs.activations() @ (self.outputs.components() @ weights)
        return sums.mean(axis=1) - fitted, sums.var(axis=1)

    def _background(self, activations: np.ndarray) -> np.ndarray:
        return (activations[:, None, :] @ self.components)[:, 0]

    def _activations(self, chosen: Outputs) -> Any:
        """Yield the (draws, components) array of each chosen spectrum; NaN if it is empty."""
        errors = chosen.per_spectrum(partial(_peak_errors, SpectrumErrors(chosen.state)))
        usable = chosen.spectra.survey[0]
        for row, own in zip(np.arange(len(usable))[chosen.rows], errors, strict=True):
            yield self.activations[:, row] + (self.signs @ own.T if usable[row] else np.nan)


def _peak_errors(
    errors: SpectrumErrors, block: Block, *rows: np.ndarray
) -> tuple[np.ndarray, tuple]:
    return errors.peak_errors(*errors.terms(block, *rows)), ()
