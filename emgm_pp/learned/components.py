"""One last solve for the components, from every spectrum's last sweep and over all channels.

A sample of 48 leaves some noise in the components, and the bins cannot tell a substrate or a blank
channel by channel. This takes a few percent off the error of a large set, and more with a
substrate. The weights and the activations are held, so it needs no further pass over the data.
"""

from typing import NamedTuple

import numpy as np

from emgm_pp.common.elimination import SharpElimination
from emgm_pp.learned.free import Factors, FreeComponents
from emgm_pp.learned.low_rank import coefficient_curvature, whitened_curvature
from emgm_pp.learned.weighing import Weigher
from emgm_pp.maths.pairs import pairs_of

_NO_VARIANCE = 1e-8  # stands for none, beside a noise of 1


class ComponentSums(NamedTuple):
    """All that the solve needs to know of the spectra. Blocks simply add up."""

    gradient: np.ndarray  # (components, channels or bins), of the log likelihood
    curvature: np.ndarray  # (pairs of components, channels or bins)


class ComponentFit(NamedTuple):
    """The components beside their priors, and how well the spectra tell them.

    The smooth components come first, and then the sharp ones.
    """

    functions: np.ndarray  # (functions, channels)
    roots: np.ndarray  # (smooth components, functions, functions), of their prior's covariance
    standard: np.ndarray  # their coefficients less the prior's mean, in units of the prior
    sharp_offset: np.ndarray  # (sharp components, channels): they themselves, less their mean
    sharp_variance: np.ndarray  # of their prior
    curvature: np.ndarray  # (pairs of components, channels), of the data
    pooling: np.ndarray  # (channels,): the factor of every spectrum's weights in this solve

    def elimination(self) -> SharpElimination:
        return SharpElimination(self.curvature, 1 / self.sharp_variance)

    def precision(self, elimination: SharpElimination, weigher: Weigher) -> np.ndarray:
        """Return that of all of `standard`, as one matrix."""
        rank = len(self.roots)
        _, second, _ = pairs_of(rank + len(self.sharp_offset))
        pairs = elimination.reduced[second < rank]
        functions = self.functions
        if not weigher.steps:  # the other functions hardly change within a bin
            pairs = weigher.grid.bins(pairs) * weigher.grid.counts
            functions = weigher.grid.bins(functions)
        return whitened_curvature(self.roots, coefficient_curvature(functions, pairs, rank))

    def covariance(self, weigher: Weigher) -> np.ndarray:
        """Return that of the coefficients, as (components, functions, components, functions)."""
        of_standard = np.linalg.inv(self.precision(self.elimination(), weigher))
        of_standard = of_standard.reshape(*self.standard.shape, *self.standard.shape)
        return np.einsum("kai,kilj,lbj->kalb", self.roots, of_standard, self.roots, optimize=True)


def solve_components(
    solver: FreeComponents, factors: Factors, sums: ComponentSums, multiple: float
) -> tuple[np.ndarray, ComponentFit]:
    """Return how far the sample's components move, as (components, channels), and the fit there.

    `sums` are over the channels, and the set is a `multiple` of the sample.
    """
    sharp = solver.sharp
    is_substrate = np.arange(len(sharp.shapes)) < sharp.substrates
    pooling = solver.weigher.grid.interpolated(factors.pooling)[0]
    gradient = pooling * sums.gradient
    # What peaks hide does not average away, so the prior keeps the say that it had in the sample.
    fit = ComponentFit(
        functions=solver.sample.functions,
        roots=factors.roots / np.sqrt(multiple),
        standard=factors.standard * np.sqrt(multiple),
        sharp_offset=sharp.shapes * is_substrate[:, None],  # a blank's mean is the blank itself
        sharp_variance=sharp.variance + _NO_VARIANCE,
        curvature=pooling * sums.curvature,
        pooling=pooling,
    )

    rank = len(fit.roots)
    elimination = fit.elimination()
    sharp_gradient = gradient[rank:] - fit.sharp_offset / fit.sharp_variance
    smooth_gradient = elimination.reduced_gradient(gradient, sharp_gradient)[:rank]
    standard_gradient = np.vecmat(smooth_gradient @ fit.functions.T, fit.roots) - fit.standard

    precision = fit.precision(elimination, solver.weigher)
    standard_change = np.linalg.solve(precision, standard_gradient.ravel())
    standard_change = standard_change.reshape(fit.standard.shape)
    smooth_change = np.matvec(fit.roots, standard_change) @ fit.functions
    sharp_change = elimination.sharp_change(sharp_gradient, smooth_change)
    moved = fit._replace(
        standard=fit.standard + standard_change, sharp_offset=fit.sharp_offset + sharp_change
    )
    return np.vstack([smooth_change, sharp_change]), moved
