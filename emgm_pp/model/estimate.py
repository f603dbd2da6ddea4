"""From prepared spectra to the optimum: settings, start, then the EM over every spectrum."""

from dataclasses import replace
from functools import partial

import numpy as np

from emgm_pp.em.objective import Model
from emgm_pp.em.optimise import optimise
from emgm_pp.em.residuals import MixturePoints
from emgm_pp.em.steps import own_curvature
from emgm_pp.em.sweep import Sweep
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.model.learning import Pilot, peaks_are_lone_channels
from emgm_pp.model.length_scale import run_pilot
from emgm_pp.model.mixture import Mixture
from emgm_pp.model.paper import independent_fit
from emgm_pp.model.state import State, settle_all
from emgm_pp.options import Options, require_possible_rank
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.prepared import SAMPLE_SIZE, Spectra
from emgm_pp.spectra.progress import Progress
from emgm_pp.spectra.unit import is_noise_free


def estimate_background(
    spectra: Spectra, options: Options, priors: tuple[ScalarPrior, ...], progress: Progress
) -> State:
    require_possible_rank(options.rank, options.substrate, spectra.survey[0].sum(), len(spectra.x))
    if priors[0].family != "held" and is_noise_free(spectra.source.take(spectra.sample_rows(32))):
        # The likelihood would drive sigma to zero.
        options = replace(options, noise="constant")
        priors = (ScalarPrior("held", 1.0), *priors[1:])
    is_local = options.peaks == "local"
    has_choices = (
        is_local or options.noise == "auto" or None in (options.rank, options.length_scale)
    )
    size = SAMPLE_SIZE if has_choices else SAMPLE_SIZE // 2  # half will do for a mere start
    rows = spectra.sample_rows(max(size, 2 * ((options.rank or 1) + options.substrate)))
    pilot = None
    if has_choices:
        progress("choosing settings")
        pilot = run_pilot(spectra, rows, options, priors[0])
        activations = pilot.estimate.activations[pilot.measured_rows()]
        block = pilot.measured()[0]
        residual, noise = pilot.settled().residual_and_noise(block, activations)
        if peaks_are_lone_channels(block.y, residual / noise):
            is_local = False
            law = replace(pilot.mixture.law, roughness=0.0)
            pilot.mixture = replace(pilot.mixture, correlation=1.0, law=law)
    if is_local:
        assert pilot is not None
        return local_fit(spectra, rows, pilot, options, priors, progress)
    return independent_fit(spectra, rows, pilot, options, priors, progress)


_MOST_ADDED = 32  # spectra unlike the sample that may join it


def local_fit(
    spectra: Spectra,
    rows: np.ndarray,
    pilot: Pilot,
    options: Options,
    priors: tuple[ScalarPrior, ...],
    progress: Progress,
) -> State:
    progress("finding peaks")
    activations, quality = settle_all(spectra.source, pilot.sweep())
    misfit = quality.misfit(quality.usual(rows))
    if (unlike := np.setdiff1d(np.flatnonzero(misfit > 1), rows)).size:
        # A rare kind of background may have missed the sample.
        worst = np.sort(unlike[np.argsort(-misfit[unlike])[:_MOST_ADDED]])
        scale = replace(options, length_scale=pilot.space.length_scale)
        wider = run_pilot(spectra, np.union1d(rows, worst), scale, priors[0])
        again = settle_all(spectra.source.subset(worst), wider.sweep())[1]
        # Crowded peaks look like a misfit too, but no component takes those away.
        if np.any((misfit[worst] > 2) & (again.misfit(quality.usual(rows)) < misfit[worst] / 4)):
            progress("finding peaks")
            pilot, rows = wider, np.union1d(rows, worst)
            activations, quality = settle_all(spectra.source, pilot.sweep())

    model, settler = pilot.model(), pilot.sweep()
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
    stopping: dict = options.stopping | {"stillness": 1000 * options.tolerance}
    solution = optimise(spectra.source, model, start, **stopping, on_sweep=on_sweep)
    averages = points.average_lam_and_eps(block.y - level)
    length_scale = pilot.space.length_scale
    return State(model, solution, settler, quality, quality.usual(rows), length_scale, averages)


_NUDGE = 0.1  # in units of the noise
_MOST_FEEDBACK = 0.7


def feedback(sweep: Sweep, block: Block, activations: np.ndarray) -> float:
    """Return how much of an error in the pilot is inherited by the fit that builds on it.

    Peaks are found above the pilot's background. Where that lies too high, fewer are found, and
    the next fit lies too high as well; so errors grow by 1 / (1 - feedback).
    """
    nudge, backgrounds = _NUDGE * sweep.mixture[0], []
    for shift in (-nudge, nudge):
        points = sweep.residuals.points(block._replace(y=block.y - shift), activations)
        improved, terms = sweep.improve(block.y, points, activations)
        backgrounds.append(improved[:, :-1] @ sweep.components)
    followed = np.average(backgrounds[1] - backgrounds[0], weights=terms.weight + 1e-100)
    return float(np.clip(followed / (2 * nudge), 0, _MOST_FEEDBACK))


def sharedness(points: MixturePoints, sigma: float) -> float:
    """Return the share of the variation in the points' weights that all spectra have in common."""
    assert points.flank_variance is not None
    weights = 1 / (1 + points.flank_variance / (sigma**2 * points.noise_variance))
    return float(weights.mean(axis=0).var() / max(weights.var(), 1e-12))
