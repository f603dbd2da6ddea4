"""Backgrounds from posterior draws, one spectrum at a time.

With local peaks, NUTS takes each point's terms as given, so it cannot see what the peaks hide. The
posterior therefore has two more variables, `hidden_error` and `hidden_error_common`. They are the
amounts of `waves`, and bring each point's error up to the network's band.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.model.record import Record
from emgm_pp.uncertainty.sums import SumErrors
from emgm_pp.uncertainty.waves import WAVES


def hidden_errors(samples: xr.Dataset) -> dict[str, tuple]:
    """Return the two variables for these draws of the factors. Each is standard normal."""
    dims, shape = samples["activations"].dims[:-1], samples["activations"].shape[:-1]
    # Seeded by the draws, they follow `random_seed`, and yet no two fits share them.
    rng = np.random.default_rng(np.frombuffer(samples["activations"].values[:, -1].tobytes(), "u4"))
    return {
        name: ((*dims[:count], "hidden_wave"), rng.standard_normal((*shape[:count], WAVES), "f4"))
        for name, count in (("hidden_error_common", 2), ("hidden_error", len(dims)))
    }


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
        if record.state.local:
            # `pm.sample` of the fit's model gives none.
            if "hidden_error" not in samples:
                samples = xr.Dataset(hidden_errors(samples))
            self.hidden = samples["hidden_error"].values.reshape(total, -1, WAVES)
            self.common = samples["hidden_error_common"].values.reshape(total, WAVES)

    def backgrounds(self) -> xr.DataArray:
        if self.record.chosen is None:
            raise ValueError("choose the spectra to draw: all of them may not fit in memory")
        draws = np.stack(list(self._backgrounds()), axis=1)
        draws = draws.reshape(*self.chains, *self.record.chosen.shape, -1)
        return self.record.label_chosen(draws, "background", ("chain", "draw"))

    def band(self, prob: float) -> np.ndarray:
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
        record, usable = self.record, self.record.spectra.survey[0]
        errors = SumErrors(record.state, record.unit) if record.state.local else None
        for row, lowest in zip(np.arange(len(usable))[record.rows], record.lowest(), strict=True):
            drawn = (self.activations[:, row, None] @ self.components)[:, 0]
            if errors and usable[row]:
                drawn = drawn + self._hidden(errors, row, drawn.var(axis=0))
            yield np.maximum(drawn, lowest) + (0 if usable[row] else np.nan)

    def _hidden(self, errors: SumErrors, row: int, variance: np.ndarray) -> np.ndarray:
        one = self.record.of([row])
        cleaner, block = one.spectra.cleaner, one.spectra.source.take(np.array([row]))
        found = errors.corrected(block, *one.own_rows(), one.lowest())
        own = found.own_share[0]
        amounts = np.sqrt(own) * self.hidden[:, row] + np.sqrt(1 - own) * self.common
        z = amounts @ found.root[0].T @ cleaner.restore(found.shapes)
        missing = cleaner.restore(found.reach[:, 0]) ** 2 - variance / cleaner.unit**2
        away, towards = cleaner.unit * np.sqrt(np.maximum(missing, 0))
        return z * np.where(z < 0, away, towards)
