"""NUTS with the defaults: convergence, time, memory, and the fast interval beside the drawn."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import emgm_pp as emgm
from emgm_pp.bayes.compat import group
from emgm_pp.bayes.diagnostics import extremes

SHAPES = [(32, 512)]
SEEDS = (1000,)


def measure(spectra: int, channels: int, seed: int) -> str:
    fit = emgm.fit_background(emgm.simulate(spectra, channels, seed=seed).y, rank=2)
    start = time.perf_counter()
    posterior = fit.sample(random_seed=seed, progressbar=False)
    elapsed = time.perf_counter() - start
    rhat, ess = extremes(group(posterior, "posterior"))
    stats = group(posterior, "sample_stats")
    fast, sampled = (np.ptp(fit.interval(posterior=p), axis=0) for p in (None, posterior))
    memory = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    return (
        f"| {spectra} × {channels} | {seed} | {rhat:.3f} | {ess:.0f} "
        f"| {int(stats.diverging.sum())} | {float(stats.n_steps.mean()):.0f} "
        f"| {np.mean(sampled / fast):.2f} | {elapsed:.0f} | {memory:.1f} |"
    )


def main() -> None:
    print(
        "| shape | seed | max R-hat | min ESS | divergences | steps a draw | width, NUTS / fast |",
        end="",
    )
    print(" seconds | peak GB |\n" + "|---" * 9 + "|")
    # A process for each case, so that its peak memory is its own.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for shape in SHAPES:
            for seed in SEEDS:
                print(pool.submit(measure, *shape, seed).result(), flush=True)


if __name__ == "__main__":
    main()
