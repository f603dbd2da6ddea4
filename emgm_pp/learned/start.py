"""Where the loop starts on the sample: a rough floor, with any substrates and blanks on it."""

import numpy as np

from emgm_pp.common.substrate import guess_substrates
from emgm_pp.learned.blank import Blank
from emgm_pp.learned.floor import rough_floor
from emgm_pp.learned.free import FreeComponents
from emgm_pp.learned.grid import BINS, NODES, PARTS, coarser
from emgm_pp.learned.sample import Sample
from emgm_pp.learned.sharp import SharpParts
from emgm_pp.learned.tilt import excess_tilt, ramp
from emgm_pp.maths.filters import bridged

_RESHAPINGS = 4


def start_with_blanks(
    sample: Sample, blank: Blank, rank: int | None, expects_substrates: bool = False
) -> tuple[FreeComponents, np.ndarray]:
    """Return the solver, and each spectrum's first amounts."""
    sharp = SharpParts(blank.values, 0, blank.variance)
    scales = blank.rough_scales(sample.block)
    floor = _floor_under(sample, sharp, scales, expects_substrates)
    return FreeComponents(sample, sharp, rank), np.hstack([floor, scales])


def start_with_substrates(
    sample: Sample, blank: Blank, rank: int | None, count: int
) -> tuple[FreeComponents, np.ndarray]:
    """Likewise, with so many substrates.

    Their shapes are found here and then held through the loop, in which they would go on trading
    with the smooth components.
    """
    _, amounts = start_with_blanks(sample, blank, rank, expects_substrates=True)
    floor, blank_scales = np.hsplit(amounts, [sample.space.size])
    excess = sample.block.y - floor @ sample.functions - blank_scales @ blank.values
    shapes, strengths = guess_substrates(bridged(excess), count)
    sharp = SharpParts(
        shapes=np.vstack([shapes, blank.values]),
        substrates=count,
        variance=np.vstack([shapes**2, blank.variance]),
    )
    scales = np.hstack([strengths, blank_scales])
    amounts = np.hstack([_floor_under(sample, sharp, scales, expects_substrates=True), scales])

    for _ in range(_RESHAPINGS):
        solver = FreeComponents(sample, sharp, rank)
        terms = sample.weigher.terms(sample.binned, solver.shapes, amounts)
        factors = solver.solve(sample.binned, amounts, terms)
        amounts = factors.amounts
        excess = sample.block.y - factors.activations @ factors.coefficients @ sample.functions
        noise = sample.weigher.grid.interpolated(sample.binned.scale * terms.noise_factor)
        sharp = sharp.reshaped(factors.scales, excess, noise)
    return FreeComponents(sample, sharp, rank), amounts


def _floor_under(
    sample: Sample, sharp: SharpParts, scales: np.ndarray, expects_substrates: bool
) -> np.ndarray:
    """Return the coefficients of a smooth floor under what the sharp parts leave."""
    weigher = sample.weigher
    parts = sample.binned.parts - scales @ weigher.grid.parts(sharp.shapes)
    tilt = excess_tilt(coarser(parts, NODES))
    floor = rough_floor(
        parts - tilt * ramp(BINS * PARTS),
        peak_width=weigher.peak_width,
        length_scale=weigher.length_scale,
        has_anchors=bool(weigher.anchors),
        # Humps left over a low floor would pass for a substrate, or for bands that were ruled out.
        is_low=not (expects_substrates or weigher.peak_width),
    )
    return sample.space.nearest(sample.in_bins, floor) + tilt * sample.space.ramp
