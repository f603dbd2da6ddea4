"""From prepared spectra to the optimum: the pilot, each spectrum's settling, then the EM."""

from dataclasses import replace
from functools import partial

import numpy as np

from emgm_pp.em.optimise import optimise, sweep_of
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.model.blank import Blank
from emgm_pp.model.handover import length_scale_of, local_model
from emgm_pp.model.paper import independent_fit
from emgm_pp.model.pilot import Pilot, Sample, settled, start
from emgm_pp.model.settling import settle_all
from emgm_pp.model.state import State, stops_at_zero
from emgm_pp.model.survey import FEW, surveyed
from emgm_pp.options import Options, require_possible_rank
from emgm_pp.spectra.prepared import Spectra
from emgm_pp.spectra.progress import Progress
from emgm_pp.spectra.unit import is_noise_free

_TRUST, _MOST_TRUST = 2e4, 25  # by default, a last step of 0.014 of the noise, or up to 0.07


def estimate_background(
    spectra: Spectra,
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
    sample = surveyed(spectra, options, blank)
    require_possible_rank(options.rank, options.substrate, len(sample.block.y), sample.space.size)
    pilot = settled(sample, start(sample, options.substrate, blank))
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
    starts = np.full((len(spectra.values), len(estimate.coefficients)), np.nan)
    starts[rows] = estimate.activations
    each = settle_all(spectra.source, settler, starts)

    model = replace(model, pilot=each.activations)
    # A sweep of many spectra is dear, and what it adds is small beside each one's own error.
    trust = _TRUST * options.tolerance * min(multiple**2, _MOST_TRUST)
    # With the terms held there is no plateau to stop on, so small steps mean the end.
    stopping: dict = options.stopping | {"stillness": 1000 * options.tolerance, "trust": trust}
    estimate = replace(estimate, activations=each.activations)
    solution = optimise(
        spectra.source, model, estimate, **stopping, on_sweep=partial(progress, "fitting")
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
