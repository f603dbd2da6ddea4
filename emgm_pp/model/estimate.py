"""From prepared spectra to the optimum: the pilot, each spectrum's settling, then the EM."""

from dataclasses import replace
from functools import partial

import numpy as np

from emgm_pp.em.optimise import optimise, sweep_of
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.model.blank import Blank
from emgm_pp.model.handover import length_scale_of, local_model
from emgm_pp.model.paper import independent_fit
from emgm_pp.model.pilot import Pilot, Sample
from emgm_pp.model.settling import settle_local
from emgm_pp.model.state import State, stops_at_zero
from emgm_pp.model.survey import FEW, pilot_fit
from emgm_pp.options import Options, require_possible_rank
from emgm_pp.spectra.prepared import Spectra
from emgm_pp.spectra.progress import Progress
from emgm_pp.spectra.unit import is_noise_free


def estimate_background(
    spectra: Spectra,
    sample: Sample,
    options: Options,
    priors: tuple[ScalarPrior, ...],
    blank: Blank,
    progress: Progress,
) -> State:
    require_possible_rank(options.rank, options.substrate, spectra.survey[0].sum(), len(spectra.x))
    if priors[0].family != "held" and is_noise_free(spectra.typical(FEW)):
        # The likelihood would drive sigma to zero.
        options = replace(options, noise="constant")
        priors = (ScalarPrior("held", 1.0), *priors[1:])
    is_local = options.peaks == "local"
    if not (is_local or options.noise == "auto" or None in (options.rank, options.length_scale)):
        return independent_fit(spectra, None, options, priors, progress)

    progress("choosing settings")
    require_possible_rank(options.rank, options.substrate, len(sample.block.y), sample.space.size)
    sample, pilot = pilot_fit(sample, options, blank)
    if is_local:
        return _local_fit(spectra, sample, pilot, options, priors[0], blank, progress)
    return independent_fit(spectra, (sample, pilot), options, priors, progress)


def _local_fit(
    spectra: Spectra,
    sample: Sample,
    pilot: Pilot,
    options: Options,
    sigma: ScalarPrior,
    blank: Blank,
    progress: Progress,
) -> State:
    progress("finding peaks")
    rows, grid = spectra.typical_rows(), sample.weigher.grid
    multiple = spectra.survey[0].sum() / len(rows)
    model, estimate = local_model(sample, pilot, options, sigma, blank, multiple)
    settler = sweep_of(model, estimate)
    starts = np.zeros((len(spectra.values), len(estimate.coefficients)))
    starts[rows] = estimate.activations
    each = settle_local(spectra, settler, starts)

    model = replace(model, pilot=each.pilot)
    # A sweep of many spectra is dear, and what it adds is small beside each one's own error.
    reach = max(float(np.median(each.band_width[rows])) / 2, 1.0)
    solution = optimise(
        spectra.source,
        model,
        replace(estimate, activations=each.activations),
        **options.stopping,
        # With the terms held there is no plateau to stop on, so small steps mean the end.
        stillness=1000 * options.tolerance,
        last_step=options.last_step * min(multiple, 5 * reach) ** 2,
        first_sweep=each.first_sweep,
        on_sweep=partial(progress, "fitting"),
    )

    peaks = pilot.terms.peak_share * sample.binned.counts
    eps = peaks.sum() / sample.binned.counts.sum()
    height = np.nanmean(sample.block.y - starts[rows] @ settler.components) / max(eps, 1e-9)
    return State(
        model,
        solution._replace(
            converged=solution.converged and pilot.is_settled and bool(each.is_settled.all())
        ),
        settler,
        each.quality,
        each.quality.usual(rows),
        options.length_scale or length_scale_of(sample, pilot),
        (1 / max(float(height), 1.0), float(eps)),
        non_negative=stops_at_zero(spectra, each.lowest),
        steps=tuple(float(grid.origin + step.centre * grid.span) for step in sample.weigher.steps),
        blank_noise=blank.long_run,
        band_width=each.band_width,
    )
