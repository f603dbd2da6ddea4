"""One pass of the network: from spectra and their backgrounds so far to each bin's terms."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgm_pp.learned.binned import Binned
from emgm_pp.learned.grid import BINS, NODES, Grid, coarser
from emgm_pp.learned.inputs import Knowledge, inputs_of_bins, inputs_of_nodes
from emgm_pp.learned.network import Network
from emgm_pp.learned.residuals import Company, Residuals
from emgm_pp.learned.sharp import allowing_for
from emgm_pp.learned.smoothness import Step
from emgm_pp.learned.terms import Terms
from emgm_pp.learned.tilt import PLAIN_TILT, excess_tilt, ramp
from emgm_pp.machine import thread_count
from emgm_pp.options import Ranges
from emgm_pp.spectra.blocks import Block


class Shapes(NamedTuple):
    """What backgrounds are made of, with a row for each shape.

    A background is `amounts @ shapes`. While the components are free, the shapes are the smooth
    functions and any sharp parts. Once they are held, the shapes are the components.
    """

    in_parts: np.ndarray  # (shapes, bins × parts)
    in_bins: np.ndarray  # (shapes, bins)
    smooth: np.ndarray  # (shapes, nodes), without steps or sharp parts
    sharp_peaks: np.ndarray  # (substrates and blanks, bins × parts), which are the last shapes

    @classmethod
    def of(cls, in_parts: np.ndarray, smooth: np.ndarray, sharp_peaks: np.ndarray) -> "Shapes":
        return cls(in_parts, coarser(in_parts, BINS), smooth, sharp_peaks)

    def sharp_peaks_of(self, amounts: np.ndarray) -> np.ndarray | None:
        """Return the peaks of substrates and blanks in these backgrounds, if there are any."""
        count = len(self.sharp_peaks)
        return amounts[:, -count:] @ self.sharp_peaks if count else None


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
    company: Company | None = None  # None: spectra that are weighed together are a set
    plain_tilt: float = PLAIN_TILT  # infinite in fits of earlier releases, which showed any tilt

    def binned(self, block: Block, noise_scale: float | np.ndarray = 1.0) -> Binned:
        return Binned.of(block, self.grid, noise_scale * self.least_noise)

    def terms(self, plain: Binned, shapes: Shapes, amounts: np.ndarray) -> Terms:
        """Ask the network about spectra whose backgrounds are `amounts @ shapes`."""
        sharp_peaks = shapes.sharp_peaks_of(amounts)
        binned = allowing_for(sharp_peaks, plain)
        residuals = Residuals.of(binned, amounts @ shapes.in_parts)
        company = self.company or Company.of(binned, residuals)
        smooth = amounts @ shapes.smooth
        smooth -= excess_tilt(smooth, self.plain_tilt) * ramp(NODES)
        outputs = self.network(
            inputs_of_bins(binned, residuals, company, self._knowledge),
            inputs_of_nodes(binned, smooth, company, self._knowledge),
            # Once there is a company, each block of spectra is on a thread of its own already.
            threads=1 if self.company else thread_count(),
        )
        counts = binned.counts.astype(np.float32)
        terms = Terms(outputs, residuals.levels, counts, binned.scale.astype(np.float32))
        if sharp_peaks is not None:
            # What too low a scale leaves looks like peaks, so the network would never raise it.
            height = np.abs(coarser(sharp_peaks, BINS))
            height /= height.max(axis=1, keepdims=True) + 1e-300
            share_of_variance = 1 - (plain.scale / binned.scale) ** 2
            terms.give_way_to_quantile_fit(height * share_of_variance)
        return terms

    def among(self, plain: Binned, shapes: Shapes, amounts: np.ndarray) -> "Weigher":
        """Return one that sees any spectrum in the company of these, and of no others."""
        binned = allowing_for(shapes.sharp_peaks_of(amounts), plain)
        residuals = Residuals.of(binned, amounts @ shapes.in_parts)
        return replace(self, company=Company.of(binned, residuals))

    @cached_property
    def _knowledge(self) -> Knowledge:
        x = self.grid.x
        is_anchored = np.zeros(len(x))
        for low, high in self.anchors:
            is_anchored[(x >= low) & (x <= high)] = 1
        at_step = np.zeros(BINS)
        for step in self.steps:
            at_step = np.maximum(at_step, step.covers(BINS))
        return Knowledge(
            peak_width=np.asarray(self.peak_width),
            length_scale=np.asarray(self.length_scale),
            anchored=self.grid.bins(is_anchored[None]),
            at_step=at_step,
        )
