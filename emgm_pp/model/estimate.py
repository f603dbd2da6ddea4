"""From prepared spectra to the optimum: a first look, the pilot, then the EM on every spectrum."""

from dataclasses import replace
from functools import partial

import numpy as np

from emgm_pp.em.objective import Model
from emgm_pp.em.optimise import optimise, sweep_of
from emgm_pp.em.start import NO_MIXTURE
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.model.blank import Blank
from emgm_pp.model.first_look import Look, look_over
from emgm_pp.model.humps import doubtful_hump
from emgm_pp.model.learning import Pilot
from emgm_pp.model.noise import NoiseChoice, sparse_count_noise
from emgm_pp.model.paper import independent_fit, peaks_are_lone_channels
from emgm_pp.model.rank import MOST_COMPONENTS
from emgm_pp.model.settling import settle_all
from emgm_pp.model.state import State, stops_at_zero
from emgm_pp.options import Options, require_possible_rank
from emgm_pp.spectra.blocks import MemorySource
from emgm_pp.spectra.prepared import SAMPLE_SIZE, Spectra, measured_part, spread_evenly
from emgm_pp.spectra.progress import Progress
from emgm_pp.spectra.unit import is_noise_free

_LOOK_POINTS, _LEARNING_POINTS = 2**15, 2**17  # bins, for the pilot
_MOST_LEARNED = 48  # spectra; the final EM, which sees them all, makes up for more
_MOST_ADDED = 32  # spectra unlike the sample that may join it
# Peaks are found above the pilot's background, so the fit inherits much of that one's error, and
# errs about 1.6 times as far as it would seem to. This power of the posterior widens it as much.
_TEMPERING = 0.4
_TRUST, _MOST_TRUST = 2e4, 25  # by default, a last step of 0.014 of the noise, or up to 0.07


def estimate_background(
    spectra: Spectra,
    options: Options,
    priors: tuple[ScalarPrior, ...],
    blank: Blank,
    progress: Progress,
) -> State:
    require_possible_rank(options.rank, options.substrate, spectra.survey[0].sum(), len(spectra.x))
    x = measured_part(spectra.sorted_x, spectra.source.subset(spectra.sample_rows()))
    few = spectra.source.take(spectra.sample_rows(_count(_LOOK_POINTS, len(spectra.x), 4, 32)))
    if priors[0].family != "held" and is_noise_free(few):
        # The likelihood would drive sigma to zero.
        options = replace(options, noise="constant")
        priors = (ScalarPrior("held", 1.0), *priors[1:])
    least = 2 * ((options.rank or 1) + options.substrate)
    is_local = options.peaks == "local"
    if not (is_local or options.noise == "auto" or None in (options.rank, options.length_scale)):
        rows = spectra.sample_rows(max(SAMPLE_SIZE // 2, least))  # half will do for a mere start
        return independent_fit(spectra, rows, None, options, priors, progress)

    progress("choosing settings")
    choice = NoiseChoice(
        options.noise == "auto", priors[0].first if priors[0].family == "held" else None
    )
    look = look_over(few, x, options, choice, blank)
    bins = len(x) if options.substrate or options.blank else look.peaks.widths.bins(len(x)).count
    rows = spectra.sample_rows(max(_count(_LEARNING_POINTS, bins, 16, _MOST_LEARNED), least))
    sample = spectra.source.subset(rows)
    pilot = _learned(sample, look, options, blank)
    some = spread_evenly(len(rows), len(few.y))
    if options.anchors and options.peak_width is None:
        smooth = pilot.activations[some, :-1] @ pilot.coefficients @ look.space.basis.T
        hump = doubtful_hump(x, smooth, *pilot.residuals(some))
        if hump and hump.lies_between(options.anchors):
            # Anchors on both sides of it and none on it say that it is not background.
            look = look_over(
                few, x, replace(options, peak_width=hump.high - hump.low), choice, blank
            )
            pilot = _learned(sample, look, options, blank)

    if not options.needs_local_peaks and peaks_are_lone_channels(
        few.y, np.divide(*pilot.residuals(some))
    ):
        is_local = False
        pilot.noise = replace(
            pilot.noise, correlation=1.0, law=replace(pilot.noise.law, roughness=0.0)
        )
    if not is_local:
        rows = spectra.sample_rows(max(SAMPLE_SIZE, least))
        return independent_fit(spectra, rows, pilot, options, priors, progress)
    # Among many equal counts too, the likelihood would drive sigma to zero.
    sigma = ScalarPrior("held", look.noise.sigma) if sparse_count_noise(few.y) else priors[0]
    return _local_fit(spectra, rows, pilot, options, sigma, progress)


def _count(points: int, channels: int, least: int, most: int) -> int:
    return min(max(points // channels, least), most)


def _learned(
    sample: MemorySource, look: Look, options: Options, blank: Blank, least: int = 1
) -> Pilot:
    require_possible_rank(
        options.rank, options.substrate, sample.shape[0], look.space.basis.shape[1]
    )
    ranks = options.rank or min(least, MOST_COMPONENTS), options.rank or MOST_COMPONENTS
    return Pilot(sample, look, ranks, options.substrate, blank)


def _local_fit(
    spectra: Spectra,
    rows: np.ndarray,
    pilot: Pilot,
    options: Options,
    sigma: ScalarPrior,
    progress: Progress,
) -> State:
    progress("finding peaks")
    model = pilot.model()
    settler = sweep_of(model, pilot.estimate())
    activations, quality, lowest = settle_all(spectra.source, settler)
    misfit = quality.misfit(quality.usual(rows))
    if (unlike := np.flatnonzero(misfit > 2)).size:
        # A rare kind of background may have missed the sample. By their evidence alone, one or
        # two spectra seldom keep a component, so one more is tried.
        worst = np.sort(unlike[np.argsort(-misfit[unlike])[:_MOST_ADDED]])
        more = np.union1d(rows, worst)
        wider = _learned(
            spectra.source.subset(more), pilot.look, options, pilot.blank, pilot.rank + 1
        )
        other = sweep_of(wider.model(), wider.estimate())
        again = settle_all(spectra.source.subset(worst), other)[1]
        # Crowded peaks look like a misfit too, but no component takes those away.
        if np.any(again.misfit(quality.usual(rows)) < misfit[worst] / 4):
            progress("finding peaks")
            pilot, rows, model, settler = wider, more, wider.model(), other
            activations, quality, lowest = settle_all(spectra.source, settler)

    start = replace(pilot.estimate(), activations=activations)
    curvature = pilot.curvature * (len(activations) / len(rows))
    priors = model.priors.anchored(start.coefficients, start.rank, curvature)
    priors = replace(priors.tempered(_TEMPERING), mixture=(sigma, *NO_MIXTURE[1:]))
    mixture = replace(pilot.mixture(), tempering=_TEMPERING)
    model = Model(model.basis, priors, mixture, activations)
    # A sweep of many spectra is dear, and what it adds is small beside each one's own error.
    trust = _TRUST * options.tolerance * min((len(activations) / len(rows)) ** 2, _MOST_TRUST)
    # With the peaks settled there is no plateau to stop on, so small steps mean the end.
    stopping: dict = options.stopping | {"stillness": 1000 * options.tolerance, "trust": trust}
    solution = optimise(
        spectra.source, model, start, **stopping, on_sweep=partial(progress, "fitting")
    )

    some = rows[spread_evenly(len(rows), _count(_LOOK_POINTS, len(spectra.x), 4, 32))]
    block = spectra.source.take(some)
    residual = block.y - activations[some, :-1] @ mixture.components
    return State(
        model,
        solution,
        settler,
        quality,
        quality.usual(rows),
        pilot.space.length_scale,
        mixture.points(block, activations[some]).average_lam_and_eps(residual),
        non_negative=stops_at_zero(spectra, lowest),
        steps=tuple(
            np.interp(
                [s.centre for s in pilot.look.steps], np.arange(len(spectra.x)), spectra.sorted_x
            ).tolist()
        ),
        blank_noise=pilot.blank.long_run,
    )
