"""Spectra on the grid that they are learned on, and the weighted least squares of one round."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emgm_pp.em.bounds import non_negative
from emgm_pp.em.sweep import Terms, normal_equations, pair_products
from emgm_pp.maths.bins import Bins, bins_of
from emgm_pp.maths.priors import damped
from emgm_pp.model.mixture import Peaks
from emgm_pp.model.noise import Noise
from emgm_pp.spectra.blocks import Block


class Weighed(NamedTuple):
    """The Gaussian that stands in for each point's mixture. Arrays are (spectra, grid)."""

    target: np.ndarray  # the data less the peaks' cores and the faint peaks
    weight: np.ndarray
    doubt: np.ndarray
    tail: np.ndarray
    far: np.ndarray
    strength: np.ndarray  # (spectra,)


@dataclass(frozen=True)
class Gridded:
    y: np.ndarray
    variance: np.ndarray  # of the noise, raised where that is correlated
    grid: Bins  # from the channels to these points
    sigma: float

    @classmethod
    def of(cls, block: Block, level: np.ndarray, noise: Noise, grid: Bins) -> "Gridded":
        """`level` is a rough background, over the channels."""
        y, counts = grid.mean_and_count(block.y)
        variance = grid.mean(noise.deviation(block, level) ** 2) * (noise.correlation / counts)
        return cls(y, variance, grid, noise.sigma)

    def subset(self, rows: np.ndarray) -> "Gridded":
        return replace(self, y=self.y[rows], variance=self.variance[rows])

    def weigh(
        self, level: np.ndarray, shares: np.ndarray, peaks: Peaks, misfit: np.ndarray | float = 0.0
    ) -> Weighed:
        """Look over the data less `level`; `misfit` is a further variance in the peaks' bins."""
        bins = peaks.widths.bins(self.grid.edges[-1])
        inner = bins if self.grid.is_identity else bins_of(self.grid.count)
        residual, counts = inner.mean_and_count(self.y - level)
        variance = self.variance if inner.is_identity else inner.mean(self.variance) / counts
        found = peaks.look(residual, variance + misfit, shares, bins)
        doubt = inner.spread(found.doubt + misfit)
        weight = 1 / (
            self.variance + (doubt if inner.is_identity else doubt * inner.spread(counts))
        )
        strength = peaks.strength(found, self.sigma)
        target = self.y - inner.spread(found.excess)
        target -= strength[:, None] * self.grid.mean(peaks.faint)
        if (gaps := np.isnan(target)).any():
            target[gaps] = weight[gaps] = 0
        return Weighed(
            target, weight, doubt, inner.spread(found.tail), inner.spread(found.far), strength
        )


def best_activations(
    weighed: Weighed,
    components: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    blanks: range,
    start: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each spectrum's activations and Lorentzian share, and their posterior precision."""
    terms = Terms(
        np.empty(0), weighed.weight * residual_at(weighed, components, start), weighed.weight
    )
    gradient, curvature = normal_equations(
        terms, components, pair_products(components), weighed.tail
    )
    curvature = damped(curvature + np.diag(precision))
    gradient += precision * (mean - start)
    best = start + np.linalg.solve(curvature, gradient[..., None])[..., 0]
    return non_negative(best, curvature, blanks), curvature


def residual_at(weighed: Weighed, components: np.ndarray, activations: np.ndarray) -> np.ndarray:
    residual = activations[:, :-1] @ components
    residual += activations[:, -1:] * weighed.tail
    return np.subtract(weighed.target, residual, out=residual)
