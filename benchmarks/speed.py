"""Time beside pybaselines, how it grows with size, peak memory and start-up."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from peers import baselines
from suite.folders import data_folder
from threadpoolctl import threadpool_limits

import emgm_pp as emgm
from emgm_pp import datasets
from emgm_pp.machine import thread_count

PAPER = {"method": "emg"}
PEER_SAMPLE = 256  # arPLS is a loop, so it is timed on this many spectra and scaled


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


def measured(name: str) -> tuple[str, np.ndarray, np.ndarray]:
    spectra = datasets.load(name, data_folder()).dropna("spectrum")
    return name, spectra.values[spectra.values.any(axis=1)], spectra.x.values


def correct(y: np.ndarray, x: np.ndarray, **options: object) -> np.ndarray:
    return emgm.fit_background(y, x, **options).corrected


def given(y: np.ndarray, x: np.ndarray) -> dict:
    return PAPER | {"rank": min(2, len(y)), "length_scale": np.ptp(x) / 14}


def arpls(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    # The same stiffness at every sampling density.
    with threadpool_limits(1):
        return baselines("arpls", y, x, lam=1e6 * min(len(x) / 1024, 10) ** 4)


def comparison(cases: list[tuple[str, np.ndarray, np.ndarray]], turns: int = 5) -> None:
    """Alternate the methods, so that a shared machine's slow spells fall on all alike."""
    print("| data | defaults | paper's | arPLS | arPLS / defaults |\n" + "|---" * 5 + "|")
    for name, y, x in cases:
        ours = partial(correct, y, x, substrate=int(name == "bicuv"))
        works = [ours, partial(ours, **given(y, x)), partial(arpls, y[:PEER_SAMPLE], x)]
        times = np.array([[seconds(work, 1) for work in works] for _ in range(turns)])
        times[:, 2] *= max(len(y) / PEER_SAMPLE, 1)
        cells = [*np.median(times, axis=0), np.median(times[:, 2] / times[:, 0])]
        row = " | ".join(f"{cell:.2g}" for cell in cells)
        print(f"| {name or 'simulated'}, {len(y)} × {len(x)} | {row} |", flush=True)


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
    shapes = ((2100, 1024), (21_000, 1024), (2100, 10_240))
    first, tall, wide = (seconds(partial(correct, *simulated(*shape)), 2) for shape in shapes)
    print(f"\nTen times the spectra take {tall / first:.1f} times as long,", end=" ")
    print(f"and ten times the channels {wide / first:.1f}.", flush=True)


def start_up() -> None:
    fit = "import emgm_pp as emgm; emgm.fit_background(emgm.simulate(4, 256, seed=0).y)"
    with tempfile.TemporaryDirectory() as folder:
        settings = os.environ | {"NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, check=True, capture_output=True, env=settings, cwd=folder)
        cold, warm = (seconds(partial(run, [sys.executable, "-c", fit]), n) for n in (1, 3))
        y, x = simulated(1, 1024)
        np.savetxt(Path(folder, "one.xy"), np.column_stack([x, y[0]]))
        emgm_command = [sys.executable, "-m", "emgm_pp"]
        flags = ["fit", "one.xy", "-o", "out", "--overwrite"]
        command = seconds(partial(run, [*emgm_command, *flags]), 6)
        usage = seconds(partial(run, [*emgm_command, "--help"]))
    print(f"\nFirst small fit {cold:.0f} s, later ones {warm:.1f} s;", end=" ")
    print(f"`emgm fit` of one spectrum {command:.1f} s; `emgm --help` {usage:.2f} s.")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    shapes = ((2100, 1024), (128, 1024), (20, 8000), (1, 1024))
    cases = [("", *simulated(*shape)) for shape in shapes]
    try:
        cases += map(measured, datasets.NAMES)
    except FileNotFoundError as error:
        print(f"The measured sets are left out: {error}")
    print(f"Seconds; emgm_pp on {thread_count()} threads, peers on one.\n")
    warnings.simplefilter("ignore", emgm.FitWarning)
    comparison(cases)
    growth()
    memory([(2100, 1024), (45, 20_000)])
    start_up()


if __name__ == "__main__":
    main()
