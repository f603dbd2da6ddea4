"""What the network's outputs mean.

Training runs these same formulas on PyTorch's tensors, so they use only what both libraries have;
`xp` is the library. Their constants set what an untrained network says, and how far a trained one
can stray from that. The weights were trained with them, so they cannot change.
"""

from functools import cached_property
from typing import Any

import numpy as np

from emgm_pp.common.low_fit import quantile_weight
from emgm_pp.common.substrate import START_QUANTILE
from emgm_pp.learned.grid import BINS, KNOTS, PARTS, centres, interpolation
from emgm_pp.learned.residuals import LEVEL_SHARES

# The outputs for each bin.
_LEVELS = slice(0, 4)
_OFFSET = 4
_PEAK = 5
_STEP = 6
BIN_OUTPUTS = 7

# The outputs for each knot.
_FIRST_GAINS = slice(0, 6)
_LATER_GAINS = slice(6, 12)
_REACH = slice(12, 14)
_PEDESTAL = 14
_NOISE = 15
_COUNTING = 16
_CORRELATION = 17
_THRESHOLD = 18
_DIPS = 19
_ERROR_SCALE = 20
_COMMON = 21
KNOT_OUTPUTS = 22

_TO_BINS = interpolation(KNOTS, centres(BINS)).astype(np.float32)


class Terms:
    """What the network says of some spectra, in units of the fit's noise.

    Arrays are (..., bins), with the spectra on their first axes, unless they say otherwise.
    """

    def __init__(
        self, outputs: tuple[Any, Any], levels: Any, counts: Any, scale: Any, xp: Any = np
    ) -> None:
        """`levels` are those of the residuals; `counts` and `scale` are the binned spectra's."""
        for_bins, for_knots = outputs
        spectra = scale.shape[:-1]
        self._for_bins = for_bins.reshape(*spectra, BIN_OUTPUTS, BINS)
        self._for_knots = for_knots.reshape(*spectra, KNOT_OUTPUTS, KNOTS)
        self._levels = levels
        self._counts = counts
        self._scale = scale
        self._xp = xp

    @cached_property
    def weight(self) -> Any:
        """The precision with which a bin tells the background."""
        return self._level_weights.sum(axis=-2) * self._counts / self.noise**2

    @cached_property
    def shift(self) -> Any:
        """How far above the present background a bin tells it to be."""
        weights = self._level_weights
        level = (weights * self._levels).sum(axis=-2) / weights.sum(axis=-2)
        own_peak = self._sinh(self._bounded(self._for_bins[..., _OFFSET, :]))
        pedestal = self._sinh(self._in_bins(_PEDESTAL))
        return level * self._scale - (own_peak + pedestal) * self.noise / 2

    @cached_property
    def _level_weights(self) -> Any:
        """(..., 4, bins). Left to itself, a level counts less the further it is from zero."""
        xp = self._xp
        per_noise_of_part = xp.sqrt(xp.clip(self._counts / PARTS, 1, np.inf)) / self.noise_factor
        z = self._levels * per_noise_of_part[..., None, :]
        above = 1 + xp.clip(z - 2, 0, np.inf) ** 2
        below = 1 + xp.clip(z + 3, -np.inf, 0) ** 2
        learned = xp.exp(2 * self._bounded(self._for_bins[..., _LEVELS, :], 6.0))
        return xp.asarray(LEVEL_SHARES[:, None]) * learned / (above * xp.sqrt(below))

    def give_way_to_quantile_fit(self, share: np.ndarray) -> None:
        """Replace this share of each bin's weight and pull by those of a low quantile's fit."""
        z = LEVEL_SHARES @ self._levels
        kept = (1 - share) * self.weight
        added = share * 2 * quantile_weight(z, START_QUANTILE) * self._counts / self._scale**2
        pull = kept * self.shift + added * z * self._scale
        self.weight = kept + added
        self.shift = np.divide(pull, self.weight, out=self.shift, where=self.weight > 0)

    @cached_property
    def log_gains(self) -> tuple[Any, Any]:
        """Of the prior's amplitudes, as (..., 6, knots): the first component's, and the others'."""
        first = self._bounded(2 * self._for_knots[..., _FIRST_GAINS, :])
        later = self._bounded(2 * self._for_knots[..., _LATER_GAINS, :])
        return first, first + later

    @property
    def threshold(self) -> Any:
        """(...): how many times what noise could give a component needs to be kept."""
        return self._xp.exp(self._overall(_THRESHOLD))

    @cached_property
    def noise_factor(self) -> Any:
        """The noise, over the binned spectra's `scale`."""
        return self._xp.exp(self._in_bins(_NOISE))

    @cached_property
    def noise(self) -> Any:
        """The standard deviation of one channel, at the level of the background."""
        return self._scale * self.noise_factor

    @property
    def counting(self) -> Any:
        """The variance that each unit of a peak's height adds to the noise's."""
        return self._xp.exp(2 * self._in_bins(_COUNTING) - 3) * self.noise

    @property
    def correlation(self) -> Any:
        """(...): how many channels' noise counts as one."""
        return self._xp.exp(self._overall(_CORRELATION))

    @cached_property
    def reach(self) -> Any:
        """(..., 2, bins): that of the 90% interval away from the peaks, and towards them."""
        return self._xp.exp(2 * self._in_bins(_REACH)) * self.noise[..., None, :]

    @cached_property
    def bounded_reach(self) -> np.ndarray:
        """The same, but that it stops just beyond the data, since no peak is negative."""
        away = self.reach[..., 0, :]
        towards = self.reach[..., 1, :]
        room = np.maximum(LEVEL_SHARES @ self._levels, 0) * self._scale + self.noise
        towards = np.where(self._counts > 0, np.minimum(towards, room), towards)
        return np.stack([away, towards], axis=-2)

    @property
    def error_scale(self) -> Any:
        """(...): the length scale of the background's error, as a share of the axis."""
        return self._xp.exp(self._overall(_ERROR_SCALE) - 2)

    @property
    def common_odds(self) -> Any:
        """(...): the log odds of the share of that error's variance that the whole set has."""
        return self._overall(_COMMON)

    @property
    def peak_odds(self) -> Any:
        """The log odds that a channel's peaks exceed the noise."""
        return 2 * self._for_bins[..., _PEAK, :]

    @cached_property
    def peak_share(self) -> Any:
        """The same, as a probability."""
        return 0.5 + 0.5 * self._xp.tanh(self.peak_odds / 2)

    @property
    def step_odds(self) -> Any:
        """The log odds that the background jumps in a bin."""
        return 2 * self._for_bins[..., _STEP, :] - 6

    @property
    def dip_odds(self) -> Any:
        """(...): the log odds that the spectrum is upside down."""
        return 2 * self._overall(_DIPS) - 2

    def _bounded(self, output: Any, most: float = 10.0) -> Any:
        return most * self._xp.tanh(output / most)

    def _sinh(self, values: Any) -> Any:
        rising = self._xp.exp(values)  # NumPy's own sinh is ten times slower
        return (rising - 1 / rising) / 2

    def _in_bins(self, output: int | slice) -> Any:
        """Return an output for the knots, joined by straight lines."""
        knots = self._bounded(self._for_knots[..., output, :], 16.0)
        # Row by row, so that rounding does not depend on how many spectra there are.
        return (knots[..., None, :] @ self._xp.asarray(_TO_BINS))[..., 0, :]

    def _overall(self, output: int) -> Any:
        """Return the mean of an output over the knots."""
        return self._bounded(self._for_knots[..., output, :].mean(axis=-1))
