"""Keeps a steep straight line from passing for detail.

The fit takes a background that rises far for one that bends much, as is true of most. Of a straight
line it is not. So the tilt beyond what the curve's own bends explain is taken out of all that the
fit judges by, and goes to the background as it is.
"""

import numpy as np

from emgm_pp.learned.grid import centres

PLAIN_TILT = 300.0  # times the noise, from end to end; the network copes with this on any curve
_TILT_OF_BENDS = 40.0  # times a curve's typical distance from its straight line


def excess_tilt(curves: np.ndarray, plain: float = PLAIN_TILT) -> np.ndarray:
    """Return it as (..., 1), from end to end. The curves are on equal stretches of the axis."""
    if np.ptp(curves, axis=-1).max() < plain:
        return np.zeros((*curves.shape[:-1], 1))
    count = curves.shape[-1]
    lag = count // 4
    rises = curves[..., lag:] - curves[..., :-lag]
    tilt = _median(rises) * count / lag  # a median, so that peaks do not sway it
    levelled = curves - tilt * ramp(count)
    bends = _median(np.abs(levelled - _median(levelled)))
    explained = plain + _TILT_OF_BENDS * bends
    return tilt - np.clip(tilt, -explained, explained)


def ramp(count: int) -> np.ndarray:
    """Return a line of unit tilt and zero mean, on so many equal stretches of the axis."""
    return centres(count) - 0.5


def _median(values: np.ndarray) -> np.ndarray:
    """On short rows, sorting is several times as quick as `np.median`."""
    count = values.shape[-1]
    middle = np.sort(values, axis=-1)[..., (count - 1) // 2 : count // 2 + 1]
    return middle.mean(axis=-1, keepdims=True)
