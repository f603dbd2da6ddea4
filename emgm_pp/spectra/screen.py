"""Finds the points that are faults of the measurement rather than background or peaks."""

import numpy as np

from emgm_pp.maths.jit import Indices, OutCode, OutCodes, OutIndices, OutRow, Rows, helper, kernel

KEPT, MASKED, NOT_FINITE, EMPTY, PADDING, SATURATED, DEAD, COSMIC, DUMMY = range(9)
REASONS = (
    "kept",
    "masked",
    "not finite",
    "in empty spectra",
    "zero padding",
    "saturated",
    "dead pixels",
    "cosmic rays",
    "dummy values",
)
# These two, and COSMIC, await `rays.judge_spikes`.
WIDE_SPIKE = 9
WEAK_SPIKE = 10
FEWEST_POINTS = 5

_RING = 4  # neighbours on each side that a spike must stand clear of
_NEARBY = 32
_SUDDEN = 16  # zeros at an end, with none beside them, are padding
_DARK = 0.015  # of full scale: how far a dark frame's pattern may reach
_BESIDE = 24  # channels, in which the noise on either side of a plateau's edge is compared


def screen(y: np.ndarray, sign: float, find_faults: bool, reasons: np.ndarray) -> None:
    """Mark empty spectra in `reasons` and, if asked, faults. Peaks point along `sign`."""
    kept = np.where(reasons == KEPT, y, np.nan) if reasons.any() else y
    least = np.fmin.reduce(kept, axis=1, keepdims=True)
    most = np.fmax.reduce(kept, axis=1, keepdims=True)
    ends = least, most
    _mark_empty(reasons, (least == 0) & (most == 0))
    if not find_faults:
        return
    channels = y.shape[1]
    work = np.empty(3 * channels), np.empty(channels, np.int64), np.zeros(channels, np.uint8)
    at_least, at_most = ((kept == end).view(np.uint8).sum(axis=1, dtype=np.int32) for end in ends)
    has_zero = (kept == 0).any(axis=1)
    suspects = np.flatnonzero((at_least > 1) | (at_most > 2) | has_zero)
    if suspects.size:
        _flag_repeats(y, suspects, np.hstack(ends), *work, reasons)
    is_high = kept > (1 - _DARK) * most
    for row in np.flatnonzero(is_high.view(np.uint8).sum(axis=1, dtype=np.int32) >= _BESIDE):
        rest = kept[row][kept[row] <= (1 - _DARK) * ends[1][row]]
        if rest.size and rest.mean() < 0.8 * ends[1][row, 0]:  # else it is a baseline over dips
            _flag_noisy_plateaus(kept[row], is_high[row], reasons[row])
    _flag_all_spikes(y, sign, *work, reasons)
    if reasons.any():
        _mark_empty(reasons, ~((reasons == KEPT) & (y != 0)).any(axis=1, keepdims=True))


def _mark_empty(reasons: np.ndarray, is_zero: np.ndarray) -> None:
    is_kept = reasons == KEPT
    counts = reasons.shape[1] if is_kept.all() else is_kept.sum(axis=1, keepdims=True)
    if (is_empty := is_zero | (counts < FEWEST_POINTS)).any():
        reasons[is_kept & is_empty] = EMPTY


def _flag_noisy_plateaus(values: np.ndarray, is_high: np.ndarray, reasons: np.ndarray) -> None:
    """Flag saturation from which a dark frame was taken: the counts' noise stops at its edges."""
    high = np.flatnonzero(is_high)
    for run in np.split(high, np.flatnonzero(np.diff(high) > 3) + 1):  # hot pixels leave gaps
        start, stop = run[0], run[-1] + 1
        sides = values[max(start - _BESIDE, 0) : start], values[stop : stop + _BESIDE]
        beside = [np.diff(side, 4) for side in sides if len(side) == _BESIDE]
        if len(run) >= _BESIDE and beside:
            within = np.median(np.abs(np.diff(values[run], 4)))
            changes_sign = [side[1:] * side[:-1] < 0 for side in beside]
            is_noise = np.all(np.mean(changes_sign, axis=1) > 0.5)
            if is_noise and np.median(np.abs(beside), axis=1).min() > 2.5 * within:
                reasons[start:stop][reasons[start:stop] == KEPT] = SATURATED


@helper()
def _noise(values: np.ndarray, spare: np.ndarray) -> float:
    """Return a rough standard deviation from the smaller three quarters of some differences."""
    last = len(values) - 2
    stride = max(1, len(values) // 128)
    count = last // stride + 1
    whole = 0.0
    for i in range(count):
        at = i * stride if 2 * i < count else last - (count - 1 - i) * stride  # alike from each end
        spare[i] = abs(values[at + 1] - values[at])
        whole += spare[i]
    limit = 3.0 * whole / count
    for _ in range(4):
        total = kept = 0.0
        for i in range(count):
            total += spare[i] if spare[i] <= limit else 0.0
            kept += 1.0 if spare[i] <= limit else 0.0
        limit = 3.0 * total / kept
    # In sparse counts most differences are zero.
    return limit / 3.0 if limit > 0 else whole / count


@helper()
def _is_noisy(values: np.ndarray, ceiling: float) -> bool:
    turns = count = 0
    for i in range(1, len(values) - 1):
        if values[i] != ceiling and values[i] != 0:
            count += 1
            rise = values[i] - values[i - 1]
            next_rise = values[i + 1] - values[i]
            turns += rise * next_rise < 0
    return turns > 2 + 0.04 * count


@helper()
def _rules_out_zeros(values: np.ndarray, nearest: int, way: int, length: int) -> tuple[bool, bool]:
    """Say whether the values beside a run of zeros could not have produced it, and hold no zero."""
    room = nearest + 1 if way < 0 else len(values) - nearest
    is_clean = True
    total = roughness = zeros = 0.0
    for i in range(min(room, 2 * _NEARBY if length >= _SUDDEN else _NEARBY)):
        value = values[nearest + way * i]
        is_clean &= value != 0
        if 0 < i < _NEARBY:
            change = value - values[nearest + way * (i - 1)]
            total = total + value
            zeros = zeros + (value == 0)
            roughness += change * change / 2
    if room < 2:
        return True, is_clean
    level = abs(total) / (min(room, _NEARBY) - 1)
    # For counts the left side is minus the log probability of the run.
    unlikely = length * level * abs(total) > 30 * roughness
    return unlikely and zeros < 3 and abs(values[nearest]) > 0.1 * level, is_clean


@helper()
def _rounding_step(values: np.ndarray) -> float:
    """Return the least change between neighbours that are not zero, or 0 if none changes."""
    step = np.inf
    for i in range(len(values) - 1):
        change = abs(values[i + 1] - values[i])
        if values[i] != 0 and values[i + 1] != 0 and change != 0:
            step = min(step, change)
    return step if step < np.inf else 0.0


@helper()
def _steps_down_to_zero(values: np.ndarray, nearest: int, way: int, step: float) -> bool:
    """Say whether the two values beside a run of zeros come down to it one step at a time."""
    further = nearest + way
    if further < 0 or further >= len(values):
        return False
    return abs(values[nearest]) < 1.5 * step and abs(values[further]) < 2.5 * step


@helper()
def _flag_zero_runs(values: np.ndarray, noisy: bool, flags: np.ndarray) -> None:
    size = len(values)
    start = 0
    step = _rounding_step(values)
    for stop in range(size + 1):
        if stop < size and values[stop] == 0:
            continue
        length = stop - start
        if length:
            before = _rules_out_zeros(values, start - 1, -1, length)
            after = _rules_out_zeros(values, stop, 1, length)
            at_end = start == 0 or stop == size
            # Counts that fade out pass through stray zeros first; padding does not.
            sudden = noisy & at_end & (length >= _SUDDEN) & before[1] & after[1]
            is_rounded = _steps_down_to_zero(values, start - 1, -1, step)
            is_rounded |= _steps_down_to_zero(values, stop, 1, step)
            if not is_rounded and sudden | (before[0] & after[0]):
                for i in range(start, stop):
                    flags[i] = PADDING if length > (1 if at_end else 3) else DEAD
        start = stop + 1


@helper()
def _flag_dummies(values: np.ndarray, floor: float, spare: np.ndarray, flags: np.ndarray) -> None:
    """Flag a repeated lowest value, such as -1, that the rest of the data stay clear of."""
    above = np.inf
    repeats = 0
    are_counts = True
    for i in range(len(values)):
        value = values[i]
        repeats += value == floor
        if value != floor:
            are_counts &= value >= 0 and value == np.floor(value)
            above = min(above, value) if value != 0 else above
    # Counts with an offset taken away would have their lowest value far more often.
    is_no_count = are_counts and floor < 0 and 20 * repeats < len(values)
    # A few weak pixels that happen to be equal are left to the test for dead ones.
    if repeats > (1 if floor < 0 else 3) and (
        is_no_count or above - floor > 6 * _noise(values, spare)
    ):
        for i in range(len(values)):
            flags[i] = DUMMY if values[i] == floor else flags[i]


@helper()
def _flag_plateaus(values: np.ndarray, ceiling: float, flags: np.ndarray) -> None:
    run = longest = 0
    for i in range(len(values)):
        value = values[i]
        run = run + 1 if value == ceiling else 0
        longest = max(longest, run)
    # A ceiling of a few counts is reached by chance.
    if longest >= 3 and not (ceiling < 16 and ceiling == np.floor(ceiling) and longest < 8):
        for i in range(len(values)):
            if values[i] == ceiling:
                flags[i] = SATURATED


@helper()
def _flag_spikes(values: np.ndarray, spare: np.ndarray, flags: np.ndarray) -> None:
    """Flag up to three channels that drop clear of their neighbours, or four that jump clear."""
    size = len(values)
    noise = _noise(values, spare)
    narrow = 0
    before = values
    first = values[1:]
    after = values[5:]
    for i in range(size):
        spare[i] = 1.0
    for i in range(size - 5):  # these two neighbours are in the ring of any spike that starts here
        above = first[i] - max(before[i], after[i])
        below = min(before[i], after[i]) - first[i]
        needed = max(3 * noise, abs(before[i] - after[i]))
        spare[i + 1] = max(above, below) - needed
    for start in range(size):
        if spare[start] > 0:
            narrow += _flag_spike(values, start, noise, spare[size:], flags)
    if narrow > 3 + size // 500:  # so many are the spectrum's own peaks
        for i in range(size):
            flags[i] = WEAK_SPIKE if flags[i] >= COSMIC else flags[i]


@helper()
def _flag_spike(
    values: np.ndarray, start: int, noise: float, spare: np.ndarray, flags: np.ndarray
) -> int:
    """Flag a spike that starts here; return how many narrow peaks do."""
    size = len(values)
    narrow = 0
    for stop in range(start + 1, min(start + 4, size) + 1):
        low = ring_low = np.inf
        high = ring_high = -np.inf
        for i in range(max(0, start - _RING), min(size, stop + _RING)):
            if start <= i < stop:
                low, high = min(low, values[i]), max(high, values[i])
            else:
                ring_low = min(ring_low, values[i])
                ring_high = max(ring_high, values[i])
        spread = ring_high - ring_low
        rise = low - ring_high
        drop = ring_low - high
        if max(rise, drop) > max(spread, 3 * noise):
            local = max(noise, _noise(values[max(0, start - _NEARBY) : stop + _NEARBY], spare))
            is_narrow = rise > max(3 * local, 1.5 * spread)
            code = KEPT
            if drop > 6 * local and stop - start < 4:
                code = DEAD
            elif rise > max(10 * local, 4 * spread):
                code = COSMIC if stop - start < 3 else WIDE_SPIKE
            elif is_narrow:
                code = WEAK_SPIKE
            for i in range(start, stop):
                if code != KEPT and (flags[i] == KEPT or flags[i] == WEAK_SPIKE or code == DEAD):
                    flags[i] = code
            narrow += is_narrow and stop - start < 4
    return narrow


@helper()
def _gather(
    row: np.ndarray, sign: float, reasons: np.ndarray, values: np.ndarray, places: np.ndarray
) -> int:
    count = np.uint64(0)
    for i in range(len(row)):
        values[count] = sign * row[i]
        places[count] = i
        count += np.uint64(reasons[i] == KEPT)
    return np.int64(count)  # type: ignore[return-value]


@helper()
def _scatter(flags: np.ndarray, count: int, places: np.ndarray, reasons: np.ndarray) -> None:
    for i in range(count):
        if flags[i] != KEPT:
            reasons[places[i]] = flags[i]
            flags[i] = KEPT


@kernel()
def _flag_repeats(
    y: Rows,
    rows: Indices,
    ends: Rows,
    work: OutRow,
    places: OutIndices,
    flags: OutCode,
    reasons: OutCodes,
) -> None:
    """Flag the faults that repeat a value: zeros, a ceiling or a dummy."""
    for number in range(len(rows)):
        row = rows[number]
        kept = work[: _gather(y[row], 1.0, reasons[row], work, places)]
        floor = ends[row, 0]
        ceiling = ends[row, 1]
        if len(kept):
            noisy = _is_noisy(kept, ceiling)
            _flag_zero_runs(kept, noisy, flags)
            if noisy:
                _flag_plateaus(kept, ceiling, flags)
                if floor != 0:
                    _flag_dummies(kept, floor, work[len(kept) :], flags)
            _scatter(flags, len(kept), places, reasons[row])


@kernel()
def _flag_all_spikes(
    y: Rows, sign: float, work: OutRow, places: OutIndices, flags: OutCode, reasons: OutCodes
) -> None:
    for row in range(len(y)):
        kept = work[: _gather(y[row], sign, reasons[row], work, places)]
        if len(kept) >= FEWEST_POINTS:
            _flag_spikes(kept, work[len(kept) :], flags)
            _scatter(flags, len(kept), places, reasons[row])
