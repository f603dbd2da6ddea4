"""The usual way to a table of lines: arPLS for the background, then lmfit for the named lines."""

from collections.abc import Sequence

import numpy as np
from lmfit.models import PseudoVoigtModel
from pybaselines import Baseline

QUANTITIES = {"area": "amplitude", "height": "height", "position": "center", "width": "fwhm"}
CU_STRETCH = 1.54443 / 1.54059  # the wavelength of Kα2 over that of Kα1


def arpls_corrected(x: np.ndarray, y: np.ndarray, lam: float) -> np.ndarray:
    baseline = Baseline(x)
    return np.array([row - baseline.arpls(row, lam)[0] for row in y])


def lmfit_lines(
    x: np.ndarray,
    corrected: np.ndarray,
    starts: Sequence[float],
    widths: Sequence[float],
    is_cu_doublet: bool = False,
) -> dict[str, np.ndarray]:
    """Fit pseudo-Voigts to each spectrum, within four widths of any. Each is (spectra, lines)."""
    prefixes = [f"l{number}_" for number in range(len(starts))]
    partners = [f"{prefix}second_" for prefix in prefixes] if is_cu_doublet else []
    parts = [PseudoVoigtModel(prefix=prefix) for prefix in prefixes + partners]
    model = sum(parts[1:], parts[0])
    is_near = np.any(np.abs(x[:, None] - starts) < 4 * np.array(widths), axis=1)

    results = []
    for y in corrected:
        parameters = model.make_params()
        for prefix, start, width in zip(prefixes, starts, widths, strict=True):
            height = max(np.interp(start, x, y), 1e-3 * np.ptp(y))
            parameters[f"{prefix}center"].set(start, min=start - 3 * width, max=start + 3 * width)
            parameters[f"{prefix}sigma"].set(width / 2, min=width / 8, max=2 * width)
            parameters[f"{prefix}amplitude"].set(height * width, min=0)
        for first, second in zip(prefixes, partners, strict=False):
            angle = f"360 / pi * arcsin({CU_STRETCH} * sin({first}center * pi / 360))"
            parameters[f"{second}center"].set(expr=angle)
            parameters[f"{second}amplitude"].set(expr=f"{first}amplitude / 2")
            parameters[f"{second}sigma"].set(expr=f"{first}sigma")
            parameters[f"{second}fraction"].set(expr=f"{first}fraction")
        results.append(model.fit(y[is_near], parameters, x=x[is_near], max_nfev=2000).params)

    table = {
        ours: np.array([[found[prefix + theirs].value for prefix in prefixes] for found in results])
        for ours, theirs in QUANTITIES.items()
    }
    table["area"] *= 1.5 if is_cu_doublet else 1
    return table
