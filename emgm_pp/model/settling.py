"""Fits each spectrum to the pilot's components, with the terms following its own residuals."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from emgm_pp.em.low_fit import LowFit
from emgm_pp.em.newton import newton_steps
from emgm_pp.em.quality import Quality, assess
from emgm_pp.em.settle import settle
from emgm_pp.em.sweep import Sums, Sweep
from emgm_pp.model.binned import Binned
from emgm_pp.model.grid import BINS, coarser
from emgm_pp.model.local import LocalMixture
from emgm_pp.model.pilot import MOST_REPEATS, next_share
from emgm_pp.model.terms import HeldTerms, Terms
from emgm_pp.spectra.blocks import Block, Source
from emgm_pp.spectra.prepared import Spectra

_PROBED = 12  # spectra
# A spectrum's last step is under the first of these, as a share of its band. In a large set that
# settles quickly, it is under the second, beside the noise too; most then need one pass alone.
_LAST_STEP, _LAST_STEP_IF_QUICK = 0.02, 0.5
_QUICK = 0.15  # of a step: what it leaves for the next


class Settled(NamedTuple):
    """Each has a row for each spectrum."""

    pilot: np.ndarray  # the activations at which its terms are held
    activations: np.ndarray  # a last step further
    quality: Quality
    lowest: np.ndarray  # of the data
    band_width: np.ndarray  # RMS, in units of the noise
    is_settled: np.ndarray
    first_sweep: tuple[np.ndarray, list]  # the EM's, from there, made while the terms are at hand


def settle_independent(source: Source, settler: Sweep) -> tuple[np.ndarray, Quality]:
    rows, count = source.reduce(partial(settle, settler))[0], len(settler.components)
    return rows[:, :count].copy(), Quality(*rows[:, count:].T.copy())


def settle_local(spectra: Spectra, settler: Sweep, starts: np.ndarray | None = None) -> Settled:
    """`starts` has the pilot's activations, in case it saw all the spectra."""
    assert isinstance(settler.residuals, LocalMixture)
    count, task = len(settler.components), _Settling(settler.residuals, settler)
    if spectra.is_large:  # then all are treated alike, as `apply` would
        task, starts = task.suited_to(spectra.typical(_PROBED)), None
    rows, sums = spectra.source.reduce(task, *([] if starts is None else [starts]))
    pilot, stepped, swept = (part.copy() for part in np.hsplit(rows[:, : 3 * count], 3))
    *quality, lowest, width, is_settled = rows[:, 3 * count :].T.copy()
    return Settled(pilot, stepped, Quality(*quality), lowest, width, is_settled > 0, (swept, sums))


def low_fit_of(mixture: LocalMixture, precision: np.ndarray) -> LowFit:
    """With the peaks that are usual as a last component, a low quantile is near the background."""
    shapes = mixture.weigher.grid.bins(np.vstack([mixture.components, mixture.typical_peaks]))
    return LowFit(shapes, np.append(precision, 1e-9))


@dataclass(frozen=True)
class _Settling:
    """The work on a block. Each spectrum stops by itself, whatever the rest of the block do."""

    mixture: LocalMixture
    settler: Sweep
    offset: np.ndarray | float = 0.0  # from the low fit to the usual outcome
    is_quick: bool = False

    @cached_property
    def components(self) -> np.ndarray:
        return coarser(self.mixture.in_parts, BINS)

    @cached_property
    def low_fit(self) -> LowFit:
        return low_fit_of(self.mixture, self.settler.precision)

    def first_fit(self, means: np.ndarray) -> np.ndarray:
        return self.low_fit.activations(means)[:, :-1] + self.offset

    def suited_to(self, block: Block) -> "_Settling":
        """Try two steps on a few spectra of a large set."""
        binned = self.mixture.weigher.binned(block)
        low = self.first_fit(binned.means())
        _, steps, first = self.step(binned, low)
        left = np.linalg.norm(self.step(binned, low + steps)[2]) / np.linalg.norm(first)
        return replace(self, offset=np.median(steps, axis=0), is_quick=bool(left < _QUICK))

    def step(self, binned: Binned, pilot: np.ndarray) -> tuple[Terms, np.ndarray, np.ndarray]:
        """Return the terms, the step that they call for, and its effect as a share of the band."""
        terms, components = self.mixture.terms(binned, pilot), self.components
        weight, prior = terms.weight.astype(float), self.settler.prior
        step, _ = newton_steps(weight * terms.shift, weight, components, pilot, prior)
        # No background needs to move by more than its data span, if it has any data.
        span = np.ptp(binned.parts, axis=1) + binned.scale.max(axis=1)
        span[~binned.counts.any(axis=1)] = np.inf
        step *= np.minimum(span / (np.abs(step @ components).max(axis=1) + 1e-300), 1)[:, None]
        return terms, step, step @ components / terms.band.mean(axis=1)

    def __call__(self, block: Block, starts: np.ndarray | None = None) -> tuple[np.ndarray, Sums]:
        mixture, binned = self.mixture, self.mixture.weigher.binned(block)
        means, count = binned.means(), len(block.y)
        pilot = self.first_fit(means) if starts is None else starts.copy()
        held = HeldTerms(*np.empty((len(HeldTerms._fields), count, BINS), np.float32))
        moving, shares, steps = np.arange(count), np.ones(count), np.zeros(pilot.shape)
        band_width, before = np.zeros(count), np.zeros((count, BINS))
        for _ in range(MOST_REPEATS):
            pilot[moving] += shares[moving, None] * steps[moving]
            some = binned if len(moving) == count else binned.take(moving)
            terms, steps[moving], change = self.step(some, pilot[moving])
            for whole, part in zip(held, terms.held(), strict=True):
                whole[moving] = part
            band_width[moving] = np.sqrt(np.mean((terms.band.sum(1) / terms.noise) ** 2, axis=1))
            shares[moving] = next_share(shares[moving], np.vecdot(change, before[moving]))
            before[moving] = change
            quick = self.is_quick * _LAST_STEP_IF_QUICK / np.maximum(band_width[moving] / 2, 1)
            moving = moving[~(np.mean(change**2, axis=1) < np.maximum(quick, _LAST_STEP) ** 2)]
            if not moving.size:
                break
        points, stepped = mixture.points_of(block, pilot, binned, held), pilot + steps
        swept, sums = self.settler.of_points(block.y, points, stepped)
        of_means = held.noise / np.sqrt(np.maximum(binned.counts / mixture.noise.correlation, 1))
        quality = assess(means, swept @ self.components, of_means, held.weight)
        lowest, is_settled = np.fmin.reduce(block.y, axis=1), ~np.isin(np.arange(count), moving)
        columns = pilot, stepped, swept, quality, lowest, band_width, is_settled
        return np.column_stack(columns), sums
