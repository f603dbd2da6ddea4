"""The saved format: its names, and the one place where they are mapped to a fit and back.

An entry's name and meaning never change within a version. A change of the model that needs other
entries raises the version, and adds a migration such as `version_2`.
"""

from typing import Any

import numpy as np

from emgm_pp.em.objective import Estimate, Model
from emgm_pp.em.optimise import Solution
from emgm_pp.em.quality import Quality
from emgm_pp.em.sweep import Sums, Sweep
from emgm_pp.maths.priors import Priors, ScalarPrior
from emgm_pp.model.grid import Grid
from emgm_pp.model.inputs import Company
from emgm_pp.model.local import LocalMixture
from emgm_pp.model.mixture import Mixture
from emgm_pp.model.network import Network, shipped_network
from emgm_pp.model.noise import Noise, NoiseLaw
from emgm_pp.model.record import Findings, Record
from emgm_pp.model.smoothness import Step
from emgm_pp.model.state import State
from emgm_pp.model.weighing import Weigher
from emgm_pp.options import Options

FORMAT = "emgm_pp background fit"
FORMAT_VERSION = 3

GROUP = "emgm_state"
MANIFEST = "manifest"  # JSON, in that group: every entry but the arrays, and where those are

PER_POINT_RESULTS = ("background", "corrected", "peak_probability")
_RESULTS = (*PER_POINT_RESULTS, "set_aside", "components", "activations")
TAKEN_NAMES = (GROUP, "data", "component", *_RESULTS)

Entries = dict[str, Any]

# Each section's entries, and the attributes that hold them today.
_SECTIONS: dict[str, dict[str, str]] = {
    section: {name.partition("=")[0]: name.rpartition("=")[2] for name in names.split()}
    for section, names in {
        "options": "rank length_scale substrate peaks noise tolerance max_sweeps "
        "exclude anchors peak_width steps blank",
        "findings": "warnings notes",
        "fit": "length_scale lam_and_eps non_negative steps blank_noise band_width",
        "model": "basis pilot_activations=pilot fixed_components",
        "priors": "coefficient_mean coefficient_precision sharp_precision "
        "activation_mean activation_precision blank",
        "estimate": "coefficients sharp activations scalars=mixture",
        "solution": "history converged",
        "sums": "likelihood gradient curvature",
        "pilot": "components",
        "noise": "sigma correlation",
        "noise_law": "origin span linear quadratic constant roughness",
        "local": "smooth substrate typical_peaks has_noise_law",
        "weigher": "least_noise peak_width length_scale anchors",
        "company": "mean floor spread size",
        "settler": "components scalars=mixture mean precision",
        "quality": "support overshoot clearance",
        "usual": "support overshoot clearance",
    }.items()
}


def entries_of(record: Record) -> Entries:
    """Return all that a fit holds besides the data, their labels and the results."""
    state, spectra, mixture = record.state, record.spectra, record.state.mixture
    holders = {
        "options": record.options,
        "findings": record.findings,
        "fit": state,
        "model": state.model,
        "priors": state.model.priors,
        "estimate": state.solution.estimate,
        "solution": state.solution,
        "sums": state.solution.sums,
        "pilot": mixture,
        "noise": mixture.noise,
        "noise_law": mixture.noise.law,
        "settler": state.settler,
        "quality": state.quality,
        "usual": state.usual,
    }
    more: Entries = {}
    if state.local:
        weigher = state.local.weigher
        holders |= {"local": state.local, "weigher": weigher}
        holders |= {"company": weigher.company} if weigher.company else {}
        more = network_entries(weigher.network)
        more |= {"weigher.x": weigher.grid.x, "weigher.steps": tuple(map(tuple, weigher.steps))}
    for section, holder in holders.items():
        more |= {
            f"{section}.{name}": getattr(holder, at) for name, at in _SECTIONS[section].items()
        }
    return more | {
        "x": spectra.x,
        "unit": spectra.cleaner.unit,
        "screen": spectra.cleaner.find_faults,
        "ray_rule": spectra.cleaner.ray_rule,
        "survey": spectra.survey,
        "priors.scalars": tuple(tuple(prior) for prior in state.model.priors.mixture),
    }


def network_entries(network: Network) -> Entries:
    """A fit keeps its own network, so that later training changes nothing that is asked of it."""
    return {f"network.{name}": matrix for name, matrix in network.weights.items()}


def _checked_network(layers: Entries) -> Network:
    """Refuse weights of another design. The compiled network checks no bounds."""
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


def fit_from(entries: Entries) -> tuple[State, Options, Findings]:
    def read(section: str) -> Entries:
        return {to: entries[f"{section}.{name}"] for name, to in _SECTIONS[section].items()}

    noise = Noise(NoiseLaw(**read("noise_law")), **read("noise"))
    mixture: Mixture | LocalMixture = Mixture(noise=noise, **read("pilot"))
    if "weigher.x" in entries:
        layers = {name[8:]: value for name, value in entries.items() if name.startswith("network.")}
        weigher = Weigher(
            _checked_network(layers),
            Grid(entries["weigher.x"]),
            steps=tuple(Step(*step) for step in entries["weigher.steps"]),
            company=Company(**read("company")) if "company.size" in entries else None,
            **read("weigher"),
        )
        mixture = LocalMixture(weigher, noise=noise, **read("pilot"), **read("local"))
    scalars = tuple(ScalarPrior(*prior) for prior in entries["priors.scalars"])
    priors = Priors(mixture=scalars, **read("priors"))
    state = State(
        model=Model(priors=priors, residuals=mixture, **read("model")),
        solution=Solution(Estimate(**read("estimate")), Sums(**read("sums")), **read("solution")),
        settler=Sweep(mixture, blanks=priors.blanks, **read("settler")),
        quality=Quality(**read("quality")),
        usual=Quality(**read("usual")),
        **read("fit"),
    )
    return state, Options(**read("options")), Findings(**read("findings"))
