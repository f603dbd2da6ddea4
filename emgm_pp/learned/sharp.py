"""Components with sharp peaks, which no smooth prior holds: substrates and measured blanks.

Each spectrum has its own *scale* of each of them. Scales are (spectra, parts).
"""

from typing import NamedTuple

import numpy as np

from emgm_pp.common.activations import ActivationPrior
from emgm_pp.common.bounds import non_negative
from emgm_pp.learned.binned import Binned
from emgm_pp.learned.floor import rough_floor
from emgm_pp.learned.grid import BINS, PARTS, Grid, coarser
from emgm_pp.maths.filters import blurred

_MISFIT = 0.03  # of its height: how much a substrate's peak changes shape between spectra
_LEAST_SPREAD = 0.1  # of a substrate's scales about their median, as a share of it
_SIGNIFICANT = 3.0  # standard errors that a channel of a substrate needs to be kept
_NO_VARIANCE = 1e-6  # stands for none, beside a noise of 1


class SharpParts(NamedTuple):
    """The substrates come first, and then the blanks."""

    shapes: np.ndarray  # (parts, channels)
    substrates: int
    variance: np.ndarray  # (parts, channels), of their prior

    def peaks(self, grid: Grid) -> np.ndarray:
        """Return the shapes, with each blank's floor taken off."""
        peaks = self.shapes.copy()
        blanks = peaks[self.substrates :]
        if len(blanks):
            floor = grid.interpolated(rough_floor(grid.parts(blanks)))
            blanks[:] = np.maximum(blanks - floor, 0)
        return peaks

    def scale_prior(self, scales: np.ndarray) -> ActivationPrior:
        """A blank's scale is free, but not negative.

        A substrate's is held near those of the other spectra, since too low a scale would pass for
        peaks.
        """
        is_substrate = np.arange(len(self.shapes)) < self.substrates
        lower, middle, upper = np.quantile(scales, (0.1, 0.5, 0.9), axis=0)
        narrow = (upper - lower) ** 2 + (_LEAST_SPREAD * middle) ** 2
        vague = 1e8 * (1 + upper**2)
        variance = np.where(is_substrate, narrow, vague) + 1e-8
        blanks = range(self.substrates, len(self.shapes))
        return ActivationPrior(middle * is_substrate, 1 / variance, blanks)

    def reshaped(self, scales: np.ndarray, excess: np.ndarray, noise: np.ndarray) -> "SharpParts":
        """Fit the substrates, channel by channel, to the floor of what the smooth parts leave.

        `excess` is what they leave. It and the noise are (spectra, channels).
        """
        shapes = self.shapes.copy()
        variance = self.variance.copy()
        is_measured = ~np.isnan(excess)
        substrates = scales[:, : self.substrates] @ shapes[: self.substrates]
        scatter = noise**2 + (_MISFIT * substrates) ** 2
        for number in range(self.substrates):
            scale = scales[:, number]
            for _ in range(3):
                left = np.where(is_measured, excess - scales @ shapes, 0)
                own_peak = np.maximum(left / np.sqrt(scatter) - 1, 0)
                weight = is_measured / (scatter * (1 + own_peak**2) ** 2)
                precision = scale**2 @ weight + 1e-12
                shapes[number] += scale @ (weight * left) / precision
            # Only what stands clear of the noise is kept; the rest is the smooth components'.
            power = blurred(shapes[number] ** 2, (1, 2)) + 1e-300
            least_power = np.maximum(_SIGNIFICANT**2 / precision, scatter.mean(axis=0))
            share = np.clip(1 - least_power / power, 0, 1)
            shapes[number] *= share
            variance[number] = power * share + _NO_VARIANCE
        return self._replace(shapes=shapes, variance=variance)


def best_scales(
    scales: np.ndarray,
    weight: np.ndarray,
    shift: np.ndarray,
    shapes: np.ndarray,
    smooth_root: np.ndarray,
    prior: ActivationPrior,
) -> np.ndarray:
    """Fit each spectrum's scales while its smooth background gives way.

    All is in the bins. The rows of `smooth_root` are smooth curves whose amounts are standard
    normal under that background's prior.
    """
    count = len(shapes)
    design = np.vstack([shapes, smooth_root])
    prior_curvature = np.diag(np.append(prior.precision, np.ones(len(smooth_root))))
    best = np.empty(scales.shape)
    for row, scale in enumerate(scales):
        curvature = (design * weight[row]) @ design.T + prior_curvature
        gradient = design @ (weight[row] * shift[row])
        gradient[:count] += prior.precision * (prior.mean - scale)
        optimum = np.linalg.solve(curvature, gradient)
        optimum[:count] += scale
        if prior.blanks:
            optimum = non_negative(optimum, curvature, prior.blanks)
        best[row] = optimum[:count]
    return best


def allowing_for(peaks: np.ndarray | None, binned: Binned) -> Binned:
    """Raise the noise by the changes of shape of sharp parts' peaks, given in the bins' parts."""
    if peaks is None:
        return binned
    # No taller than the data, or a scale that is too large would excuse its own misfit.
    peaks = np.minimum(np.abs(peaks), np.ptp(binned.parts, axis=1, keepdims=True))
    # Unlike noise, a misfit does not average away over the channels of a part.
    channels_of_part = np.maximum(binned.counts / PARTS, 1)
    misfit = _MISFIT**2 * coarser(peaks**2, BINS) * channels_of_part
    return binned._replace(scale=np.sqrt(binned.scale**2 + misfit))
