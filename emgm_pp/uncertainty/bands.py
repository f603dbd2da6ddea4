"""What is known of each point: the band of the background, the noise, the chance of a peak."""

from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from emgm_pp.maths.filters import blurred
from emgm_pp.model.record import Record
from emgm_pp.options import probability
from emgm_pp.spectra.blocks import Block, serial_blas
from emgm_pp.uncertainty.draws import Draws
from emgm_pp.uncertainty.errors import ComponentErrors, SpectrumErrors
from emgm_pp.uncertainty.hidden import TOWARDS, BackgroundErrors

_SMOOTHED_NOISE = 0.5  # errs high: a mean of nine independent channels leaves a third
_LEAST_SHARE = 0.1  # of its distance, which an edge keeps where the data lie under the background


def normal_reach(prob: float) -> float:
    """Return how many standard deviations either way hold a normal variable with `prob`."""
    return NormalDist().inv_cdf((1 + probability("prob", prob)) / 2)


def band(record: Record, prob: float, posterior: Any = None) -> tuple[Any, Any]:
    """Return the lower and upper edges, each (spectra, channels)."""
    reach, background = normal_reach(prob), record.product()
    order = slice(None, None, 1 if record.unit > 0 else -1)  # the side away from the peaks first
    if posterior is None:
        with serial_blas:
            errors = BackgroundErrors(record, ComponentErrors(record.state))
        distances = record.per_point_pair(partial(_distances, errors, reach), abs(record.unit))
    else:
        lower, upper = Draws(record, posterior).band(prob)
        distances = [background - lower, upper - background][order]
        if record.state.mixture.is_local:
            room = partial(_room, SpectrumErrors(record.state), reach)
            distances[TOWARDS] = _within(
                record.per_point(room, abs(record.unit)), distances[TOWARDS]
            )
    below, above = distances[order]
    return record.not_below_lowest(background - below), background + above


def _distances(
    errors: BackgroundErrors, reach: float, block: Block, *rows: np.ndarray
) -> np.ndarray:
    distances = reach * errors.deviations(block, *rows)
    if errors.mixture.is_local:
        distances[TOWARDS] = _within(_room(errors, reach, block, *rows), distances[TOWARDS])
    return distances


def _within(room: Any, distance: Any) -> Any:
    """A background does not lie beyond the data."""
    return np.minimum(distance, np.maximum(room, _LEAST_SHARE * distance))


def _room(
    errors: SpectrumErrors, reach: float, block: Block, activations: np.ndarray, pilot: np.ndarray
) -> np.ndarray:
    """Return how far beyond the background the smoothed data may lie; no limit near a gap."""
    level = activations[:, : len(errors.components)] @ errors.components
    room = blurred(block.y - level, (1, 3), 1 / 3)
    room += reach * _SMOOTHED_NOISE * errors.noise(block, activations, pilot)
    return np.nan_to_num(room, nan=np.inf)


def peak_probability(record: Record) -> Any:
    if record.stored:
        return record.stored["peak_probability"]
    return record.per_point(SpectrumErrors(record.state).peak_probability)


def noise(record: Record) -> Any:
    return record.per_point(SpectrumErrors(record.state).noise, abs(record.unit))
