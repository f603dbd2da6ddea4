"""States what the pilot has found as a model for the EM and for PyMC, over all the channels."""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dgemqrt, dgeqrt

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
from emgm_pp.options import Options

_LAW_MISFIT = 0.15  # a law that is this near the network's noise is the more precise of the two
_NOISE_ERROR = 0.05  # of the logarithm of the network's estimate
_VISIBLE_DETAIL = 0.1  # of the noise
_FEWEST_CLEAR = 200  # points
_NOTHING = 1e-8  # a variance that stands for none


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
    substrate = np.zeros(components.shape)
    substrate[rank : rank + sharp.substrates] = sharp.shapes[: sharp.substrates]
    weigher = sample.weigher.among(*pilot.backgrounds.seen(sample))
    smooth = padded(space.smooth(pilot.coefficients))
    peaks = bridged(sample.block.y - activations @ components).mean(axis=0)
    mixture = LocalMixture(weigher, components, smooth, substrate, peaks, noise, has_law)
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
    # This QR decomposition is several times as quick as NumPy's on so tall a matrix.
    count = min(functions.shape)
    reflectors, factors, _ = dgeqrt(min(count, 16), functions.T)
    triangle = np.triu(reflectors[:count])
    covariance = triangle @ covariance @ triangle.T
    sizes, axes = np.linalg.eigh(covariance.sum(axis=0)[1:, 1:])
    floor = max(1e-15 * covariance.max(), _NOTHING)
    is_allowed = sizes > min(1e4 * _NOTHING, sizes[-min(len(covariance), len(sizes))] / 2)
    axes = np.pad(axes[:, is_allowed], (1, 0))
    axes[0, 0] = 1  # the constant stays exact, since it may be huge
    sizes, own = np.linalg.eigh(axes.T @ covariance @ axes)
    padded = np.zeros((len(reflectors), axes.shape[1]), order="F")
    padded[:count] = axes
    basis, _ = dgemqrt(reflectors[:, :count], factors, padded, overwrite_c=True)
    return (
        basis,
        triangle.T @ axes,
        own / np.maximum(sizes, floor)[:, None] @ own.mT,
    )


def noise_of(
    sample: Sample, pilot: Pilot, options: Options, sigma: ScalarPrior
) -> tuple[Noise, bool]:
    """Return the law that is nearest to the noise that the network sees, and whether it will do."""
    block, terms, grid = sample.block, pilot.terms, sample.weigher.grid
    level = pilot.backgrounds.coefficients @ sample.functions
    level += pilot.sharp.scales @ pilot.sharp.shapes
    seen = grid.interpolated(sample.binned.scale * terms.noise_factor)
    is_measured, may_vary = ~np.isnan(block.y), options.noise == "auto"
    correlation = float(np.median(terms.correlation))
    if sample.weigher.least_noise > 1:  # shown so much noise, the network takes the data for exact
        correlation = max(correlation, smoothing_of((block.y - level) / seen))
    is_white = correlation < 1 + _LAW_MISFIT and sample.weigher.least_noise < 1
    # Where the floor shows, white noise can be measured more closely than the network sees it.
    measured = roughness(block.y - level, 1)
    is_clear = (grid.interpolated(terms.peak_share) < 0.5) & (measured < 5 * seen)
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
