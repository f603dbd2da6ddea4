"""Scores `fit.lines` and `fit.ratio` on simulated and measured sets, beside arPLS and lmfit."""

import argparse
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from suite import markdown
from suite.line_cases import CASES, REACH
from suite.line_peer import arpls_corrected, lmfit_lines
from suite.line_sets import LineSet, line_set

import emgm_pp as emgm

PEER_SPECTRA = 4  # of each set; the peer is slow
PLAIN_VALLEY = 0.15  # of a line's height


def peer_areas(case: LineSet, corrected: np.ndarray) -> np.ndarray:
    widths = [np.median(case.width)] * len(case.starts)
    return lmfit_lines(case.x, corrected, case.starts, widths)["area"]


def best_arpls(case: LineSet, rows: range) -> np.ndarray:
    """Return the spectra less arPLS, whose `lam` is the best against the true background."""
    y = case.y[rows]
    background = case.background[rows]
    tried = [arpls_corrected(case.x, y, 10.0**power) for power in np.arange(3, 10, 0.5)]
    return min(tried, key=lambda corrected: np.mean((y - corrected - background) ** 2))


def are_maxima(case: LineSet) -> np.ndarray:
    """Say which lines have a valley of their own in most spectra. Only the first two overlap."""
    valleys = []
    for peaks, pair in zip(case.peaks, case.position[:, :2], strict=True):
        first, last = np.sort(np.searchsorted(case.x, pair))
        valleys.append(1 - peaks[first : last + 1].min() / min(peaks[first], peaks[last]))
    is_pair_parted = np.median(valleys) > PLAIN_VALLEY
    return np.array([is_pair_parted] * 2 + [True] * 4)


def scores(case: LineSet, with_peer: bool) -> dict[str, float]:
    fit = emgm.fit_background(case.y, case.x)
    table = fit.lines(case.starts)
    is_there = case.area > 0
    detected = table["detected"].values
    row = {}
    for name in ("position", "width", "area"):
        inside = np.abs(table[name] - getattr(case, name)) < REACH * table[f"{name}_error"]
        row[f"{name} held"] = inside.values[detected & is_there | (name == "area")].mean()
    row["failed"] = np.isnan(table["area"].values).mean()
    row["absent detected"] = detected[~is_there].mean() if not is_there.all() else np.nan

    strongest = np.argsort(case.area.min(axis=0))[-2:]
    ranges = [case.starts[k] + np.array([-1.5, 1.5]) * case.width[:, k].mean() for k in strongest]
    inside = [(case.x >= low) & (case.x <= high) for low, high in ranges]
    truth = np.divide(*(np.trapezoid(case.peaks[:, part], case.x[part]) for part in inside))
    _, lower, upper = fit.ratio(*ranges)
    row["ratio held"] = np.mean((lower < truth) & (truth < upper))

    found = fit.lines()
    places = found["position"].values[:, None]
    is_match = np.abs(places - case.position[..., None]) < case.width[..., None] / 2
    is_clear = case.area > 5 * table["area_error"].values
    row["found unaided"] = is_match.any(axis=2)[is_clear].mean()
    row["maxima found"] = is_match.any(axis=2)[is_clear & are_maxima(case)].mean()
    is_true = (is_match & is_there[..., None]).any(axis=1)
    row["false unaided"] = 1 - is_true[found["detected"].values].mean()

    if with_peer:
        rows = range(0, len(case.y), -(-len(case.y) // PEER_SPECTRA))
        areas = [table["area"].values[rows], peer_areas(case, best_arpls(case, rows))]
        ours, theirs = np.sqrt(np.nanmean((areas - case.area[rows]) ** 2, axis=(1, 2)))
        row["area gain"] = theirs / ours
    return row


def simulated(seeds: range, with_peer: bool) -> None:
    table = pd.DataFrame([scores(line_set(seed), with_peer) for seed in seeds], seeds)
    print(table.round(2).to_string(), end="\n\n")
    print(table.agg(["mean", "median", "min", "max"]).round(3).to_string())
    if with_peer:
        print(f"Geometric mean of the area gain: {np.exp(np.log(table['area gain']).mean()):.2f}")


def _seconds(y: np.ndarray, x: np.ndarray, starts: np.ndarray) -> float:
    fit = emgm.fit_background(y, x)
    began = time.perf_counter()
    fit.lines(starts)
    return time.perf_counter() - began


def _separate_lines(channels: int, count: int) -> float:
    """Time 200 spectra whose lines are 20 widths apart, on an axis that has room for 100."""
    x = np.linspace(0, 2000, channels)
    starts = 20.0 * np.arange(count) + 10
    peaks = emgm.line_shape(x, starts[:, None], 1, 1000, 0.3).sum(axis=0)
    return _seconds(np.random.default_rng(0).poisson(200 + peaks, (200, channels)), x, starts)


def speed() -> Iterator[tuple[str, float, float | None]]:
    for spectra in (20, 2100, 21_000):
        case = line_set(0, spectra=spectra)
        corrected = (case.y - case.background)[:: spectra // 20]
        began = time.perf_counter()
        peer_areas(case, corrected)
        theirs = (time.perf_counter() - began) * spectra / len(corrected)
        yield f"{spectra} × 1024, 6 lines", _seconds(case.y, case.x, case.starts), theirs
    for channels, count in ((10_000, 10), (100_000, 10), (10_000, 100)):
        yield f"200 × {channels}, {count} lines", _separate_lines(channels, count), None


def main() -> None:
    parts = ("simulated", "measured", "speed")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--sets", type=int, default=40)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first set")
    parser.add_argument("--no-peer", action="store_true", help="for the simulated sets")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    first = line_set(0, spectra=1)
    _seconds(first.y, first.x, first.starts)  # so that no time below is that of compiling

    if "simulated" in args.parts:
        simulated(range(args.first, args.first + args.sets), not args.no_peer)
    if "measured" in args.parts:
        rows = []
        for case in CASES:
            try:
                rows += case()
            except FileNotFoundError as error:
                print(f"{case.__name__} is left out: {error}")
        print(markdown.table("Measured", ["check", "this package", "arPLS and lmfit"], rows))
    if "speed" in args.parts:
        print(markdown.table("Seconds", ["spectra", "this package", "a loop of lmfit"], speed()))


if __name__ == "__main__":
    main()
