"""A start for each spectrum on known components: a fit of a low quantile."""

import numpy as np

from emgm_pp.common.activations import ActivationPrior, best_activations

_QUANTILE = 0.15  # low, so as to start under dense peaks
_FEWEST_CHANNELS = 256
_CHANNELS_A_COMPONENT = 40
_TALLEST = 8  # channels of each component


class LowFit:
    """A few channels are plenty for a start, as long as a substrate's peaks are among them."""

    def __init__(self, components: np.ndarray, precision: np.ndarray) -> None:
        """`components` is (components, channels), and `precision` is that of their activations."""
        count, channels = components.shape
        stride = max(1, channels // max(_FEWEST_CHANNELS, _CHANNELS_A_COMPONENT * count))
        from_left = np.arange(0, (channels + 1) // 2, stride)
        from_both_ends = np.append(from_left, channels - 1 - from_left)
        tallest = np.argpartition(np.abs(components), -min(_TALLEST, channels))[:, -_TALLEST:]
        self._channels = np.union1d(from_both_ends, tallest)
        self._components = components.take(self._channels, axis=1)
        self._prior = ActivationPrior(np.zeros(count), precision / stride)

    def activations(self, y: np.ndarray, rounds: int = 7) -> np.ndarray:
        """Fit (spectra, channels) in units of the noise, by reweighted least squares."""
        y = y.take(self._channels, axis=1)
        is_measured = ~np.isnan(y)
        y[~is_measured] = 0
        activations = np.zeros((len(y), len(self._components)))
        for _ in range(rounds):
            left = y - activations @ self._components
            weight = is_measured * quantile_weight(left, _QUANTILE)
            activations = best_activations(activations, weight, left, self._components, self._prior)
        return activations


def quantile_weight(residual: np.ndarray, quantile: float) -> np.ndarray:
    """Return the weights under which least squares fits a quantile.

    Residuals are in units of the noise. Within the noise, the loss's corner is rounded.
    """
    is_below = residual <= 0
    side = quantile + is_below * residual.dtype.type(1 - 2 * quantile)
    return side / np.abs(residual).clip(1, np.inf)
