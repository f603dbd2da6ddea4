"""One pass over a block: a Newton step for each spectrum, and the sums for the shared step."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgm_pp.em.low_fit import LowFit
from emgm_pp.em.newton import ActivationPrior, newton_steps
from emgm_pp.em.pointwise import Terms
from emgm_pp.em.residuals import Points, Residuals
from emgm_pp.maths.pairs import pair_products
from emgm_pp.spectra.blocks import Block

_HALVINGS = 12


class Sums(NamedTuple):
    """All that the shared parameters need to know of the spectra; blocks simply add up."""

    likelihood: np.ndarray  # (SUMS,)
    gradient: np.ndarray  # (components, channels)
    curvature: np.ndarray  # (pairs of components, channels)


def residual_of(y: np.ndarray, activations: np.ndarray, components: np.ndarray) -> np.ndarray:
    background = activations @ components
    return np.subtract(y, background, out=background)


def sums_of(terms: Terms, activations: np.ndarray) -> Sums:
    curvature = pair_products(activations.T) @ terms.weight
    return Sums(terms.sums.sum(axis=0), activations.T @ terms.score, curvature)


class Sweep:
    """The work on one block, given the shared parameters."""

    def __init__(
        self,
        residuals: Residuals,
        components: np.ndarray,
        mixture: np.ndarray,
        mean: np.ndarray,
        precision: np.ndarray,
        blanks: range = range(0),
    ) -> None:
        self.residuals, self.components, self.mixture = residuals, components, mixture
        self.mean, self.precision = mean, precision  # of the activations
        self.prior = ActivationPrior(mean, precision, blanks)

    def __call__(
        self, block: Block, activations: np.ndarray, pilot: np.ndarray
    ) -> tuple[np.ndarray, Sums]:
        return self.of_points(block.y, self.residuals.points(block, pilot), activations)

    def of_points(
        self, y: np.ndarray, points: Points, activations: np.ndarray
    ) -> tuple[np.ndarray, Sums]:
        activations, terms = self.improve(y, points, activations)
        return activations, sums_of(terms, activations)

    def first_activations(self, block: Block) -> np.ndarray:
        return self._low_fit.activations(block.y)

    @cached_property
    def _low_fit(self) -> LowFit:
        return LowFit(self.components, self.precision)

    def improve(
        self, y: np.ndarray, points: Points, activations: np.ndarray
    ) -> tuple[np.ndarray, Terms]:
        """Take a Newton step for each spectrum; return the activations, and the terms there.

        A long step is halved until the spectrum's own objective does not fall. After a short one
        the score is simply extrapolated. Either way, the log likelihood returned is the one
        before the step, which is exact.
        """
        terms = self._terms(y, points, activations)
        before = terms.sums[:, 0].copy()
        step, size = newton_steps(
            terms.score, terms.weight, self.components, activations, self.prior
        )

        unchecked = np.flatnonzero(~(size < points.safe_step**2))
        for halving in range(_HALVINGS + 2):
            if not unchecked.size:
                break
            if halving:
                step[unchecked] *= 0.3 if halving <= _HALVINGS else 0.0
            is_all = len(unchecked) == len(y)
            some = (y, points) if is_all else (y[unchecked], points.subset(unchecked))
            tried = self._terms(*some, (activations + step)[unchecked])
            for whole, part in zip(terms, tried, strict=True):
                whole[unchecked] = part
            least = before[unchecked] - 1e-13 * np.abs(before[unchecked])  # rounding is not a fall
            unchecked = unchecked[~(tried.sums[:, 0] >= least)]
        terms.sums[:, 0] = before
        return activations + step, terms

    def _terms(self, y: np.ndarray, points: Points, activations: np.ndarray) -> Terms:
        terms = points.terms(residual_of(y, activations, self.components), self.mixture)
        terms.sums[:, 0] -= 0.5 * (activations - self.mean) ** 2 @ self.precision
        return terms
