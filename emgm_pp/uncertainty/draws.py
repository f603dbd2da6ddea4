"""Backgrounds from posterior draws, one spectrum at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.record import Record
from emgm_pp.spectra.screen import KEPT
from emgm_pp.uncertainty.hidden import LearnedPosterior
from emgm_pp.uncertainty.waves import WAVES


class DrawnSums(NamedTuple):
    """Weighted sums of the drawn backgrounds."""

    shift: np.ndarray  # (spectra, sums): how far they lie from the fit's
    errors: np.ndarray  # (spectra, draws, sums), about their median

    def covariance(self, side: int = 0) -> np.ndarray:
        """Return (spectra, sums, sums): of all draws, or of those on one side, -1 or 1."""
        errors = np.sqrt(2) * np.maximum(side * self.errors, 0) if side else self.errors
        return errors.mT @ errors / errors.shape[1]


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
        _require_same_data(record, posterior)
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
        intervals = [
            np.quantile(np.ascontiguousarray(b.T), ends, axis=1) for b in self._backgrounds()
        ]
        return np.stack(intervals, axis=1)

    def sums(self, weights: np.ndarray, shared: bool) -> DrawnSums:
        """`weights` is (sums, sorted channels). The results are in units of the noise."""
        self._require_spread()
        cleaner = self.record.spectra.cleaner
        weights = cleaner.restore(weights).T / cleaner.unit
        sums = np.array([drawn @ weights for drawn in self._backgrounds()])
        errors = sums - np.median(sums, axis=1, keepdims=True)
        if not shared and len(sums) > 1:
            errors = (errors - np.nanmean(errors, axis=0)) * np.sqrt(len(sums) / (len(sums) - 1))
        # The hidden error is skewed. It widens the interval, but must not move the estimate.
        plain = self.activations[:, self.record.rows] @ (self.components @ weights)
        shift = np.median(plain, axis=0) - np.asarray(self.record.product() @ weights)
        return DrawnSums(shift, errors)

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


def _require_same_data(record: Record, posterior: Any) -> None:
    """Refuse draws that were made from other spectra. Every sampler keeps what it observed."""
    try:
        observed = np.ravel(posterior["observed_data"][record.observed_name])
    except KeyError:
        return
    spectra = record.spectra
    is_kept = np.asarray(spectra.flags()) == KEPT
    own = np.sign(record.unit) * np.asarray(spectra.values, dtype=float)[is_kept]
    rounding = 1e-6 * np.abs(own).max()  # some samplers work in single precision
    if own.shape != observed.shape or np.abs(own - observed).max() > rounding:
        raise ValueError("the posterior belongs to another fit: it was drawn from other data")


def _hidden_amounts(samples: xr.Dataset, activations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the amounts of the hidden error's waves: (draws, spectra, waves), and common ones."""
    draws, spectra, _ = activations.shape
    if "hidden_error" in samples:
        own = samples["hidden_error"].values.reshape(draws, spectra, WAVES)
        return own, samples["hidden_error_common"].values.reshape(draws, WAVES)
    # The models of releases up to 0.3 lacked them. Seeded by the draws, they repeat with them.
    rng = np.random.default_rng(np.frombuffer(activations[-1].tobytes(), "u4"))
    return rng.standard_normal((draws, spectra, WAVES), "f4"), rng.standard_normal((draws, WAVES))
