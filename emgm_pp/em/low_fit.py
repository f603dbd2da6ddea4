"""A start for each spectrum on known components: a fit of a low quantile."""

import numpy as np

from emgm_pp.em.newton import ActivationPrior, newton_steps
from emgm_pp.em.residuals import QuantileLoss

_LOSS = QuantileLoss(0.15, corner=1.0)  # low, so as to start under dense peaks
_STEPS = 7


class LowFit:
    """A few channels are plenty for a start, as long as a substrate's peaks are among them."""

    def __init__(self, components: np.ndarray, precision: np.ndarray) -> None:
        count, channels = components.shape
        stride = max(1, channels // max(256, 40 * count))
        tallest = np.argpartition(np.abs(components), -min(8, channels))[:, -8:]
        some = np.arange(0, (channels + 1) // 2, stride)
        self._channels = np.union1d(np.append(some, channels - 1 - some), tallest)
        self._components = components.take(self._channels, axis=1)
        self._prior = ActivationPrior(np.zeros(count), precision / stride)

    def activations(self, y: np.ndarray) -> np.ndarray:
        """Reweight least squares, for a loss whose corner is rounded within the noise."""
        y, activations = y.take(self._channels, axis=1), np.zeros((len(y), len(self._components)))
        for _ in range(_STEPS):
            _, score, weight = _LOSS.terms(y - activations @ self._components, np.empty(0))
            steps = newton_steps(score, weight, self._components, activations, self._prior)
            activations += steps.step
        return activations
