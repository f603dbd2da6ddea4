"""What the network tells before there is a fit: which way the peaks point, and the steps."""

from dataclasses import replace

from emgm_pp.maths.basis import require_possible_length_scale
from emgm_pp.maths.filters import bridged
from emgm_pp.model.blank import Blank
from emgm_pp.model.grid import Grid
from emgm_pp.model.network import shipped_network
from emgm_pp.model.pilot import Pilot, Sample, settled, start
from emgm_pp.model.steps import find_steps
from emgm_pp.model.weighing import Weigher
from emgm_pp.options import Options
from emgm_pp.spectra.blocks import MemorySource
from emgm_pp.spectra.prepared import Spectra, measured_part, spread_evenly
from emgm_pp.spectra.unit import least_noise

FEW = 8  # spectra are plenty for a survey
CLEAR_ODDS = 3.0


def sample_of(spectra: Spectra, options: Options) -> Sample:
    """Return the pilot's spectra, with what the user knows."""
    block = spectra.typical()
    x = measured_part(spectra.sorted_x, MemorySource.of(block))
    if options.length_scale:
        require_possible_length_scale(x, options.length_scale)
    grid, least = Grid(x), least_noise(spectra.typical(FEW))
    widths = (options.peak_width or 0.0) / grid.span, (options.length_scale or 0.0) / grid.span
    weigher = Weigher(shipped_network(), grid, least, *widths, options.anchors)
    return Sample.of(block, weigher, options.rank)


def dip_odds(sample: Sample) -> float:
    """Return the log odds that the features point the other way than they are taken to."""
    rows = spread_evenly(len(sample.block.y), FEW)
    block, upright = sample.block.take(rows), sample.binned.take(rows)

    def odds(sign: int) -> float:
        turned = block._replace(y=sign * block.y), upright._replace(parts=sign * upright.parts)
        few = sample._replace(block=turned[0], binned=turned[1])
        return float(start(few).terms(few, is_set=False).dip_odds.mean())

    # Data that are unlike any that the network knows may seem upright, or not, either way.
    as_taken = odds(1)
    return as_taken if as_taken < -2 * CLEAR_ODDS else as_taken - odds(-1)


def pilot_fit(sample: Sample, options: Options, blank: Blank) -> tuple[Sample, Pilot]:
    """Return the sample with any steps in its background, and its fit."""
    state = start(sample, blank=blank)
    terms, steps = state.terms(sample), sample.weigher.steps
    if options.steps != () and options.peaks == "local":
        mean = (bridged(sample.block.y) - state.sharp.scales @ blank.values).mean(axis=0)
        odds, weigher = terms.step_odds.mean(axis=0), sample.weigher
        steps = find_steps(odds, mean, weigher.grid, options.steps, weigher.peak_width)
    if steps:
        sample = Sample.of(sample.block, replace(sample.weigher, steps=steps), sample.rank)
    if steps or options.substrate:
        return sample, settled(sample, start(sample, options.substrate, blank))
    return sample, settled(sample, state, terms)
