"""Scores `fit.lines` and `fit.ratio` on simulated sets, beside arPLS followed by lmfit."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from lmfit.models import PseudoVoigtModel
from pybaselines import Baseline
from suite.folders import arrays
from suite.line_sets import LineSet, line_set

import emgm_pp as emgm

REACH = 1.645  # standard errors, for a 90% interval
PEER_SPECTRA = 4  # of each set; the peer is slow


def peer_areas(case: LineSet, rows: range) -> np.ndarray:
    """Return lmfit's areas above arPLS, whose `lam` is the best against the true background."""
    baseline = Baseline(case.x)
    tried = [[baseline.arpls(case.y[r], 10.0**p)[0] for r in rows] for p in np.arange(3, 10, 0.5)]
    best = min(tried, key=lambda found: np.mean((found - case.background[rows]) ** 2))
    return np.array([peer_fit(case, case.y[r] - b) for r, b in zip(rows, best, strict=True)])


def peer_fit(case: LineSet, corrected: np.ndarray) -> list[float]:
    parts = [PseudoVoigtModel(prefix=f"l{number}_") for number in range(len(case.starts))]
    model, width = sum(parts[1:], parts[0]), np.median(case.width)
    parameters = model.make_params()
    for number, start in enumerate(case.starts):
        height = max(np.interp(start, case.x, corrected), 1)
        parameters[f"l{number}_center"].set(start, min=start - 3 * width, max=start + 3 * width)
        parameters[f"l{number}_sigma"].set(width / 2, min=width / 8, max=2 * width)
        parameters[f"l{number}_amplitude"].set(height * width, min=0)
    found = model.fit(corrected, parameters, x=case.x, max_nfev=2000).best_values
    return [found[f"l{number}_amplitude"] for number in range(len(parts))]


def scores(case: LineSet, with_peer: bool) -> dict[str, float]:
    fit = emgm.fit_background(case.y, case.x)
    table, is_there = fit.lines(case.starts), case.area > 0
    detected, row = table["detected"].values, {}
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
    is_true = (is_match & is_there[..., None]).any(axis=1)
    row["false unaided"] = 1 - is_true[found["detected"].values].mean()

    if with_peer:
        rows = range(0, len(case.y), -(-len(case.y) // PEER_SPECTRA))
        errors = [table["area"].values[rows], peer_areas(case, rows)] - case.area[rows]
        ours, theirs = np.sqrt(np.nanmean(errors**2, axis=(1, 2)))
        row["area gain"] = theirs / ours
    return row


def mixtures() -> None:
    """Compare two scans of weighed powders, by a strong line of each of four phases."""
    file, at = arrays("known/mixtures"), {"V2O5": 20.35, "TiO2": 25.4, "In2O3": 30.7, "NiO": 43.4}
    is_there = file["mass"][:, [file["phases"].tolist().index(phase) for phase in at]] > 0
    scans = [(file["y" + end], file["x" + end]) for end in ("", "_slow")]
    fast, slow = (emgm.fit_background(*scan).lines(at) for scan in scans)
    scale = np.divide(*(np.trapezoid(*scan) for scan in scans))[:, None]
    apart = np.abs(fast["area"] - scale * slow["area"]).values
    agree = apart < REACH * np.hypot(fast["area_error"], scale * slow["area_error"]).values
    typical = np.nanmedian((apart / fast["area"].values)[is_there])
    print(f"Mixtures: {agree[is_there].mean():.0%} of areas agree; they differ by {typical:.1%}")
    for number, phase in enumerate(at):
        detected = slow["detected"].values[:, number]
        there, absent = detected[is_there[:, number]], detected[~is_there[:, number]]
        print(f"{phase}: {there.sum()}/{len(there)} with it, {absent.sum()}/{len(absent)} without")


def speed() -> None:
    case = line_set(0, spectra=2100)
    fit = emgm.fit_background(case.y, case.x)
    start = time.perf_counter()
    fit.lines(case.starts)
    ours, start = time.perf_counter() - start, time.perf_counter()
    for corrected in fit.corrected[::100]:
        peer_fit(case, corrected)
    theirs = 100 * (time.perf_counter() - start)
    print(f"2100 × 1024, 6 lines: {ours:.1f} s; lmfit, from 21 spectra: {theirs:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=40)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first set")
    parser.add_argument("--no-peer", action="store_true", help="lmfit takes seconds a spectrum")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(args.first, args.first + args.sets)
    table = pd.DataFrame([scores(line_set(seed), not args.no_peer) for seed in seeds], seeds)
    print(
        table.round(2).to_string(),
        table.agg(["mean", "median", "min", "max"]).round(3).to_string(),
        sep="\n\n",
    )
    if not args.no_peer:
        print(f"Geometric mean of the area gain: {np.exp(np.log(table['area gain']).mean()):.2f}")
        speed()
    mixtures()


if __name__ == "__main__":
    main()
