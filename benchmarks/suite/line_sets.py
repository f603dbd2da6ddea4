"""Sets with six known lines: an overlapping pair, a weak one, a fading one and a drifting one."""

from typing import NamedTuple

import numpy as np

from emgm_pp import line_shape

from .case import generator, log_uniform


class LineSet(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    background: np.ndarray
    peaks: np.ndarray
    starts: np.ndarray  # a user's rough positions
    position: np.ndarray  # (spectra, lines), as are the next two
    width: np.ndarray
    area: np.ndarray


def line_set(seed: int, spectra: int | None = None) -> LineSet:
    rng = generator("lines", seed)
    spectra = spectra or int(rng.choice([1, 6, 24, 60]))
    x = np.linspace(0, 100, 1024)
    along = np.linspace(0, 1, spectra)[:, None]
    level = log_uniform(rng, 100, 5000)
    decay = rng.uniform(0.5, 2, (spectra, 1)) * np.exp(-x / rng.uniform(25, 60))
    background = level * rng.lognormal(0, 0.2, (spectra, 1)) * (1 + decay)

    width = log_uniform(rng, 0.6, 1.6) * rng.uniform(0.8, 1.25, 6)
    centres = rng.permutation(np.linspace(15, 85, 5) + rng.uniform(-4, 4, 5))
    centres = np.append(centres[0] + rng.uniform(0.9, 1.6) * width[:2].mean(), centres)
    position = centres + width * rng.normal(0, log_uniform(rng, 0.003, 0.1), (spectra, 6))
    position[:, 4:5] += rng.uniform(-2.5, 2.5) * width[4] * (along - along.mean())
    width = width * rng.lognormal(0, log_uniform(rng, 0.003, 0.1), (spectra, 6))

    height = log_uniform(rng, 15, 150, 6) * rng.lognormal(0, 0.25, (spectra, 6))
    height[:, 2] = rng.uniform(2, 5, spectra)
    height[:, 3:4] *= np.maximum(1 - 2 * along, 0) * (spectra > 1 or rng.random() < 0.5)
    area = height * np.sqrt(2 * level) * width
    shapes = position, width, area, rng.uniform(0, 1)
    peaks = line_shape(x, *(np.asarray(part)[..., None] for part in shapes)).sum(axis=1)
    total = background + peaks
    y = rng.poisson(total) if rng.random() < 0.5 else rng.normal(total, np.sqrt(2 * level))
    starts = centres + width.mean(axis=0) * rng.uniform(-0.3, 0.3, 6)
    return LineSet(x, y, background, peaks, starts, position, width, area)
