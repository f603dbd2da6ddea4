"""Brings the network into line with a default fit of release 0.1 or 0.2.

Those releases judged peaks by rules, which are gone. The network stands in for them, but by itself
it would give other intervals and other backgrounds. So it is tried on a few of the fit's own
spectra, and what it does differently there is taken off everything that it says later.
"""

from dataclasses import replace

import numpy as np

from emgm_pp.common.activations import activation_curvature
from emgm_pp.common.outcome import Outcome, OwnValues
from emgm_pp.files.saved.schema import Entries, emg_from
from emgm_pp.learned.each import fit_block
from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.maths.pairs import pair_products
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.prepared import Spectra
from emgm_pp.spectra.sampling import REPRESENTATIVES
from emgm_pp.uncertainty.emg_errors import EmgErrors
from emgm_pp.uncertainty.errors import packed, sharp_variance
from emgm_pp.uncertainty.learned_errors import LearnedErrors

# Factors for what the peaks hide: away from them, and towards them. Those of release 0.2 are its
# own; those for 0.1 stand in for an allowance that needed its model of the peaks.
_HIDDEN = {1: np.array([1.0, 1.0]), 2: np.array([6.1, 2.5])}


def in_own_company(
    outcome: Outcome[LearnedEstimator], spectra: Spectra
) -> Outcome[LearnedEstimator]:
    """Return the fit with the network told what a few of its spectra leave alike."""
    rows = spectra.sample_rows(REPRESENTATIVES)
    if not len(rows):
        return outcome
    held = outcome.estimator.held
    binned = held.weigher.binned(spectra.source.take(rows))
    weigher = held.weigher.among(binned, held.shapes, outcome.own.weighed_at[rows])
    estimator = replace(outcome.estimator, held=replace(held, weigher=weigher))
    return replace(outcome, estimator=estimator)


def calibrated(
    outcome: Outcome[LearnedEstimator], spectra: Spectra, entries: Entries, version: int
) -> Outcome[LearnedEstimator]:
    """Return the fit with the network's intervals and new spectra matched to the release's."""
    rows = spectra.sample_rows(REPRESENTATIVES)
    if not len(rows):
        return outcome
    block = spectra.source.take(rows)
    own = outcome.own.take(rows)
    estimator = outcome.estimator
    errors = LearnedErrors(outcome, spectra.cleaner.unit, noise="auto")
    support = outcome.quality.support[rows, None]
    then = _released_deviations(outcome, entries, own, errors.noise(block, own), support, version)
    now = errors.own_deviations(block, own)
    factor = estimator.grid.bins(np.median(then / now, axis=1))
    offset = _activation_offset(estimator, block, own)
    estimator = replace(estimator, interval_factor=factor, activation_offset=offset)
    return replace(outcome, estimator=estimator)


def _activation_offset(estimator: LearnedEstimator, block: Block, own: OwnValues) -> np.ndarray:
    again, _ = fit_block(estimator, estimator.held.stopping, False, block)
    return np.mean(own.activations - again.own.activations, axis=0)


def _released_deviations(
    outcome: Outcome[LearnedEstimator],
    entries: Entries,
    own: OwnValues,
    noise: np.ndarray,
    support: np.ndarray,
    version: int,
) -> np.ndarray:
    """Return about what the release gave, less the noise of sharp parts: (2, spectra, channels).

    It was Laplace's approximation, plus an allowance that grew with the share that peaks cover.
    Each point's weight is no longer known, so it is taken as the spectrum's mean `support`.
    """
    as_em: Outcome = outcome
    laplace = EmgErrors(replace(as_em, estimator=emg_from(entries, outcome.noise)))
    scales = own.activations[:, outcome.rank :]
    of_sharp = sharp_variance(scales, outcome.estimator.sharp_covariance)
    of_components = np.maximum(laplace.shared_variance(own.activations) - of_sharp, 0)

    weight = support / noise**2 / outcome.noise.correlation
    precision = outcome.estimator.held.prior.precision
    covariance = np.linalg.inv(activation_curvature(weight, outcome.components, precision))
    of_activations = np.maximum(packed(covariance) @ pair_products(outcome.components), 0)

    covered = np.clip(1 - support, 0, 1)
    overall = of_components.mean(axis=1, keepdims=True)
    hidden = covered**2 * (of_components + covered**2 * (of_activations + overall / 2))
    return np.sqrt(
        of_components + of_activations + np.multiply.outer(_HIDDEN[version] ** 2, hidden)
    )
