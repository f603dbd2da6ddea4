"""Fit a float32 Zarr store through the command line, and measure what that costs. Needs Linux.

python benchmarks/out_of_core.py [--spectra 500000] [--channels 1024] [--band]

The temporary folder (set TMPDIR) needs 20 bytes a value, or 36 with the band: 10 or 18 GB.
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import zarr
from distributed import Client, LocalCluster

import emgm_pp as emgm

CHUNK = 4096
MOST_BYTES = 2e9
CLUSTER_SPECTRA = 4 * CHUNK


class Library:
    """Any number of spectra: blends of simulated backgrounds, simulated peaks and fresh noise."""

    def __init__(self, spectra: int, channels: int) -> None:
        pool = emgm.simulate(1024, channels, seed=0)
        self.x, self.backgrounds, self.peaks = (
            pool[n].values for n in ("x", "background", "peaks")
        )
        self.shape = (spectra, channels)
        self.chunks = [slice(at, min(at + CHUNK, spectra)) for at in range(0, spectra, CHUNK)]

    def background(self, rows: slice) -> np.ndarray:
        rng = np.random.default_rng([0, rows.start])
        count = rows.stop - rows.start
        first, second = rng.choice(self.backgrounds, (2, count))
        return first + rng.random((count, 1)) * (second - first)

    def write(self, path: Path) -> None:
        group = zarr.open_group(path, mode="w-")
        group.create_array("x", data=self.x)
        # Uncompressed, so that the bytes that the command reads count its passes.
        y = group.create_array(
            "y", shape=self.shape, chunks=(CHUNK, len(self.x)), dtype="float32", compressors=None
        )
        for rows in self.chunks:
            rng = np.random.default_rng([1, rows.start])
            peaks = rng.choice(self.peaks, rows.stop - rows.start)
            y[rows] = rng.normal(self.background(rows) + peaks)


def run_command(*arguments: object) -> tuple[float, float, int, int]:
    """Return the wall time, the processor time, the peak memory and the bytes read."""
    start = time.perf_counter()
    child = subprocess.Popen([sys.executable, "-m", "emgm_pp", *map(str, arguments)])
    os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)  # its counters outlive it till reaped
    seconds = time.perf_counter() - start
    read = psutil.Process(child.pid).io_counters().read_chars
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"the command ended with status {child.returncode}")
    return seconds, usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss, read


def report_accuracy(library: Library, folder: Path, band: bool) -> None:
    names = ("background", "lower", "upper") if band else ("background",)
    stored: list[Any] = [zarr.open_array(folder / f"{n}.zarr" / n, mode="r") for n in names]
    squares = covered = 0.0
    for rows in library.chunks:
        truth = library.background(rows)
        squares += np.sum((stored[0][rows] - truth) ** 2)
        if band:
            covered += np.sum((stored[1][rows] <= truth) & (truth <= stored[2][rows]))
    print(f"error against the truth  {np.sqrt(squares / np.prod(library.shape)):.3f} sigma RMS")
    if band:
        print(f"coverage of the 90% interval {covered / np.prod(library.shape):.1%}")


def report_traffic(library: Library, path: Path) -> None:
    """Count all that crosses the loopback interface during a fit on a local cluster."""
    library.write(path)  # a slice of the large store would part the reading from the work
    spectra = emgm.read(path, chunks=CHUNK)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster):
        before = psutil.net_io_counters(pernic=True)["lo"].bytes_sent
        rank = emgm.fit_background(spectra).rank
        sent = psutil.net_io_counters(pernic=True)["lo"].bytes_sent - before
    print(
        f"traffic of a fit         {sent / len(spectra):.0f} bytes a spectrum, "
        f"which has {spectra[0].nbytes} itself; {len(spectra):,} spectra, rank {rank}, two workers"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spectra", type=int, default=500_000)
    parser.add_argument("--channels", type=int, default=1024)
    parser.add_argument("--band", action="store_true", help="also write and check the interval")
    arguments = parser.parse_args()
    library = Library(arguments.spectra, arguments.channels)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "spectra.zarr")
        output = Path(folder, "out")
        library.write(source)
        flags = ["--chunks", CHUNK, *(["--band"] if arguments.band else [])]
        seconds, processor, memory, read = run_command("fit", source, "-o", output, *flags)
        size = 4 * np.prod(library.shape)
        print(f"\n{arguments.spectra:,} × {arguments.channels} float32, {size / 1e9:.2f} GB")
        print(f"time                     {seconds:.0f} s, with {processor:.0f} s of processor time")
        print(f"passes over the input    {read / size:.1f}")
        print(f"peak memory              {memory / 1e9:.2f} GB")
        report_accuracy(library, output, arguments.band)
        few = Library(min(arguments.spectra, CLUSTER_SPECTRA), arguments.channels)
        report_traffic(few, Path(folder, "few.zarr"))
    if memory > MOST_BYTES:
        sys.exit(f"the peak memory exceeds {MOST_BYTES / 1e9:g} GB")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    main()
