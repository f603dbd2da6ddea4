"""What `pm.Truncated` makes of the mixture.

PyMC's general form draws between two values of the CDF and subtracts them, but far to the right
both round to 1. Here each probability stays a logarithm, and is taken from the smaller tail.
"""

import math
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.shape_utils import change_dist_size, maybe_resize, rv_size_is_none
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.basic import logp
from pytensor.tensor.random.basic import uniform
from pytensor.tensor.random.utils import normalize_size_param

from emgm_pp.bayes.compat import draw_with_next_rng
from emgm_pp.bayes.parameters import checked, is_valid
from emgm_pp.bayes.private import extends
from emgm_pp.bayes.quantile import quantile
from emgm_pp.bayes.symbolic import log_tails


class TruncatedEMGMixtureRV(TruncatedRV):
    """Has the inputs of its base, (rng, size, mu, sigma, lam, eps), then lower and upper."""


def _tails_at(values: list[Any], parameters: Any) -> list[tuple[Any, Any]]:
    """Return the log tails at each value, from one graph, which is quicker to compile."""
    stacked = pt.stack(pt.broadcast_arrays(*values), axis=-1)
    below, above = log_tails(stacked, *(x[..., None] for x in parameters))
    return [(below[..., i], above[..., i]) for i in range(len(values))]


def _log_mass(start: tuple[Any, Any], end: tuple[Any, Any]) -> Any:
    """Return the log probability between two values, given the log tails of each."""
    is_low = end[0] < start[1]
    whole = pt.switch(is_low, end[0], start[1])
    outside = pt.switch(is_low, start[0], end[1])
    is_empty = outside >= whole
    gap = pt.switch(is_empty, -1.0, outside - whole)
    return pt.switch(is_empty, -math.inf, whole + pt.log(-pt.expm1(gap)))


def _log_blend(share: Any, first: Any, second: Any) -> Any:
    """Return log((1 - share) exp(first) + share exp(second))."""
    top = pt.maximum(first, second)
    return top + pt.log((1 - share) * pt.exp(first - top) + share * pt.exp(second - top))


def _quantile_between(share: Any, parameters: Any, lower: Any, upper: Any) -> Any:
    ends = zip(*_tails_at([lower, upper], parameters), strict=True)
    below, above = (pt.minimum(_log_blend(share, *pair), 0.0) for pair in ends)
    return pt.clip(quantile(below, above, *parameters), lower, upper)


def _checked(result: Any, parameters: Any, lower: Any, upper: Any) -> Any:
    return check_parameters(
        checked(result, *parameters[1:]), lower <= upper, msg="lower_bound <= upper_bound"
    )


def truncate(op: Any, lower: Any, upper: Any, size: Any, *base_inputs: Any) -> Any:
    """Return the truncated variable, which is drawn by inverting its CDF."""
    bounds = [
        pt.constant(np.asarray(end, pytensor.config.floatX))
        if bound is None
        else pt.as_tensor(bound).astype(pytensor.config.floatX)
        for bound, end in ((lower, -math.inf), (upper, math.inf))
    ]
    base = op.make_node(*base_inputs).default_output()
    if rv_size_is_none(normalize_size_param(size)):
        size = pt.broadcast_shape(base, *bounds)
    base = change_dist_size(base, size)  # which also gives it a generator of its own
    inputs = [*base.owner.inputs, *bounds]
    rng, shape, *parameters, low, high = inner = [x.type() for x in inputs]
    next_rng, share = draw_with_next_rng(uniform, 0.0, 1.0, size=shape, rng=rng)
    draws = _quantile_between(share, parameters, low, high)
    draws = pt.switch(is_valid(*parameters[1:]) & (low <= high), draws, math.nan)
    return TruncatedEMGMixtureRV(
        base_rv_op=base.owner.op,
        inputs=inner,
        outputs=[pt.specify_shape(draws.astype(base.dtype), base.type.shape), next_rng],
        ndim_supp=0,
        max_n_steps=0,
    )(*inputs)


@extends("_logprob", TruncatedEMGMixtureRV)
def _truncated_logp(op: Any, values: Any, *inputs: Any, **_: Any) -> Any:
    (value,) = values
    (*base_inputs, lower, upper) = inputs
    parameters = inputs[2:-2]
    density = logp(op.base_rv_op.make_node(*base_inputs).default_output(), value)
    mass = _log_mass(*_tails_at([lower, upper], parameters))
    result = pt.switch((value < lower) | (value > upper), -math.inf, density - mass)
    return _checked(result, parameters, lower, upper)


def _truncated_tails(value: Any, rng: Any, size: Any, *inputs: Any) -> list[Any]:
    *parameters, lower, upper = inputs
    start, here, end = _tails_at([lower, pt.clip(value, lower, upper), upper], parameters)
    tails = [_log_mass(*part) - _log_mass(start, end) for part in ((start, here), (here, end))]
    return [maybe_resize(_checked(tail, parameters, lower, upper), size) for tail in tails]


@extends("_logcdf", TruncatedEMGMixtureRV)
def _truncated_logcdf(op: Any, value: Any, *inputs: Any, **_: Any) -> Any:
    return _truncated_tails(value, *inputs)[0]


@extends("_logccdf", TruncatedEMGMixtureRV)
def _truncated_logccdf(op: Any, value: Any, *inputs: Any, **_: Any) -> Any:
    return _truncated_tails(value, *inputs)[1]


@extends("_support_point", TruncatedEMGMixtureRV)
def _truncated_support_point(op: Any, rv: Any, rng: Any, size: Any, *inputs: Any) -> Any:
    """Return the mixture's mean, moved inside the bounds by sigma or to their middle."""
    mu, sigma, lam, eps, lower, upper = inputs
    margin = pt.minimum(sigma, 0.5 * (upper - lower))
    return pt.full(size, pt.clip(mu + eps / lam, lower + margin, upper - margin))
