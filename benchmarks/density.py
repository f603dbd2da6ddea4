"""Time the log density with its gradient, against `pm.Mixture` of Normal and ExGaussian.

Run as `python benchmarks/density.py`. Each time is for a whole model's compiled function, as a
sampler calls it: the best of several calls, on one thread, with the two models taking turns.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from emgm_pp import EMGMixture

BACKENDS = {"C": "CVM", "Numba": "NUMBA"}
CASES = {"scalar sigma, lam, eps": False, "per-point sigma; fixed per-point lam, eps": True}


def stock_mixture(name: str, mu: Any, sigma: Any, lam: Any, eps: Any, observed: Any) -> Any:
    parts = [pm.Normal.dist(mu, sigma), pm.ExGaussian.dist(mu, sigma, nu=1 / lam)]
    return pm.Mixture(name, pm.math.stack([1 - eps, eps], axis=-1), parts, observed=observed)


def compile_model(
    likelihood: Callable[..., Any], points: int, per_point: bool, mode: str
) -> Callable[[], Any]:
    """Return a call that evaluates logp and its gradient in mu and the other free parameters."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=points) + rng.exponential(10, points) * (rng.random(points) < 0.3)
    with pm.Model() as model:
        mu = pm.Flat("mu", shape=points)
        sigma = pm.HalfNormal("sigma", 1)
        if per_point:
            sigma = sigma * rng.uniform(0.8, 1.2, points)
            lam = rng.uniform(0.08, 0.3, points)
            eps = rng.uniform(0.05, 0.95, points)
        else:
            lam = pm.HalfNormal("lam", 0.1)
            eps = pm.Beta("eps", 3, 7)
        likelihood("y", mu, sigma, lam, eps, observed=y)
    logp = model.logp()
    gradient = pytensor.grad(logp, model.value_vars)
    function = model.compile_fn([logp, *gradient], inputs=model.value_vars, mode=mode)
    return partial(function, model.initial_point())


def best_seconds(calls: list[Callable[[], Any]], rounds: int) -> np.ndarray:
    seconds = np.empty((rounds, len(calls), 5))
    for round_, which, repeat in np.ndindex(seconds.shape):
        start = time.perf_counter()
        calls[which]()
        seconds[round_, which, repeat] = time.perf_counter() - start
    return seconds.min(axis=(0, 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=128 * 1024)
    parser.add_argument("--rounds", type=int, default=10)
    options = parser.parse_args()

    print(f"PyMC {pm.__version__}, {options.points:,} points, nanoseconds per point\n")
    print("| backend | parameters | `EMGMixture` | `pm.Mixture` | times faster |")
    print("|---|---|---:|---:|---:|")
    for backend, mode in BACKENDS.items():
        for case, per_point in CASES.items():
            calls = [
                compile_model(likelihood, options.points, per_point, mode)
                for likelihood in (EMGMixture, stock_mixture)
            ]
            for fused_result, stock_result in zip(*(call() for call in calls), strict=True):
                np.testing.assert_allclose(fused_result, stock_result, rtol=1e-6, atol=1e-8)
            fused, stock = best_seconds(calls, options.rounds) * 1e9 / options.points
            print(f"| {backend} | {case} | {fused:.1f} | {stock:.1f} | {stock / fused:.1f} |")


if __name__ == "__main__":
    main()
