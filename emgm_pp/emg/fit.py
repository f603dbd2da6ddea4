"""The paper's estimator from start to end: fitted to a sample first, then to every spectrum."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emgm_pp.common.noise import Noise
from emgm_pp.common.outcome import Outcome, OwnValues
from emgm_pp.common.substrate import START_QUANTILE
from emgm_pp.emg.guide import Guide, chosen_settings
from emgm_pp.emg.m_step import own_curvature
from emgm_pp.emg.mixture import Mixture
from emgm_pp.emg.objective import Estimate, Model
from emgm_pp.emg.optimise import optimise, sweep_of
from emgm_pp.emg.priors import vague_priors
from emgm_pp.emg.residuals import QuantileLoss
from emgm_pp.emg.settle import settle
from emgm_pp.emg.start import factorise, fit_loss, lower_envelope, mixture_from_residuals
from emgm_pp.emg.sweep import Sums, Sweep, residual_of
from emgm_pp.maths.basis import rbf_basis
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.options import Options, require_possible_rank
from emgm_pp.spectra.blocks import Source
from emgm_pp.spectra.prepared import SAMPLE_SIZE, Spectra, measured_part, spread_evenly
from emgm_pp.spectra.progress import Progress

_GUESS_POINTS = 2**17  # plenty for a first sigma, lam and eps
_ROUGH_STOPPING: dict = {"tolerance": 1e-6, "max_sweeps": 50}  # for a sample that is a mere start


@dataclass(frozen=True)
class EmgEstimator:
    """What a fit by the paper's estimator keeps."""

    model: Model
    estimate: Estimate
    sums: Sums  # of the spectra that the components came from
    settler: Sweep  # gives a new spectrum its first activations, and so its level

    @property
    def mixture(self) -> Mixture:
        assert isinstance(self.model.residuals, Mixture)
        return self.model.residuals


def fit(
    spectra: Spectra,
    guide: Guide | None,
    options: Options,
    priors: tuple[ScalarPrior, ...],
    progress: Progress,
) -> Outcome[EmgEstimator]:
    """There is a `guide` if any of the rank, the length scale and the noise is left to the fit."""
    progress("starting")
    size = SAMPLE_SIZE if guide else SAMPLE_SIZE // 2  # half will do for a mere start
    rows = spectra.sample_rows(max(size, 2 * ((options.rank or 1) + options.substrate)))
    is_whole = len(rows) == spectra.source.shape[0]
    sample = spectra.source.subset(rows)
    x = measured_part(spectra.sorted_x, sample)
    rank, length_scale, noise = chosen_settings(x, guide, options)

    # The sample.
    model, start = paper_start(sample, x, rank, options.substrate, length_scale, priors)
    components = start.components(model.basis)
    start = replace(start, mixture=_first_mixture(sample, start.activations, components))
    follows_level = noise.law.follows_level or noise.correlation > 1
    if follows_level:
        model = replace(model, residuals=Mixture(components, noise), pilot=start.activations)
    on_sweep = partial(progress, "fitting")
    stopping = options.stopping if is_whole else _ROUGH_STOPPING
    solution = optimise(sample, model, start, **stopping, on_sweep=on_sweep)
    del sample

    # Every spectrum, by itself and then together.
    source = spectra.source.for_light_work()
    if follows_level:
        model = replace(model, residuals=Mixture(solution.estimate.components(model.basis), noise))
        source = spectra.source
    settler = sweep_of(model, solution.estimate)
    activations, quality = settle(source, settler)
    model = replace(model, pilot=activations if follows_level else activations[:, :0])
    if follows_level or not is_whole:
        start = replace(solution.estimate, activations=activations)
        # The sample has carried it past the plateau, so now small steps mean the end.
        stopping = options.stopping | {"stillness": 100 * options.tolerance}
        solution = optimise(source, model, start, **stopping, on_sweep=on_sweep)

    estimate = solution.estimate
    curvature = own_curvature(model, solution.sums.curvature)
    model = replace(model, priors=model.priors.anchored(estimate.coefficients, rank, curvature))
    sigma, lam, eps = estimate.mixture.tolist()
    return Outcome(
        estimator=EmgEstimator(model, estimate, solution.sums, settler),
        components=estimate.components(model.basis),
        rank=rank,
        own=_own_values(model, estimate),
        quality=quality,
        usual=quality.usual(rows),
        noise=noise if follows_level else Noise(),
        sigma=sigma,
        lam=lam,
        eps=eps,
        length_scale=length_scale,
        converged=solution.converged,
        history=solution.history,
    )


def apply(
    known: Outcome[EmgEstimator], spectra: Spectra, options: Options, progress: Progress
) -> Outcome[EmgEstimator]:
    """Fit new spectra with the components and the mixture of a finished fit."""
    estimator = known.estimator
    activations, quality = settle(spectra.source, estimator.settler)
    held = tuple(ScalarPrior("held", value) for value in estimator.estimate.mixture)
    model = replace(
        estimator.model,
        priors=replace(estimator.model.priors, mixture=held),
        pilot=activations[:, : estimator.model.pilot.shape[1]],
        fixed_components=True,
    )
    solution = optimise(
        spectra.source,
        model,
        replace(estimator.estimate, activations=activations),
        # Tighter, so that a spectrum's result does not show which others it came with.
        tolerance=1e-4 * options.tolerance,
        max_sweeps=options.max_sweeps,
        on_sweep=partial(progress, "fitting"),
    )
    return replace(
        known,
        estimator=replace(estimator, model=model, estimate=solution.estimate),
        own=_own_values(model, solution.estimate),
        quality=quality,
        converged=solution.converged,
        history=solution.history,
        is_applied=True,
    )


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
    return model, fit_loss(sample, model, start, loss, tolerance=1e-4, max_sweeps=20).estimate


def _first_mixture(sample: Source, activations: np.ndarray, components: np.ndarray) -> np.ndarray:
    spectra, channels = sample.shape
    some = spread_evenly(spectra, int(np.clip(_GUESS_POINTS // channels, 4, 64)))
    return mixture_from_residuals(residual_of(sample.take(some).y, activations[some], components))


def _own_values(model: Model, estimate: Estimate) -> OwnValues:
    column = np.ones((len(estimate.activations), 1))
    return OwnValues(estimate.activations, model.pilot, noise_scale=column, lowest=-np.inf * column)
