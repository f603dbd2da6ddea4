"""A finished fit, and its extension to new spectra."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emgm_pp.em.objective import Model
from emgm_pp.em.optimise import Solution, optimise
from emgm_pp.em.quality import Quality
from emgm_pp.em.settle import settle
from emgm_pp.em.sweep import Sweep
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.model.mixture import Mixture
from emgm_pp.options import Options
from emgm_pp.spectra.blocks import Source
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

    @property
    def mixture(self) -> Mixture:
        assert isinstance(self.model.residuals, Mixture)
        return self.model.residuals


def settle_all(source: Source, settler: Sweep) -> tuple[np.ndarray, Quality]:
    rows, _ = source.reduce(partial(settle, settler))
    count = len(settler.mean)
    return rows[:, :count].copy(), Quality(*rows[:, count:].T.copy())


def extend(state: State, spectra: Spectra, options: Options, progress: Progress) -> State:
    """Fit new spectra to the components and the mixture of a finished fit."""
    on_sweep = partial(progress, "fitting")
    on_sweep()
    activations, quality = settle_all(spectra.source, state.settler)
    estimate = state.solution.estimate
    held = tuple(ScalarPrior("held", value) for value in estimate.mixture)
    model = replace(
        state.model,
        priors=replace(state.model.priors, mixture=held),
        pilot=activations[:, : state.model.pilot.shape[1]],
        fixed_components=True,
    )
    start = replace(estimate, activations=activations)
    solution = optimise(spectra.source, model, start, **options.stopping, on_sweep=on_sweep)
    # The components are as well known as the spectra that they came from made them.
    solution = solution._replace(sums=state.solution.sums)
    return replace(state, model=model, solution=solution, quality=quality)
