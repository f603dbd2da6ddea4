"""Turns the entries of format version 3 into those of version 4.

Version 3 held the state of an EM for both estimators. Entries that are not named here keep their
names, or are no longer read.
"""

import numpy as np

from emgm_pp.common.elimination import SharpElimination
from emgm_pp.files.saved.schema import Entries
from emgm_pp.learned.noise import NETWORK_ERROR
from emgm_pp.maths.cells import Cells
from emgm_pp.maths.pairs import diagonal_of
from emgm_pp.maths.priors import damped


def migrated(old: Entries) -> Entries:
    rank = len(old["estimate.coefficients"]) - len(old["estimate.sharp"])
    components = old["estimate.coefficients"] @ old["model.basis"].T
    components[rank:] += old["estimate.sharp"]
    spectra = len(old["estimate.activations"])
    lowest = np.full((spectra, 1), -np.inf)
    if old["fit.non_negative"] is not None:
        lowest[old["fit.non_negative"]] = 0
    lam, eps = old["fit.lam_and_eps"]
    entries = old | {
        "options.technique": None,
        "outcome.components": components,
        "outcome.rank": rank,
        "outcome.sigma": float(old["estimate.scalars"][0]),
        "outcome.lam": lam,
        "outcome.eps": eps,
        "outcome.length_scale": old["fit.length_scale"],
        "outcome.converged": old["solution.converged"],
        "outcome.history": old["solution.history"],
        "outcome.steps": old["fit.steps"],
        "outcome.interval_width": old["fit.band_width"],
        "outcome.is_applied": old["model.fixed_components"],
        "own.activations": old["estimate.activations"],
        "own.weighed_at": old["model.pilot_activations"],
        "own.noise_scale": np.ones((spectra, 1)),
        "own.lowest": lowest,
        "settler.mixture": old["settler.scalars"],
        "settler_prior.mean": old["settler.mean"],
        "settler_prior.precision": old["settler.precision"],
    }
    if old["options.peaks"] == "local":
        entries |= _of_learned(old, rank) | {"learned.solved_for": components}
    return entries


def _of_learned(old: Entries, rank: int) -> Entries:
    channels = len(old["x"])
    count = len(old["estimate.coefficients"])
    elimination = SharpElimination(old["sums.curvature"], old["priors.sharp_precision"])
    family, *_ = old["priors.scalars"][0]
    is_held = family == "held" and not old["model.fixed_components"]
    return _of_component_fit(old, rank, elimination) | {
        "learned.sharp_covariance": elimination.covariance,
        "learned.blank_noise": old["fit.blank_noise"].reshape(-1, channels),
        "learned.interval_factor": 1.0,
        "learned.activation_offset": 0.0,
        "learned_noise.has_law": old["local.has_noise_law"],
        "learned_noise.prior_factor": float(old["estimate.scalars"][0] / old["noise.sigma"]),
        "learned_noise.log_error": 0.0 if is_held else NETWORK_ERROR,
        "held.components": old["pilot.components"],
        "held.smooth": old["local.smooth"],
        "held.sharp_peaks": old["local.substrate"][rank:],
        "held.typical_peaks": old["local.typical_peaks"],
        "held_prior.mean": old["settler.mean"],
        "held_prior.precision": old["settler.precision"],
        # New spectra start and stop as they did.
        "weigher.plain_tilt": np.inf,
        "held.start_offset": np.zeros(count),
        "stopping.of_reach": 0.02,
        "stopping.of_noise": 0.0,
    }


def _of_component_fit(old: Entries, rank: int, elimination: SharpElimination) -> Entries:
    """They are the optimum of another solve, so their posterior stands in for their prior."""
    basis = old["model.basis"]
    of_data = Cells(basis).products(diagonal_of(old["sums.curvature"])[:rank])
    precision = damped(of_data + old["priors.coefficient_precision"][:rank])
    sharp_variance = np.diagonal(elimination.covariance, axis1=1, axis2=2).T.copy()
    return {
        "component_fit.functions": basis.T,
        "component_fit.roots": np.linalg.inv(np.linalg.cholesky(precision)).mT,
        "component_fit.standard": np.zeros((rank, basis.shape[1])),
        "component_fit.sharp_offset": np.zeros(sharp_variance.shape),
        "component_fit.sharp_variance": sharp_variance,
        "component_fit.curvature": np.zeros(old["sums.curvature"].shape),
        "component_fit.pooling": np.zeros(len(basis)),
    }
