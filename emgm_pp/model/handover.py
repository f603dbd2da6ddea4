"""States what the pilot has found as a model for the EM and for PyMC, over all the channels."""

from dataclasses import replace

import numpy as np

from emgm_pp.em.objective import Estimate, Model
from emgm_pp.em.start import NO_MIXTURE
from emgm_pp.maths.cells import weighted_products
from emgm_pp.maths.filters import bridged, roughness
from emgm_pp.maths.priors import VAGUE_SIGMA, Priors, ScalarPrior
from emgm_pp.model.blank import Blank
from emgm_pp.model.grid import NODES, coarser
from emgm_pp.model.local import LocalMixture
from emgm_pp.model.noise import Noise, fit_noise_law, smoothing_of
from emgm_pp.model.pilot import Pilot, Sample
from emgm_pp.model.smoothness import SCALES, covariance_of, octaves
from emgm_pp.model.survey import FEW
from emgm_pp.options import Options
from emgm_pp.spectra.prepared import spread_evenly

_LAW_MISFIT = 0.15  # a law that is this near the network's noise is the more precise of the two
_NOISE_ERROR = 0.05  # of the logarithm of the network's estimate
_VISIBLE_DETAIL = 0.1  # of the noise
_FEWEST_CLEAR, _NOISE_POINTS = 200, 2**16  # the second are plenty to measure the noise
_NOTHING = 1e-8  # a variance that stands for none
_ROUNDING = 1e-11  # of the products of unit functions


def local_model(
    sample: Sample,
    pilot: Pilot,
    options: Options,
    sigma: ScalarPrior,
    blank: Blank,
    multiple: float,
) -> tuple[Model, Estimate]:
    """Return the model, and the pilot's factors in it. The set is a `multiple` of the sample."""
    space, sharp, (rank, _) = sample.space, pilot.sharp, pilot.coefficients.shape
    basis, to_basis, precision = _orthonormal(
        sample.functions, covariance_of(pilot.amplitudes, space.kernels)
    )

    def padded(rows: np.ndarray) -> np.ndarray:
        return np.pad(rows, ((0, len(sharp.shapes)), (0, 0)))

    noise, has_law = noise_of(sample, pilot, options, sigma)
    if sigma is VAGUE_SIGMA:  # the network has seen the noise at every point, whatever its weight
        sigma = ScalarPrior("lognorm", _NOISE_ERROR, noise.sigma)
    activations = np.column_stack([pilot.activations, sharp.scales])
    scalars = np.array([noise.sigma, 1, 0.5])
    estimate = Estimate(padded(pilot.coefficients @ to_basis), sharp.shapes, activations, scalars)
    components = estimate.components(basis)
    sharp_peaks = np.pad(sharp.peaks(sample.weigher.grid), ((rank, 0), (0, 0)))
    weigher = sample.weigher.among(sample.binned, pilot.backgrounds.curves(sample))
    smooth = padded(space.smooth(pilot.coefficients))
    peaks = bridged(sample.block.y - activations @ components).mean(axis=0)
    mixture = LocalMixture(weigher, components, smooth, sharp_peaks, peaks, noise, has_law)
    scale_mean, scale_precision = sharp.scale_prior()
    # What peaks hide does not average away, so the prior keeps the say that it had in the sample.
    priors = Priors(
        padded(space.constant_part(pilot.coefficients) @ to_basis),
        multiple
        * np.concatenate(
            [precision, np.tile(np.eye(basis.shape[1]) / _NOTHING, (len(sharp.shapes), 1, 1))]
        ),
        1 / (np.vstack([sharp.variance, blank.variance]) + _NOTHING),
        np.append(np.zeros(rank), scale_mean),
        np.append(pilot.activation_precision, scale_precision),
        (sigma, *NO_MIXTURE[1:]),
        blank.values,
    )
    weights = multiple * (activations**2).T @ pilot.terms.weight
    curvature = weighted_products(sample.weigher.grid.bins(basis.T), weights)
    priors = priors.anchored(estimate.coefficients, rank, curvature)
    return Model(basis, priors, mixture, activations), estimate


def _orthonormal(functions: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return a basis of what the priors allow, the map into it, and their precision there."""
    to_unit, from_unit = _orthonormalising(functions)
    covariance = from_unit @ covariance @ from_unit.T
    sizes, axes = np.linalg.eigh(covariance.sum(axis=0)[1:, 1:])
    floor = max(1e-15 * covariance.max(), _NOTHING)
    is_allowed = sizes > min(1e4 * _NOTHING, sizes[-min(len(covariance), len(sizes))] / 2)
    axes = np.pad(axes[:, is_allowed], (1, 0))
    axes[0, 0] = 1  # the constant stays exact, since it may be huge
    sizes, own = np.linalg.eigh(axes.T @ covariance @ axes)
    precision = own / np.maximum(sizes, floor)[:, None] @ own.mT
    return (axes.T @ to_unit @ functions).T, from_unit.T @ axes, precision


def _orthonormalising(functions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return T, for which T @ functions are orthonormal, and the coefficients' map onto those.

    The first function is the constant, and stays so. QR would take four times as long.
    """
    gram = functions @ functions.T
    constant = gram[0] / np.sqrt(gram[0, 0])
    gram -= np.outer(constant, constant)
    norms = np.sqrt(np.abs(np.diag(gram)) + _NOTHING * constant[0] ** 2)
    sizes, axes = np.linalg.eigh((gram / np.outer(norms, norms))[1:, 1:])
    sizes, axes = np.sqrt(sizes[sizes > _ROUNDING, None]), axes.T[sizes > _ROUNDING]
    to_unit, from_unit = np.zeros((2, len(sizes) + 1, len(gram)))
    to_unit[1:, 1:], from_unit[1:, 1:] = axes / sizes / norms[1:], axes * sizes * norms[1:]
    to_unit[:, 0] = -to_unit @ constant / constant[0]
    to_unit[0, 0], from_unit[0] = 1 / constant[0], constant
    return to_unit, from_unit


def noise_of(
    sample: Sample, pilot: Pilot, options: Options, sigma: ScalarPrior
) -> tuple[Noise, bool]:
    """Return the law that is nearest to the noise that the network sees, and whether it will do."""
    terms, grid = pilot.terms, sample.weigher.grid
    rows = spread_evenly(len(sample.block.y), max(FEW, _NOISE_POINTS // len(grid.x)))
    block, (coefficients, sharp) = sample.block.take(rows), pilot.backgrounds
    level = coefficients[rows] @ sample.functions + sharp.scales[rows] @ sharp.shapes
    seen = grid.interpolated((sample.binned.scale * terms.noise_factor)[rows])
    is_measured, may_vary = ~np.isnan(block.y), options.noise == "auto"
    correlation = float(np.median(terms.correlation))
    if sample.weigher.least_noise > 1:  # shown so much noise, the network takes the data for exact
        correlation = max(correlation, smoothing_of((block.y - level) / seen))
    is_white = correlation < 1 + _LAW_MISFIT and sample.weigher.least_noise < 1
    # Where the floor shows, white noise can be measured more closely than the network sees it.
    measured = roughness(block.y - level, 1)
    is_clear = (grid.interpolated(terms.peak_share[rows]) < 0.5) & (measured < 5 * seen)
    is_direct = is_white and is_clear.sum() > max(_FEWEST_CLEAR, 0.1 * is_measured.sum())
    sizes, where = (measured, is_clear) if is_direct else (seen, is_measured)
    size, law = fit_noise_law(sizes[where], level[where], level[is_measured], may_vary)
    noise = Noise(law, size, 1.0 if is_white else correlation)
    has_law = True
    if options.noise == "auto":
        noise = noise.with_roughness_of(block, level, is_direct)
        misfit = np.log(seen / noise.deviation(block, level))[is_measured]
        has_law = bool(misfit.std() < _LAW_MISFIT)
    if sigma.family == "held":
        noise = replace(noise, sigma=sigma.first)
    return noise, has_law


def length_scale_of(sample: Sample, pilot: Pilot) -> float:
    """Return the scale, in the units of x, under which the backgrounds have no visible detail."""
    details, _ = octaves(sample.space.smooth(pilot.activations @ pilot.coefficients))
    details /= coarser(pilot.terms.noise, NODES)[:, None]
    finer = np.cumsum(np.mean(details**2, axis=(0, 2)))
    share = np.interp(2 * np.log(_VISIBLE_DETAIL), np.log(finer + 1e-300), np.log(SCALES))
    return float(np.exp(share) * sample.weigher.grid.span)
