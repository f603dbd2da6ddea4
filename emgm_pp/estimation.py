"""From prepared spectra to the optimum: settings, start, then the EM over every spectrum."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emgm_pp.basis import rbf_basis
from emgm_pp.em.mixture import Mixture
from emgm_pp.em.model import Estimate, Model
from emgm_pp.em.optimise import Solution, optimise, sweep_of
from emgm_pp.em.quality import Quality
from emgm_pp.em.residuals import QuantileLoss
from emgm_pp.em.settle import settle
from emgm_pp.em.start import (
    START_QUANTILE,
    factorise,
    fit_loss,
    lower_envelope,
    mixture_from_residuals,
)
from emgm_pp.em.steps import own_curvature
from emgm_pp.em.sweep import Sweep, residual_of
from emgm_pp.options import Options, require_possible_rank
from emgm_pp.prepare.blocks import Block, MemorySource, Source
from emgm_pp.prepare.spectra import SAMPLE_SIZE, Spectra
from emgm_pp.prepare.unit import is_noise_free
from emgm_pp.priors import ScalarPrior, vague_priors
from emgm_pp.tuning.doubts import feedback, sharedness
from emgm_pp.tuning.length_scale import choose_length_scale, longest_that_fits
from emgm_pp.tuning.measure import NoiseChoice, peaks_are_lone_channels
from emgm_pp.tuning.pilot import Pilot
from emgm_pp.tuning.smoothness import SmoothSpace

Progress = Callable[[str], object]
_PILOT_ROUNDS = 20
_MOST_ADDED = 32  # spectra unlike the sample that may join it


@dataclass(frozen=True)
class State:
    """A finished fit, in units of the noise and over sorted channels."""

    model: Model
    solution: Solution
    settler: Sweep  # gives a new spectrum its row of `model.pilot`, or its first activations
    quality: Quality
    usual: Quality  # the worst that is usual among the spectra that the components came from
    length_scale: float
    lam_and_eps: tuple[float, float]  # averages, if the peaks are local

    @property
    def mixture(self) -> Mixture:
        assert isinstance(self.model.residuals, Mixture)
        return self.model.residuals


def estimate_background(
    spectra: Spectra, options: Options, priors: tuple[ScalarPrior, ...], progress: Progress
) -> State:
    require_possible_rank(options.rank, options.substrate, spectra.survey[0].sum(), len(spectra.x))
    rows = spectra.sample_rows(max(SAMPLE_SIZE, 2 * ((options.rank or 1) + options.substrate)))
    if priors[0].family != "held" and is_noise_free(spectra.source.take(spectra.sample_rows(32))):
        # The likelihood would drive sigma to zero.
        options, priors = (
            replace(options, noise="constant"),
            (ScalarPrior("held", 1.0), *priors[1:]),
        )
    is_local = options.peaks == "local"
    pilot = None
    if is_local or options.noise == "auto" or None in (options.rank, options.length_scale):
        progress("choosing settings")
        pilot = _run_pilot(spectra, rows, options, priors[0])
        activations = pilot.estimate.activations[pilot.measured_rows()]
        block = pilot.measured()[0]
        residual, noise = pilot.settled().residual_and_noise(block, activations)
        if peaks_are_lone_channels(block.y, residual / noise):
            is_local = False
            law = replace(pilot.mixture.law, roughness=0.0)
            pilot.mixture = replace(pilot.mixture, correlation=1.0, law=law)
    if is_local:
        assert pilot is not None
        return _local_fit(spectra, rows, pilot, options, priors, progress)
    return _independent_fit(spectra, rows, pilot, options, priors, progress)


def measured_part(x: np.ndarray, sample: Block) -> np.ndarray:
    """Return the axis clipped to where there are data, so that backgrounds go on flat beyond."""
    measured = x[~np.isnan(sample.y).all(axis=0)]
    if not np.ptp(measured):
        raise ValueError("every point that is not masked has the same x")
    return np.clip(x, measured[0], measured[-1])


def _run_pilot(spectra: Spectra, rows: np.ndarray, options: Options, sigma: ScalarPrior) -> Pilot:
    sample = spectra.source.take(rows)
    x = measured_part(spectra.sorted_x, sample)
    noise = NoiseChoice(options.noise == "auto", sigma.first if sigma.family == "held" else None)
    length_scale = options.length_scale or choose_length_scale(
        spectra.source.take(spectra.sample_rows(max(32, 2 * options.substrate))),
        x,
        options.substrate,
        noise,
    )
    space = SmoothSpace.on(x, length_scale)
    require_possible_rank(options.rank, options.substrate, len(rows), space.basis.shape[1])
    return Pilot(sample, space, options.rank, options.substrate, noise).run(_PILOT_ROUNDS)


def settle_all(source: Source, settler: Sweep) -> tuple[np.ndarray, Quality]:
    rows, _ = source.reduce(partial(settle, settler))
    count = len(settler.mean)
    return rows[:, :count].copy(), Quality(*rows[:, count:].T.copy())


def _local_fit(
    spectra: Spectra,
    rows: np.ndarray,
    pilot: Pilot,
    options: Options,
    priors: tuple[ScalarPrior, ...],
    progress: Progress,
) -> State:
    for may_repeat in (True, False):
        progress("finding peaks")
        model = pilot.model()
        settler = sweep_of(model, pilot.estimate)
        activations, quality = settle_all(spectra.source, settler)
        misfit = quality.misfit(quality.usual(rows))
        unlike = np.setdiff1d(np.flatnonzero(misfit > 1), rows)
        if not (may_repeat and unlike.size):
            break
        # A rare kind of background may have missed the sample.
        worst = unlike[np.argsort(-misfit[unlike])[:_MOST_ADDED]]
        rows = np.union1d(rows, worst)
        pilot = _run_pilot(
            spectra, rows, replace(options, length_scale=pilot.space.length_scale), priors[0]
        )

    mixture, estimate = model.residuals, pilot.estimate
    assert isinstance(mixture, Mixture)
    block, level, _ = pilot.measured()
    measured = estimate.activations[pilot.measured_rows()]
    points = mixture.points(block, measured)
    mixture = replace(
        mixture,
        feedback=feedback(settler, block, measured),
        sharedness=sharedness(points, mixture.sigma),
    )
    curvature = own_curvature(model.basis, pilot.sums.curvature)[:-1] * len(activations) / len(rows)
    anchored = model.priors.anchored(estimate.coefficients, estimate.rank, curvature)
    # Tempering the priors along with the likelihood widens the posterior without moving it.
    tempered = anchored.tempered((1 - mixture.feedback) ** 2)
    held = tuple(ScalarPrior("held", value) for value in estimate.mixture)
    model = Model(model.basis, replace(tempered, mixture=held), mixture, activations)

    start, on_sweep = replace(estimate, activations=activations), partial(progress, "fitting")
    # With the mixture settled there is no plateau to stop on, so small steps mean the end.
    stopping = options.stopping | {"stillness": 100 * options.tolerance}
    solution = optimise(spectra.source, model, start, **stopping, on_sweep=on_sweep)
    averages = points.average_lam_and_eps(block.y - level)
    length_scale = pilot.space.length_scale
    return State(model, solution, settler, quality, quality.usual(rows), length_scale, averages)


def paper_start(
    sample: Block,
    x: np.ndarray,
    rank: int,
    substrate: int,
    length_scale: float,
    priors: tuple[ScalarPrior, ...],
) -> tuple[Model, Estimate]:
    """Return the paper's model of a sample in memory, and its quantile fit."""
    basis, _ = rbf_basis(x, length_scale)
    require_possible_rank(rank, substrate, len(sample.y), basis.shape[1])
    size = max(np.nanmax(sample.y), -np.nanmin(sample.y), 1.0)
    vague = vague_priors(size, (len(x), basis.shape[1]), rank, substrate, priors)
    model = Model(basis, vague, Mixture(), np.empty((len(sample.y), 0)))
    start = factorise(sample.y, basis, lower_envelope(sample.y, basis), rank, substrate)
    loss = QuantileLoss(START_QUANTILE, 0.5)
    fit = fit_loss(MemorySource.of(sample), model, start, loss, tolerance=1e-4, max_sweeps=20)
    return model, fit.estimate


def _independent_fit(
    spectra: Spectra,
    rows: np.ndarray,
    pilot: Pilot | None,
    options: Options,
    priors: tuple[ScalarPrior, ...],
    progress: Progress,
) -> State:
    progress("starting")
    sample, rank, length_scale = spectra.source.take(rows), options.rank, options.length_scale
    x = measured_part(spectra.sorted_x, sample)
    if pilot is not None:
        smooth = pilot.estimate.coefficients @ pilot.space.basis.T
        length_scale = length_scale or longest_that_fits(x, smooth, pilot.space.length_scale)
        rank = rank or min(pilot.estimate.rank, rbf_basis(x, length_scale)[0].shape[1])
    assert rank and length_scale
    model, start = paper_start(sample, x, rank, options.substrate, length_scale, priors)
    components = start.components(model.basis)
    residual = residual_of(sample.y[:64], start.activations[:64], components, None)
    start = replace(start, mixture=mixture_from_residuals(residual))
    if pilot is not None and options.noise == "auto":
        found = pilot.mixture
        noise = Mixture(components, law=found.law, sigma=found.sigma, correlation=found.correlation)
        model = replace(model, residuals=noise, pilot=start.activations)

    on_sweep = partial(progress, "fitting")
    is_whole = len(rows) == spectra.source.shape[0]
    stopping = options.stopping if is_whole else {"tolerance": 1e-6, "max_sweeps": 50}
    solution = optimise(MemorySource.of(sample), model, start, **stopping, on_sweep=on_sweep)
    del sample
    estimate, mixture = solution.estimate, model.residuals
    assert isinstance(mixture, Mixture)
    follows_pilot = bool(mixture.components.size)
    if follows_pilot:
        model = replace(
            model, residuals=replace(mixture, components=estimate.components(model.basis))
        )
    settler = sweep_of(model, estimate)
    activations, quality = settle_all(spectra.source, settler)
    model = replace(model, pilot=activations if follows_pilot else activations[:, :0])
    if follows_pilot or not is_whole:
        start = replace(estimate, activations=activations)
        solution = optimise(spectra.source, model, start, **options.stopping, on_sweep=on_sweep)

    estimate = solution.estimate
    curvature = own_curvature(model.basis, solution.sums.curvature)
    model = replace(model, priors=model.priors.anchored(estimate.coefficients, rank, curvature))
    _, lam, eps = estimate.mixture.tolist()
    usual = quality.usual(rows)
    return State(model, solution, settler, quality, usual, length_scale, (lam, eps))


def extend(state: State, spectra: Spectra, options: Options) -> State:
    """Fit new spectra to the components and the mixture of a finished fit."""
    activations, quality = settle_all(spectra.source, state.settler)
    estimate = state.solution.estimate
    held = tuple(ScalarPrior("held", value) for value in estimate.mixture)
    model = replace(
        state.model,
        priors=replace(state.model.priors, mixture=held),
        pilot=activations[:, : state.model.pilot.shape[1]],
        fixed_components=True,
    )
    start = replace(estimate, activations=activations)
    solution = optimise(spectra.source, model, start, **options.stopping)
    # The components are as well known as the spectra that they came from made them.
    solution = solution._replace(sums=state.solution.sums)
    return replace(state, model=model, solution=solution, quality=quality)
