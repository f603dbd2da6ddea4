"""The default estimator: the EM under the mixture that the pilot settled."""

from dataclasses import replace
from functools import partial

import numpy as np

from emgm_pp.em.mixture import Mixture
from emgm_pp.em.model import Model
from emgm_pp.em.optimise import optimise
from emgm_pp.em.steps import own_curvature
from emgm_pp.estimation.sample import run_pilot
from emgm_pp.estimation.state import State, settle_all
from emgm_pp.options import Options
from emgm_pp.prepare.spectra import Spectra
from emgm_pp.priors import ScalarPrior
from emgm_pp.progress import Progress
from emgm_pp.tuning.doubts import feedback, sharedness
from emgm_pp.tuning.pilot import Pilot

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
