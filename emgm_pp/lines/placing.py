"""Where a group's lines start in each spectrum, how far they may go, and which channels count."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from emgm_pp.lines.doublet import Doublet
from emgm_pp.lines.groups import REACH, Group
from emgm_pp.lines.naming import Named
from emgm_pp.lines.profile import distance_from
from emgm_pp.maths.filters import bridged
from emgm_pp.spectra.validation import spacing_of
from emgm_pp.uncertainty.errors import Corrected

_FURTHEST = 1.0  # widths that a line may move from where its maximum is
_TOWARDS_NEXT = 0.4  # of the way to the next line: under half, so that two can never meet
_FLANK = 2.5  # widths on each side of a line
_CLEAR = 5.0  # standard deviations, by which a maximum is found away from a line's place


class Places(NamedTuple):
    """The lines of a window: the members of its group, and then the bystanders."""

    position: np.ndarray  # (spectra, lines)
    is_seen: np.ndarray  # likewise, as is the next
    is_expected: np.ndarray
    width: np.ndarray  # (lines,)
    limits: np.ndarray  # (lines, 2), as is the next
    spans: np.ndarray
    is_named: np.ndarray  # (lines,)
    members: int

    @classmethod
    def of(cls, named: Named, group: Group) -> "Places":
        numbers = np.concatenate([group.members, group.bystanders])
        lines = named.lines.take(numbers)
        return cls(
            lines.position,
            lines.is_seen,
            lines.is_expected,
            lines.width,
            named.limits[numbers],
            named.spans[numbers],
            named.is_named[numbers],
            len(group.members),
        )

    def in_spectra(self, rows: np.ndarray) -> "Places":
        per_spectrum = ("position", "is_seen", "is_expected")
        return self._replace(**{name: getattr(self, name)[rows] for name in per_spectrum})


def twins(places: Places) -> np.ndarray:
    """Say which members belong to other patterns, and here would only take a neighbour's flank."""
    gap = np.abs(places.position[:, :, None] - places.position[:, None, :])
    is_on_flank = gap < _FLANK * np.maximum.outer(places.width, places.width)
    is_twin = np.any(is_on_flank & places.is_seen[:, None, :], axis=2)
    is_twin &= ~places.is_expected & ~places.is_named
    return is_twin[:, : places.members]


def kept_apart(places: Places) -> Places:
    """Move each line that a spectrum does not show to a width from those that it does.

    Any nearer, no valley could part the two, and it would be a twin that takes the other's area.
    """
    position = places.position.copy()
    usual = np.median(position, axis=0)
    for line in range(position.shape[1]):
        least_gap = np.minimum(places.width[line], places.width)
        gap = np.abs(position[:, [line]] - position) / least_gap
        gap[~places.is_seen] = np.inf
        nearest = gap.argmin(axis=1)
        rows = np.flatnonzero(~places.is_seen[:, line] & (gap.min(axis=1) < 1))
        other = nearest[rows]
        side = np.where(usual[line] < usual[other], -1, 1)
        position[rows, line] = position[rows, other] + side * least_gap[other]
    return places._replace(position=position.clip(*places.limits.T))


def sought(x: np.ndarray, data: Corrected, places: Places) -> Places:
    """Move a member that is not at its place to the tallest free maximum within its span.

    This finds it where it has gone further than in any spectrum of the sample. A line with no
    range of the user's is sought only if it moves, and where the most alike spectrum has it.
    """
    position = places.position.copy()
    rows = np.arange(len(position))
    has_range = np.isfinite(places.limits[:, 0])
    moves = np.ptp(places.spans, axis=1) > 2 * _FURTHEST * places.width
    for line in np.flatnonzero((has_range | moves)[: places.members]):
        half_width = max(round(places.width[line] / spacing_of(x) / 2), 1)  # in channels
        y = uniform_filter1d(bridged(data.y), half_width)
        noise = np.sqrt(data.variance * min(data.correlation / half_width, 1))

        is_free = y == maximum_filter1d(y, 4 * half_width + 1)
        is_free &= (x >= places.spans[line, 0]) & (x <= places.spans[line, 1])
        is_free &= has_range[line] | places.is_seen[:, [line]]
        for other in np.delete(np.arange(position.shape[1]), line):
            is_under = np.abs(x - position[:, [other]]) < _FLANK * places.width[other]
            is_free &= ~(is_under & places.is_seen[:, [other]])

        top = np.argmax(np.where(is_free, y, -np.inf), axis=1)
        at_place = y[rows, np.searchsorted(x, position[:, line]).clip(max=len(x) - 1)]
        is_found = is_free[rows, top] & (y[rows, top] > _CLEAR * noise[rows, top] + 2 * at_place)
        position[is_found, line] = x[top[is_found]]
    return places._replace(position=position)


def position_bounds(places: Places) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest position of each member: (spectra, members)."""
    position = places.position
    width = places.width
    gap = position[:, None, :] - position[:, :, None]  # (spectra, from a line, to another)
    # A sharp line and a broad one under it may pass each other, and so may one that is not there.
    is_in_the_way = np.abs(np.log(width[:, None] / width)) < np.log(3)
    is_in_the_way = is_in_the_way & (places.is_seen[:, None, :] | ~places.is_seen[:, :, None])
    below = np.min(-gap, axis=2, where=is_in_the_way & (gap < 0), initial=np.inf)
    above = np.min(gap, axis=2, where=is_in_the_way & (gap > 0), initial=np.inf)
    least = position - np.minimum(_FURTHEST * width, _TOWARDS_NEXT * below)
    most = position + np.minimum(_FURTHEST * width, _TOWARDS_NEXT * above)
    least = least.clip(*places.limits.T)
    most = most.clip(*places.limits.T)
    return least[:, : places.members], most[:, : places.members]


def channels_of_members(x: np.ndarray, places: Places, doublet: Doublet | None) -> np.ndarray:
    """Say which channels are within a member's reach, and nearer to it than to any bystander."""
    nearest_member = np.full((len(places.position), len(x)), np.inf)
    nearest_bystander = nearest_member.copy()
    for line, width in enumerate(places.width):
        distance = distance_from(x, places.position[:, line], doublet)
        if line < places.members:
            np.minimum(nearest_member, distance / width, out=nearest_member)
        else:
            distance[~places.is_seen[:, line]] = np.inf
            np.minimum(nearest_bystander, distance / width, out=nearest_bystander)
    return nearest_member <= np.clip(nearest_bystander, 0.5, REACH)
