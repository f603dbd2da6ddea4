"""What a plot shows, as plain arrays and text over rising x."""

from typing import NamedTuple

import numpy as np


class Frame(NamedTuple):
    x: np.ndarray
    x_label: str
    y_label: str
    title: str


class Fitted(NamedTuple):
    background: np.ndarray
    bands: dict[str, tuple[np.ndarray, np.ndarray]]  # lower and upper, by label
    peak_probability: np.ndarray
    is_kept: np.ndarray
    aside_label: str


class Spectrum(NamedTuple):
    frame: Frame
    data: np.ndarray
    fitted: Fitted | None  # None for an empty spectrum
    lines: np.ndarray | None = None  # (lines, channels), above the background


class Components(NamedTuple):
    frame: Frame
    curves: dict[str, np.ndarray]  # by name
    rank: int  # those after so many are not smooth


class Stack(NamedTuple):
    frame: Frame
    rows: np.ndarray
    corrected: np.ndarray  # NaN where set aside
    edges: np.ndarray  # of the channels
    sign: float  # of the peaks
    sigma: float


class Overview(NamedTuple):
    title: str
    spectra: list[Spectrum]
    stack: Stack
    components: Components


class Thumbnail(NamedTuple):
    frame: Frame
    data: np.ndarray
    background: np.ndarray
    remark: str


class Contacts(NamedTuple):
    title: str
    pictures: list[Thumbnail]
