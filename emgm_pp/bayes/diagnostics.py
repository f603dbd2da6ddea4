"""Checks a posterior, whichever sampler made it, and says what to try."""

import arviz as az
import numpy as np
import xarray as xr

from emgm_pp.options import in_shell, option

_MOST_RHAT = 1.01
LEAST_ESS = 400
_WIDEST_MODE = 3.0  # times the width that the curvature at the fit gives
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


def has_mixed(rhat: float, ess: float) -> bool:
    return rhat <= _MOST_RHAT and ess >= LEAST_ESS


def convergence_problems(samples: xr.Dataset, stats: xr.Dataset) -> str:
    """Return what is wrong and what to try, or an empty string."""
    rhat, ess = extremes(samples)
    divergences = int(stats["diverging"].sum())
    if np.isfinite(rhat) and not has_mixed(rhat, ess) and _has_several_modes(samples):
        return (
            f"R-hat reaches {rhat:.3f}, the effective sample size (ESS) falls to {ess:.0f}, and "
            f"{divergences} draws diverged. The posterior has several modes, which differ most "
            f"near x = {_least_certain_place(samples):g}: the background may lie on the data there "
            "or well under them. More draws will not settle that. Try a longer "
            f"{option('length_scale')} or a lower {option('rank')}, or crop the axis"
        )

    problems = []
    lower_rank = f"a lower {option('rank')}"
    more = "more draws and tune"
    chains = "at least 2 chains and "
    steps = "target_accept=0.95, or "
    if in_shell.get():  # which has no flags for the sampler's settings
        more = "more draws with --sample"
        chains = steps = ""
    if np.isnan(rhat):
        problems.append(f"R-hat cannot be computed (use {chains}{more})")
    elif rhat > _MOST_RHAT:
        problems.append(f"R-hat reaches {rhat:.3f} (try {more}, or {lower_rank})")
    if ess < LEAST_ESS:
        problems.append(f"the effective sample size (ESS) falls to {ess:.0f} (try {more})")
    if divergences:
        problems.append(f"{divergences} divergences (try {steps}{lower_rank})")
    if capped := sum(int(stats[name].sum()) for name in _DEPTH_FLAGS if name in stats):
        problems.append(f"{capped} draws hit the maximum tree depth (try {lower_rank})")
    return "; ".join(problems)


def _has_several_modes(samples: xr.Dataset) -> bool:
    """Whitened, the fit's own mode is a standard normal. Draws far outside it found another."""
    if "components_whitened" not in samples:
        return False
    distance = np.sqrt((samples["components_whitened"] ** 2).mean("draw"))
    return bool(distance.max() > _WIDEST_MODE)


def _least_certain_place(samples: xr.Dataset) -> float:
    """Return the x at which the mean spectrum's background varies most between the draws."""
    components = samples["components"]
    *_, component, channel = components.dims
    activations = samples["activations"]
    spectra = [dim for dim in activations.dims if dim not in components.dims]
    background = xr.dot(activations.mean(spectra), components, dim=[component])
    return float(background[channel][int(background.std(("chain", "draw")).values.argmax())])
