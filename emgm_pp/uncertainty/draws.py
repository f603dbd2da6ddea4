"""Backgrounds from posterior draws, one spectrum at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.record import Record
from emgm_pp.uncertainty.hidden import LearnedPosterior
from emgm_pp.uncertainty.waves import WAVES


class Draws:
    """A fit's posterior."""

    def __init__(self, record: Record, posterior: Any) -> None:
        names = ["activations", "components"]
        try:
            samples = posterior["posterior"]
            factors = [samples[name] for name in names]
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
        self.is_learned = isinstance(record.outcome.estimator, LearnedEstimator)
        if self.is_learned:
            self.hidden, self.common = _hidden_amounts(samples, self.activations)

    def backgrounds(self) -> xr.DataArray:
        if self.record.chosen is None:
            raise ValueError("choose the spectra to draw: all of them may not fit in memory")
        draws = np.stack(list(self._backgrounds()), axis=1)
        draws = draws.reshape(*self.chains, *self.record.chosen.shape, -1)
        return self.record.label_chosen(draws, "background", ("chain", "draw"))

    def interval(self, prob: float) -> np.ndarray:
        """Return the lower and upper quantiles: (2, spectra, channels)."""
        self._require_spread()
        ends = ((1 - prob) / 2, (1 + prob) / 2)
        bands = [np.quantile(np.ascontiguousarray(b.T), ends, axis=1) for b in self._backgrounds()]
        return np.stack(bands, axis=1)

    def sums(self, weights: np.ndarray, shared: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each background's weighted sum lies from the fit's, and its variance
        away from the peaks and towards them.

        The weights are over sorted channels, and the results are in units of the noise.
        """
        self._require_spread()
        cleaner = self.record.spectra.cleaner
        weights = cleaner.restore(weights) / cleaner.unit
        sums = np.array([drawn @ weights for drawn in self._backgrounds()])
        errors = sums - np.median(sums, axis=1, keepdims=True)
        if not shared and len(sums) > 1:
            errors = (errors - np.nanmean(errors, axis=0)) * np.sqrt(len(sums) / (len(sums) - 1))
        sides = [2 * np.mean(np.maximum(way * errors, 0) ** 2, axis=1) for way in (-1, 1)]
        # The hidden error is skewed. It widens the interval, but must not move the estimate.
        plain = np.vecdot(self.activations, (self.components @ weights)[:, None])
        middle = np.median(plain[:, self.record.rows], axis=0)
        return middle - np.asarray(self.record.product() @ weights), np.array(sides)

    def _require_spread(self) -> None:
        if len(self.activations) < 2:
            raise ValueError("the posterior is a single point, which gives no interval; sample it")

    def _backgrounds(self) -> Iterator[np.ndarray]:
        """Yield the (draws, channels) array of each chosen spectrum; NaN if it is empty."""
        record = self.record
        is_usable, _ = record.spectra.survey
        posterior = LearnedPosterior(record) if self.is_learned else None
        for row in np.arange(len(is_usable))[record.rows]:
            drawn = (self.activations[:, row, None] @ self.components)[:, 0]
            own = record.outcome.own.take(np.array([row]))
            if not is_usable[row]:
                drawn = np.nan * drawn
            elif posterior:
                squares = posterior.least_squares(record.spectra.source.take(np.array([row])), own)
                drawn += posterior.hidden_error(squares).curves(self.hidden[:, row], self.common)
            yield np.maximum(drawn, own.lowest)


def _hidden_amounts(samples: xr.Dataset, activations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the amounts of the hidden error's waves: (draws, spectra, waves), and common ones."""
    draws, spectra, _ = activations.shape
    if "hidden_error" in samples:
        own = samples["hidden_error"].values.reshape(draws, spectra, WAVES)
        return own, samples["hidden_error_common"].values.reshape(draws, WAVES)
    # The models of releases up to 0.3 lacked them. Seeded by the draws, they repeat with them.
    rng = np.random.default_rng(np.frombuffer(activations[-1].tobytes(), "u4"))
    return rng.standard_normal((draws, spectra, WAVES), "f4"), rng.standard_normal((draws, WAVES))
