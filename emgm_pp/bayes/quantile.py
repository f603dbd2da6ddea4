"""The mixture's quantiles, from log probabilities so that both tails can be reached."""

import math
from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from emgm_pp.bayes.symbolic import standard_log_tails, standard_logp

_HALVINGS = 40  # leave about 10 digits, which one Newton step doubles


def _miss(z: Any, below: Any, above: Any, alpha: Any, eps: Any) -> tuple[Any, Any]:
    """Return how far z overshoots in the log of the smaller tail, and that log at z."""
    at_below, at_above = standard_log_tails(z, alpha, eps)
    is_low = below < above
    miss = pt.switch(is_low, at_below - below, above - at_above)
    return miss, pt.switch(is_low, at_below, at_above)


def _halve(middle: Any, reach: Any, *problem: Any) -> tuple[Any, Any]:
    is_over = _miss(pt.sinh(middle), *problem)[0] > 0
    return middle + 0.5 * pt.switch(is_over, -reach, reach), 0.5 * reach


def _bisect(below: Any, above: Any, alpha: Any, eps: Any) -> Any:
    """Return z roughly. Newton alone would leap off the plateau between noise and peaks."""
    # Phi(-z) <= exp(-z**2 / 2) / 2; at the upper end noise and peak each leave half the tail.
    # Halving in arcsinh(z) gives the same relative precision however far out the root lies.
    low = pt.arcsinh(-pt.sqrt(-2 * below))
    high = pt.arcsinh(pt.sqrt(-2 * above) + (math.log(2) - above) / alpha)
    middles, _ = pytensor.scan(
        _halve,
        outputs_info=[0.5 * (low + high), 0.5 * (high - low)],
        non_sequences=[below, above, alpha, eps],
        n_steps=_HALVINGS,
        return_updates=False,
    )
    return pt.sinh(middles[-1])


def quantile(below: Any, above: Any, mu: Any, sigma: Any, lam: Any, eps: Any) -> Any:
    """Return the value with these log probabilities below and above it.

    The last Newton step carries the first derivatives, which are exact; higher ones are not.
    """
    is_end = pt.isinf(below) | pt.isinf(above)
    tails = [pt.switch(is_end, -math.log(2), tail) for tail in (below, above)]
    problem = [x.astype("float64") for x in pt.broadcast_arrays(*tails, lam * sigma, eps)]
    z = disconnected_grad(_bisect(*problem))
    miss, log_tail = _miss(z, *problem)
    z -= miss * disconnected_grad(pt.exp(log_tail - standard_logp(z, *problem[2:])))
    return pt.switch(is_end, pt.switch(below < above, -math.inf, math.inf), mu + sigma * z)
