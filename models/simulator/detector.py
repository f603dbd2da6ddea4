"""What an instrument does to a spectrum: its axis, steps and edges, noise, and gaps."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.special import expit, ndtr

from .chance import Chance


def axis(chance: Chance, channels: int) -> np.ndarray:
    t = (np.arange(channels) + 0.5) / channels
    if chance.happens(0.3):  # a spectrograph's, or time of flight
        stretch = chance.sign() * chance.between(0.1, 2.5)
        t = np.expm1(stretch * t) / np.expm1(stretch)
    return t


class Transmission(NamedTuple):
    """The share of the light that is recorded, and the logistic curve that is nearest to it."""

    values: np.ndarray
    centre: float
    width: float


def detector_step(chance: Chance, t: np.ndarray, channels: np.ndarray) -> Transmission:
    """A change of grating or detector, between two channels."""
    at = int(chance.uniform(0.05, 0.95) * (len(channels) - 1))
    centre = channels[at : at + 2].mean()
    width = chance.between(2e-4, 3e-3) * chance.happens(0.25)
    change = np.exp(chance.sign() * chance.between(0.005, 0.6)) - 1
    side = chance.sign() * (t - centre)
    if chance.happens(0.4):  # only the detector's edge is off
        change = change * np.exp(-np.abs(side) / chance.between(0.025, 0.3))
    return Transmission(1 + change * expit(side / (width + 1e-9)), centre, width + 1e-9)


def edge(chance: Chance, t: np.ndarray, channels: np.ndarray) -> Transmission:
    """A filter's edge or a beam stop's shadow, near the start of the axis."""
    width = chance.between(6e-4, 8e-3)
    centre = chance.between(0.006, 0.13) + chance.uniform(-1, 2) * width
    depth = (t - centre) / width
    rise = expit(depth) if chance.happens(0.5) else ndtr(depth / 1.7)
    if chance.happens(0.4):  # the last of the rise is slower
        slow = chance.uniform(0, 0.25)
        rise *= 1 - slow * expit(-depth / chance.between(2, 6))
    leak = chance.between(0.005, 0.7)
    return Transmission(leak + (1 - leak) * rise, centre, width)


class Reading(NamedTuple):
    y: np.ndarray
    noise: np.ndarray  # its standard deviation at the level of the background
    gain: np.ndarray  # the variance that each unit of a peak adds
    correlation: float  # how many channels count as one


def read(
    chance: Chance, t: np.ndarray, background: np.ndarray, peaks: np.ndarray, counting: float
) -> Reading:
    """Add noise to expected counts. With the chance `counting`, it grows with them."""
    total = background + peaks
    ones = np.ones_like(background)
    is_counted = chance.happens(counting)
    if is_counted and (background.mean() < 8 or chance.happens(0.15)):
        return Reading(chance.poisson(total) * ones, np.sqrt(background), ones, 1.0)
    readout = np.median(background) * (
        chance.between(0.03, 3) * chance.happens(0.3) if is_counted else 1
    )
    gain = ones * is_counted
    variance = readout + gain * background
    if chance.happens(0.25):  # a correction for sensitivity, which is poor at an end
        factor = chance.uniform(0, 0.5) * chance.curves(t, 0.4)
        end = np.exp(-np.abs(t - chance.integers(2)) / chance.between(0.03, 0.3))
        factor = np.exp(2 * (factor + chance.uniform(0, 2.5) * chance.happens(0.4) * end))
        variance = variance * factor
        gain = gain * factor
    if chance.happens(0.15):
        factor = chance.lognormal(0, chance.uniform(0.2, 1.2), (len(total), 1))
        variance = variance * factor
        gain = gain * factor
    unit, correlation = _unit_noise(chance, total.shape)
    y = total + np.sqrt(variance + gain * peaks) * unit
    if chance.happens(0.2):  # the pixels' sensitivities, which all spectra share
        pattern = gaussian_filter1d(
            chance.normal(size=len(t)), chance.between(0.3, 1 + len(t) / 300)
        )
        y += chance.between(0.08, 0.6) * np.sqrt(variance) * pattern / pattern.std()
    return Reading(y, np.sqrt(variance), gain, correlation)


def _unit_noise(chance: Chance, shape: tuple[int, ...]) -> tuple[np.ndarray, float]:
    """Return noise of unit variance as it is after any smoothing, and its correlation."""
    kind = chance.one_of({"white": 68, "blurred": 14, "box": 4, "lagging": 5, "interpolated": 9})
    longest = max(min(shape[1] / 60, 8), 1.3)
    if kind == "white":
        return chance.normal(size=shape), 1.0
    if kind == "interpolated":
        factor = chance.between(1.05, longest)
        place = np.arange(shape[1]) / factor
        before = place.astype(int)
        share = place % 1
        coarse = chance.normal(size=(shape[0], before[-1] + 2))
        noise = (1 - share) * coarse[:, before] + share * coarse[:, before + 1]
        return noise * np.sqrt(1.5), 1.5 * factor
    lag = np.arange(-16, 17)
    weights = {
        "blurred": np.exp(-0.5 * (lag / chance.between(0.4, longest / 2.5)) ** 2),
        "box": np.abs(lag + 0.25) < chance.between(0.8, longest),
        "lagging": (lag >= 0) * chance.uniform(0.2, 0.8) ** np.abs(lag),
    }[kind].astype(float)
    weights /= np.linalg.norm(weights)
    white = chance.normal(size=(shape[0], shape[1] + len(lag)))
    return lfilter(weights, 1, white)[:, len(lag) :], float(weights.sum() ** 2)


def gaps(chance: Chance, t: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Return the points that were masked, saturated, or never measured."""
    is_lost = np.zeros(peaks.shape, dtype=bool)
    if chance.happens(0.12):
        for _ in range(chance.count(1, 4)):
            rows = slice(None) if chance.happens(0.7) else chance.integers(len(peaks))
            is_lost[rows] |= np.abs(t - chance.uniform(-0.03, 1.03)) < chance.between(0.002, 0.12)
    if chance.happens(0.03):
        is_lost |= chance.random(peaks.shape) < chance.between(0.005, 0.5)
    if chance.happens(0.03):
        is_lost |= peaks > chance.between(0.03, 0.8) * peaks.max()
    return is_lost & (np.sum(~is_lost, axis=1, keepdims=True) > max(len(t) / 4, 5))
