"""A finished fit, and its extension to new spectra."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from emgm_pp.em.objective import Model
from emgm_pp.em.optimise import Solution, optimise
from emgm_pp.em.quality import Quality
from emgm_pp.em.sweep import Sweep
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.model.local import LocalMixture
from emgm_pp.model.mixture import Mixture
from emgm_pp.model.settling import low_fit_of, settle_independent, settle_local
from emgm_pp.options import Options
from emgm_pp.spectra.prepared import Spectra
from emgm_pp.spectra.progress import Progress
from emgm_pp.spectra.unit import noise_unit

_FAR_OFF = 10.0  # times the fit's own; within it, its priors and its noise stand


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
    band_width: np.ndarray | None = None  # each spectrum's RMS, in units of its noise

    @property
    def mixture(self) -> Mixture | LocalMixture:
        assert isinstance(self.model.residuals, Mixture | LocalMixture)
        return self.model.residuals

    @property
    def local(self) -> LocalMixture | None:
        """The mixture, if the peaks are local."""
        return self.mixture if isinstance(self.mixture, LocalMixture) else None


def stops_at_zero(spectra: Spectra, lowest: np.ndarray) -> np.ndarray:
    """Say which backgrounds may not be negative: those under peaks and no negative value."""
    return (lowest >= 0) & (spectra.cleaner.unit > 0)


def _on_scale_of(spectra: Spectra, state: State, mixture: LocalMixture) -> State:
    """Return the fit with its priors and its noise suited to far stronger or weaker spectra."""
    typical, settler, estimate = spectra.typical(), state.settler, state.solution.estimate
    means = mixture.weigher.binned(typical).means()
    found = low_fit_of(mixture, 1e-6 * settler.precision).activations(means)
    strength, ratio = np.median(np.abs(found[:, 0])), noise_unit(typical)
    precision = settler.precision / (strength**2 if strength > _FAR_OFF else 1)
    if min(strength, ratio) > _FAR_OFF or max(strength, ratio) < 1 / _FAR_OFF:
        weigher = replace(mixture.weigher, least_noise=ratio * mixture.weigher.least_noise)
        mixture = replace(mixture, weigher=weigher)
        if typical.noise is None:
            noise = replace(mixture.noise, sigma=ratio * mixture.noise.sigma)
            mixture = replace(mixture, noise=noise, has_noise_law=False)
            estimate = replace(estimate, mixture=estimate.mixture * [ratio, 1, 1])
    priors = replace(state.model.priors, activation_precision=precision)
    return replace(
        state,
        model=replace(state.model, priors=priors, residuals=mixture),
        solution=state.solution._replace(estimate=estimate),
        settler=Sweep(
            mixture, settler.components, estimate.mixture, settler.mean, precision, priors.blanks
        ),
    )


def extend(state: State, spectra: Spectra, options: Options, progress: Progress) -> State:
    """Fit new spectra to the components and the mixture of a finished fit."""
    on_sweep = partial(progress, "fitting")
    on_sweep()
    if state.local and spectra.survey[0].any():
        state = _on_scale_of(spectra, state, state.local)
    settler, priors, estimate = state.settler, state.model.priors, state.solution.estimate
    first_sweep, is_settled = None, True
    if state.local:
        each = settle_local(spectra, settler)
        pilot, activations, quality, lowest, band_width, settled, first_sweep = each
        state = replace(state, non_negative=stops_at_zero(spectra, lowest), band_width=band_width)
        is_settled = bool(settled.all())
    else:
        activations, quality = settle_independent(spectra.source, settler)
        pilot = activations
    held = tuple(ScalarPrior("held", value) for value in estimate.mixture)
    priors, pilot = replace(priors, mixture=held), pilot[:, : state.model.pilot.shape[1]]
    model = replace(state.model, priors=priors, pilot=pilot, fixed_components=True)
    start = replace(estimate, activations=activations)
    # Tighter, so that a spectrum's result does not show which others it came with.
    stopping: dict = options.stopping | {"tolerance": 1e-4 * options.tolerance}
    # In a large set a sweep is too dear for that.
    stopping["last_step"] = options.last_step if state.local and spectra.is_large else 0.0
    solution = optimise(
        spectra.source, model, start, **stopping, first_sweep=first_sweep, on_sweep=on_sweep
    )
    # The components are as well known as the spectra that they came from made them.
    converged = solution.converged and is_settled
    solution = solution._replace(sums=state.solution.sums, converged=converged)
    return replace(state, model=model, solution=solution, quality=quality)
