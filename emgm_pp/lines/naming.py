"""Says which of a set's lines a user means, and adds those that are no maximum of their own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from emgm_pp.lines.following import LineList
from emgm_pp.spectra.validation import spacing_of

# The cost of a match is a squared distance in widths, and these.
_WEAKNESS = 0.3  # so the strongest line wins over one that is hit, from half a width away
_FIRST = 0.1  # for each width of distance in the first spectrum; it only breaks ties
_NO_MATCH = 1e3  # above that of any line that is within reach

_COMMON = 0.25  # of the spectra that show the commonest line within reach
_SHOULDER_REACH = 1.5  # widths of a named line, within which an added one is its shoulder
_DRIFT = 1.3  # times the gap in a blend, or its width: further than its top could wander
_PART_OF_BLEND = 0.75  # of a blend's width: where that of each of its two lines starts


@dataclass(frozen=True)
class Named:
    lines: LineList
    wanted: np.ndarray  # the number of each line that was asked for, in that order
    limits: np.ndarray  # (lines, 2): the range that a user gave a line, or else infinite
    is_named: np.ndarray  # (lines,); none is, if the lines were found unaided

    @cached_property
    def spans(self) -> np.ndarray:
        """Where each line may be in any spectrum, sampled or not: (lines, 2)."""
        margins = self.lines.wander()
        lowest = self.lines.position.min(axis=0) - margins
        highest = self.lines.position.max(axis=0) + margins
        return np.where(np.isfinite(self.limits), self.limits, np.column_stack([lowest, highest]))


def name_lines(x: np.ndarray, found: LineList, places: np.ndarray) -> Named:
    """Match the places (lines, 2) of a request with the lines that were found."""
    count = len(found.width)
    if not len(places):
        limits = np.tile([-np.inf, np.inf], (count, 1))
        return Named(found, np.arange(count), limits, np.zeros(count, dtype=bool))
    costs = np.array([_costs(x, found, low, high) for low, high in places])
    unmatched = np.full((len(places), len(places)), _NO_MATCH)
    _, wanted = linear_sum_assignment(np.hstack([costs, unmatched]))

    is_missing = wanted >= count
    lines = _with_unseen_lines(x, found, places[is_missing].mean(axis=1))
    wanted[is_missing] = np.arange(count, len(lines.width))
    named_at = dict(zip(wanted.tolist(), places.mean(axis=1), strict=True))
    for line in wanted[is_missing] if count else ():
        distance = _distances(found, named_at[line])
        host = int(distance.argmin())
        if distance[host] < _SHOULDER_REACH and host in named_at:
            _make_shoulder(lines, line, found, host, named_at)

    limits = np.tile([-np.inf, np.inf], (len(lines.width), 1))
    is_kept = np.ones(len(lines.width), dtype=bool)
    for line, (low, high) in zip(wanted, places, strict=True):
        if low < high:
            limits[line] = low, high
            is_kept &= ~_join_within(lines, line, low, high, wanted)

    order = np.argsort(np.median(lines.position, axis=0))
    order = order[is_kept[order]]
    number_of = {line: number for number, line in enumerate(order)}
    numbers = np.array([number_of[line] for line in wanted])
    return Named(lines.take(order), numbers, limits[order], np.isin(order, wanted))


def _costs(x: np.ndarray, lines: LineList, low: float, high: float) -> np.ndarray:
    """Return how unlikely it is that each line is the one at this position, or in this range."""
    outside = np.abs(lines.position - lines.position.clip(low, high))
    distance = outside / (lines.width + spacing_of(x))
    nearest = np.min(distance, axis=0, where=lines.is_seen, initial=np.inf)
    # The middle of a lopsided line may lie outside a range that holds its top.
    is_within_reach = nearest < (1 if low == high else 0.5)
    if not is_within_reach.any():
        return np.full(len(nearest), np.inf)
    # Of lines that are about as near, the strongest was meant.
    strength = lines.height * np.sum(lines.is_seen & (distance < 1), axis=0)
    weakness = 1 - strength / strength[is_within_reach].max()
    # A broad band is within its width of much, and yet a sharp line that is hit was meant, unless
    # so few spectra have it that the hit is chance.
    times_seen = lines.is_seen.sum(axis=0) * is_within_reach
    is_common = times_seen >= _COMMON * times_seen.max()
    breadth = np.clip(lines.width / lines.width[is_common].min(), 1, 100)
    # Where lines drift through each other's places, the first spectrum decides.
    cost = breadth * nearest**2 + _WEAKNESS * weakness + _FIRST * np.minimum(distance[0], 4)
    return np.where(is_within_reach, cost, np.inf)


def _distances(lines: LineList, position: float) -> np.ndarray:
    """Return how near each line comes to a position, in its widths."""
    return np.abs(lines.position - position).min(axis=0) / lines.width


def _with_unseen_lines(x: np.ndarray, found: LineList, positions: np.ndarray) -> LineList:
    """Return a copy with a faint or absent line at each position, as wide as those near it."""
    if found.width.size:
        nearest = [np.argsort(_distances(found, position))[:3] for position in positions]
        width = np.array([np.median(found.width[lines]) for lines in nearest])
    else:
        width = np.full(len(positions), max(4 * spacing_of(x), np.ptp(x) / 200))
    position = np.tile(positions, (len(found.position), 1))
    nowhere = np.zeros(position.shape, dtype=bool)
    nothing = np.zeros(len(positions))
    added = LineList(position, nowhere, nowhere, width, height=nothing, valley=nothing)
    return found.followed_by(added)


def _make_shoulder(
    lines: LineList, line: int, found: LineList, host: int, named_at: dict[int, float]
) -> None:
    """Make an added line and its host the two parts of the maximum that was found there."""
    track = found.position[:, host]
    gap = named_at[line] - named_at[host]
    # The top of a blend wanders as its parts wax and wane. Only a longer move is a drift.
    low, high = np.quantile(track, [0.1, 0.9])
    if high - low > _DRIFT * max(found.width[host], abs(gap)):
        drift = track - track[np.abs(track - named_at[host]).argmin()]
    else:
        drift = np.zeros(len(track))
    for part in (line, host):
        lines.position[:, part] = named_at[part] + drift
        lines.is_seen[:, part] = found.is_seen[:, host]
        lines.is_expected[:, part] = found.is_expected[:, host]
        lines.width[part] = _PART_OF_BLEND * found.width[host]
        lines.height[part] = found.height[host]
        lines.valley[part] = 1


def _join_within(
    lines: LineList, line: int, low: float, high: float, wanted: np.ndarray
) -> np.ndarray:
    """Give a line the maxima of others in its range that never stand beside it; say which."""
    is_inside = (lines.position >= low) & (lines.position <= high)
    is_candidate = np.all(is_inside | ~lines.is_seen, axis=0)
    is_candidate[wanted] = False
    is_joined = np.zeros(len(lines.width), dtype=bool)
    for other in np.argsort(-lines.height):
        rows = lines.is_seen[:, other]
        if is_candidate[other] and not lines.is_seen[rows, line].any():
            lines.position[rows, line] = lines.position[rows, other]
            lines.is_seen[rows, line] = True
            lines.is_expected[:, line] |= lines.is_expected[:, other]
            is_joined[other] = True
    lines.position[:, line] = lines.position[:, line].clip(low, high)
    return is_joined
