"""The long tails of peaks: share × (near + far_share × far), where near + far is a Lorentzian.

The far part is a Lorentzian of the same strength and many times the width. Its share is learned
apart from the rest, since real lines seldom keep to 1/d² for ever.
"""

import math
from dataclasses import dataclass

import numpy as np

from emgm_pp.maths.jit import helper

FAR_SHARE = 0.6  # before any data
_SHARE, _SPREAD = 0.5, 0.35  # the Lorentzian share before any data; the doubt of both
_FIRST_SHARE = 0.25  # low, since tails assumed under Gaussian peaks sink the background
_MOST_SHARE, _LONGEST_STEP = 1.2, 0.3
_FAR_WIDTH = 8.0  # times the peak's
_LORENTZIAN_CORE = 2 * math.atan(math.sqrt(3))  # area above a quarter height, per height × width
_NEGLIGIBLE = 0.02  # of the noise


@helper()
def add_tails(
    top: int,
    width: float,
    area: float,
    noise: float,
    near: np.ndarray,
    far: np.ndarray,
    first: float,
    stride: int,
) -> None:
    """Add a peak's tails: `near` has every bin, and `far` nodes at first, first + stride, ..."""
    strength, inner = area * width / _LORENTZIAN_CORE, width * width
    outer = _FAR_WIDTH**2 * max(inner, 1.0)
    for node in range(len(far)):
        apart = first + node * stride - top
        far[node] += strength / (apart * apart + outer)
    strength *= outer - inner
    reach = int(min(math.sqrt(math.sqrt(strength / (_NEGLIGIBLE * noise))), float(len(near))))
    start = max(top - reach, 0)
    part = near[start : top + reach + 1]
    for i in range(len(part)):
        square = float(start + i - top) * float(start + i - top)
        part[i] += strength / ((square + inner) * (square + outer))


@dataclass(frozen=True)
class TailPrior:
    """The Normal prior of each spectrum's Lorentzian share."""

    mean: float = _FIRST_SHARE
    variance: float = _SPREAD**2

    def learned(self, shares: np.ndarray, variances: np.ndarray) -> "TailPrior":
        """Return the prior that the spectra's shares and their posterior variances suggest."""
        informed, offsets = np.clip(1 - variances / self.variance, 0, 1), shares - self.mean
        moved = offsets.sum() / (informed.sum() + 1e-3)
        offsets -= informed * moved
        # Two imagined spectra at ±0.1 keep the variance from collapsing.
        variance = min((offsets @ offsets + 0.02) / (informed.sum() + 2), _SPREAD**2)
        mean = np.clip(self.mean + moved * informed.mean(), 0, _MOST_SHARE)
        return TailPrior(float(mean), float(variance))

    def step(self, far_share: float, terms: np.ndarray) -> np.ndarray:
        """Return a bounded step in the mean and the far share, given [gradient | curvature]."""
        now, step = np.array([self.mean, far_share]), np.zeros(2)
        slope = terms[:, 0] + ([_SHARE, FAR_SHARE] - now) / _SPREAD**2
        stiffness = (terms[:, 1:] + terms[:, 1:].T) / 2 + np.eye(2) / _SPREAD**2
        low, high = np.clip([-now, _MOST_SHARE - now], -_LONGEST_STEP, _LONGEST_STEP)
        for i in (0, 1) * 6:
            best = step[i] + (slope[i] - stiffness[i] @ step) / abs(stiffness[i, i])
            step[i] = min(max(best, low[i]), high[i])
        return step
