"""Takes the manual's screenshot of a report. It needs chromium on PATH."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from playwright.sync_api import sync_playwright

import emgm_pp as emgm

SIDE = 24
CHANNELS = 1024
MARKS = [("anchors", 17, 20), ("area", 41.3, 43.6), ("area", 48.2, 49.4)]
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


def wafer() -> xr.DataArray:
    """Return a simulated round library in which three phases give way to one another."""
    rng = np.random.default_rng(0)
    up, across = (grid.ravel() for grid in np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j])
    inside = np.hypot(across, up) < 1.02
    across = across[inside]
    up = up[inside]
    truth = emgm.simulate(len(up), CHANNELS, seed=1)
    phases = emgm.simulate(3, CHANNELS, seed=4).peaks.values
    corners = np.exp(2j * np.pi * np.arange(3) / 3 + 0.5j)
    shares = np.exp(-2 * np.abs((across + 1j * up)[:, None] - 0.8 * corners) ** 2)
    values = rng.normal(truth.background + shares / shares.sum(axis=1, keepdims=True) @ phases)
    positions = {
        f"position_{name}": ("spectrum", 46 * places, {"long_name": name, "units": "mm"})
        for name, places in (("x", across), ("y", up))
    }
    return truth.y.copy(data=values).assign_coords(positions)


def main() -> None:
    if not (chromium := shutil.which("chromium")):
        raise SystemExit("there is no chromium on PATH")
    fit = emgm.fit_background(wafer())
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        fit.report(file := Path(folder) / "report.html")
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1400, "height": 840})
        page.goto(file.as_uri())
        page.wait_for_selector("main[aria-busy=false]")
        for kind, low, high in MARKS:
            page.fill("#low", str(low))
            page.fill("#high", str(high))
            page.click(f"#kinds [value={kind}]")
        page.wait_for_selector("main[aria-busy=false]")
        page.select_option("#divisor", index=1)
        page.wait_for_selector("main[aria-busy=false]")
        card = page.locator("#viewer").bounding_box()
        page.screenshot(
            path=Path(__file__).parents[1] / "docs" / "figures" / "report.png",
            clip={"x": 0, "y": 0, "width": 1400, "height": card["y"] + card["height"] + 9},
            full_page=True,
        )


if __name__ == "__main__":
    main()
