"""What one pass of the network tells before any fit: which way the peaks point, and the steps."""

from dataclasses import replace

import numpy as np

from emgm_pp.maths.basis import require_possible_length_scale
from emgm_pp.maths.filters import bridged
from emgm_pp.model.blank import Blank
from emgm_pp.model.grid import Grid
from emgm_pp.model.network import shipped_network
from emgm_pp.model.pilot import Sample, start
from emgm_pp.model.steps import find_steps
from emgm_pp.model.weighing import Weigher
from emgm_pp.options import Options
from emgm_pp.spectra.blocks import Block, MemorySource
from emgm_pp.spectra.prepared import Spectra, measured_part
from emgm_pp.spectra.unit import least_noise

FEW = 8  # spectra are plenty for a survey
CLEAR_ODDS = 3.0


def dip_odds(spectra: Spectra) -> float:
    """Return the log odds that the features point the other way than they are taken to."""
    block = spectra.typical(FEW)
    weigher = Weigher(shipped_network(), _measured(spectra, block), least_noise(block))

    def odds(sign: int) -> float:
        turned = Block(sign * block.y, block.noise)
        sample = Sample(turned, weigher.binned(turned), weigher)
        return float(start(sample).terms(sample, is_set=False).dip_odds.mean())

    # Data that are unlike any that the network knows may seem upright, or not, either way.
    as_taken = odds(1)
    return as_taken if as_taken < -2 * CLEAR_ODDS else as_taken - odds(-1)


def surveyed(spectra: Spectra, options: Options, blank: Blank) -> Sample:
    """Return the pilot's spectra, with what the user knows and with the steps."""
    block = spectra.typical()
    x = _measured(spectra, block)
    span = Grid(x).span
    if options.length_scale:
        require_possible_length_scale(x, options.length_scale)
    widths = (options.peak_width or 0.0) / span, (options.length_scale or 0.0) / span
    weigher = Weigher(
        shipped_network(), x, least_noise(spectra.typical(FEW)), *widths, options.anchors
    )
    sample = Sample(block, weigher.binned(block), weigher, options.rank)
    if options.steps == () or options.peaks != "local":
        return sample
    state = start(sample, blank=blank)
    mean = (bridged(block.y) - state.sharp.scales @ blank.values).mean(axis=0)
    steps = find_steps(
        state.terms(sample).step_odds.mean(axis=0), mean, weigher.grid, options.steps
    )
    return replace(sample, weigher=replace(weigher, steps=steps)) if steps else sample


def _measured(spectra: Spectra, block: Block) -> np.ndarray:
    return measured_part(spectra.sorted_x, MemorySource.of(block))
