"""Checks a posterior, whichever sampler made it, and says what to try."""

import arviz as az
import numpy as np
import xarray as xr

from emgm_pp.options import in_shell, option

_MOST_RHAT, _LEAST_ESS = 1.01, 400
_MOST_CHECKED = 2500  # values of one variable; neighbouring channels repeat each other
_DEPTH_FLAGS = ("maxdepth_reached", "reached_max_treedepth")


def extremes(samples: xr.Dataset) -> tuple[float, float]:
    """Return the largest R-hat and the smallest bulk ESS among the quantities that vary."""
    columns = []
    for name in ("components", "activations", "sigma", "lam", "eps"):
        if name in samples:
            values = samples[name].transpose("chain", "draw", ...).values
            values = values.reshape(*values.shape[:2], -1)
            values = values[..., :: -(-values.shape[2] // _MOST_CHECKED)]
            columns.append(values[..., np.ptp(values, axis=(0, 1)) > 0])
    varying = xr.Dataset({"all": (("chain", "draw", "value"), np.concatenate(columns, axis=2))})
    if not varying["all"].size:
        return np.nan, np.nan
    return float(az.rhat(varying)["all"].values.max()), float(az.ess(varying)["all"].values.min())


def convergence_problems(samples: xr.Dataset, stats: xr.Dataset) -> str:
    """Return what is wrong and what to try, or an empty string."""
    rhat, ess = extremes(samples)
    problems, lower_rank = [], f"a lower {option('rank')}"
    more, chains, steps = "more draws and tune", "at least 2 chains and ", "target_accept=0.95, or "
    if in_shell.get():  # which has no flags for the sampler's settings
        more, chains, steps = "more draws with --sample", "", ""
    if np.isnan(rhat):
        problems.append(f"R-hat cannot be computed (use {chains}{more})")
    elif rhat > _MOST_RHAT:
        problems.append(f"R-hat reaches {rhat:.3f} (try {more}, or {lower_rank})")
    if ess < _LEAST_ESS:
        problems.append(f"the effective sample size (ESS) falls to {ess:.0f} (try {more})")
    if divergences := int(stats["diverging"].sum()):
        problems.append(f"{divergences} divergences (try {steps}{lower_rank})")
    if capped := sum(int(stats[name].sum()) for name in _DEPTH_FLAGS if name in stats):
        problems.append(f"{capped} draws hit the maximum tree depth (try {lower_rank})")
    return "; ".join(problems)
