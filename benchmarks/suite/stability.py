"""How far a background moves when the data change in ways that should not matter."""

import numpy as np

from .case import Case, generator, rms
from .fits import fitted

ADDED_NOISE = 0.1
CUT = 0.05


def stability(case: Case) -> dict:
    x, y = case.x, case.y
    first = fitted(y, x, **case.options)
    noise = np.reshape(first.fit.noise, y.shape) if case.noise is None else case.noise
    measured = np.isfinite(y) & (y != 0)  # zeros are padding, and must stay recognisable

    def held(data: np.ndarray, rows: slice = slice(None), cut: slice = slice(None)) -> float:
        new = fitted(data[rows, cut], x[cut], **case.options).background
        inside = (first.lower[rows, cut] <= new) & (new <= first.upper[rows, cut])
        return float(inside[measured[rows, cut]].mean())

    mirrored = fitted(y[:, ::-1], -x[::-1], **case.options).background[:, ::-1]
    extra = ADDED_NOISE * noise * generator(case.name, 0).normal(size=y.shape)
    end = round(CUT * len(x))
    return {
        "mirror": rms((mirrored - first.background)[measured] / noise[measured]),
        "noisier": held(np.where(measured, y + extra, y)),
        "halved": held(y, rows=slice(None, None, 2)) if len(y) > 1 else None,
        "cut": held(y, cut=slice(end, -end)),
    }
