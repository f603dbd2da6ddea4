"""The least squares of a sweep while the components are free.

A spectrum's amounts are its coefficients of the functions, and then its scales of the sharp parts.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgm_pp.learned import low_rank
from emgm_pp.learned.binned import Binned
from emgm_pp.learned.grid import NODES, coarser
from emgm_pp.learned.pooling import pooling_factor
from emgm_pp.learned.sample import Sample
from emgm_pp.learned.sharp import SharpParts, best_scales
from emgm_pp.learned.smoothness import SCALES, covariance_of
from emgm_pp.learned.terms import Terms
from emgm_pp.learned.weighing import Shapes, Weigher

MOST_COMPONENTS = 12  # that are chosen automatically; a sweep's time is cubic in their number
_LEAST_SHARE = 0.1  # of signal, in a component that the user's rank asks for
# The most that each term of the prior may be, in spans of the data. Functions that cancel beyond
# an end would otherwise widen each other's priors without limit.
WIDEST_PRIOR = 3 * np.append(SCALES / SCALES[0], 1)[:, None]


class Factors(NamedTuple):
    """Low-rank backgrounds, and the two solves that gave them."""

    coefficients: np.ndarray  # (components, functions)
    activations: np.ndarray  # (spectra, components)
    scales: np.ndarray  # (spectra, sharp parts)
    directions: np.ndarray  # the activations that were held while the coefficients were found
    roots: np.ndarray  # (components, functions, functions), of the coefficients' prior
    standard: np.ndarray  # the coefficients, in units of that prior
    activation_precision: np.ndarray  # (components,), of their prior
    pooling: np.ndarray  # (1, bins): the factor of the weights while the coefficients were found

    @property
    def amounts(self) -> np.ndarray:
        return np.hstack([self.activations @ self.coefficients, self.scales])


@dataclass(frozen=True)
class FreeComponents:
    """Solves for all the spectra of a sample together."""

    sample: Sample
    sharp: SharpParts
    rank: int | None  # None: as many components as stand out from the noise
    is_joint = True

    @property
    def weigher(self) -> Weigher:
        return self.sample.weigher

    @cached_property
    def shapes(self) -> Shapes:
        return self.sample.shapes(self.sharp)

    def solve(self, binned: Binned, amounts: np.ndarray, terms: Terms) -> Factors:
        """Fit the scales, choose the components, and fit those and their activations."""
        space = self.sample.space
        functions = self.sample.in_bins
        own, scales = np.hsplit(amounts, [space.size])
        weight = terms.weight.astype(float)
        shift = terms.shift.astype(float)

        # The prior, from the backgrounds' own detail and the network's gains.
        allowed = space.allowed(self.weigher.length_scale, self.weigher.peak_width)
        noise = np.exp(np.log(coarser(terms.noise, NODES)).mean(axis=0, keepdims=True))
        first_gains, later_gains = (
            np.exp(np.vecmat(gains.mean(axis=0), space.gain_spread)) for gains in terms.log_gains
        )
        if len(own) > 1 or len(self.sharp.shapes):
            typical = low_rank.typical_covariance(space, own, noise, allowed, first_gains)

        if len(self.sharp.shapes):
            sharp = self.shapes.in_bins[space.size :]
            smooth_root = low_rank.prior_root(typical).T @ functions
            prior = self.sharp.scale_prior(scales)
            before = scales
            scales = best_scales(before, weight, shift, sharp, smooth_root, prior)
            shift -= (scales - before) @ sharp

        if len(own) == 1:
            directions = np.ones((1, 1))
            rough = own
            shares = np.ones(1)
        else:
            found = low_rank.principal_directions(own, weight, shift, functions, typical)
            shares = self._shares(found.strengths, terms.threshold.mean())
            directions = found.activations[:, : len(shares)]
            rough = found.coefficients[: len(shares)]

        target = own @ functions + shift
        gains = np.array([first_gains, *[later_gains] * (len(shares) - 1)])
        data_span = np.ptp(target, axis=1).mean() + noise.mean()
        amplitudes = space.details(rough, noise, allowed) * gains
        amplitudes = np.minimum(amplitudes, WIDEST_PRIOR * data_span)
        mean = space.prior_mean(rough)
        roots = low_rank.prior_root(covariance_of(amplitudes, space.kernels))

        fit = low_rank.LowRankFit(
            weight, target, functions, space.kernels, amplitudes, directions, mean
        )
        pooling = pooling_factor(weight, shift, terms.noise, self.sample.climb)
        standard = fit._replace(weight=pooling * weight).best_standard(roots)
        coefficients = mean + np.matvec(roots, standard)
        activations, precision = fit.best_activations(coefficients, shares)
        return Factors(
            coefficients, activations, scales, directions, roots, standard, precision, pooling
        )

    def _shares(self, strengths: np.ndarray, threshold: float) -> np.ndarray:
        """Return the share of signal in each component that is kept. The first is kept whole."""
        shares = low_rank.signal_shares(strengths, threshold)
        if self.rank:
            later = np.maximum(shares[1 : self.rank], _LEAST_SHARE)
        else:
            most = min(MOST_COMPONENTS, len(self.sample.block.y) - self.sharp.substrates)
            rank = np.clip(np.count_nonzero(shares), 1, most)
            later = shares[1:rank]
        return np.append(1, later)
