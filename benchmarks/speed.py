"""Time beside pybaselines, how it grows with size, peak memory and start-up."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from peers import baselines
from threadpoolctl import threadpool_limits

import emgm_pp as emgm
from emgm_pp import datasets
from emgm_pp.em.optimise import sweep_of
from emgm_pp.spectra.blocks import thread_count

PAPER = {"peaks": "independent", "noise": "constant"}
PEERS = {"asls": {"lam": 1e6}, "imodpoly": {"poly_order": 5}, "mixture_model": {"lam": 1e5}}
PEER_SAMPLE = 128  # the other peers are loops, so they are timed on this many and scaled


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def simulated(spectra: int, channels: int) -> tuple[np.ndarray, np.ndarray]:
    y = emgm.simulate(spectra, channels, seed=1000).y
    return y.values, y.x.values


def correct(y: np.ndarray, x: np.ndarray, **options: object) -> np.ndarray:
    return emgm.fit_background(y, x, **options).corrected


def given(y: np.ndarray, x: np.ndarray) -> dict:
    return PAPER | {"rank": min(2, len(y)), "length_scale": np.ptp(x) / 14}


def arpls(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    # The same stiffness at every sampling density.
    with threadpool_limits(1):
        return baselines("arpls", y, x, lam=1e6 * min(len(x) / 1024, 10) ** 4)


def comparison(cases: list[tuple[str, np.ndarray, np.ndarray]], pool: ProcessPoolExecutor) -> None:
    print("| data | paper's | defaults | band | arPLS | arPLS, 2 processes |", end=" ")
    print(" | ".join(PEERS), "|\n" + "|---" * 9 + "|")
    for name, y, x in cases:
        more = {"substrate": int(name == "bicuv")}
        times = [
            seconds(partial(correct, y, x, **more, **options)) for options in (given(y, x), {})
        ]
        times.append(seconds(emgm.fit_background(y, x, **more).interval))
        times.append(seconds(partial(arpls, y, x), 2))
        halves = np.array_split(y, 2) if len(y) > 1 else [y]
        times.append(seconds(lambda h=halves, x=x: list(pool.map(arpls, h, [x, x])), 2))
        some = y[:PEER_SAMPLE]
        for method, settings in PEERS.items():
            loop = partial(baselines, method, some, x, **settings)
            times.append(seconds(loop, 1) * len(y) / len(some))
        cells = " | ".join(f"{value:.2g}" if value < 10 else f"{value:.0f}" for value in times)
        print(f"| {name or 'simulated'}, {len(y)} × {len(x)} | {cells} |", flush=True)


def in_turn(y: np.ndarray, x: np.ndarray, turns: int = 15) -> None:
    """Alternate the methods, so that a shared machine's slow spells fall on all alike."""
    ours = {"paper's": partial(correct, y, x, **given(y, x)), "defaults": partial(correct, y, x)}
    works = [partial(arpls, y, x), *ours.values()]
    peer, *times = np.array([[seconds(work, 1) for work in works] for _ in range(turns)]).T
    print("\n| times as fast as arPLS | least | median | most |\n|---|---|---|---|")
    for name, own in zip(ours, times, strict=True):
        cells = np.quantile(peer / own, [0, 0.5, 1])
        print(f"| {name} | {' | '.join(f'{cell:.1f}' for cell in cells)} |", flush=True)


def memory(shapes: list[tuple[int, int]]) -> None:
    print("\n| peak memory / input | paper's | defaults |\n|---|---|---|")
    for shape in shapes:
        y, x = simulated(*shape)
        peaks = []
        for options in (given(y, x), {}):
            tracemalloc.start()
            correct(y, x, **options)
            peaks.append(f"{tracemalloc.get_traced_memory()[1] / y.nbytes:.1f}")
            tracemalloc.stop()
        print(f"| {len(y)} × {len(x)}, {y.nbytes / 1e6:.0f} MB | {' | '.join(peaks)} |", flush=True)


def growth() -> None:
    print("\n| estimator | 10 × spectra | 10 × channels | sweep / one read |\n|---|---|---|---|")
    base, taller, wider = simulated(2100, 1024), simulated(21_000, 1024), simulated(2100, 10_240)
    for name, options in (("paper's", given(*base)), ("defaults", {})):
        first, tall, wide = (
            seconds(partial(correct, *case, **options), 2) for case in (base, taller, wider)
        )
        fit = emgm.fit_background(*taller, **options)
        model, estimate = fit._record.state.model, fit._record.state.solution.estimate
        task = sweep_of(model, estimate)
        sweep = seconds(
            partial(fit._record.spectra.source.reduce, task, estimate.activations, model.pilot)
        )
        cells = (tall / first, wide / first, sweep / seconds(taller[0].sum))
        print(f"| {name} | {' | '.join(f'{cell:.1f}' for cell in cells)} |", flush=True)


def start_up() -> None:
    fit = "import emgm_pp as emgm; emgm.fit_background(emgm.simulate(4, 256, seed=0).y)"
    with tempfile.TemporaryDirectory() as cache:
        run = partial(subprocess.run, check=True, capture_output=True)
        run = partial(run, env=os.environ | {"NUMBA_CACHE_DIR": cache})
        cold, warm = (seconds(partial(run, [sys.executable, "-c", fit]), n) for n in (1, 3))
        usage = seconds(partial(run, [sys.executable, "-m", "emgm_pp", "--help"]))
    print(f"\nFirst small fit {cold:.0f} s, later ones {warm:.1f} s; `emgm --help` {usage:.2f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default=os.environ.get("EMGM_DATA"), help="adds the real sets")
    folder = parser.parse_args().data
    shapes = ((2100, 1024), (186, 6400), (45, 20_000), (1, 1024))
    cases = [("", *simulated(*shape)) for shape in shapes]
    for name in datasets.NAMES if folder else ():
        spectra = datasets.load(name, folder).dropna("spectrum")
        cases.append((name, spectra.values[spectra.values.any(axis=1)], spectra.x.values))
    print(f"Seconds; emgm_pp on {thread_count()} threads, peers on one unless stated.\n")
    with ProcessPoolExecutor(2) as pool:
        comparison(cases, pool)
    in_turn(*cases[0][1:])
    growth()
    memory([(21_000, 1024), *shapes[:3]])
    start_up()


if __name__ == "__main__":
    main()
