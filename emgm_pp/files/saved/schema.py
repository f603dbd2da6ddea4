"""The saved format: its names, and the one place where they are mapped to a fit and back.

An entry's name and meaning never change within a version. A change that needs other entries raises
the version, and adds a migration such as `version_3`.
"""

from typing import Any

import numpy as np

from emgm_pp.common.activations import ActivationPrior
from emgm_pp.common.noise import Noise, NoiseLaw
from emgm_pp.common.outcome import Outcome, OwnValues
from emgm_pp.common.quality import Quality
from emgm_pp.emg.fit import EmgEstimator
from emgm_pp.emg.mixture import Mixture
from emgm_pp.emg.objective import Estimate, Model
from emgm_pp.emg.priors import Priors
from emgm_pp.emg.sweep import Sums, Sweep
from emgm_pp.learned.components import ComponentFit
from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.learned.grid import Grid
from emgm_pp.learned.held import HeldComponents
from emgm_pp.learned.loop import Stopping
from emgm_pp.learned.network import Network, shipped_network
from emgm_pp.learned.noise import LearnedNoise
from emgm_pp.learned.residuals import Company
from emgm_pp.learned.smoothness import Step
from emgm_pp.learned.weighing import Weigher
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.options import Options
from emgm_pp.record import Findings, Record

FORMAT = "emgm_pp background fit"
FORMAT_VERSION = 4

GROUP = "emgm_state"
MANIFEST = "manifest"  # JSON, in that group: every entry but the arrays, and where those are

PER_POINT_RESULTS = ("background", "corrected", "peak_probability")
_RESULTS = (*PER_POINT_RESULTS, "set_aside", "components", "activations")
TAKEN_NAMES = (GROUP, "data", "component", *_RESULTS)

Entries = dict[str, Any]

# An entry is `section.name`. Each name is also that of the attribute that holds it today.
_SECTIONS = {
    # Of every fit.
    "options": "rank length_scale substrate peaks noise tolerance max_sweeps "
    "exclude anchors peak_width steps blank technique",
    "findings": "warnings notes",
    "outcome": "components rank sigma lam eps length_scale converged history steps "
    "interval_width is_applied",
    "own": "activations weighed_at noise_scale lowest",
    "quality": "support overshoot clearance",
    "usual": "support overshoot clearance",
    "noise": "sigma correlation",
    "noise_law": "origin span linear quadratic constant roughness",
    # Of the paper's estimator.
    "model": "basis",
    "priors": "coefficient_mean coefficient_precision sharp_precision "
    "activation_mean activation_precision",
    "estimate": "coefficients sharp",
    "sums": "likelihood gradient curvature",
    "pilot": "components",
    "settler": "components mixture",
    "settler_prior": "mean precision",
    # Of the learned one.
    "learned": "solved_for sharp_covariance blank_noise interval_factor activation_offset",
    "learned_noise": "has_law prior_factor log_error",
    "held": "components smooth sharp_peaks typical_peaks start_offset",
    "held_prior": "mean precision",
    "stopping": "of_reach of_noise",
    "weigher": "least_noise peak_width length_scale anchors plain_tilt",
    "company": "mean floor spread size",
    "component_fit": "functions roots standard sharp_offset sharp_variance curvature pooling",
}


def entries_of(record: Record) -> Entries:
    """Return all that a fit holds besides the data, their labels and the results."""
    outcome = record.outcome
    spectra = record.spectra
    is_learned = isinstance(outcome.estimator, LearnedEstimator)
    entries = _written(
        options=record.options,
        findings=record.findings,
        outcome=outcome,
        own=outcome.own,
        quality=outcome.quality,
        usual=outcome.usual,
        noise=outcome.noise,
        noise_law=outcome.noise.law,
    )
    entries |= _of_learned(outcome.estimator) if is_learned else _of_emg(outcome.estimator)
    return entries | {
        "x": spectra.x,
        "unit": spectra.cleaner.unit,
        "screen": spectra.cleaner.find_faults,
        "ray_rule": spectra.cleaner.ray_rule,
        "survey": spectra.survey,
    }


def fit_from(entries: Entries) -> tuple[Outcome, Options, Findings]:
    options = Options(**_read(entries, "options"))
    noise = Noise(NoiseLaw(**_read(entries, "noise_law")), **_read(entries, "noise"))
    estimator_from = _learned_from if options.peaks == "local" else emg_from
    outcome = Outcome(
        estimator=estimator_from(entries, noise),
        own=OwnValues(**_read(entries, "own")),
        quality=Quality(**_read(entries, "quality")),
        usual=Quality(**_read(entries, "usual")),
        noise=noise,
        **_read(entries, "outcome"),
    )
    return outcome, options, Findings(**_read(entries, "findings"))


def _written(**holders: Any) -> Entries:
    return {
        f"{section}.{name}": getattr(holder, name)
        for section, holder in holders.items()
        if holder is not None
        for name in _SECTIONS[section].split()
    }


def _read(entries: Entries, section: str) -> Entries:
    return {name: entries[f"{section}.{name}"] for name in _SECTIONS[section].split()}


def _of_emg(estimator: EmgEstimator) -> Entries:
    priors = estimator.model.priors
    return {"priors.scalars": tuple(map(tuple, priors.mixture))} | _written(
        model=estimator.model,
        priors=priors,
        estimate=estimator.estimate,
        sums=estimator.sums,
        pilot=estimator.mixture,
        settler=estimator.settler,
        settler_prior=estimator.settler.prior,
    )


def emg_from(entries: Entries, noise: Noise) -> EmgEstimator:
    mixture = Mixture(noise=noise, **_read(entries, "pilot"))
    scalar_priors = tuple(ScalarPrior(*prior) for prior in entries["priors.scalars"])
    model = Model(
        priors=Priors(mixture=scalar_priors, **_read(entries, "priors")),
        residuals=mixture,
        pilot=entries["own.weighed_at"],
        fixed_components=entries["outcome.is_applied"],
        **_read(entries, "model"),
    )
    estimate = Estimate(
        activations=entries["own.activations"],
        mixture=np.array([entries[f"outcome.{name}"] for name in ("sigma", "lam", "eps")]),
        **_read(entries, "estimate"),
    )
    settler_prior = ActivationPrior(**_read(entries, "settler_prior"))
    settler = Sweep(mixture, prior=settler_prior, **_read(entries, "settler"))
    return EmgEstimator(model, estimate, Sums(**_read(entries, "sums")), settler)


def _of_learned(estimator: LearnedEstimator) -> Entries:
    held = estimator.held
    weigher = held.weigher
    entries = _written(
        learned=estimator,
        learned_noise=estimator.noise,
        held=held,
        held_prior=held.prior,
        stopping=held.stopping,
        weigher=weigher,
        company=weigher.company,
        component_fit=estimator.component_fit,
    )
    entries["weigher.x"] = weigher.grid.x
    entries["weigher.steps"] = tuple(map(tuple, weigher.steps))
    return entries | network_entries(weigher.network)


def _learned_from(entries: Entries, noise: Noise) -> LearnedEstimator:
    weigher = Weigher(
        network=_checked_network(entries),
        grid=Grid(entries["weigher.x"]),
        steps=tuple(Step(*step) for step in entries["weigher.steps"]),
        company=Company(**_read(entries, "company")) if "company.size" in entries else None,
        **_read(entries, "weigher"),
    )
    components = entries["outcome.components"]
    blanks = range(len(components) - entries["options.blank"], len(components))
    held = HeldComponents(
        weigher=weigher,
        prior=ActivationPrior(blanks=blanks, **_read(entries, "held_prior")),
        stopping=Stopping(**_read(entries, "stopping")),
        **_read(entries, "held"),
    )
    is_applied = entries["outcome.is_applied"]
    return LearnedEstimator(
        held=held,
        components=components,
        noise=LearnedNoise(noise, **_read(entries, "learned_noise")),
        component_fit=None if is_applied else ComponentFit(**_read(entries, "component_fit")),
        **_read(entries, "learned"),
    )


def network_entries(network: Network) -> Entries:
    """A fit keeps its own network, so that later training changes nothing that is asked of it."""
    return {f"network.{name}": matrix for name, matrix in network.weights.items()}


def _checked_network(entries: Entries) -> Network:
    """Refuse weights of another design, which might run and give nonsense."""
    layers = {
        name.removeprefix("network."): value
        for name, value in entries.items()
        if name.startswith("network.")
    }
    expected = shipped_network().weights
    if odd := sorted(layers.keys() ^ expected.keys()):
        raise ValueError(f"the network's layer '{odd[0]}' is missing, or is not one of its layers")
    for name, matrix in layers.items():
        if np.shape(matrix) != expected[name].shape:
            raise ValueError(
                f"the network's layer '{name}' has shape {np.shape(matrix)}, "
                f"not {expected[name].shape}"
            )
        if not np.isfinite(matrix).all():
            raise ValueError(f"the network's layer '{name}' has weights that are not finite")
    return Network(layers)
