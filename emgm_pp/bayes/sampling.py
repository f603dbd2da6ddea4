"""Runs NUTS on a fit's model."""

import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from numba import NumbaPerformanceWarning

from emgm_pp.bayes.compat import group, nutpie_options, set_group
from emgm_pp.bayes.diagnostics import convergence_problems
from emgm_pp.bayes.graph import build_model
from emgm_pp.bayes.thinning import sample_thinned, thinning_factor
from emgm_pp.machine import thread_count
from emgm_pp.options import FitWarning, whole_number
from emgm_pp.record import Record
from emgm_pp.spectra.blocks import serial_blas

_MOST_BYTES = 8e9


def sample_posterior(
    record: Record, draws: int, random_seed: Any, log_likelihood: bool, options: dict[str, Any]
) -> Any:
    sampler = options.get("nuts_sampler", "nutpie" if find_spec("nutpie") else "pymc")
    defaults = {"chains": 4, "tune": 500, "cores": min(4, thread_count()), "nuts_sampler": sampler}
    options = defaults | (nutpie_options() if sampler == "nutpie" else {}) | options
    if not options.get("return_inferencedata", True):
        raise ValueError("sample returns ArviZ's container; for a MultiTrace, sample fit.model()")
    total = whole_number("draws", draws, 1) * options["chains"]
    asked = options.get("var_names")
    asked = [] if asked is None else [asked] if isinstance(asked, str) else list(asked)
    size = 8 * total * record.spectra.values.size
    for what, is_kept in (
        ("log likelihood", log_likelihood),
        ("background", "background" in asked),
    ):
        if is_kept and size > _MOST_BYTES:
            raise ValueError(
                f"the {what} of every point in {total} draws would take {size / 1e9:.0f} GB; "
                "use fewer draws or spectra"
            )
    model = build_model(record)
    options = {"compute_convergence_checks": False} | options
    options["var_names"] = _stored(model, asked)
    options["random_seed"] = _own_seed(record, random_seed)
    concerns: list[str] = []
    with model, serial_blas, warnings.catch_warnings():
        warnings.simplefilter("ignore", NumbaPerformanceWarning)  # of PyTensor's own code
        posterior = pm.sample(draws, **options)
        if sampler == "nutpie":  # the others are too slow for it
            with _keeping_draws("running longer chains", concerns):
                points = record.spectra.values.size
                while (factor := thinning_factor(posterior, model, points)) > 1:
                    posterior = sample_thinned(model, draws, factor, options)
        if log_likelihood:
            with _keeping_draws("computing the log likelihood", concerns):
                plain = build_model(record, is_weighted=False)
                pm.compute_log_likelihood(posterior, model=plain, progressbar=False)
    with _keeping_draws("adding the coordinates", concerns):
        _add_labels(record, posterior)
    with _keeping_draws("checking convergence", concerns):
        samples = group(posterior, "posterior")
        stats = group(posterior, "sample_stats")
        if problems := convergence_problems(samples, stats):
            concerns.append(f"NUTS may not have converged: {problems}")
    if concerns:
        try:
            warnings.warn(". ".join(concerns), FitWarning, stacklevel=3)
        except FitWarning as error:  # the user has made warnings errors
            error.posterior = posterior  # type: ignore[attr-defined]
            error.add_note("The draws are in this exception's attribute `posterior`.")
            raise
    return posterior


def _own_seed(record: Record, random_seed: Any) -> int:
    """Return a seed that follows `random_seed`, and differs between fits.

    Whitened, any two fits are nearly the same problem, so one seed would give them like draws.
    """
    checksum = zlib.crc32(record.outcome.own.activations.tobytes())
    return int(np.random.default_rng(random_seed).integers(2**30)) ^ checksum >> 2


def _stored(model: pm.Model, asked: list[str]) -> list[str]:
    """Return the names to store: those asked for, and all that later steps read.

    Intervals need the factors. Predictive draws would take a missing free variable from its prior.
    """
    names = [variable.name for variable in model.free_RVs + model.deterministics]
    if unknown := [name for name in asked if name not in names]:
        raise ValueError(f"var_names holds {unknown}, but the model's variables are {names}")
    return [name for name in names if name != "background" or name in asked]


@contextmanager
def _keeping_draws(step: str, concerns: list[str]) -> Iterator[None]:
    """Turn the failure or interruption of a step into a warning: the draws may have taken hours."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        concerns.append(f"The draws are kept, but {step} stopped with {error!r}")


def _add_labels(record: Record, posterior: Any) -> None:
    # ArviZ 1 cannot summarise variables that carry coordinates beside their dimensions' own.
    layout = record.spectra.layout
    labels = layout.coords_over(layout.dims[:-1])
    further = {name: (c.dims, c.values) for name, c in labels.items() if name not in layout.dims}
    if further:
        set_group(posterior, "constant_data", xr.Dataset(further))
