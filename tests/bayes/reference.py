"""The mixture in mpmath, and the points at which tests compare with it."""

import itertools

import mpmath as mp
import numpy as np
import pytensor
import pytensor.tensor as pt

# Where the backend is not the subject, graphs run uncompiled; the kernel is the same.
AS_WRITTEN = pytensor.compile.mode.Mode(linker="py", optimizer=None)
PYTHON = pytensor.compile.mode.Mode(linker="py", optimizer="fast_compile")
REWRITTEN = pytensor.compile.mode.Mode(linker="py", optimizer="fast_run").excluding("fusion")


def with_gradient(function, mode):
    inputs = [pt.dvector() for _ in range(5)]
    result = function(*inputs)
    return pytensor.function(inputs, [result, *pytensor.grad(result.sum(), inputs)], mode=mode)


def exact_emg_over_lam(value, mu, sigma, lam):
    z, alpha = (value - mu) / sigma, lam * sigma
    return mp.exp(alpha * (alpha / 2 - z)) * mp.ncdf(z - alpha)


def exact_logp(value, mu, sigma, lam, eps):
    emg = lam * exact_emg_over_lam(value, mu, sigma, lam)
    return mp.log((1 - eps) * mp.npdf(value, mu, sigma) + eps * emg)


def exact_logcdf(value, mu, sigma, lam, eps):
    lost = eps * exact_emg_over_lam(value, mu, sigma, lam)
    if value > mu:
        return mp.log1p(-mp.ncdf((mu - value) / sigma) - lost)
    return mp.log(mp.ncdf((value - mu) / sigma) - lost)


def exact_logccdf(value, mu, sigma, lam, eps):
    gained = eps * exact_emg_over_lam(value, mu, sigma, lam)
    if value < mu:
        return mp.log1p(gained - mp.ncdf((value - mu) / sigma))
    return mp.log(mp.ncdf((mu - value) / sigma) + gained)


@mp.workdps(50)
def exact(function, points, *axes):
    """Evaluate a function, or its derivative along the given arguments, at each column."""
    orders = [axes.count(axis) for axis in range(5)]
    return np.array([mp.diff(function, [*map(mp.mpf, p)], orders) for p in points.T], float)


def grid(zs, alphas, shares, mu=0.5, sigma=2.0):
    z, alpha, eps = np.array(list(itertools.product(zs, alphas, shares))).T
    return np.array(np.broadcast_arrays(mu + sigma * z, mu, sigma, alpha / sigma, eps))


WIDE_Z = [-1e3, -40, -6, -1.2, 0, 0.3, 2.5, 7, 25, 45, 999, 1002, 1e4]
WIDE_ALPHA = [1e-6, 1e-3, 0.1, 2, 30, 1e3]
WIDE = grid(WIDE_Z, WIDE_ALPHA, [1e-9, 0.3, 1 - 1e-9])
ENDS = grid(WIDE_Z, WIDE_ALPHA, [0, 1])
CENTRAL = grid([-8, -1, 0, 0.1, 3, 30], [0.1, 2], [0.3])
