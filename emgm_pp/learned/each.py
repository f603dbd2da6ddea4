"""Runs the loop on every spectrum of a set, a block at a time, with the components held."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from emgm_pp.common.activations import best_activations
from emgm_pp.common.outcome import Outcome, OwnValues
from emgm_pp.common.quality import Quality, assess
from emgm_pp.learned.binned import Binned
from emgm_pp.learned.components import ComponentSums
from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.learned.held import FAR_OFF
from emgm_pp.learned.loop import Stopping, sweeps
from emgm_pp.maths.pairs import pair_products
from emgm_pp.options import Options
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.prepared import Spectra
from emgm_pp.spectra.unit import noise_unit


class Each(NamedTuple):
    """Every array has a row for each spectrum."""

    own: OwnValues
    quality: Quality
    interval_width: np.ndarray  # RMS, in units of the noise
    gain: np.ndarray  # in its log likelihood
    is_settled: np.ndarray


class _LastSweep(NamedTuple):
    """What is needed of each spectrum's own last sweep. The arrays of terms are in the bins."""

    weighed_at: np.ndarray
    weight: np.ndarray
    shift: np.ndarray
    noise: np.ndarray  # with any allowance for a substrate's changes of shape
    noise_factor: np.ndarray
    interval_width: np.ndarray
    is_settled: np.ndarray


def fit_each(
    estimator: LearnedEstimator, spectra: Spectra, options: Options
) -> tuple[Each, ComponentSums]:
    """The sums are over the channels."""
    stopping = estimator.held.stopping.under(options)
    has_peaks = spectra.cleaner.unit > 0
    task = partial(fit_block, replace(estimator, component_fit=None), stopping, has_peaks)
    each, sums = spectra.source.reduce(task)
    if not estimator.needs_channels:
        sums = [estimator.groups.spread(in_bins) for in_bins in sums]
    return each, ComponentSums(*sums)


def apply(
    known: Outcome[LearnedEstimator], spectra: Spectra, options: Options
) -> Outcome[LearnedEstimator]:
    """Fit new spectra with the components of a finished fit."""
    each, _ = fit_each(known.estimator, spectra, options)
    is_noise_known = spectra.noise is not None
    noise_scale = 1.0 if is_noise_known else float(np.median(each.own.noise_scale))
    return replace(
        known,
        estimator=replace(known.estimator, component_fit=None),
        own=each.own,
        quality=each.quality,
        interval_width=each.interval_width,
        sigma=known.estimator.noise.sigma * noise_scale,
        converged=bool(each.is_settled.all()),
        history=each.gain.sum(keepdims=True),
        is_applied=True,
    )


def fit_block(
    estimator: LearnedEstimator, stopping: Stopping, has_peaks: bool, block: Block
) -> tuple[Each, ComponentSums]:
    """Nothing here depends on which other spectra are in the block."""
    held = estimator.held
    binned = held.weigher.binned(block)
    start = held.start(binned)
    noise_scale = _noise_scale(block, np.abs(start[:, 0]))
    if np.any(noise_scale != 1):
        binned = held.weigher.binned(block, noise_scale)

    last = None
    gain = np.zeros(len(start))
    for sweep in sweeps(held, binned, start, stopping):
        terms = sweep.terms
        width = np.sqrt(np.mean((terms.reach.sum(axis=1) / terms.noise) ** 2, axis=1))
        latest = _LastSweep(
            weighed_at=sweep.weighed_at.copy(),
            weight=terms.weight.astype(float),
            shift=terms.shift.astype(float),
            noise=terms.noise.copy(),
            noise_factor=terms.noise_factor.copy(),
            interval_width=width,
            is_settled=sweep.is_settled.copy(),
        )
        last = last or latest
        for whole, part in zip(last, latest, strict=True):
            whole[sweep.rows] = part
        gain[sweep.rows] += sweep.gain
    assert last is not None

    activations, sums = _final_activations(estimator, block, binned, last, noise_scale)
    independent = np.maximum(binned.counts / estimator.noise.measured.correlation, 1)
    background = activations @ estimator.grid.bins(estimator.solved_for)
    quality = assess(binned.means(), background, last.noise / np.sqrt(independent), last.weight)
    # Under peaks and no negative value, no background is negative.
    stops_at_zero = has_peaks & (np.fmin.reduce(block.y, axis=1, keepdims=True) >= 0)
    lowest = np.where(stops_at_zero, 0.0, -np.inf)
    own = OwnValues(activations, last.weighed_at, noise_scale, lowest)
    return Each(own, quality, last.interval_width, gain, last.is_settled), sums


def _noise_scale(block: Block, strength: np.ndarray) -> np.ndarray:
    """Return a column that is 1, but for spectra whose strength and noise are both far off."""
    scale = np.ones((len(strength), 1))
    is_far_off = (strength > FAR_OFF) | (strength < 1 / FAR_OFF)
    for row in np.flatnonzero(is_far_off):
        one = block.take([row])
        if np.count_nonzero(~np.isnan(one.y)) > 4:  # enough for differences
            noise = noise_unit(one)
            if min(noise, strength[row]) > FAR_OFF or 0 < max(noise, strength[row]) < 1 / FAR_OFF:
                scale[row] = noise or 1.0
    return scale


def _final_activations(
    estimator: LearnedEstimator,
    block: Block,
    binned: Binned,
    last: _LastSweep,
    noise_scale: np.ndarray,
) -> tuple[np.ndarray, ComponentSums]:
    """Solve the last sweep's least squares, and sum up what it leaves for the components.

    It is over all channels if the components need that, and otherwise over the bins.
    """
    held = estimator.held
    start = last.weighed_at
    if estimator.needs_channels:
        level = start @ held.components
        seen = binned.scale * last.noise_factor
        noise = estimator.noise.deviation(block, level, seen, estimator.grid, noise_scale)
        residual = block.y - level
        weight, shift = estimator.targets_in_channels(last.weight, last.shift, residual, noise)
        components = estimator.solved_for
    else:
        level = start @ held.shapes.in_bins
        weight = last.weight
        shift = last.shift
        components = estimator.grid.bins(estimator.solved_for)
    targets = level + shift
    left = targets - start @ components
    best = best_activations(start, weight, left, components, held.prior_at(start))
    best += estimator.activation_offset
    best[:, held.prior.blanks] = np.maximum(best[:, held.prior.blanks], 0)
    pull = weight * (targets - best @ components)
    return best, ComponentSums(best.T @ pull, pair_products(best.T) @ weight)
