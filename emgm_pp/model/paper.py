"""The paper's estimator: fitted to a sample first, then to every spectrum."""

from dataclasses import replace
from functools import partial

import numpy as np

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
from emgm_pp.em.steps import own_curvature
from emgm_pp.em.sweep import residual_of
from emgm_pp.maths.basis import rbf_basis
from emgm_pp.maths.priors import ScalarPrior, vague_priors
from emgm_pp.model.learning import Pilot
from emgm_pp.model.length_scale import longest_that_fits, measured_part
from emgm_pp.model.mixture import Mixture
from emgm_pp.model.state import State, settle_all
from emgm_pp.options import Options, require_possible_rank
from emgm_pp.spectra.blocks import Source
from emgm_pp.spectra.prepared import Spectra, spread_evenly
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
    rows: np.ndarray,
    pilot: Pilot | None,
    options: Options,
    priors: tuple[ScalarPrior, ...],
    progress: Progress,
) -> State:
    progress("starting")
    sample, rank, length_scale = spectra.source.subset(rows), options.rank, options.length_scale
    x = measured_part(spectra.sorted_x, sample)
    if pilot is not None:
        smooth = pilot.estimate.coefficients @ pilot.space.basis.T
        length_scale = length_scale or longest_that_fits(x, smooth, pilot.space.length_scale)
        rank = rank or min(pilot.estimate.rank, rbf_basis(x, length_scale)[0].shape[1])
    assert rank and length_scale
    model, start = paper_start(sample, x, rank, options.substrate, length_scale, priors)
    components = start.components(model.basis)
    some = spread_evenly(len(rows), max(4, min(64, _GUESS_POINTS // len(x))))
    residual = residual_of(sample.take(some).y, start.activations[some], components, None)
    start = replace(start, mixture=mixture_from_residuals(residual))
    found = pilot.mixture if pilot is not None and options.noise == "auto" else Mixture()
    follows_pilot = found.law.follows_level or found.correlation > 1
    if follows_pilot:
        noise = Mixture(components, law=found.law, sigma=found.sigma, correlation=found.correlation)
        model = replace(model, residuals=noise, pilot=start.activations)

    on_sweep = partial(progress, "fitting")
    is_whole = len(rows) == spectra.source.shape[0]
    stopping = options.stopping if is_whole else {"tolerance": 1e-6, "max_sweeps": 50}
    solution = optimise(sample, model, start, **stopping, on_sweep=on_sweep)
    del sample
    estimate, mixture = solution.estimate, model.residuals
    assert isinstance(mixture, Mixture)
    if follows_pilot:
        model = replace(
            model, residuals=replace(mixture, components=estimate.components(model.basis))
        )
    source = spectra.source if follows_pilot else spectra.source.for_light_work()
    settler = sweep_of(model, estimate)
    activations, quality = settle_all(source, settler)
    model = replace(model, pilot=activations if follows_pilot else activations[:, :0])
    if follows_pilot or not is_whole:
        start = replace(estimate, activations=activations)
        # The sample has carried it past the plateau, so now small steps mean the end.
        stopping = options.stopping | {"stillness": 100 * options.tolerance}
        solution = optimise(source, model, start, **stopping, on_sweep=on_sweep)

    estimate = solution.estimate
    curvature = own_curvature(model.basis, solution.sums.curvature)
    model = replace(model, priors=model.priors.anchored(estimate.coefficients, rank, curvature))
    _, lam, eps = estimate.mixture.tolist()
    usual = quality.usual(rows)
    return State(model, solution, settler, quality, usual, length_scale, (lam, eps))
