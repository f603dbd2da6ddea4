"""Components with sharp peaks, which no smooth prior holds: substrates and measured blanks."""

from typing import NamedTuple

import numpy as np

from emgm_pp.em.bounds import non_negative
from emgm_pp.em.start import common_part
from emgm_pp.maths.filters import blurred, bridged
from emgm_pp.model.binned import Binned
from emgm_pp.model.floor import rough_floor
from emgm_pp.model.grid import BINS, PARTS, Grid, coarser

_MISFIT = 0.03  # of its height: how much a substrate's peak changes shape between spectra


class SharpParts(NamedTuple):
    """The substrates come first, and then the blanks."""

    shapes: np.ndarray  # (parts, channels)
    scales: np.ndarray  # (spectra, parts)
    substrates: int
    variance: np.ndarray  # (substrates, channels), of their prior

    def scale_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the precision of each part's scale.

        A substrate's is held near the others', since too low a scale would pass for peaks.
        """
        is_substrate = np.arange(len(self.shapes)) < self.substrates
        lower, middle, upper = np.quantile(self.scales, (0.1, 0.5, 0.9), axis=0)
        narrow, wide = (upper - lower) ** 2 + (middle / 10) ** 2, 1e8 * (1 + upper**2)
        variance = np.where(is_substrate, narrow, wide)
        return middle * is_substrate, 1 / (variance + 1e-8)

    def in_parts(self, grid: Grid) -> np.ndarray | float:
        return self.scales @ grid.parts(self.shapes) if len(self.shapes) else 0.0

    def peaks(self, grid: Grid) -> np.ndarray:
        """Return the shapes, with each blank's floor taken off."""
        substrates, blanks = np.vsplit(self.shapes, [self.substrates])
        if len(blanks):
            floor = rough_floor(grid.parts(blanks), 0.0, 0.0, False, is_low=False)
            blanks = np.maximum(blanks - grid.interpolated(floor), 0)
        return np.vstack([substrates, blanks])

    def with_first_substrates(self, excess: np.ndarray, count: int) -> "SharpParts":
        """Add those that stay under most of what stands above a rough floor."""
        excess, shapes, scales = bridged(excess).copy(), [], []
        for number in range(count):
            shape, scale = common_part(excess, first=number == 0)
            excess -= np.outer(scale, shape)
            shapes.append(shape)
            scales.append(scale)
        whole = np.vstack([*shapes, self.shapes]), np.column_stack([*scales, self.scales])
        return SharpParts(*whole, count, np.square(shapes))

    def rescaled(
        self, weight: np.ndarray, shift: np.ndarray, smooth_covariance: np.ndarray, grid: Grid
    ) -> "SharpParts":
        """Fit each spectrum's scales while its smooth background gives way.

        `smooth_covariance` is a root of that background's prior, as (any, bins).
        """
        shapes, scales = grid.bins(self.shapes), self.scales.copy()
        design = np.vstack([shapes, smooth_covariance])
        (mean, precision), rest = self.scale_prior(), len(smooth_covariance)
        prior = np.r_[precision, np.ones(rest)]
        blanks = range(self.substrates, len(shapes))
        for scale, own_weight, own_shift in zip(scales, weight, shift, strict=True):
            curvature = (design * own_weight) @ design.T + np.diag(prior)
            best = np.linalg.solve(
                curvature,
                design @ (own_weight * own_shift) + np.pad(precision * (mean - scale), (0, rest)),
            )
            best[: len(shapes)] += scale
            scale[:] = (non_negative(best, curvature, blanks) if blanks else best)[: len(shapes)]
        return self._replace(scales=scales)

    def reshaped(self, excess: np.ndarray, noise: np.ndarray) -> "SharpParts":
        """Fit the substrates, channel by channel, to the floor of what the smooth parts leave."""
        shapes, variance, count = self.shapes.copy(), self.variance.copy(), self.substrates
        is_measured = ~np.isnan(excess)
        spread = noise**2 + (_MISFIT * self.scales[:, :count] @ shapes[:count]) ** 2
        for number, scale in enumerate(self.scales.T[:count]):
            for _ in range(3):
                left = np.where(is_measured, excess - self.scales @ shapes, 0)
                above = np.maximum(left / np.sqrt(spread) - 1, 0)  # the sample's own peaks
                weight = is_measured / (spread * (1 + above**2) ** 2)
                precision = scale**2 @ weight + 1e-12
                shapes[number] += scale @ (weight * left) / precision
            # Only what stands clear of the noise is kept; the rest is the smooth components'.
            power = blurred(shapes[number] ** 2, (1, 2)) + 1e-300
            share = np.clip(1 - 9 / (power * np.minimum(precision, 9 / spread.mean(axis=0))), 0, 1)
            shapes[number] *= share
            variance[number] = power * share + 1e-6
        return self._replace(shapes=shapes, variance=variance)


def allowing_for(peaks: np.ndarray | None, binned: Binned) -> Binned:
    """Raise the noise by the changes of shape of sharp parts' peaks, given in the bins' parts."""
    if peaks is None:
        return binned
    # No taller than the data, or a scale that is too large would excuse its own misfit.
    peaks = np.minimum(np.abs(peaks), np.ptp(binned.parts, axis=1, keepdims=True))
    misfit = _MISFIT**2 * coarser(peaks**2, BINS) * np.maximum(binned.counts / PARTS, 1)
    return binned._replace(scale=np.sqrt(binned.scale**2 + misfit))
