"""How the default model's errors go together along the axis.

The error is its interval times a Gaussian process (Matérn 3/2), written as a sum of waves.
"""

import numpy as np

_FREQUENCIES = np.pi * np.r_[0:13, 1:13]  # the period is twice the axis, so the ends stay apart
WAVES = len(_FREQUENCIES)
_PHASES = np.pi / 2 * (np.arange(WAVES) > WAVES // 2)


def waves(places: np.ndarray) -> np.ndarray:
    """Return the cosines and sines at shares of the axis: (waves, places)."""
    return np.cos(_FREQUENCIES[:, None] * places - _PHASES[:, None])


def wave_sizes(length_scales: np.ndarray) -> np.ndarray:
    """Return the standard deviations that give the process unit variance: (spectra, waves)."""
    power = (1 + (_FREQUENCIES * length_scales[:, None]) ** 2) ** -2.0
    power[:, 0] /= 2
    return np.sqrt(power / power[:, _PHASES == 0].sum(axis=1, keepdims=True))
