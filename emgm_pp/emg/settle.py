"""Fits each spectrum to known components, with the noise following its own level."""

from functools import partial
from typing import NamedTuple

import numpy as np

from emgm_pp.common.quality import Quality, assess
from emgm_pp.emg.residuals import MixturePoints
from emgm_pp.emg.sweep import Sweep
from emgm_pp.spectra.blocks import Block, Source

_ROUNDS = 14
_UNDAMPED = 7  # rounds
_SETTLED = 0.02  # RMS change of the background, in units of the noise


class Settled(NamedTuple):
    activations: np.ndarray  # (spectra, components)
    quality: Quality


def settle(source: Source, sweep: Sweep) -> Settled:
    settled, _ = source.reduce(partial(_settle_block, sweep))
    return settled


def _settle_block(sweep: Sweep, block: Block) -> tuple[Settled, tuple[()]]:
    """Each spectrum stops by itself, so its result does not depend on the rest of the block."""
    spectra, channels = block.y.shape
    activations = sweep.first_activations(block)
    quality = Quality(*np.empty((len(Quality._fields), spectra)))
    gram = sweep.components @ sweep.components.T / channels
    moving = np.arange(spectra)
    for number in range(_ROUNDS):
        part = block if len(moving) == spectra else block.take(moving)
        points = sweep.residuals.points(part, activations[moving])
        assert isinstance(points, MixturePoints)
        improved, terms = sweep.improve(part.y, points, activations[moving])
        step = improved - activations[moving]
        # A peak on the edge of detection can flip back and forth; short steps end that.
        activations[moving] += step if number < _UNDAMPED else step / 2

        variance = sweep.mixture[0] ** 2 * points.noise_variance
        change = np.vecdot(step @ gram, step) / variance.mean(axis=1)
        is_done = (change < _SETTLED**2) | (number == _ROUNDS - 1)
        if is_done.any():
            background = improved @ sweep.components
            latest = assess(part.y, background, np.sqrt(variance), terms.weight / points.power)
            for whole, values in zip(quality, latest, strict=True):
                whole[moving] = values
        moving = moving[~is_done]
        if not moving.size:
            break
    return Settled(activations, quality), ()
