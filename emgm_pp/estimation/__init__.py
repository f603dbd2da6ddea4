"""From prepared spectra to the optimum: settings, start, then the EM over every spectrum."""

from dataclasses import replace

from emgm_pp.estimation.independent import independent_fit
from emgm_pp.estimation.local import local_fit
from emgm_pp.estimation.sample import run_pilot
from emgm_pp.estimation.state import State, extend
from emgm_pp.options import Options, require_possible_rank
from emgm_pp.prepare.spectra import SAMPLE_SIZE, Spectra
from emgm_pp.prepare.unit import is_noise_free
from emgm_pp.priors import ScalarPrior
from emgm_pp.progress import Progress
from emgm_pp.tuning.measure import peaks_are_lone_channels

__all__ = ["State", "estimate_background", "extend"]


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
