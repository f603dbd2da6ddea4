"""Where the spectra were measured: on a map, or along a series."""

from typing import NamedTuple

import numpy as np

from emgm_pp.spectra.validation import Layout
from emgm_pp.views.labels import coordinate_label

_MOST_CELLS_PER_SPECTRUM = 4  # a sparser grid is taken for scattered points


class Places(NamedTuple):
    """Where each of the flattened spectra was measured, along one direction."""

    values: np.ndarray
    label: str

    def of(self, chosen: np.ndarray) -> "Places":
        return self._replace(values=self.values[chosen])


class Grid(NamedTuple):
    """The lines that a map's spectra lie on, and which of them each spectrum is on."""

    columns: np.ndarray
    column: np.ndarray
    rows: np.ndarray
    row: np.ndarray

    @property
    def is_image(self) -> bool:
        """Whether each spectrum has a cell of its own, and enough of the cells have one."""
        count = len(self.row)
        cells = len(self.columns) * len(self.rows)
        is_one_each = len(np.unique(self.row * len(self.columns) + self.column)) == count
        return is_one_each and cells <= _MOST_CELLS_PER_SPECTRUM * count

    @property
    def is_to_scale(self) -> bool:
        """Beyond these proportions, the two directions are hardly in the same units."""
        return bool(0.2 <= np.ptp(self.columns) / np.ptp(self.rows) <= 5)


def places_of(layout: Layout) -> list[Places]:
    """Return the two directions of a map, across and then up, or the one of a series."""
    sizes = dict(zip(layout.dims[:-1], layout.shape, strict=False))

    def varying(name: str, kinds: str = "iuf") -> Places | None:
        if name not in layout.coords:
            return None
        coord = layout.coords[name].variable
        if not set(coord.dims) <= set(sizes) or coord.values.dtype.kind not in kinds:
            return None
        values = coord.set_dims(sizes).values.ravel()
        is_usable = np.isfinite(values).all() and (values != values[0]).any()
        return Places(values, coordinate_label(layout, name)) if is_usable else None

    def numbered(dim: str) -> Places:
        own = varying(dim)
        if own is not None and len(np.unique(own.values)) == sizes[dim]:
            return own
        return Places(np.indices(layout.shape[:-1])[list(sizes).index(dim)].ravel(), dim)

    long_dims = [dim for dim in sizes if sizes[dim] > 1]
    count = int(np.prod(layout.shape[:-1]))
    across = varying("position_x")
    up = varying("position_y")
    # Where positions repeat, as in a depth series, spectra would hide one another.
    if across and up and len(np.unique([across.values, up.values], axis=1).T) > 0.9 * count:
        return [across, up]
    if len(long_dims) == 2:
        return [numbered(long_dims[1]), numbered(long_dims[0])]
    for name in (*long_dims, "position_x", "position_y", "position_z", "time"):
        if (along := varying(name, "iufM")) and len(np.unique(along.values)) == count:
            return [along]
    return [Places(np.arange(count), "spectrum")]


def on_map(across: Places, up: Places, filled: np.ndarray) -> np.ndarray:
    """Return which spectra to lay out: the filled ones, if they span both directions."""
    # Instruments pad a map with empty spectra at made-up positions, which would spoil the grid.
    return filled if is_spread(across.of(filled), up.of(filled)) else np.ones_like(filled)


def is_spread(*directions: Places) -> bool:
    return all(len(np.unique(places.values)) > 1 for places in directions)


def grid_of(across: Places, up: Places) -> Grid:
    return Grid(*_grid_lines(across.values), *_grid_lines(up.values))


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """Return the borders of cells around at least two centres in order."""
    middles = (centres[1:] + centres[:-1]) / 2
    first = 2 * centres[0] - middles[0]
    last = 2 * centres[-1] - middles[-1]
    return np.r_[first, middles, last]


def _grid_lines(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lines of the grid that the positions lie on, and which line each is on."""
    distinct, which = np.unique(positions.astype(float), return_inverse=True)
    gaps = np.diff(distinct)
    # A stage's jitter and rounding in a file leave gaps far smaller than a step.
    sizes = np.sort(gaps)
    jumps = np.flatnonzero(sizes[1:] > 8 * sizes[:-1])
    for least in (*sizes[jumps[::-1] + 1], sizes[0]):
        line = np.r_[0, np.cumsum(gaps >= least)]
        centres = np.bincount(line, distinct) / np.bincount(line)
        if np.abs(distinct - centres[line]).max() < 0.1 * np.diff(centres).min():
            break
    # Lines without a spectrum stay blank, if the steps are even apart from them.
    steps = np.diff(centres) / np.median(np.diff(centres))
    whole = steps.round().clip(1).astype(int)
    is_uneven = np.abs(steps - whole).max() > 0.1
    is_mostly_blank = whole.sum() > 2 * len(steps)
    if is_uneven or is_mostly_blank:
        return centres, line[which]
    numbers = np.r_[0, np.cumsum(whole)]
    return np.interp(np.arange(numbers[-1] + 1), numbers, centres), numbers[line[which]]
