"""One pass of the network: from spectra and their backgrounds so far to each bin's terms."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgm_pp.em.start import START_QUANTILE
from emgm_pp.model.binned import Binned
from emgm_pp.model.grid import BINS, Grid, coarser
from emgm_pp.model.inputs import Company, Knowledge, Residuals, network_inputs
from emgm_pp.model.network import Network
from emgm_pp.model.sharp import allowing_for
from emgm_pp.model.smoothness import Step
from emgm_pp.model.terms import Terms
from emgm_pp.options import Ranges
from emgm_pp.spectra.blocks import Block


class Curves(NamedTuple):
    """Each spectrum's background so far."""

    whole: np.ndarray  # in the parts of the bins
    smooth: np.ndarray  # without steps or sharp parts, at the nodes
    sharp: np.ndarray | None  # the peaks of any substrates and blanks, in the parts of the bins


@dataclass(frozen=True)
class Weigher:
    """The network, with all that it is told of a set. Widths are shares of the axis, or zero."""

    network: Network
    grid: Grid
    least_noise: float
    peak_width: float = 0.0
    length_scale: float = 0.0
    anchors: Ranges = ()
    steps: tuple[Step, ...] = ()
    company: Company | None = None  # None: each spectrum is taken alone

    @cached_property
    def _knowledge(self) -> Knowledge:
        x, inside = self.grid.x, np.zeros(len(self.grid.x))
        for low, high in self.anchors:
            inside[(x >= low) & (x <= high)] = 1
        at_step = np.max([np.zeros(BINS), *(step.covers(BINS) for step in self.steps)], axis=0)
        widths = np.asarray(self.peak_width), np.asarray(self.length_scale)
        return Knowledge(*widths, self.grid.bins(inside[None]), at_step)

    def binned(self, block: Block) -> Binned:
        return Binned.of(block, self.grid, self.least_noise)

    def among(self, binned: Binned, curves: Curves) -> "Weigher":
        """Return one that sees any spectrum in the company of these."""
        binned = allowing_for(curves.sharp, binned)
        return replace(self, company=Company.of(binned, Residuals.of(binned, curves.whole)))

    def terms(self, plain: Binned, curves: Curves, is_set: bool = False) -> Terms:
        """With `is_set`, these spectra are each other's company."""
        binned = allowing_for(curves.sharp, plain)
        residuals, company = Residuals.of(binned, curves.whole), self.company
        if is_set or company is None:
            company = Company.of(binned, residuals, is_alone=not is_set)
        inputs = network_inputs(binned, residuals, curves.smooth, company, self._knowledge)
        counts, scale = binned.counts.astype("f4"), binned.scale.astype("f4")
        terms = Terms(self.network(*inputs), residuals.levels, counts, scale)
        if curves.sharp is not None:
            # What too low a scale leaves looks like peaks, so the network would never raise it.
            height = np.abs(coarser(curves.sharp, BINS))
            height /= height.max(axis=1, keepdims=True) + 1e-300
            terms.give_way(height * (1 - (plain.scale / binned.scale) ** 2), START_QUANTILE)
        return terms
