"""What either estimator ends in. Units are those of the noise, and channels are sorted."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from emgm_pp.common.noise import Noise
from emgm_pp.common.quality import Quality

Estimator = TypeVar("Estimator")


class OwnValues(NamedTuple):
    """What a fit keeps of each spectrum. Every array has a row for each."""

    activations: np.ndarray  # (spectra, components)
    weighed_at: np.ndarray  # the activations at which its weights or its noise were set, if any
    noise_scale: np.ndarray  # a column: 1, unless it is far stronger or weaker than the fit's own
    lowest: np.ndarray  # a column: the least that its background may be, zero or minus infinity

    def take(self, rows: np.ndarray | slice) -> "OwnValues":
        return OwnValues(*(array[rows] for array in self))


@dataclass(frozen=True)
class Outcome(Generic[Estimator]):
    """A finished fit."""

    estimator: Estimator  # what it has learned, from which errors and new spectra are worked out
    components: np.ndarray  # (components, channels): the smooth ones, substrates, then blanks
    rank: int  # the number of smooth ones
    own: OwnValues
    quality: Quality
    usual: Quality  # the worst that is usual among the spectra that the components came from
    noise: Noise
    sigma: float
    lam: float
    eps: float
    length_scale: float  # in the units of x
    converged: bool
    history: np.ndarray  # the log posterior after each sweep, up to a constant
    steps: tuple[float, ...] = ()  # in the units of x
    interval_width: np.ndarray | None = None  # each spectrum's RMS, in units of its noise
    is_applied: bool = False  # whether the components came from an earlier fit
