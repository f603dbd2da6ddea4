"""One pass over a block: a Newton step for each spectrum, and the sums for the shared step."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgm_pp.common.activations import ActivationPrior
from emgm_pp.common.low_fit import LowFit
from emgm_pp.emg.newton import newton_steps
from emgm_pp.emg.pointwise import LOG_DENSITY, Derivatives
from emgm_pp.emg.residuals import Points, ResidualModel
from emgm_pp.maths.pairs import pair_products
from emgm_pp.spectra.blocks import Block

_SHORTENINGS = 12  # after which a step is given up
_SHORTER = 0.3


class Sums(NamedTuple):
    """All that the shared parameters need to know of the spectra; blocks simply add up."""

    likelihood: np.ndarray  # (SUMS,)
    gradient: np.ndarray  # (components, channels)
    curvature: np.ndarray  # (pairs of components, channels)


def residual_of(y: np.ndarray, activations: np.ndarray, components: np.ndarray) -> np.ndarray:
    background = activations @ components
    return np.subtract(y, background, out=background)


def sums_of(terms: Derivatives, activations: np.ndarray) -> Sums:
    curvature = pair_products(activations.T) @ terms.weight
    return Sums(terms.sums.sum(axis=0), activations.T @ terms.score, curvature)


class Sweep:
    """The work on one block, given the shared parameters."""

    def __init__(
        self,
        residuals: ResidualModel,
        components: np.ndarray,
        mixture: np.ndarray,
        prior: ActivationPrior,
    ) -> None:
        self.residuals = residuals
        self.components = components
        self.mixture = mixture  # sigma, lam and eps
        self.prior = prior

    def __call__(
        self, block: Block, activations: np.ndarray, pilot: np.ndarray
    ) -> tuple[np.ndarray, Sums]:
        points = self.residuals.points(block, pilot)
        activations, terms = self.improve(block.y, points, activations)
        return activations, sums_of(terms, activations)

    def first_activations(self, block: Block) -> np.ndarray:
        return self._low_fit.activations(block.y)

    @cached_property
    def _low_fit(self) -> LowFit:
        return LowFit(self.components, self.prior.precision)

    def improve(
        self, y: np.ndarray, points: Points, activations: np.ndarray
    ) -> tuple[np.ndarray, Derivatives]:
        """Take a Newton step for each spectrum; return the activations, and the terms there.

        A long step is shortened until the spectrum's own objective does not fall. After a short one
        the score is simply extrapolated. Either way, the log likelihood returned is the one
        before the step, which is exact.
        """
        terms = self._terms(y, points, activations)
        before = terms.sums[:, LOG_DENSITY].copy()
        step, size = newton_steps(
            terms.score, terms.weight, self.components, activations, self.prior
        )

        unchecked = np.flatnonzero(~(size < points.safe_step**2))
        for attempt in range(_SHORTENINGS + 2):
            if not unchecked.size:
                break
            if attempt:
                step[unchecked] *= _SHORTER if attempt <= _SHORTENINGS else 0.0
            is_all = len(unchecked) == len(y)
            some = (y, points) if is_all else (y[unchecked], points.subset(unchecked))
            tried = self._terms(*some, (activations + step)[unchecked])
            for whole, part in zip(terms, tried, strict=True):
                whole[unchecked] = part
            least = before[unchecked] - 1e-13 * np.abs(before[unchecked])  # rounding is not a fall
            unchecked = unchecked[~(tried.sums[:, LOG_DENSITY] >= least)]
        terms.sums[:, LOG_DENSITY] = before
        return activations + step, terms

    def _terms(self, y: np.ndarray, points: Points, activations: np.ndarray) -> Derivatives:
        terms = points.terms(residual_of(y, activations, self.components), self.mixture)
        from_mean = activations - self.prior.mean
        terms.sums[:, LOG_DENSITY] -= 0.5 * from_mean**2 @ self.prior.precision
        return terms
