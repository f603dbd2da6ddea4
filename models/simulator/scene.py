"""One simulated measurement: an experiment, a sample, an instrument and a user."""

from dataclasses import dataclass

import numpy as np

from . import detector, knowledge
from .backgrounds import PLAIN_SCALE, Background
from .chance import Chance
from .compounds import sharp_bands
from .experiments import EXPERIMENTS, Experiment


@dataclass
class Scene:
    """Arrays are (spectra, channels), but for `t` and `background_at`."""

    t: np.ndarray
    y: np.ndarray  # NaN in the gaps
    background: np.ndarray
    background_at: np.ndarray  # at the places that were asked for
    peaks: np.ndarray
    reading: detector.Reading
    step: tuple[float, float] | None  # its centre and width
    substrate: np.ndarray | None = None  # its peaks as a fit knows them; `y` has them less alike
    peak_width: float | None = None  # this and the rest are what the user says
    length_scale: float | None = None
    anchors: tuple[tuple[float, float], ...] = ()


def draw_scene(
    chance: Chance, spectra: int, places: np.ndarray, technique: str | None = None
) -> Scene:
    """Return a scene, with its background at some further `places` too."""
    experiment = chance.one_of(EXPERIMENTS[technique])
    channels = chance.count(experiment.channels[0], experiment.channels[1] / spectra**0.15)
    t = detector.axis(chance, channels)
    everywhere = np.append(t, places)
    is_calculated = chance.happens(0.025)
    height, level = _height_and_level(chance, experiment)
    if chance.happens(0.2 if is_calculated or level < 3 else 0.02):  # an empty holder
        height = 0.0
    shape = _background(chance, experiment, everywhere, spectra, level**-0.5)
    if channels > 300 and chance.happens(0.05):
        shape.add_fringes()
    if level > 1e5 and chance.happens(0.5):
        shape.add_ripple()
    peaks, widest = _peaks(chance, experiment, t, spectra)

    exposure = chance.lognormal(0, chance.uniform(0, 0.6) * chance.happens(0.7), (spectra, 1))
    background = level * exposure * shape.values / np.median(shape.values)
    peaks *= height * np.sqrt(level) * exposure

    step = None
    if channels > 150 and chance.happens(experiment.stepped):
        passed = chance.one_of({detector.detector_step: 1, detector.edge: 1})(chance, everywhere, t)
        background = background * passed.values
        peaks = peaks * passed.values[:channels]
        step = passed.centre, passed.width

    reading = detector.read(chance, t, background[:, :channels], peaks, experiment.counting)
    if is_calculated:
        reading = reading._replace(y=background[:, :channels] + peaks, gain=0 * reading.gain)
    y = np.where(detector.gaps(chance, t, peaks), np.nan, reading.y)
    substrate = None
    if channels > 300 and not is_calculated and chance.happens(0.04):
        substrate, actual = _substrate(chance, t, chance.between(5, 2e3) * level**0.5 * exposure)
        y += actual + np.sqrt(reading.gain * actual) * chance.normal(size=y.shape)

    ranges: list[tuple[float, float]] = []
    is_broad = widest > 0.04
    if chance.happens(0.25 if is_broad else 0.08):
        is_careless = widest < 0.025 and chance.happens(0.3)
        ranges = knowledge.anchors(chance, t, peaks, np.sqrt(level), is_careless, shape.humps)
        if ranges and not is_careless:
            raised = knowledge.pedestal(everywhere, t, peaks, ranges)
            background = background + raised
            peaks = peaks - raised[:, :channels]
    if not ranges and chance.happens(0.05):  # it was subtracted before, or there never was one
        y = y - background[:, :channels]
        background = 0 * background
        step = None
        shape.length_scale = PLAIN_SCALE

    own, asked = np.split(background, [channels], axis=1)
    scene = Scene(t, y, own, asked, peaks, reading, step, substrate, anchors=tuple(ranges))
    # Whoever gives a width means that anything so narrow is a peak.
    told = widest * (
        chance.between(1 / 1.5, 1.6) if chance.happens(0.88) else chance.between(1.6, 8)
    )
    if chance.happens(0.4 if is_broad else 0.1) and all(
        3 * told < width for _, width in [*shape.humps, (0, 1.5)]
    ):
        scene.peak_width = told
    if chance.happens(0.35 if shape.length_scale < 0.03 else 0.06):
        scene.length_scale = shape.length_scale * chance.between(0.5, 1.3)
    return scene


def _height_and_level(chance: Chance, experiment: Experiment) -> tuple[float, float]:
    """Return the tallest peak over the noise, and the background in counts."""
    while True:
        height = chance.between(*experiment.height)
        level = max((height / chance.between(*experiment.contrast)) ** 2, 10)
        if chance.happens((2e4 / level) ** 0.35):  # few can wait for very many counts
            break
    level = chance.one_of({level: 90, chance.between(0.1, 10): 6, chance.between(10, 1e6): 4})
    longer = chance.between(3, 100) if chance.happens(0.08) else 1  # a synchrotron, or many scans
    return longer * height, longer**2 * level


def _background(
    chance: Chance, experiment: Experiment, t: np.ndarray, spectra: int, noise: float
) -> Background:
    background = Background(chance, t, spectra, noise)
    experiment.background(background)
    if spectra > 1 and chance.happens(0.12):  # some come from another holder, or another day
        other = Background(chance, t, spectra, noise)
        experiment.background(other)
        rows = chance.random(spectra) < chance.between(0.04, 0.5)
        background.values[rows] += chance.between(0.05, 1) * other.values[rows]
        background.length_scale = min(background.length_scale, other.length_scale)
        background.humps += other.humps
    background.values = np.maximum(background.values, 1e-3 * np.median(background.values))
    return background


def _substrate(chance: Chance, t: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return peaks that every spectrum has: in their usual shape, and as each spectrum has them."""
    profile = sharp_bands(chance, 1 / len(t))().profile(t, 30)
    profile /= profile.max() + 1e-30
    shifts = chance.normal(0, chance.between(2e-5, 5e-4), len(heights))
    texture = chance.between(0.005, 0.15) * chance.curves(t, 0.03, len(heights))
    actual = np.exp(texture) * [np.interp(t + shift, t, profile) for shift in shifts]
    return heights * profile, heights * actual


def _peaks(
    chance: Chance, experiment: Experiment, t: np.ndarray, spectra: int
) -> tuple[np.ndarray, float]:
    """Return mixtures of compounds, of at most unit height, and their widest line's full width."""
    if chance.happens(0.015):  # the paper's model
        is_peak = chance.random((spectra, len(t))) < chance.uniform(0.02, 0.5)
        return chance.exponential(0.15, is_peak.shape) * is_peak, 1 / len(t)
    compound = experiment.compounds(chance, 1 / len(t))
    each = chance.one_of({1: 5, 2: 3, 3: 2})
    # All spectra of a map have the same compounds; in a library they come and go.
    count = each if chance.happens(0.5) else min(each * spectra, chance.count(each + 1, 32))
    reach = chance.between(7, 200) if chance.happens(experiment.cut) else 1e4
    lines = [compound() for _ in range(count)]
    profiles = np.array([one.profile(t, reach) for one in lines])
    profiles /= np.maximum(profiles.max(axis=1, keepdims=True), 1e-3 * profiles.max() + 1e-30)
    amounts = chance.between(chance.between(0.02, 0.7), 1, count)
    spread = chance.between(0.03, 0.8)
    shift = chance.between(2e-5, 3e-3) * chance.happens(0.7)
    peaks = np.zeros((spectra, len(t)))
    for row in peaks:
        for number in chance.choice(count, each, replace=False):
            moved = np.interp(t + (t + 0.2) * chance.normal(0, shift), t, profiles[number])
            row += amounts[number] * chance.lognormal(0, spread) * moved
    if spectra > 2 and chance.happens(0.12):  # the sample melts, or the map runs off its edge
        peaks[chance.random(spectra) < chance.uniform(0.1, 0.6)] *= chance.between(1e-4, 0.1)
    if chance.happens(experiment.saturating):
        peaks = -np.expm1(-chance.between(0.5, 6) * peaks / (peaks.max() + 1e-30))
    seen = [one.width[(one.height > 0.003 * one.height.max())].max() for one in lines]
    return peaks / (peaks.max() + 1e-30), 2 * float(max(seen))
