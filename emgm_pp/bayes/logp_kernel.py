"""The mixture's log density and its gradient, in one vectorised pass over flat arrays."""

import numpy as np

from emgm_pp.maths.density import LOG_SQRT_2PI, NORMAL_PEAK, mills_remainder
from emgm_pp.maths.elementary import exp, log
from emgm_pp.maths.jit import OutRow, Row, dispatcher_of, helper

_BLOCK = 256  # the working arrays of one block fit in the first-level cache


@helper()
def _evaluate_block(
    size: int, inputs: tuple[np.ndarray, ...], outputs: tuple[np.ndarray, ...], work: np.ndarray
) -> None:
    """Fill the first `size` entries of the outputs.

    The loops are short so that the processor overlaps the long polynomials of successive points.
    """
    value, mu, sigma, lam, eps = inputs
    logp, d_mu, d_sigma, d_lam, d_eps = outputs
    precisions, zs, distances, remainders, means, ratios, normals, factors = work

    for i in range(size):
        precisions[i] = 1.0 / sigma[i]
        zs[i] = (value[i] - mu[i]) * precisions[i]
        distances[i] = abs(lam[i] * sigma[i] - zs[i])
        remainders[i] = mills_remainder(distances[i])

    for i in range(size):
        distance = distances[i]
        means[i] = 1.0 / (distance + remainders[i])
        ratios[i] = 1.0 / (distance + means[i])
        # The floor keeps 1 / total finite at eps = 0.
        normals[i] = NORMAL_PEAK * exp(max(-0.5 * distance * distance, -680.0))

    for i in range(size):
        z = zs[i]
        alpha = lam[i] * sigma[i]
        share = eps[i]
        precision = precisions[i]
        distance = distances[i]
        remainder = remainders[i]
        mean = means[i]
        ratio = ratios[i]
        normal = normals[i]
        scale = sigma[i]

        # The density is exp(exponent) total / sigma, with the exponent of the part that decays
        # more slowly. `slope`, `spread` and `stretch` are `tail` times the log EMG's d/dz,
        # sigma d/dsigma and lam d/dlam, in forms that do not cancel on their side of z = alpha.
        exponent = -0.5 * z * z - LOG_SQRT_2PI
        if z > alpha:
            exponent = alpha * (0.5 * alpha - z) if share != 0.0 else exponent
            tail = 1.0 - normal * ratio
            slope = normal - alpha * tail
            spread = alpha * alpha * tail - normal * (z + alpha)
            stretch = tail - alpha * (tail * distance + normal)
        else:
            normal = 1.0
            tail = ratio
            slope = tail * (mean - z)
            spread = tail * (z * z - mean * (z + alpha))
            stretch = tail * mean * (remainder - z)
        peak = share * alpha
        noise = (1.0 - share) * normal
        total = noise + peak * tail

        inverse = 1.0 / total
        logp[i] = exponent
        factors[i] = total * precision if share != 0.0 else precision
        d_mu[i] = (noise * z - peak * slope) * inverse * precision
        d_sigma[i] = (noise * (z * z - 1.0) + peak * spread) * inverse * precision
        d_lam[i] = share * stretch * inverse * scale
        d_eps[i] = -slope * inverse

    for i in range(size):
        logp[i] += log(factors[i])


@helper(forceinline=True)
def _window(array: np.ndarray, size: int, start: int, spare: np.ndarray) -> np.ndarray:
    return array[start:] if array.size == size else spare


@dispatcher_of  # not a `kernel`, since PyTensor's own compiled code calls it
def fill_logp_and_gradient(
    value: Row,
    mu: Row,
    sigma: Row,
    lam: Row,
    eps: Row,
    logp: OutRow,
    d_mu: OutRow,
    d_sigma: OutRow,
    d_lam: OutRow,
    d_eps: OutRow,
) -> None:
    """Write the log density and its four derivatives at each point.

    Each input has the size of `logp`, or one element. A derivative has that size too, or is empty
    if it is not wanted. Short arrays are swapped for spare blocks, so one loop serves every case.
    """
    size = logp.size
    if size == 0:
        return
    work = np.empty((8, _BLOCK))
    spare = np.empty((9, _BLOCK))
    for row, array in enumerate((value, mu, sigma, lam, eps)):
        spare[row, :size] = array[0]
    for start in range(0, size, _BLOCK):
        inputs = (
            _window(value, size, start, spare[0]),
            _window(mu, size, start, spare[1]),
            _window(sigma, size, start, spare[2]),
            _window(lam, size, start, spare[3]),
            _window(eps, size, start, spare[4]),
        )
        outputs = (
            logp[start:],
            _window(d_mu, size, start, spare[5]),
            _window(d_sigma, size, start, spare[6]),
            _window(d_lam, size, start, spare[7]),
            _window(d_eps, size, start, spare[8]),
        )
        _evaluate_block(min(_BLOCK, size - start), inputs, outputs, work)
