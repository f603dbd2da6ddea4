"""The private names of PyMC and PyTensor that the mixture extends. Any release may rename one."""

import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

# Each dispatcher's module, and what the mixture loses without it.
_DISPATCHERS = {
    "_truncated": ("pymc.distributions.truncated", "precision far into pm.Truncated's tails"),
    "_support_point": ("pymc.distributions.distribution", "its start under pm.Truncated"),
    "_logprob": ("pymc.logprob.abstract", "its own logp under pm.Truncated"),
    "_logcdf": ("pymc.logprob.abstract", "its own logcdf under pm.Truncated"),
    "_logccdf": ("pymc.logprob.abstract", "its own logccdf under pm.Truncated"),
    "_vectorize_node": ("pytensor.graph.replace", "speed in vectorised graphs"),
}


def extends(dispatcher: str, kind: type) -> Callable[[Any], Any]:
    """Return a decorator that registers a function for `kind`, or warns of what that loses."""
    module, feature = _DISPATCHERS[dispatcher]
    try:
        return getattr(import_module(module), dispatcher).register(kind)
    except (ImportError, AttributeError):
        message = f"{module} no longer has {dispatcher}, so EMGMixture loses {feature}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        return lambda function: function
