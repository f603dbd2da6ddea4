"""What is measured on a few spectra before any fit: the noise, the peaks' widths and the steps."""

from typing import NamedTuple

import numpy as np

from emgm_pp.maths.filters import bridged
from emgm_pp.model.blank import Blank
from emgm_pp.model.floor import SHORTEST_SCALE, rough_floor
from emgm_pp.model.mixture import Peaks
from emgm_pp.model.noise import Noise, NoiseChoice, measure_noise
from emgm_pp.model.peaks import Widths, peak_widths
from emgm_pp.model.smoothness import SmoothSpace
from emgm_pp.model.steps import Step, find_steps
from emgm_pp.model.tails import FAR_SHARE
from emgm_pp.options import Options
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.validation import channels_within, spacing_of

# Evidence alone would let the background follow peaks, so a length scale is so many widths:
_PEAK_WIDTHS = 6.0  # if the user gave the width
_SPARSE, _CROWDED = 3.0, 17.0  # if it is measured, and peaks cover none of the axis or all of it
_CLEARING = 1.3  # length scales: nothing as wide is a peak


class Look(NamedTuple):
    noise: Noise
    peaks: Peaks
    steps: tuple[Step, ...]
    space: SmoothSpace
    widest_peak: float  # the base of the broadest, in channels, if that is known; else zero
    scale: float  # of the floor that the fit starts from, as a share of the axis


def look_over(
    block: Block, x: np.ndarray, options: Options, choice: NoiseChoice, blank: Blank
) -> Look:
    span, spacing, channels = np.ptp(x), spacing_of(x), len(x)
    given = 0.0 if options.peak_width is None else options.peak_width / spacing
    known = blank.rough_scales(block) @ blank.values
    scale = options.length_scale / span if options.length_scale else SHORTEST_SCALE
    level = known + rough_floor(block.y - known, scale=scale)
    noise = measure_noise(block, level, choice)
    deviation = noise.deviation(block, level)
    standing = (block.y - level) / deviation
    widths = peak_widths(standing, noise.correlation)
    if given:
        widths = Widths(min(widths.typical, given), given)

    steps: tuple[Step, ...] = ()
    if options.steps != () and options.peaks == "local":
        places = None if options.steps is None else np.interp(options.steps, x, np.arange(channels))
        steps = find_steps(
            bridged(block.y - known), deviation.mean(axis=0), noise.correlation, widths, places
        )

    # Where peaks crowd, it is their clusters that the background must not follow.
    in_scale = _PEAK_WIDTHS if given else _SPARSE + (_CROWDED - _SPARSE) * np.mean(standing > 3)
    del known, level, deviation, standing  # the basis of long spectra needs the room
    wanted = options.length_scale or max(in_scale * widths.broad * spacing, SHORTEST_SCALE * span)
    length_scale = options.length_scale or float(min(wanted, span))
    shapes = [shape for step in steps for shape in step.shapes(channels)]
    space = SmoothSpace.on(x, length_scale, widths.broad * spacing, shapes)
    anchored = channels_within(x, options.anchors) if options.anchors else np.empty(0)
    peaks = Peaks(
        widths,
        _CLEARING * max(wanted / spacing, _PEAK_WIDTHS * given),
        FAR_SHARE,
        np.zeros(channels),
        anchored=anchored,
    )
    return Look(noise, peaks, steps, space, _PEAK_WIDTHS * given, scale)
