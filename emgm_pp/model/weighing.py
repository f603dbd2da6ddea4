"""One pass of the network: from spectra and their backgrounds so far to each bin's terms."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emgm_pp.model.binned import Binned
from emgm_pp.model.grid import BINS, Grid
from emgm_pp.model.inputs import Company, Knowledge, Residuals, network_inputs
from emgm_pp.model.network import Network
from emgm_pp.model.smoothness import Step
from emgm_pp.model.terms import Terms
from emgm_pp.options import Ranges
from emgm_pp.spectra.blocks import Block


@dataclass(frozen=True)
class Weigher:
    """The network, with all that it is told of a set. Widths are shares of the axis, or zero."""

    network: Network
    x: np.ndarray  # as `Grid` takes it
    least_noise: float
    peak_width: float = 0.0
    length_scale: float = 0.0
    anchors: Ranges = ()
    steps: tuple[Step, ...] = ()
    company: Company | None = None  # None: each spectrum is taken alone

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.x)

    @cached_property
    def _knowledge(self) -> Knowledge:
        inside = np.zeros(len(self.x))
        for low, high in self.anchors:
            inside[(self.x >= low) & (self.x <= high)] = 1
        at_step = np.max([np.zeros(BINS), *(step.covers(BINS) for step in self.steps)], axis=0)
        widths = np.asarray(self.peak_width), np.asarray(self.length_scale)
        return Knowledge(*widths, self.grid.bins(inside[None]), at_step)

    def binned(self, block: Block) -> Binned:
        return Binned.of(block, self.grid, self.least_noise)

    def among(self, binned: Binned, background: np.ndarray) -> "Weigher":
        """Return one that sees any spectrum in the company of these."""
        return replace(self, company=Company.of(binned, Residuals.of(binned, background)))

    def terms(
        self, binned: Binned, background: np.ndarray, smooth: np.ndarray, is_set: bool = False
    ) -> Terms:
        """`background` is given in the parts of the bins, and its `smooth` part at the nodes.

        With `is_set`, these spectra are each other's company.
        """
        residuals = Residuals.of(binned, background)
        company = self.company
        if is_set or company is None:
            company = Company.of(binned, residuals, is_alone=not is_set)
        outputs = self.network(*network_inputs(binned, residuals, smooth, company, self._knowledge))
        counts, scale = binned.counts.astype("f4"), binned.scale.astype("f4")
        return Terms(outputs, residuals.levels, counts, scale)
