"""Hands spectra to one of the two estimators. Neither knows of the other."""

from dataclasses import replace

from emgm_pp.common.outcome import Outcome
from emgm_pp.emg import fit as emg
from emgm_pp.emg.guide import Guide, needs_guide
from emgm_pp.learned import each
from emgm_pp.learned import fit as learned
from emgm_pp.learned.blank import Blank
from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.learned.sample import Sample
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.options import MAX_SWEEPS, TOLERANCE, Options, require_possible_rank
from emgm_pp.spectra.prepared import FEW, Spectra
from emgm_pp.spectra.progress import Progress
from emgm_pp.spectra.unit import is_noise_free


def estimate(
    spectra: Spectra,
    sample: Sample,
    options: Options,
    priors: tuple[ScalarPrior, ...],
    blank: Blank,
    progress: Progress,
) -> Outcome:
    """`priors` are those of sigma, lam and eps."""
    is_usable, _ = spectra.survey
    require_possible_rank(options.rank, options.substrate, is_usable.sum(), len(spectra.x))
    if priors[0].family != "held" and is_noise_free(spectra.typical(FEW)):
        # The likelihood would drive sigma to zero.
        options = replace(options, noise="constant")
        priors = (ScalarPrior("held", 1.0), *priors[1:])
    if options.method == "learned":
        return learned.fit(spectra, sample, options, priors[0], blank, progress)
    guide = None
    if needs_guide(options):
        progress("choosing settings")
        guide = _guide(sample, options, priors[0], blank)
    return emg.fit(spectra, guide, options, priors, progress)


def apply(known: Outcome, spectra: Spectra, options: Options, progress: Progress) -> Outcome:
    """Fit new spectra with what a finished fit has learned."""
    progress("fitting")
    if isinstance(known.estimator, LearnedEstimator):
        return each.apply(known, spectra, options)
    return emg.apply(known, spectra, options, progress)


def _guide(sample: Sample, options: Options, sigma_prior: ScalarPrior, blank: Blank) -> Guide:
    """The paper's model has no steps, and the user's limits are for its own sweeps."""
    options = replace(options, steps=(), tolerance=TOLERANCE, max_sweeps=MAX_SWEEPS)
    fitted = learned.fit_sample(sample, options, sigma_prior, blank)
    return Guide(fitted.last.solution.coefficients @ sample.functions, fitted.noise.measured)
