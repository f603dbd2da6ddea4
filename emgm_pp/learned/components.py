"""The components that a sample gives, with the least squares that they are the optimum of."""

from typing import NamedTuple

import numpy as np

from emgm_pp.common.elimination import SharpElimination
from emgm_pp.learned.channels import ChannelGroups
from emgm_pp.learned.free import Factors, FreeComponents
from emgm_pp.learned.grid import Grid
from emgm_pp.learned.loop import Sweep
from emgm_pp.learned.low_rank import coefficient_curvature, whitened_curvature
from emgm_pp.maths.pairs import pair_products, pairs_of

_NO_VARIANCE = 1e-8  # stands for none, beside a noise of 1


class ComponentFit(NamedTuple):
    """The priors of the components, and what the sample says of them in every channel.

    The smooth components come first, and then the sharp ones.
    """

    functions: np.ndarray  # (functions, channels)
    roots: np.ndarray  # (smooth components, functions, functions), of their prior's covariance
    standard: np.ndarray  # their coefficients less the prior's mean, in units of the prior
    sharp_offset: np.ndarray  # (sharp components, channels): they themselves, less their mean
    sharp_variance: np.ndarray  # of their prior
    rows: np.ndarray  # of the sample among the spectra
    activations: np.ndarray  # (sample, components), which were held
    weight: np.ndarray  # (sample, channels)
    left: np.ndarray  # what the components leave of the targets

    def elimination(self) -> SharpElimination:
        curvature = pair_products(self.activations.T) @ self.weight
        return SharpElimination(curvature, 1 / self.sharp_variance)

    def precision(self, elimination: SharpElimination, grid: Grid) -> np.ndarray:
        """Return that of all of `standard`, as one matrix.

        The functions hardly change within a bin, so it is summed over the bins.
        """
        rank = len(self.roots)
        _, second, _ = pairs_of(self.activations.shape[1])
        smooth_pairs = grid.bins(elimination.reduced[second < rank]) * grid.counts
        curvature = coefficient_curvature(grid.bins(self.functions), smooth_pairs, rank)
        return whitened_curvature(self.roots, curvature)

    def covariance(self, grid: Grid) -> np.ndarray:
        """Return that of the coefficients, as (components, functions, components, functions)."""
        of_standard = np.linalg.inv(self.precision(self.elimination(), grid))
        of_standard = of_standard.reshape(*self.standard.shape, *self.standard.shape)
        return np.einsum("kai,kilj,lbj->kalb", self.roots, of_standard, self.roots, optimize=True)


def smooth_components(
    solver: FreeComponents, last: Sweep[Factors], rows: np.ndarray
) -> tuple[np.ndarray, ComponentFit]:
    """Return those of the last sweep as they are, as (components, channels)."""
    sample = solver.sample
    factors = last.solution
    backgrounds = factors.directions @ factors.coefficients
    left = last.terms.shift + (last.weighed_at - backgrounds) @ sample.in_bins
    is_measured = ~np.isnan(sample.block.y)
    groups = ChannelGroups(sample.weigher.grid)
    weight, left = groups.shared_out(last.terms.weight, left, is_measured)
    fit = ComponentFit(
        functions=sample.functions,
        roots=factors.roots,
        standard=factors.standard,
        sharp_offset=solver.sharp.shapes,
        sharp_variance=solver.sharp.variance,
        rows=rows,
        activations=factors.directions,
        weight=weight,
        left=left,
    )
    return factors.coefficients @ sample.functions, fit


def components_with_sharp_parts(
    solver: FreeComponents, last: Sweep[Factors], rows: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, ComponentFit]:
    """Solve the last sweep's least squares once more, over all channels and for the sharp parts.

    `noise` is the sample's, as (spectra, channels).
    """
    sample = solver.sample
    sharp = solver.sharp
    factors = last.solution
    groups = ChannelGroups(sample.weigher.grid)
    weighed = last.weighed_at @ np.vstack([sample.functions, sharp.shapes])
    is_measured = ~np.isnan(sample.block.y)
    weight, shift = groups.shared_out(last.terms.weight, last.terms.shift, is_measured)
    targets = weighed + shift + groups.detail(sample.block.y - weighed, noise)

    components = np.vstack([factors.coefficients @ sample.functions, sharp.shapes])
    activations = np.hstack([factors.activations, factors.scales])
    is_substrate = np.arange(len(sharp.shapes)) < sharp.substrates
    before = ComponentFit(
        functions=sample.functions,
        roots=factors.roots,
        standard=factors.standard,
        sharp_offset=sharp.shapes * is_substrate[:, None],  # a blank's mean is the blank itself
        sharp_variance=sharp.variance + _NO_VARIANCE,
        rows=rows,
        activations=activations,
        weight=weight,
        left=targets - activations @ components,
    )
    change, after = _newton_step(before, sample.weigher.grid)
    return components + change, after


def _newton_step(fit: ComponentFit, grid: Grid) -> tuple[np.ndarray, ComponentFit]:
    """Return the change of the components that takes them to the optimum, and the fit there."""
    rank = len(fit.roots)
    elimination = fit.elimination()
    gradient = fit.activations.T @ (fit.weight * fit.left)
    sharp_gradient = gradient[rank:] - fit.sharp_offset / fit.sharp_variance
    smooth_gradient = elimination.reduced_gradient(gradient, sharp_gradient)[:rank]
    standard_gradient = np.vecmat(smooth_gradient @ fit.functions.T, fit.roots) - fit.standard

    precision = fit.precision(elimination, grid)
    standard_change = np.linalg.solve(precision, standard_gradient.ravel())
    standard_change = standard_change.reshape(fit.standard.shape)
    smooth_change = np.matvec(fit.roots, standard_change) @ fit.functions
    sharp_change = elimination.sharp_change(sharp_gradient, smooth_change)
    change = np.vstack([smooth_change, sharp_change])
    return change, fit._replace(
        standard=fit.standard + standard_change,
        sharp_offset=fit.sharp_offset + sharp_change,
        left=fit.left - fit.activations @ change,
    )
