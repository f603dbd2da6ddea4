"""Longer chains, of which only every few draws are kept.

Where peaks cover a stretch of the axis, the paper's model lets the background lie either on the
data or well under them. NUTS passes from one to the other only now and then. No tuning of the
sampler changes that, but a step is cheap, so the chains are run for longer.
"""

import math
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from emgm_pp.bayes.compat import group, set_group
from emgm_pp.bayes.diagnostics import LEAST_ESS, extremes, has_mixed

_FEWEST_DRAWS = 10 * LEAST_ESS  # in all chains; whoever asks for fewer wants a quick look
_AIMED_ESS = 6 * LEAST_ESS  # the short chains have seen too few passages, and overrate their ESS
_MOST_WORK = 1.2e9  # draws times points, which takes a few minutes
_WORK_OF_DRAW = 3000  # what a draw costs however small the data are, in points
_MOST_VALUES = 10**8  # in memory before they are thinned


def thinning_factor(posterior: Any, model: pm.Model, points: int) -> int:
    """Return how many draws to run for each that is kept, or 1 if longer chains would not help."""
    samples = group(posterior, "posterior")
    so_far = samples.attrs.get("thinning", 1)
    draws = samples.sizes["chain"] * samples.sizes["draw"]
    if draws < _FEWEST_DRAWS or group(posterior, "sample_stats")["diverging"].any():
        return 1
    rhat, ess = extremes(samples)
    if has_mixed(rhat, ess) or np.isnan(rhat):
        return 1
    wanted = so_far * max(2, math.ceil(_AIMED_ESS / ess))
    in_time = _MOST_WORK / (draws * (points + _WORK_OF_DRAW))
    in_memory = _MOST_VALUES / sum(samples[variable.name].size for variable in model.free_RVs)
    factor = int(min(wanted, in_time, in_memory))
    return factor if factor >= 2 * so_far else 1


def sample_thinned(model: pm.Model, draws: int, factor: int, options: dict[str, Any]) -> Any:
    """Run `factor` times as many draws, and keep the last of each `factor`."""
    free = [variable.name for variable in model.free_RVs]
    posterior = pm.sample(draws * factor, model=model, **options | {"var_names": free})

    def thinned(name: str) -> xr.Dataset:
        kept = group(posterior, name).isel(draw=slice(factor - 1, None, factor))
        return kept.assign_coords(draw=np.arange(draws)).copy(deep=True)

    samples = thinned("posterior")
    derived = [name for name in options["var_names"] if name not in free]
    computed = pm.compute_deterministics(samples, var_names=derived, model=model, progressbar=False)
    samples = samples.assign(computed.data_vars).assign_attrs(thinning=factor)

    # A divergence counts even if its draw is not kept.
    stats = thinned("sample_stats")
    diverging = group(posterior, "sample_stats")["diverging"].values
    stats["diverging"].values = diverging.reshape(-1, draws, factor).any(axis=-1)

    set_group(posterior, "posterior", samples)
    set_group(posterior, "sample_stats", stats)
    return posterior
