"""The learned estimator from start to end: the components from a sample, then every spectrum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgm_pp.common.activations import ActivationPrior
from emgm_pp.common.outcome import Outcome
from emgm_pp.learned.blank import Blank
from emgm_pp.learned.components import solve_components
from emgm_pp.learned.each import fit_each
from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.learned.free import Factors, FreeComponents
from emgm_pp.learned.grid import NODES, coarser
from emgm_pp.learned.held import HeldComponents
from emgm_pp.learned.loop import Stopping, Sweep, sweeps
from emgm_pp.learned.noise import LearnedNoise, measure_noise
from emgm_pp.learned.sample import Sample
from emgm_pp.learned.smoothness import SCALES, octaves
from emgm_pp.learned.start import start_with_blanks, start_with_substrates
from emgm_pp.learned.steps import find_steps
from emgm_pp.maths.filters import bridged
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.options import Options, require_possible_rank
from emgm_pp.spectra.prepared import Spectra, spread_evenly
from emgm_pp.spectra.progress import Progress

_TRIED = 16  # spectra of the sample, on which the start for all the others is tried
_VISIBLE_DETAIL = 0.1  # of the noise


class FittedSample(NamedTuple):
    solver: FreeComponents
    last: Sweep[Factors]
    gains: np.ndarray  # of each sweep
    backgrounds: np.ndarray  # (spectra, channels)
    noise: LearnedNoise


def fit(
    spectra: Spectra,
    sample: Sample,
    options: Options,
    sigma_prior: ScalarPrior,
    blank: Blank,
    progress: Progress,
) -> Outcome[LearnedEstimator]:
    progress("learning the components")
    fitted = fit_sample(sample, options, sigma_prior, blank)
    rows = spectra.typical_rows()
    estimator = _holding(fitted, blank)
    progress("fitting")
    each, sums = fit_each(estimator, spectra, options)

    is_usable, _ = spectra.survey
    multiple = is_usable.sum() / len(rows)
    change, component_fit = solve_components(fitted.solver, fitted.last.solution, sums, multiple)
    estimator = replace(
        estimator,
        components=estimator.components + change,
        sharp_covariance=component_fit.elimination().covariance,
        component_fit=component_fit,
    )

    sample = fitted.solver.sample
    grid = sample.weigher.grid
    counts = sample.binned.counts
    eps = float(np.sum(fitted.last.terms.peak_share * counts) / counts.sum())
    peak_height = float(np.nanmean(sample.block.y - fitted.backgrounds)) / max(eps, 1e-9)
    return Outcome(
        estimator=estimator,
        components=estimator.components,
        rank=len(fitted.last.solution.coefficients),
        own=each.own,
        quality=each.quality,
        usual=each.quality.usual(rows),
        noise=fitted.noise.measured,
        sigma=fitted.noise.sigma,
        lam=1 / max(peak_height, 1.0),
        eps=eps,
        length_scale=options.length_scale or _visible_scale(sample, fitted.last),
        converged=bool(fitted.last.is_settled.all() and each.is_settled.all()),
        history=np.cumsum(fitted.gains),
        steps=tuple(float(grid.origin + step.centre * grid.span) for step in sample.weigher.steps),
        interval_width=each.interval_width,
    )


def fit_sample(
    sample: Sample, options: Options, sigma_prior: ScalarPrior, blank: Blank
) -> FittedSample:
    """Find any steps, and run the loop on the sample with the components free."""
    require_possible_rank(options.rank, options.substrate, len(sample.block.y), sample.space.size)
    solver, start = start_with_blanks(sample, blank, options.rank)
    terms = sample.weigher.terms(sample.binned, solver.shapes, start)
    if options.steps != ():
        blanks = start[:, sample.space.size :] @ blank.values
        mean_spectrum = (bridged(sample.block.y) - blanks).mean(axis=0)
        odds = terms.step_odds.mean(axis=0)
        weigher = sample.weigher
        steps = find_steps(odds, mean_spectrum, weigher.grid, options.steps, weigher.peak_width)
        sample = sample.with_steps(steps) if steps else sample

    first_terms = None
    if options.substrate:
        solver, start = start_with_substrates(sample, blank, options.rank, options.substrate)
    elif sample.weigher.steps:
        solver, start = start_with_blanks(sample, blank, options.rank)
    else:
        first_terms = terms

    gains = []
    for last in sweeps(solver, sample.binned, start, Stopping().under(options), first_terms):
        gains.append(last.gain.sum())

    coefficients, scales = np.hsplit(last.solution.amounts, [sample.space.size])
    backgrounds = coefficients @ sample.functions + scales @ solver.sharp.shapes
    noise = measure_noise(sample, backgrounds, last.terms, options.noise == "auto", sigma_prior)
    return FittedSample(solver, last, np.array(gains), backgrounds, noise)


def _holding(fitted: FittedSample, blank: Blank) -> LearnedEstimator:
    """Return an estimator that holds what the sample has taught."""
    solver = fitted.solver
    sample = solver.sample
    grid = sample.weigher.grid
    factors = fitted.last.solution
    rank = len(factors.coefficients)
    sharp = solver.sharp
    components = np.vstack([factors.coefficients @ sample.functions, sharp.shapes])

    of_scales = sharp.scale_prior(factors.scales)
    prior = ActivationPrior(
        mean=np.append(np.zeros(rank), of_scales.mean),
        precision=np.append(factors.activation_precision, of_scales.precision),
        blanks=range(rank + sharp.substrates, len(components)),
    )
    smooth = np.zeros((len(components), NODES))
    smooth[:rank] = sample.space.smooth(factors.coefficients)
    held = HeldComponents(
        weigher=sample.weigher.among(sample.binned, solver.shapes, factors.amounts),
        components=components,
        smooth=smooth,
        sharp_peaks=sharp.peaks(grid),
        prior=prior,
        typical_peaks=bridged(sample.block.y - fitted.backgrounds).mean(axis=0),
        start_offset=np.zeros(len(components)),
    )
    some = spread_evenly(len(sample.block.y), _TRIED)
    activations = np.hstack([factors.activations, factors.scales])[some]
    start_offset = np.median(activations - held.start(sample.binned.take(some)), axis=0)
    return LearnedEstimator(
        held=replace(held, start_offset=start_offset),
        solved_for=components,
        components=components,
        noise=fitted.noise,
        sharp_covariance=np.zeros((len(grid.x), len(sharp.shapes), len(sharp.shapes))),
        blank_noise=blank.long_run,
        component_fit=None,
    )


def _visible_scale(sample: Sample, last: Sweep[Factors]) -> float:
    """Return the scale, in the units of x, under which the backgrounds have no visible detail."""
    factors = last.solution
    details, _ = octaves(sample.space.smooth(factors.activations @ factors.coefficients))
    details /= coarser(last.terms.noise, NODES)[:, None]
    finer = np.cumsum(np.mean(details**2, axis=(0, 2)))
    log_share = np.interp(2 * np.log(_VISIBLE_DETAIL), np.log(finer + 1e-300), np.log(SCALES))
    return float(np.exp(log_share) * sample.weigher.grid.span)
