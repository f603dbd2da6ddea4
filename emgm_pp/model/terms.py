"""What the network's outputs mean.

Training runs these same formulas on PyTorch's tensors, so they use only what both libraries have;
`xp` is the library.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from emgm_pp.model.grid import BINS, KNOTS, centres, interpolation
from emgm_pp.model.inputs import SHARES

# The outputs for each bin, and for each knot.
LEVELS, OFFSET, PEAK, STEP, BIN_OUTPUTS = slice(0, 4), 4, 5, 6, 7
FIRST_GAINS, LATER_GAINS, BAND = slice(0, 6), slice(6, 12), slice(12, 14)
PEDESTAL, NOISE, COUNTING, CORRELATION, THRESHOLD, DIPS, REACH, COMMON, KNOT_OUTPUTS = range(14, 23)

_TO_BINS = interpolation(KNOTS, centres(BINS)).astype(np.float32)


class HeldTerms(NamedTuple):
    """Those that the likelihood is made of."""

    weight: np.ndarray
    shift: np.ndarray
    peak_share: np.ndarray
    noise: np.ndarray  # with any allowance for a substrate's changes of shape
    noise_factor: np.ndarray  # times the `scale` of the binned spectra, it is the noise alone


class Terms:
    """Arrays have the spectra on their first axes, and the bins on their last."""

    def __init__(
        self, outputs: tuple[Any, Any], levels: Any, counts: Any, scale: Any, xp: Any = np
    ) -> None:
        shape = scale.shape[:-1]
        self.of_bins, self.of_knots = (part.reshape(*shape, *part.shape[1:]) for part in outputs)
        self._levels, self._counts, self._scale, self._xp = levels, counts, scale, xp

    def held(self) -> HeldTerms:
        return HeldTerms(*(getattr(self, name) for name in HeldTerms._fields))

    def _bounded(self, output: Any, most: float = 10.0) -> Any:
        return most * self._xp.tanh(output / most)

    def _spread(self, output: int | slice) -> Any:
        knots = self._bounded(self.of_knots[..., output, :], 16.0)
        # Row by row, so that rounding does not depend on how many spectra there are.
        return (knots[..., None, :] @ self._xp.asarray(_TO_BINS))[..., 0, :]

    def _overall(self, output: int) -> Any:
        return self._bounded(self.of_knots[..., output, :].mean(axis=-1))

    @cached_property
    def noise_factor(self) -> Any:
        return self._xp.exp(self._spread(NOISE))

    @cached_property
    def noise(self) -> Any:
        """The standard deviation of one channel, at the level of the background."""
        return self._scale * self.noise_factor

    @cached_property
    def _level_weights(self) -> Any:
        """Left to itself, a level counts less the further it is from the background."""
        xp = self._xp
        in_part = xp.sqrt(xp.clip(self._counts * float(SHARES[0]), 1, None)) / self.noise_factor
        z = self._levels * in_part[..., None, :]
        above, below = 1 + xp.clip(z - 2, 0, None) ** 2, 1 + xp.clip(z + 3, None, 0) ** 2
        learned = xp.exp(2 * self._bounded(self.of_bins[..., LEVELS, :], 6.0))
        return xp.asarray(SHARES[:, None]) * learned / (above * xp.sqrt(below))

    @cached_property
    def weight(self) -> Any:
        """The precision with which a bin tells the background."""
        return self._level_weights.sum(axis=-2) * self._counts / self.noise**2

    @cached_property
    def shift(self) -> Any:
        """How far above the present background it tells it to be."""
        xp, weights = self._xp, self._level_weights
        level = (weights * self._levels).sum(axis=-2) / weights.sum(axis=-2)
        offset, pedestal = self._bounded(self.of_bins[..., OFFSET, :]), self._spread(PEDESTAL)
        peak = xp.sinh(offset) + xp.sinh(pedestal)
        return level * self._scale - peak * self.noise / 2

    def give_way(self, share: np.ndarray, quantile: float) -> None:
        """Replace this share of each bin's weight and pull by those of a quantile fit."""
        z, kept = SHARES @ self._levels, (1 - share) * self.weight
        side = 2 * np.where(z > 0, quantile, 1 - quantile) / np.maximum(np.abs(z), 1)
        added = share * side * self._counts / self._scale**2
        pull, self.weight = kept * self.shift + added * z * self._scale, kept + added
        self.shift = np.divide(pull, self.weight, out=self.shift, where=self.weight > 0)

    @cached_property
    def log_gains(self) -> tuple[Any, Any]:
        """Of the prior's amplitudes at the knots: the first component's, and the others'."""
        first = self._bounded(2 * self.of_knots[..., FIRST_GAINS, :])
        later = self._bounded(2 * self.of_knots[..., LATER_GAINS, :])
        return first, first + later

    @cached_property
    def band(self) -> Any:
        """(..., 2, bins): how far the 90% band reaches away from the peaks, and towards them."""
        return self._xp.exp(2 * self._spread(BAND)) * self.noise[..., None, :]

    @cached_property
    def bounded_band(self) -> np.ndarray:
        """The same, but that it stops just beyond the data, since no peak is negative."""
        room = np.maximum(SHARES @ self._levels, 0) * self._scale + self.noise
        away, towards = np.moveaxis(self.band, -2, 0)
        return np.stack([away, np.where(self._counts > 0, np.minimum(towards, room), towards)], -2)

    @property
    def counting(self) -> Any:
        """The variance that each unit of a peak's height adds to the noise's."""
        return self._xp.exp(2 * self._spread(COUNTING) - 3) * self.noise

    @property
    def correlation(self) -> Any:
        """How many channels' noise counts as one."""
        return self._xp.exp(self._overall(CORRELATION))

    @property
    def threshold(self) -> Any:
        """How many times what noise could give a component needs, in this spectrum's view."""
        return self._xp.exp(self._overall(THRESHOLD))

    @property
    def error_scale(self) -> Any:
        """The length scale of the background's error, as a share of the axis."""
        return self._xp.exp(self._overall(REACH) - 2)

    @property
    def common_odds(self) -> Any:
        """The log odds of the share of that error's variance that the whole set has."""
        return self._overall(COMMON)

    @property
    def peak_odds(self) -> Any:
        """The log odds that a channel's peaks exceed the noise."""
        return 2 * self.of_bins[..., PEAK, :]

    @cached_property
    def peak_share(self) -> Any:
        return 0.5 + 0.5 * self._xp.tanh(self.peak_odds / 2)

    @property
    def step_odds(self) -> Any:
        return 2 * self.of_bins[..., STEP, :] - 6

    @property
    def dip_odds(self) -> Any:
        """The log odds that the spectrum is upside down."""
        return 2 * self._overall(DIPS) - 2
