"""The few spectra from which the components are learned, and the functions for them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgm_pp.learned.binned import Binned
from emgm_pp.learned.grid import BINS, NODES, Grid, coarser
from emgm_pp.learned.network import network_for
from emgm_pp.learned.pooling import climb_for
from emgm_pp.learned.sharp import SharpParts
from emgm_pp.learned.smoothness import Space, Step, space_of
from emgm_pp.learned.tilt import excess_tilt
from emgm_pp.learned.weighing import Shapes, Weigher
from emgm_pp.maths.basis import require_possible_length_scale
from emgm_pp.maths.filters import bridged
from emgm_pp.options import Options
from emgm_pp.spectra.blocks import Block, MemorySource
from emgm_pp.spectra.prepared import FEW, Spectra, measured_part
from emgm_pp.spectra.unit import least_noise


class Sample(NamedTuple):
    """All that stays fixed while the components are fitted."""

    block: Block
    binned: Binned
    weigher: Weigher
    space: Space
    functions: np.ndarray  # (functions, channels)
    in_parts: np.ndarray  # the same in the parts of the bins
    in_bins: np.ndarray
    climb: float  # see `pooling`

    @classmethod
    def of(cls, spectra: Spectra, options: Options) -> "Sample":
        """Take the spectra that stand for the set, with what the user knows."""
        block = spectra.typical()
        x = measured_part(spectra.sorted_x, MemorySource.of(block))
        if options.length_scale:
            require_possible_length_scale(x, options.length_scale)
        grid = Grid(x)
        few = spectra.typical(FEW)
        tilt = excess_tilt(coarser(grid.bins(bridged(few.y)), NODES))
        levelled = few._replace(y=few.y - tilt * grid.places)
        weigher = Weigher(
            network=network_for(options.technique),
            grid=grid,
            least_noise=least_noise(levelled),
            peak_width=(options.peak_width or 0.0) / grid.span,
            length_scale=(options.length_scale or 0.0) / grid.span,
            anchors=options.anchors,
        )
        return cls.with_functions(
            block, weigher.binned(block), weigher, climb_for(options.technique)
        )

    @classmethod
    def with_functions(
        cls, block: Block, binned: Binned, weigher: Weigher, climb: float
    ) -> "Sample":
        space = space_of(weigher.length_scale, len(weigher.steps))
        functions = space.functions(weigher.grid.places, weigher.steps)
        in_parts = weigher.grid.parts(functions)
        in_bins = coarser(in_parts, BINS)
        return cls(block, binned, weigher, space, functions, in_parts, in_bins, climb)

    def with_steps(self, steps: tuple[Step, ...]) -> "Sample":
        weigher = replace(self.weigher, steps=steps)
        return self.with_functions(self.block, self.binned, weigher, self.climb)

    def shapes(self, sharp: SharpParts) -> Shapes:
        """Return the functions, followed by these sharp parts."""
        grid = self.weigher.grid
        smooth = self.space.smooth(np.eye(self.space.size + len(sharp.shapes), self.space.size))
        if not len(sharp.shapes):
            return Shapes(self.in_parts, self.in_bins, smooth, self.in_parts[:0])
        in_parts = np.vstack([self.in_parts, grid.parts(sharp.shapes)])
        return Shapes.of(in_parts, smooth, grid.parts(sharp.peaks(grid)))
