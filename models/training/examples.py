"""Simulated scenes as the fit sees them, with their truth."""

from typing import NamedTuple

import numpy as np

from emgm_pp.learned.binned import Binned
from emgm_pp.learned.floor import rough_floor
from emgm_pp.learned.grid import BINS, PARTS, Grid, centres, coarser
from emgm_pp.learned.sharp import allowing_for
from emgm_pp.learned.smoothness import Step, space_of
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.unit import LEAST_NOISE, is_noise_free, least_noise, noise_unit
from emgm_pp.spectra.validation import channels_within
from models.simulator.chance import Chance
from models.simulator.scene import Scene, draw_scene

SPACE = space_of(0.0, 1)
PLACES = centres(BINS * PARTS)
NO_STEP = Step(-1.0, 1.0)
PLAIN_FUNCTIONS = SPACE.functions(PLACES)
_PLAIN_BINS = coarser(PLAIN_FUNCTIONS, BINS)
_PLAIN_STEP = 4.0  # times the noise; a lower one does little harm if it is missed


class Examples(NamedTuple):
    """Arrays of (sets, spectra, ...), in units of the noise. Those of a whole set have one row."""

    parts: np.ndarray
    counts: np.ndarray
    scale: np.ndarray
    texture: np.ndarray
    start: np.ndarray
    peak_width: np.ndarray
    length_scale: np.ndarray
    anchored: np.ndarray
    known_step: np.ndarray  # its centre and width
    # The truth:
    background: np.ndarray
    noise: np.ndarray
    raised_noise: np.ndarray  # with the peaks' own
    peaks: np.ndarray
    peak_share: np.ndarray
    correlation: np.ndarray
    at_step: np.ndarray
    is_upside_down: np.ndarray

    def take(self, sets: np.ndarray, spectra: int) -> "Examples":
        return Examples(*(array[sets, :spectra].astype(np.float32, copy=False) for array in self))


def binned_functions(step: Step) -> np.ndarray:
    shapes = coarser(step.shapes(PLACES), BINS) if step != NO_STEP else np.zeros((5, BINS))
    return np.vstack([_PLAIN_BINS, shapes])


def draw_examples(
    seed: int, spectra: int, numbers: range, technique: str | None = None
) -> Examples:
    examples = [_example(Chance(seed, spectra, number), spectra, technique) for number in numbers]
    halved = ("texture", "peak_share", "at_step", "anchored")
    return Examples(
        *(
            np.array(column, np.float16 if name in halved else np.float32)
            for name, column in zip(Examples._fields, zip(*examples, strict=True), strict=True)
        )
    )


def _example(chance: Chance, spectra: int, technique: str | None) -> Examples:
    scene = draw_scene(chance, spectra, PLACES, technique)
    while not np.all(np.nanmax(scene.y, axis=1) > np.nanmin(scene.y, axis=1)):
        scene = draw_scene(chance, spectra, PLACES, technique)
    sign = -1 if spectra == 1 and chance.happens(0.06) else 1
    reading = scene.reading
    grid = Grid(scene.t)
    few = Block(scene.y[:4])
    raised = np.sqrt(reading.noise**2 + reading.gain * np.maximum(scene.peaks, 0))
    noise = reading.noise
    correlation = reading.correlation
    given = None
    unit = noise_unit(few)
    least = least_noise(few)
    if is_noise_free(few):
        noise = raised = np.full_like(noise, unit)
        correlation = 1.0
    elif chance.happens(0.1):
        given = raised / unit
        least = LEAST_NOISE
    binned = Binned.of(Block(sign * scene.y / unit, given), grid, least)
    leeway = 1.0
    if scene.substrate is not None:
        substrate = sign * grid.parts(scene.substrate) / unit
        wider = allowing_for(substrate, binned)
        leeway = wider.scale / binned.scale
        binned = wider._replace(parts=binned.parts - substrate)

    # The functions are evaluated once for all examples, so the background is put on their places.
    background = sign * scene.background_at / unit
    parts = binned.parts - sign * grid.parts(scene.background) / unit + background
    middle = np.median(coarser(background, BINS))  # for single precision
    parts = parts - middle
    background = coarser(background - middle, BINS)

    noise_of_bins = leeway * grid.bins(noise) / unit
    is_plain, known = _steps(chance, scene, background / noise_of_bins.mean(axis=1, keepdims=True))
    widths = scene.peak_width or 0.0, scene.length_scale or 0.0
    anchored = channels_within(scene.t, scene.anchors) if scene.anchors else 0 * scene.t
    floor = rough_floor(
        parts,
        peak_width=widths[0],
        length_scale=widths[1],
        has_anchors=bool(scene.anchors),
        is_low=chance.happens(0.7),
    )
    return Examples(
        parts,
        *binned[1:],
        SPACE.nearest(binned_functions(known), floor),
        *np.reshape(widths, (2, 1, 1)),
        grid.bins(anchored[None]),
        np.array([known]),
        background,
        noise_of_bins,
        leeway * np.sqrt(grid.bins(raised**2)) / unit,
        grid.bins(np.maximum(scene.peaks, 0)) / unit,
        grid.bins(scene.peaks > noise),
        np.array([correlation]),
        Step(*scene.step if is_plain and scene.step else NO_STEP).covers(BINS)[None] * is_plain,
        np.array([sign < 0]),
    )


def _steps(chance: Chance, scene: Scene, background: np.ndarray) -> tuple[bool, Step]:
    """Say whether there is a plain step, and return the one that the fit knows of."""
    if scene.step is None:
        return False, Step(chance.random(), 1e-6) if chance.happens(0.015) else NO_STEP
    centre, width = scene.step
    near = np.abs(centres(BINS) - centre) < 3 * width + 1.5 / BINS
    is_plain = bool(near.any() and np.median(np.ptp(background[:, near], axis=1)) > _PLAIN_STEP)
    found = Step(centre + chance.normal(0, 0.1) * width, width * chance.lognormal(0, 0.1))
    return is_plain, found if chance.happens(0.6 if is_plain else 0.3) else NO_STEP
