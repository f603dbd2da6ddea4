"""The paper's estimator: fitted to a sample first, then to every spectrum."""

from dataclasses import replace
from functools import partial

import numpy as np

from emgm_pp.em.m_step import own_curvature
from emgm_pp.em.objective import Estimate, Model
from emgm_pp.em.optimise import optimise, sweep_of
from emgm_pp.em.residuals import QuantileLoss
from emgm_pp.em.start import (
    START_QUANTILE,
    factorise,
    fit_loss,
    lower_envelope,
    mixture_from_residuals,
)
from emgm_pp.em.sweep import residual_of
from emgm_pp.maths.basis import rbf_basis
from emgm_pp.maths.priors import ScalarPrior, vague_priors
from emgm_pp.model.handover import noise_of
from emgm_pp.model.mixture import Mixture
from emgm_pp.model.noise import Noise
from emgm_pp.model.pilot import Pilot, Sample
from emgm_pp.model.settling import settle_independent
from emgm_pp.model.state import State
from emgm_pp.options import Options, require_possible_rank
from emgm_pp.spectra.blocks import Source
from emgm_pp.spectra.prepared import SAMPLE_SIZE, Spectra, measured_part, spread_evenly
from emgm_pp.spectra.progress import Progress

_GUESS_POINTS = 2**17  # plenty for a first sigma, lam and eps


def paper_start(
    sample: Source,
    x: np.ndarray,
    rank: int,
    substrate: int,
    length_scale: float,
    priors: tuple[ScalarPrior, ...],
) -> tuple[Model, Estimate]:
    """Return the paper's model of a sample, and its quantile fit."""
    basis, _ = rbf_basis(x, length_scale)
    require_possible_rank(rank, substrate, sample.shape[0], basis.shape[1])
    sizes, _ = sample.reduce(lambda block: (np.nanmax(np.abs(block.y), axis=1), ()))
    size = max(sizes.max(), 1.0)
    vague = vague_priors(size, (len(x), basis.shape[1]), rank, substrate, priors)
    model = Model(basis, vague, Mixture(), np.empty((sample.shape[0], 0)))
    start = factorise(sample, basis, lower_envelope(sample, basis), rank, substrate)
    loss = QuantileLoss(START_QUANTILE, 0.5)
    fit = fit_loss(sample, model, start, loss, tolerance=1e-4, max_sweeps=20)
    return model, fit.estimate


def independent_fit(
    spectra: Spectra,
    guide: tuple[Sample, Pilot] | None,
    options: Options,
    priors: tuple[ScalarPrior, ...],
    progress: Progress,
) -> State:
    """The default model's pilot is the `guide` to whichever settings are automatic."""
    progress("starting")
    size = SAMPLE_SIZE if guide else SAMPLE_SIZE // 2  # half will do for a mere start
    rows = spectra.sample_rows(max(size, 2 * ((options.rank or 1) + options.substrate)))
    sample, rank, length_scale = spectra.source.subset(rows), options.rank, options.length_scale
    x = measured_part(spectra.sorted_x, sample)
    found = Noise()
    if guide:
        smooth = guide[1].coefficients @ guide[0].functions
        length_scale = length_scale or _longest_that_fits(x, smooth, np.ptp(x) / 18)
        rank = rank or min(len(smooth), rbf_basis(x, length_scale)[0].shape[1])
        found = noise_of(*guide, options, priors[0])[0] if options.noise == "auto" else found
    assert rank and length_scale
    model, start = paper_start(sample, x, rank, options.substrate, length_scale, priors)
    components = start.components(model.basis)
    some = spread_evenly(len(rows), max(4, min(64, _GUESS_POINTS // len(x))))
    residual = residual_of(sample.take(some).y, start.activations[some], components)
    start = replace(start, mixture=mixture_from_residuals(residual))
    follows_pilot = found.law.follows_level or found.correlation > 1
    if follows_pilot:
        noise = Mixture(components, noise=found)
        model = replace(model, residuals=noise, pilot=start.activations)

    on_sweep = partial(progress, "fitting")
    is_whole = len(rows) == spectra.source.shape[0]
    stopping = options.stopping if is_whole else {"tolerance": 1e-6, "max_sweeps": 50}
    solution = optimise(sample, model, start, **stopping, on_sweep=on_sweep)
    del sample
    estimate, mixture = solution.estimate, model.residuals
    assert isinstance(mixture, Mixture)
    if follows_pilot:
        mixture = replace(mixture, components=estimate.components(model.basis))
        model = replace(model, residuals=mixture)
    source = spectra.source if follows_pilot else spectra.source.for_light_work()
    settler = sweep_of(model, estimate)
    activations, quality = settle_independent(source, settler)
    model = replace(model, pilot=activations if follows_pilot else activations[:, :0])
    if follows_pilot or not is_whole:
        start = replace(estimate, activations=activations)
        # The sample has carried it past the plateau, so now small steps mean the end.
        stopping = options.stopping | {"stillness": 100 * options.tolerance}
        solution = optimise(source, model, start, **stopping, on_sweep=on_sweep)

    estimate = solution.estimate
    curvature = own_curvature(model, solution.sums.curvature)
    model = replace(model, priors=model.priors.anchored(estimate.coefficients, rank, curvature))
    _, lam, eps = estimate.mixture.tolist()
    usual = quality.usual(rows)
    return State(model, solution, settler, quality, usual, length_scale, (lam, eps))


def _longest_that_fits(x: np.ndarray, components: np.ndarray, shortest: float) -> float:
    """Return the longest scale whose basis holds these components, in units of the noise.

    The paper's estimator has no smoothness prior, so every needless basis function does harm.
    """
    scale = shortest
    while 1.2 * scale <= np.ptp(x) / 2:
        basis, _ = rbf_basis(x, 1.2 * scale)
        missed = components - components @ basis @ basis.T
        if np.sum(missed**2) / len(x) > 0.015**2 or basis.shape[1] < len(components):
            break
        scale *= 1.2
    return max(scale / 1.7, shortest)  # too long does far more harm than too short
