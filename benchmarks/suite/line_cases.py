"""Tables of lines of measured sets, and of awkward simulated ones, beside arPLS and lmfit.

Each function yields rows of: what is checked, our figure, and the peer's.
"""

import time
from collections.abc import Iterator

import numpy as np

import emgm_pp as emgm
from emgm_pp import datasets

from .folders import arrays, data_folder
from .line_peer import arpls_corrected, lmfit_lines

Row = tuple[str, str, str | None]
REACH = 1.645  # standard errors, for a 90% interval


def chondro() -> Iterator[Row]:
    spectra = datasets.load("chondro", data_folder()).sortby("x")
    starts = [1003, 1064, 1450]
    widths = [8, 20, 45]
    fit = emgm.fit_background(spectra)
    began = time.perf_counter()
    table = fit.lines(starts)
    seconds = time.perf_counter() - began

    some = slice(None, None, 10)  # the peer is slow
    corrected = arpls_corrected(fit.x, spectra.interpolate_na("x").values[some], 1e7)
    began = time.perf_counter()
    peer = lmfit_lines(fit.x, corrected, starts, widths)
    peer_seconds = (time.perf_counter() - began) * len(spectra) / len(corrected)

    yield "Cartilage: lines that are detected", f"{int(table['detected'].sum())} of 2625", None
    for line, (start, width) in enumerate(zip(starts, widths, strict=True)):
        window = fit.area(start - 0.7 * width, start + 0.7 * width).area.values
        ours = np.corrcoef(table["area"][:, line], window)[0, 1]
        theirs = np.corrcoef(peer["area"][:, line], window[some])[0, 1]
        yield f"Cartilage: correlation with `fit.area` at {start}", f"{ours:.2f}", f"{theirs:.2f}"
    yield "Cartilage: seconds", f"{seconds:.1f}", f"{peer_seconds:.0f}"


def nanotubes() -> Iterator[Row]:
    file = arrays("lines/nanotubes")
    starts = [1300, 1585]
    order = np.argsort(file["x"])
    x = file["x"][order]
    y = file["y"][:, order]

    def near_authors(heights: np.ndarray) -> str:
        ratio = heights[:, 0] / heights[:, 1] / file["d_over_g"]
        return f"{np.sum(np.abs(ratio - 1) < 0.25)} of {len(y)}"

    fit = emgm.fit_background(y, x)
    began = time.perf_counter()
    together = fit.lines(starts)["height"].values
    seconds = time.perf_counter() - began
    alone = np.array([emgm.fit_background(row, x).lines(starts)["height"] for row in y])
    corrected = arpls_corrected(x, y, 1e8)
    began = time.perf_counter()
    peer = lmfit_lines(x, corrected, [*starts, 1540], [60, 30, 40])["height"]
    peer_seconds = time.perf_counter() - began

    check = "Nanotubes: D over G within 25% of the authors'"
    yield f"{check}, together", near_authors(together), None
    yield f"{check}, one at a time", near_authors(alone), near_authors(peer)
    yield "Nanotubes: lines found unaided", str(fit.lines().sizes["line"]), None
    yield "Nanotubes: seconds", f"{seconds:.2f}", f"{peer_seconds:.2f}"


def graphite() -> Iterator[Row]:
    file = arrays("lines/graphite")
    starts = [54.53, 77.46]
    x = file["x"]
    y = file["y"]
    fit = emgm.fit_background(y, x)
    corrected = arpls_corrected(x, y[:1], 1e7)
    for doublet in ("Cu", None):
        ours = fit.lines(starts, doublet=doublet)
        peer = lmfit_lines(x, corrected, starts, [0.27, 0.17], is_cu_doublet=bool(doublet))
        ratios = (float(table["area"][0, 0] / table["area"][0, 1]) for table in (ours, peer))
        yield f"Graphite, doublet {doublet}: 004 over 110", *(f"{ratio:.2f}" for ratio in ratios)
        widths = (f"{float(table['width'][0, 0]):.3f}°" for table in (ours, peer))
        yield f"Graphite, doublet {doublet}: width of 004", *widths


def mixtures() -> Iterator[Row]:
    """Compare two scans of weighed powders, by a strong line of each of four phases."""
    file = arrays("known/mixtures")
    at = {"V2O5": 20.35, "TiO2": 25.4, "In2O3": 30.7, "NiO": 43.4}
    is_there = file["mass"][:, [file["phases"].tolist().index(phase) for phase in at]] > 0
    scans = [(file["y" + end], file["x" + end]) for end in ("", "_slow")]
    scale = np.divide(*(np.trapezoid(*scan) for scan in scans))[:, None]
    fast, slow = (emgm.fit_background(*scan).lines(at) for scan in scans)
    peer_fast, peer_slow = (
        lmfit_lines(x, arpls_corrected(x, y, 1e7 * (len(x) / 2071) ** 4), [*at.values()], [0.3] * 4)
        for y, x in scans
    )

    def differences(fast_area: np.ndarray, slow_area: np.ndarray) -> str:
        shares = np.abs(scale * slow_area / fast_area - 1)[is_there]
        return f"{np.median(shares):.1%}; {shares.max():.0%}"

    apart = np.abs(fast["area"] - scale * slow["area"]).values
    agree = apart < REACH * np.hypot(fast["area_error"], scale * slow["area_error"]).values
    yield (
        "Powders: areas that agree within their 90% intervals",
        f"{agree[is_there].mean():.0%}",
        None,
    )
    yield (
        "Powders: median and largest difference of the two scans",
        differences(fast["area"].values, slow["area"].values),
        differences(peer_fast["area"], peer_slow["area"]),
    )
    for name, rows in (("holds", is_there), ("lacks", ~is_there)):
        detected = f"{slow['detected'].values[rows].sum()} of {rows.sum()}"
        yield f"Powders: lines detected where the powder {name} that phase", detected, None


def salt_ramp() -> Iterator[Row]:
    """Before the melt, an area should change between frames as the sum over its window does."""
    file = arrays("known/salt_ramp")
    starts = [2.25, 2.34, 2.5, 2.73, 3.3, 3.66, 4.14, 4.64]
    is_kept = (file["x"] > 0.8) & (file["x"] < 8)
    x = file["x"][is_kept]
    y = file["y"][:34, is_kept]
    fit = emgm.fit_background(y, x)
    ours = fit.lines(starts)
    peer = lmfit_lines(x, arpls_corrected(x, y, 1e5), starts, [0.06] * len(starts))
    is_under = np.abs(x - ours["position"].values[..., None]) < 0.06
    sums = np.sum(fit.corrected[:, None] * is_under, axis=2)
    jumps = [np.abs(np.diff(np.log(area), axis=0)).max() for area in (ours["area"], peer["area"])]
    yield "Salt ramp: largest change of an area between frames", *(f"{jump:.0%}" for jump in jumps)
    of_sums = np.abs(np.diff(np.log(sums), axis=0)).max()
    yield "Salt ramp: the same of a plain sum over each line", f"{of_sums:.0%}", None


def awkward() -> Iterator[Row]:
    for name, width in {"splitting": 5, "tailing": 0.3, "drifting": 0.12, "scattered": 1.5}.items():
        file = arrays(f"made/{name}")
        x = file["x"]
        y = file["y"]
        starts = file["at"]
        ours = emgm.fit_background(y, x).lines(starts)
        peer = lmfit_lines(x, arpls_corrected(x, y, 1e7), starts, [width] * len(starts))
        errors = (np.abs(table["area"] / file["area"] - 1).max() for table in (ours, peer))
        yield f"Simulated, {name}: largest error of an area", *(f"{float(e):.0%}" for e in errors)


CASES = (chondro, nanotubes, graphite, mixtures, salt_ramp, awkward)
