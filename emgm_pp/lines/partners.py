"""Tells which maxima are only the Kα2 of another."""

import numpy as np

from emgm_pp.lines.doublet import ANODES, Doublet, could_be_two_theta
from emgm_pp.lines.maxima import Maxima

_SPACING_ERROR = 0.25  # of the pair's spacing: overlap draws two maxima together
_TALLEST = 10  # maxima a spectrum, by which spectra are taken for a tube's


def second_lines(maxima: Maxima, doublet: Doublet) -> np.ndarray:
    """Say which maxima are the Kα2 of another."""
    partner, _ = _partners(maxima, doublet)
    return np.isin(np.arange(len(partner)), partner)


def likely_anode(maxima: Maxima, x: np.ndarray) -> str | None:
    """Return the anode whose Kα2 stands beside most tall maxima that are sharp enough."""
    if not could_be_two_theta(x):
        return None
    errors = {}
    for name, doublet in ANODES.items():
        partner, error = _partners(maxima, doublet)
        spacing = doublet.partner(maxima.position)[0] - maxima.position
        would_show = (spacing > maxima.width) & ~second_lines(maxima, doublet)
        by_height = np.argsort(-maxima.height)
        tallest = by_height[would_show[by_height]][: _TALLEST * len(set(maxima.spectrum))]
        paired = tallest[partner[tallest] >= 0]
        # One pair may be chance, in however many spectra it is.
        is_several = paired.size and np.ptp(maxima.position[paired]) > 4 * spacing[paired].max()
        if is_several and len(paired) > len(tallest) / 2:
            errors[name] = np.median(error[paired])
    return min(errors, key=errors.__getitem__, default=None)


def _partners(maxima: Maxima, doublet: Doublet) -> tuple[np.ndarray, np.ndarray]:
    """Return each maximum's Kα2, or -1; and how far off that lies, as a share of their spacing."""
    count = len(maxima.position)
    expected, _ = doublet.partner(maxima.position)
    side = 1 if doublet.wavelength_2 > doublet.wavelength_1 else -1
    beside = np.clip(np.arange(count) + side, 0, count - 1)
    spacing = np.abs(expected - maxima.position) + 1e-300
    error = np.abs(maxima.position[beside] - expected) / spacing
    # The first line's flank lifts the second.
    is_lower = maxima.height[beside] < (doublet.intensity_ratio + 0.3) * maxima.height
    is_partner = (maxima.spectrum[beside] == maxima.spectrum) & (error < _SPACING_ERROR) & is_lower
    return np.where(is_partner, beside, -1), error
