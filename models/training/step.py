"""One sweep of the fit for a batch of sets, through which gradients flow."""

from typing import Any

import numpy as np
import torch
from scipy.linalg.lapack import dgetrf, dgetrs
from torch import Tensor

from emgm_pp.learned.binned import Binned
from emgm_pp.learned.free import WIDEST_PRIOR
from emgm_pp.learned.grid import BINS, NODES, coarser
from emgm_pp.learned.inputs import Knowledge, inputs_of_bins, inputs_of_nodes
from emgm_pp.learned.low_rank import (
    LowRankFit,
    principal_directions,
    signal_shares,
    typical_covariance,
)
from emgm_pp.learned.pooling import pooling_factor
from emgm_pp.learned.residuals import Company, Residuals
from emgm_pp.learned.smoothness import Step, covariance_of
from emgm_pp.learned.terms import Terms
from emgm_pp.learned.tilt import excess_tilt, ramp

from .examples import NO_STEP, PLACES, PLAIN_FUNCTIONS, SPACE, Examples, binned_functions

_MOST_COMPONENTS = 6
_KERNELS, _GAIN_SPREAD = map(torch.from_numpy, (SPACE.kernels, SPACE.gain_spread))


class Batch:
    """Sets of one size, with their backgrounds so far as (sets, spectra, functions)."""

    def __init__(self, examples: Examples, coefficients: np.ndarray) -> None:
        self.examples = examples
        self.coefficients = coefficients
        steps = [Step(*row) for row in examples.known_step[:, 0].tolist()]
        plain = len(PLAIN_FUNCTIONS)
        self.functions = np.array([binned_functions(step) for step in steps])
        background = coefficients[..., :plain].reshape(-1, plain) @ PLAIN_FUNCTIONS
        background = background.reshape(examples.parts.shape)
        at_step = np.zeros((len(steps), 1, BINS))
        for row, step in enumerate(steps):
            if step != NO_STEP:
                background[row] += coefficients[row, :, plain:] @ step.shapes(PLACES)
                at_step[row] = step.covers(BINS)
        self.binned = Binned(*examples[:4])
        self.known = Knowledge(
            examples.peak_width, examples.length_scale, examples.anchored, at_step
        )
        self.residuals = Residuals.of(self.binned, background)
        company = Company.of(self.binned, self.residuals)
        smooth = SPACE.smooth(coefficients)
        smooth -= excess_tilt(smooth) * ramp(NODES)
        self.inputs = (
            inputs_of_bins(self.binned, self.residuals, company, self.known),
            inputs_of_nodes(self.binned, smooth, company, self.known),
        )

    def terms(self, outputs: tuple[Tensor, Tensor]) -> Terms:
        arrays = self.residuals.levels, self.binned.counts, self.binned.scale
        return Terms(outputs, *map(torch.from_numpy, arrays), xp=torch)

    def stepped(self, terms: Terms) -> Tensor:
        """Return the next coefficients, as `FreeComponents.solve` does, with fewer components.

        That cannot pass gradients on, so this is written again. A test holds the two together.
        """
        own = self.coefficients
        functions = torch.from_numpy(self.functions)
        weight = terms.weight.double()
        shift = terms.shift.double()
        first, later = (
            torch.einsum("slk,lkj->slj", gains.mean(axis=1).double(), _GAIN_SPREAD).exp()[:, None]
            for gains in terms.log_gains
        )
        noise = np.exp(np.log(coarser(terms.noise.detach().numpy(), NODES)).mean(1, keepdims=True))
        allowed = SPACE.allowed(self.known.length_scale, self.known.peak_width)
        activations = np.ones((len(own), 1, 1))
        start = own
        shares = torch.ones(len(own), 1)
        if own.shape[1] > 1:
            covariance = typical_covariance(SPACE, own, noise, allowed, first.detach().numpy())
            told = weight.detach().numpy(), shift.detach().numpy()
            found = principal_directions(own, *told, self.functions, covariance)
            threshold = terms.threshold.mean(axis=1, keepdim=True)
            shares = signal_shares(torch.from_numpy(found.strengths), threshold, torch)
            count = int((shares > 0).sum(axis=1).max().clip(1, _MOST_COMPONENTS))
            shares = torch.cat([torch.ones(len(own), 1), shares[:, 1:count]], dim=1)
            is_kept = (shares > 0).numpy()
            activations = found.activations[..., :count] * is_kept[:, None]
            start = found.coefficients[:, :count] * is_kept[..., None]

        gains = torch.cat([first, *[later] * (start.shape[1] - 1)], dim=1)
        target = torch.from_numpy(own) @ functions + shift
        span = np.ptp(target.detach().numpy(), axis=2).mean(axis=1) + noise.mean(axis=(1, 2))
        widest = torch.from_numpy(WIDEST_PRIOR * span[:, None, None, None])
        amplitudes = torch.from_numpy(SPACE.details(start, noise, allowed)) * gains
        fit = LowRankFit(
            weight,
            target,
            functions,
            _KERNELS,
            torch.minimum(amplitudes, widest),
            torch.from_numpy(activations),
            torch.from_numpy(SPACE.prior_mean(start)),
            torch,
        )
        arrays = (term.detach().numpy() for term in (weight, shift, terms.noise))
        pooling = torch.from_numpy(pooling_factor(*arrays))
        best = _optimum(fit._replace(weight=pooling * weight), start)
        return fit.best_activations(best, shares)[0] @ best


def _imbalance(fit: LowRankFit, coefficients: Any) -> Any:
    """Return C g - (c - mean), which is zero at the optimum; g is the data's gradient in c.

    In this form no gradient need flow through a root of the prior's covariance C.
    """
    scaled = fit.amplitudes * fit.gradient(coefficients)[..., None, :]
    spread = scaled.reshape(-1, *scaled.shape[-2:]).swapaxes(0, 1) @ fit.kernels
    spread = spread.swapaxes(0, 1).reshape(scaled.shape)
    return (fit.amplitudes * spread).sum(axis=-2) - (coefficients - fit.mean)


def _system(fit: LowRankFit) -> np.ndarray:
    """Return minus the derivative of the imbalance, as one square matrix; for one set."""
    rows = fit.curvature().swapaxes(1, 2).reshape(*fit.mean.shape, -1)
    system = (covariance_of(fit.amplitudes, fit.kernels) @ rows).reshape(fit.mean.size, -1)
    system.flat[:: len(system) + 1] += 1
    return system


def _optimum(fit: LowRankFit, start: np.ndarray) -> Tensor:
    """Return the components, with the gradient that the implicit function theorem gives them."""
    arrays = LowRankFit(*(part.detach().numpy() for part in fit[:-1]))
    factors = []
    for row, activations in enumerate(arrays.activations):
        count = np.count_nonzero(activations.any(axis=0))
        own = LowRankFit(
            *(part[row] for part in arrays[:3]),
            arrays.kernels,
            arrays.amplitudes[row, :count],
            activations[:, :count],
            arrays.mean[row, :count],
        )
        factors.append(dgetrf(_system(own))[:2])

    def solved(sides: np.ndarray, transposed: bool = False) -> np.ndarray:
        solutions = np.zeros(sides.shape)
        for (lu, pivots), side, out in zip(factors, sides, solutions, strict=True):
            out.reshape(-1)[: len(lu)] = dgetrs(lu, pivots, side.ravel()[: len(lu)], transposed)[0]
        return solutions

    best = torch.from_numpy(start + solved(_imbalance(arrays, start)))
    imbalance = _imbalance(fit, best)
    imbalance.register_hook(lambda gradient: torch.from_numpy(solved(gradient.numpy(), True)))
    return best + (imbalance - imbalance.detach())
