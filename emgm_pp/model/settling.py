"""Fits each spectrum to the pilot's components, with the terms following its own residuals."""

from functools import partial
from typing import NamedTuple

import numpy as np

from emgm_pp.em.low_fit import LowFit
from emgm_pp.em.newton import ActivationPrior, newton_steps
from emgm_pp.em.quality import Quality, assess
from emgm_pp.em.settle import settle
from emgm_pp.em.sweep import Sweep
from emgm_pp.model.grid import BINS, coarser
from emgm_pp.model.local import LocalMixture
from emgm_pp.model.pilot import MOST_STEPS
from emgm_pp.spectra.blocks import Block, Source

# The RMS change in a step, as a share of the band's reach; the EM then takes one more. Large sets
# get the larger, which saves most of their spectra all but one pass of the network.
_SETTLED, _SETTLED_IF_MANY = 0.03, 1.0
_FEW = 70  # spectra


class Settled(NamedTuple):
    """Each has a row for each spectrum."""

    activations: np.ndarray
    quality: Quality
    lowest: np.ndarray  # of the data
    band_width: np.ndarray  # RMS, in units of the noise; zero for independent peaks
    is_settled: np.ndarray


def settle_all(source: Source, settler: Sweep, starts: np.ndarray | None = None) -> Settled:
    """`starts` has activations for some spectra, and NaN for the rest."""
    count = len(settler.components)
    if isinstance(settler.residuals, LocalMixture):
        starts = np.full((source.shape[0], count), np.nan) if starts is None else starts
        low_fit = first_fit(settler.residuals, settler.precision)
        enough = np.clip(_SETTLED * (len(starts) / _FEW) ** 2, _SETTLED, _SETTLED_IF_MANY)
        task = partial(_settle_local, settler.residuals, settler.prior, low_fit, enough)
        rows, _ = source.reduce(task, starts)
    else:
        rows, _ = source.reduce(partial(_settle_independent, settler))
    *quality, lowest, band_width, is_settled = rows[:, count:].T.copy()
    return Settled(rows[:, :count].copy(), Quality(*quality), lowest, band_width, is_settled > 0)


def first_fit(mixture: LocalMixture, precision: np.ndarray) -> LowFit:
    """With the peaks that are usual as a last component, a low quantile is near the background."""
    return LowFit(
        np.vstack([mixture.components, mixture.typical_peaks]), np.append(precision, 1e-9)
    )


def _settle_independent(settler: Sweep, block: Block) -> tuple[np.ndarray, tuple[()]]:
    lowest = np.fmin.reduce(block.y, axis=1)
    return np.column_stack(
        [settle(settler, block)[0], lowest, 0 * lowest, np.ones_like(lowest)]
    ), ()


def _settle_local(
    mixture: LocalMixture,
    prior: ActivationPrior,
    low_fit: LowFit,
    enough: float,
    block: Block,
    starts: np.ndarray,
) -> tuple[np.ndarray, tuple[()]]:
    """Each spectrum stops by itself, so its result does not depend on the rest of the block."""
    activations = np.where(np.isnan(starts), low_fit.activations(block.y)[:, :-1], starts)
    binned, components = mixture.weigher.binned(block), coarser(mixture.in_parts, BINS)
    moving, shares = np.arange(len(starts)), np.ones((len(starts), 1))
    weight, noise, band, before = np.zeros((4, len(starts), BINS))
    for _ in range(MOST_STEPS):
        some = binned if len(moving) == len(starts) else binned.take(moving)
        terms = mixture.terms(some, activations[moving])
        weight[moving], noise[moving], band[moving] = (
            terms.weight,
            terms.noise,
            terms.band.mean(axis=1),
        )
        own = weight[moving]
        step = newton_steps(own * terms.shift, own, components, activations[moving], prior).step
        # No background needs to move by more than its data span.
        moved = np.abs(step @ components).max(axis=1) + 1e-300
        step *= np.minimum((np.ptp(some.parts, axis=1) + some.scale.max(axis=1)) / moved, 1)[
            :, None
        ]
        change = step @ components / band[moving]
        # A step that turns back is shortened, which ends any cycle.
        turns = np.vecdot(change, before[moving])[:, None] < 0
        shares[moving] = np.where(turns, shares[moving] / 2, np.minimum(1.3 * shares[moving], 1))
        activations[moving] += shares[moving] * step
        before[moving] = change
        moving = moving[~(np.mean(change**2, axis=1) < enough**2)]
        if not moving.size:
            break
    means = np.where(binned.counts > 0, coarser(binned.parts, BINS), np.nan)
    of_means = noise / np.sqrt(np.maximum(binned.counts / mixture.noise.correlation, 1))
    columns = (
        assess(means, activations @ components, of_means, weight),
        np.fmin.reduce(block.y, axis=1),
        2 * np.sqrt(np.mean((band / noise) ** 2, axis=1)),
        ~np.isin(np.arange(len(starts)), moving),
    )
    return np.column_stack([activations, *columns]), ()
