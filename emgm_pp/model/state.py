"""A finished fit, and its extension to new spectra."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from emgm_pp.em.objective import Model
from emgm_pp.em.optimise import Solution, optimise
from emgm_pp.em.quality import Quality
from emgm_pp.em.sweep import Sweep
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.model.mixture import Mixture
from emgm_pp.model.settling import settle_all
from emgm_pp.options import Options
from emgm_pp.spectra.prepared import Spectra
from emgm_pp.spectra.progress import Progress


@dataclass(frozen=True)
class State:
    """A finished fit, in units of the noise and over sorted channels."""

    model: Model
    solution: Solution
    settler: Sweep  # gives a new spectrum its row of `model.pilot`, or its first activations
    quality: Quality
    usual: Quality  # the worst that is usual among the spectra that the components came from
    length_scale: float
    lam_and_eps: tuple[float, float]  # averages, if the peaks are local
    non_negative: np.ndarray | None = None  # the spectra whose backgrounds stop at zero
    steps: tuple[float, ...] = ()  # in the units of x
    blank_noise: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))  # `Blank.long_run`

    @property
    def mixture(self) -> Mixture:
        assert isinstance(self.model.residuals, Mixture)
        return self.model.residuals


def stops_at_zero(spectra: Spectra, lowest: np.ndarray) -> np.ndarray:
    """Say which backgrounds may not be negative: those under peaks and no negative value."""
    return (lowest >= 0) & (spectra.cleaner.unit > 0)


def extend(state: State, spectra: Spectra, options: Options, progress: Progress) -> State:
    """Fit new spectra to the components and the mixture of a finished fit."""
    on_sweep = partial(progress, "fitting")
    on_sweep()
    activations, quality, lowest = settle_all(spectra.source, state.settler)
    estimate = state.solution.estimate
    held = tuple(ScalarPrior("held", value) for value in estimate.mixture)
    model = replace(
        state.model,
        priors=replace(state.model.priors, mixture=held),
        pilot=activations[:, : state.model.pilot.shape[1]],
        fixed_components=True,
    )
    start = replace(estimate, activations=activations)
    # Tighter, so that a spectrum's result does not show which others it came with.
    stopping: dict = options.stopping | {"tolerance": 1e-4 * options.tolerance}
    solution = optimise(spectra.source, model, start, **stopping, on_sweep=on_sweep)
    # The components are as well known as the spectra that they came from made them.
    solution = solution._replace(sums=state.solution.sums)
    flags = stops_at_zero(spectra, lowest) if state.mixture.is_local else None
    return replace(state, model=model, solution=solution, quality=quality, non_negative=flags)
