"""Runs NUTS on a fit's model."""

import warnings
from importlib.util import find_spec
from typing import Any

import pymc as pm
import xarray as xr
from numba import NumbaPerformanceWarning

from emgm_pp.bayes.compat import group, nutpie_options, set_group
from emgm_pp.bayes.diagnostics import convergence_problems
from emgm_pp.bayes.graph import build_model
from emgm_pp.model.record import Record
from emgm_pp.options import FitWarning, whole_number
from emgm_pp.spectra.blocks import serial_blas, thread_count

_MOST_BYTES = 8e9


def sample_posterior(
    record: Record, draws: int, random_seed: Any, log_likelihood: bool, options: dict[str, Any]
) -> Any:
    sampler = options.get("nuts_sampler", "nutpie" if find_spec("nutpie") else "pymc")
    defaults = {"chains": 4, "tune": 500, "cores": min(4, thread_count()), "nuts_sampler": sampler}
    options = defaults | (nutpie_options() if sampler == "nutpie" else {}) | options
    total = whole_number("draws", draws, 1) * options["chains"]
    if log_likelihood and (size := 8 * total * record.spectra.values.size) > _MOST_BYTES:
        raise ValueError(
            f"the log likelihood of every point in {total} draws would take {size / 1e9:.0f} GB; "
            "use fewer draws or spectra"
        )
    model = build_model(record)
    stored = [v.name for v in model.free_RVs + model.deterministics if v.name != "background"]
    with model, serial_blas, warnings.catch_warnings():
        warnings.simplefilter("ignore", NumbaPerformanceWarning)  # of PyTensor's own code
        options = {"var_names": stored, "compute_convergence_checks": False} | options
        posterior = pm.sample(draws, random_seed=random_seed, **options)
        if log_likelihood:
            pm.compute_log_likelihood(posterior, progressbar=False)

    layout, samples = record.spectra.layout, group(posterior, "posterior")
    # ArviZ 1 cannot summarise variables that carry coordinates beside their dimensions' own.
    labels = layout.coords_over(layout.dims[:-1])
    further = {name: (c.dims, c.values) for name, c in labels.items() if name not in layout.dims}
    if further:
        set_group(posterior, "constant_data", xr.Dataset(further))
    if problems := convergence_problems(samples, group(posterior, "sample_stats")):
        warnings.warn(f"NUTS may not have converged: {problems}", FitWarning, stacklevel=3)
    return posterior
