"""`pm.find_MAP` with one signature on every version of PyMC."""

from inspect import signature

import numpy as np
import pymc as pm


def find_map(start=None, seed=0):
    """Return the optimum as a dict, from `start` or the model's own, jittered as PyMC 6 does."""
    if "jitter" in signature(pm.find_MAP).parameters:
        found = pm.find_MAP(
            initvals=start,
            jitter=True,
            random_seed=seed,
            return_inferencedata=True,
            progressbar=False,
        )
        return {name: value.values[0, 0] for name, value in found.posterior.items()}
    rng, start = np.random.default_rng(seed), start or pm.modelcontext(None).initial_point()
    start = {name: value + rng.uniform(-1, 1, value.shape) for name, value in start.items()}
    return pm.find_MAP(start=start, progressbar=False)
