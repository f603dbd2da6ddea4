"""A start for each spectrum on known components: a fit of a low quantile."""

import numpy as np

from emgm_pp.em.newton import fill_step
from emgm_pp.maths.jit import SUMMING, OutRow, OutRows, Row, Rows, kernel

_QUANTILE = 0.15  # low, so as to start under dense peaks
_STEPS = 7


class LowFit:
    """A few channels are plenty for a start, as long as a substrate's peaks are among them."""

    def __init__(self, components: np.ndarray, precision: np.ndarray) -> None:
        count, channels = components.shape
        stride = max(1, channels // max(128, 40 * count))
        tallest = np.argpartition(np.abs(components), -min(8, channels))[:, -8:]
        some = np.arange(0, (channels + 1) // 2, stride)
        self._channels = np.union1d(np.append(some, channels - 1 - some), tallest)
        self._known = components.take(self._channels, axis=1), precision / stride

    def activations(self, y: np.ndarray) -> np.ndarray:
        count, channels = self._known[0].shape
        activations = np.zeros((len(y), count))
        work = np.empty((3, channels)), np.empty((count, count)), np.empty(count)
        _fit(*self._known, *work, y.take(self._channels, axis=1), activations)
        return activations


@kernel(SUMMING)
def _fit(
    components: Rows,
    precision: Row,
    work: OutRows,
    matrix: OutRows,
    step: OutRow,
    residuals: OutRows,
    activations: OutRows,
) -> None:
    """Reweight least squares, for a loss whose corner is rounded within the noise."""
    score, weight, change = work[0], work[1], work[2]
    for row in range(len(residuals)):
        residual = residuals[row]
        for _ in range(_STEPS):
            for i in range(len(residual)):
                value = residual[i] if residual[i] == residual[i] else 0.0
                side = _QUANTILE if value > 0 else 1.0 - _QUANTILE
                weight[i] = side / max(abs(value), 1.0) if residual[i] == residual[i] else 0.0
                score[i] = weight[i] * value
            for j in range(len(step)):
                step[j] = -precision[j] * activations[row, j]
            fill_step(score, weight, components, precision, matrix, change, step)
            for j in range(len(step)):
                activations[row, j] += step[j]
            for i in range(len(residual)):
                residual[i] -= change[i]
