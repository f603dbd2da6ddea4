"""The Kα1 and Kα2 lines of an X-ray tube, which show each reflection twice."""

from typing import Any, NamedTuple

import numpy as np

from emgm_pp.options import option


class Doublet(NamedTuple):
    """Two wavelengths in one unit, and the intensity of the second over that of the first."""

    wavelength_1: float
    wavelength_2: float
    intensity_ratio: float

    def partner(self, two_theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the second line's angle by Bragg's law, and its derivative in the first's."""
        stretch = self.wavelength_2 / self.wavelength_1
        theta = np.radians(two_theta) / 2
        partner = np.arcsin(np.clip(stretch * np.sin(theta), -0.999999, 0.999999))
        return 2 * np.degrees(partner), stretch * np.cos(theta) / np.cos(partner)


# In ångströms.
ANODES = {
    "Cu": Doublet(1.54059, 1.54443, 0.5),
    "Co": Doublet(1.78900, 1.79284, 0.5),
    "Mo": Doublet(0.70932, 0.71361, 0.5),
    "Cr": Doublet(2.28973, 2.29365, 0.5),
    "Fe": Doublet(1.93604, 1.93997, 0.5),
    "Ag": Doublet(0.55942, 0.56381, 0.5),
}


def checked_doublet(given: Any, x: np.ndarray) -> Doublet | None:
    """Return the doublet that a user names or gives, for a sorted axis."""
    if given is None:
        return None
    doublet = ANODES.get(given) if isinstance(given, str) else _from_numbers(given)
    if doublet is None:
        raise ValueError(
            f"{option('doublet')} must be an anode ({', '.join(ANODES)}), or two wavelengths that "
            f"differ by under 5% and an intensity ratio from 0 to 1, not {given!r:.80}"
        )
    if not could_be_two_theta(x):
        raise ValueError(
            f"{option('doublet')} needs x to be 2θ in degrees, "
            f"but the axis runs from {x[0]:g} to {x[-1]:g}"
        )
    return doublet


def _from_numbers(given: Any) -> Doublet | None:
    try:
        doublet = Doublet(*map(float, given))
    except (TypeError, ValueError):
        return None
    are_close = 0 < abs(doublet.wavelength_2 - doublet.wavelength_1) < 0.05 * doublet.wavelength_1
    return doublet if are_close and 0 < doublet.intensity_ratio <= 1 else None


def could_be_two_theta(x: np.ndarray) -> bool:
    return bool(x[0] > -180 and x[-1] < 180)
