"""Follows each maximum from spectrum to spectrum, which gives the set's one list of lines."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import minimum_spanning_tree

from emgm_pp.lines.maxima import Maxima

_SAME_PLACE = 0.5  # widths: maxima of any two spectra that are this near are one line
_STEP = 1.0  # widths that a line may move from one spectrum to the next, or to the most alike
_STEP_IN_PATTERN = 2.0  # likewise, if the two have the same pattern
_SAME_PATTERN = 0.8  # the share of their maxima, by height, that two such spectra have in common
_ALIKE = 2.0  # the factor within which a line keeps its height in a step
_MOSTLY = 0.5  # of the spectra
_RARE = 0.25  # of a line's spectra: one that stands beside it in more has a claim of its own
_APART = 4.0  # widths between two lines that have nothing to do with each other
_MERGED = 1.75  # widths within which one of two such lines last shows, before they make one maximum
_NEAREST = 4  # maxima along x that each is compared with; the further ones are reached through them


class LineList(NamedTuple):
    """The lines of a sample of spectra, before they are fitted."""

    position: np.ndarray  # (spectra, lines); where a line is not seen, where it would be
    is_seen: np.ndarray  # (spectra, lines): whether it is a maximum there
    is_expected: np.ndarray  # likewise: whether it is one in any spectrum of the same pattern
    width: np.ndarray  # (lines,), the usual one
    height: np.ndarray  # likewise, as is the next
    valley: np.ndarray  # as a share of the height

    def take(self, lines: np.ndarray) -> "LineList":
        return LineList(*(array[..., lines] for array in self))

    def followed_by(self, more: "LineList") -> "LineList":
        """Return a new list with the lines of both."""
        return LineList(*(np.concatenate(pair, axis=-1) for pair in zip(self, more, strict=True)))

    def runs_into_another(self, line: int) -> bool:
        """Say whether a line is far from another in some spectra, and merges with it in others."""
        width = np.maximum(self.width, self.width[line])
        gap = np.abs(self.position - self.position[:, [line]]) / width
        are_apart = self.is_seen & self.is_seen[:, [line]] & (gap > _APART)
        are_expected = self.is_expected & self.is_expected[:, [line]]
        are_merged = are_expected & (self.is_seen != self.is_seen[:, [line]]) & (gap < _MERGED)
        return bool(np.any(are_apart.any(axis=0) & are_merged.any(axis=0)))

    def wander(self) -> np.ndarray:
        """Return how far beyond its known positions each line might turn up."""
        pairs = zip(self.position.T, self.is_seen.T, strict=True)
        return np.array([_wander(position[is_seen]) for position, is_seen in pairs])


class _Link(NamedTuple):
    """Two maxima that may be one line. The least doubtful links are made first."""

    doubt: float
    first: int
    second: int


def likeness_of(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """Return how alike each of these spectra is to each of those, up to 1, whatever their scale."""

    def directions(y: np.ndarray) -> np.ndarray:
        roots = np.sqrt(np.fmax(y, 0))  # so that weak lines have a say beside strong ones
        return roots / (np.linalg.norm(roots, axis=1, keepdims=True) + 1e-300)

    return directions(these) @ directions(those).T


def follow(maxima: Maxima, is_part: np.ndarray, likeness: np.ndarray) -> LineList:
    """Return the lines that these maxima make, in the order of x.

    A line is left out if most of its maxima are marked as being only a part of another.
    """
    count = len(likeness)
    links = list(_links_by_place(maxima))
    patterns = DisjointSet(range(count))
    for one, other in _next_to_each_other(likeness):
        steps, is_same_pattern = _links_by_step(maxima, one, other)
        links += steps
        if is_same_pattern:
            patterns.merge(one, other)
    line_of = _given_to_commoner_lines(maxima, _joined(maxima, links), likeness)

    # The maxima were found with the help of the other spectra, which can leave a ghost.
    members = [own for own in _members(line_of) if maxima.evidence[own].sum() > np.sqrt(len(own))]
    members = [own for own in members if is_part[own].mean() < 0.5]

    position = np.empty((count, len(members)))
    is_seen = np.zeros(position.shape, dtype=bool)
    for line, own in enumerate(members):
        position[:, line] = _expected_positions(maxima.take(own), likeness)
        is_seen[maxima.spectrum[own], line] = True
    width, height, valley = (
        np.array([np.median(values[own]) for own in members])
        for values in (maxima.width, maxima.height, maxima.valley)
    )
    pattern = np.array([patterns[row] for row in range(count)])
    is_expected = (pattern[:, None] == pattern) @ is_seen
    order = np.argsort(np.median(position, axis=0))
    return LineList(position, is_seen, is_expected, width, height, valley).take(order)


def _distance(maxima: Maxima, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return how far apart maxima are, in their widths. A sharp one is far from a broad one."""
    width = np.sqrt(maxima.width[first] * maxima.width[second])
    apart = (maxima.position[first] - maxima.position[second]) / width
    unlike = np.log(maxima.width[first] / maxima.width[second])
    return np.hypot(apart, unlike / 3)  # five times as wide counts as half a width away


def _links(doubt: np.ndarray, first: np.ndarray, second: np.ndarray) -> list[_Link]:
    return list(map(_Link, doubt.tolist(), first.tolist(), second.tolist()))


def _links_by_place(maxima: Maxima) -> Iterator[_Link]:
    order = np.argsort(maxima.position, kind="stable")
    for step in range(1, _NEAREST + 1):
        first = order[:-step]
        second = order[step:]
        distance = _distance(maxima, first, second)
        is_near = distance < _SAME_PLACE
        # Of two that are about as near, the one of like height is the likelier.
        doubt = distance + 0.1 * np.abs(np.log(maxima.height[first] / maxima.height[second]))
        yield from _links(doubt[is_near], first[is_near], second[is_near])


def _next_to_each_other(likeness: np.ndarray) -> list[tuple[int, int]]:
    """Return the pairs of spectra that follow each other in the set, or that are most alike."""
    most_alike = np.transpose(minimum_spanning_tree(2 - likeness).nonzero()).tolist()
    # A faint line may go unseen in one spectrum, so the next but one is tried too.
    count = len(likeness)
    consecutive = [[row, row + step] for step in (1, 2) for row in range(count - step)]
    return sorted({(min(pair), max(pair)) for pair in most_alike + consecutive})


def _links_by_step(maxima: Maxima, one: int, other: int) -> tuple[list[_Link], bool]:
    """Pair off the maxima of two spectra, and say whether they have the same pattern.

    This follows lines that drift, even onto the places that their neighbours had before.
    """
    these = np.arange(*np.searchsorted(maxima.spectrum, [one, one + 1]))
    those = np.arange(*np.searchsorted(maxima.spectrum, [other, other + 1]))
    if not (these.size and those.size):
        return [], False
    onward = _nearest(maxima, these, those)
    back = _nearest(maxima, those, these)
    is_mutual = _nearest(maxima, onward, these) == these
    distance = _distance(maxima, these, onward)
    scale = maxima.height[those].max() / maxima.height[these].max()
    growth = maxima.height[onward] / maxima.height[these] / scale
    is_pair = is_mutual & (np.abs(np.log(growth)) < np.log(_ALIKE)) & (distance < _STEP_IN_PATTERN)

    def share_in_common(own: np.ndarray, nearest: np.ndarray, paired: np.ndarray) -> float:
        # A maximum that is only now parting from another is no new line.
        is_parting = np.abs(maxima.position[own] - maxima.position[nearest]) < maxima.width[nearest]
        is_parting &= np.isin(nearest, [*these[is_pair], *onward[is_pair]])
        return np.average(np.isin(own, paired) | is_parting, weights=maxima.height[own])

    shares = (
        share_in_common(these, onward, these[is_pair]),
        share_in_common(those, back, onward[is_pair]),
    )
    is_same_pattern = min(shares) > _SAME_PATTERN
    if is_same_pattern:
        doubt = distance - 2 * np.median(distance[is_pair])  # a step that all take is in no doubt
    else:
        doubt = distance
        is_pair &= distance < _STEP
    return _links(doubt[is_pair], these[is_pair], onward[is_pair]), bool(is_same_pattern)


def _nearest(maxima: Maxima, to: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return the nearest to each of some maxima, among those of one spectrum."""
    halfway = (maxima.position[among][1:] + maxima.position[among][:-1]) / 2
    return among[np.searchsorted(halfway, maxima.position[to])]


def _joined(maxima: Maxima, links: list[_Link]) -> np.ndarray:
    """Return the line of each maximum. No link may give a line two maxima in one spectrum."""
    line_of = list(range(len(maxima.spectrum)))
    lines = [{row: number} for number, row in enumerate(maxima.spectrum.tolist())]
    for link in sorted(links):
        kept = line_of[link.first]
        merged = line_of[link.second]
        if len(lines[kept]) < len(lines[merged]):
            kept, merged = merged, kept
        if kept != merged and lines[kept].keys().isdisjoint(lines[merged]):
            lines[kept].update(lines[merged])
            for number in lines[merged].values():
                line_of[number] = kept
    return np.array(line_of, dtype=int)


def _given_to_commoner_lines(
    maxima: Maxima, line_of: np.ndarray, likeness: np.ndarray
) -> np.ndarray:
    """Let a line that a spectrum lacks take a rarer line's maximum, if that is at its place.

    A peak that is split in one spectrum would otherwise be now one line and now the other. A line
    that most spectra have, and that jumps about, also takes a like maximum that strayed further.
    """
    line_of = line_of.copy()
    is_settled = np.zeros(len(line_of), dtype=bool)
    by_position = np.argsort(maxima.position)
    positions = maxima.position[by_position]
    for own in sorted(_members(line_of), key=len, reverse=True):
        own = own[~is_settled[own]]
        is_settled[own] = True
        if not 0 < len(own) < len(likeness):
            continue
        line = maxima.take(own)
        reach = max(_wander(line.position), np.median(line.width))
        ends = line.position.min() - reach, line.position.max() + reach
        near = by_position[slice(*np.searchsorted(positions, ends))]
        near = near[~is_settled[near]]

        is_beside = np.isin(maxima.spectrum[near], line.spectrum)
        others, times_beside = np.unique(line_of[near[is_beside]], return_counts=True)
        has_own_claim = np.isin(line_of[near], others[times_beside >= _RARE * len(own)])
        free = near[~is_beside & ~has_own_claim]
        taken = free[_could_be_line(maxima.take(free), line, likeness)]
        _, one_a_spectrum = np.unique(maxima.spectrum[taken], return_index=True)
        line_of[taken[one_a_spectrum]] = line_of[own[0]]
        is_settled[taken[one_a_spectrum]] = True
    return line_of


def _could_be_line(others: Maxima, line: Maxima, likeness: np.ndarray) -> np.ndarray:
    """Say which maxima near a line, of spectra that lack it, are at its place or strays of it."""
    width = np.median(line.width)
    apart = np.abs(others.position - _expected_positions(line, likeness)[others.spectrum])
    is_at_place = apart < _SAME_PLACE * np.minimum(width, others.width)
    jumps_about = len(line.spectrum) > _MOSTLY * len(likeness) and _wander(line.position) > width
    is_alike = np.abs(np.log(others.height / np.median(line.height))) < np.log(_ALIKE)
    return is_at_place | (jumps_about & is_alike)


def _wander(positions: np.ndarray) -> float:
    """Return three times a line's usual step from one spectrum to the next."""
    return 3 * float(np.median(np.abs(np.diff(positions)))) if len(positions) > 2 else 0.0


def _members(line_of: np.ndarray) -> list[np.ndarray]:
    """Return the maxima of each line."""
    order = np.argsort(line_of, kind="stable")
    _, starts = np.unique(line_of[order], return_index=True)
    return np.split(order, starts)[1:]


def _expected_positions(own: Maxima, likeness: np.ndarray) -> np.ndarray:
    """Return a line's position in each spectrum, or else in the most alike one that shows it."""
    position = own.position[likeness[:, own.spectrum].argmax(axis=1)]
    position[own.spectrum] = own.position
    return position
