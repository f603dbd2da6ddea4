"""Finds the points that are faults of the measurement rather than background or peaks."""

import numpy as np

from emgm_pp.maths.jit import compiled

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
FEWEST_POINTS = 5

_RING = 4  # neighbours on each side that a spike must stand clear of
_NEARBY = 32


@compiled()
def _noise(values: np.ndarray) -> float:
    """Return a rough standard deviation from the smaller three quarters of some differences."""
    stride = max(1, len(values) // 128)
    count = (len(values) - 2) // stride + 1
    sizes = np.empty(count)
    for i in range(count):
        sizes[i] = abs(values[i * stride + 1] - values[i * stride])
    limit = np.inf
    for _ in range(5):
        total = kept = 0.0
        for size in sizes:
            if size <= limit:
                total, kept = total + size, kept + 1
        limit = 3.0 * total / kept
    # In sparse counts most differences are zero.
    return limit / 3.0 if limit > 0 else sizes.sum() / count


@compiled()
def _is_noisy(values: np.ndarray, ceiling: float) -> bool:
    turns = count = 0
    for i in range(1, len(values) - 1):
        if values[i] != ceiling and values[i] != 0:
            count += 1
            turns += (values[i] - values[i - 1]) * (values[i + 1] - values[i]) < 0
    return turns > 2 + 0.04 * count


@compiled()
def _rules_out_zeros(side: np.ndarray, length: int) -> bool:
    """Say whether the values next to a run of zeros, nearest first, could not have produced it."""
    if len(side) < 2:
        return True
    total = roughness = zeros = 0.0
    for i in range(1, len(side)):
        total, zeros = total + side[i], zeros + (side[i] == 0)
        roughness += (side[i] - side[i - 1]) ** 2 / 2
    level = abs(total) / (len(side) - 1)
    # For counts the left side is minus the log probability of the run.
    unlikely = length * level * abs(total) > 30 * roughness
    return unlikely and zeros < 3 and abs(side[0]) > 0.1 * level


@compiled()
def _flag_zero_runs(values: np.ndarray, noisy: bool, flags: np.ndarray) -> None:
    size, start = len(values), 0
    while start < size:
        stop = start
        while stop < size and values[stop] == 0:
            stop += 1
        length = stop - start
        if length:
            before = values[max(0, start - _NEARBY) : start][::-1]
            after = values[stop : stop + _NEARBY]
            at_end = start == 0 or stop == size
            # Counts that fade out pass through stray zeros first; padding does not.
            sudden = noisy and at_end and length >= 16
            for value in values[max(0, start - 2 * _NEARBY) : start]:
                sudden &= value != 0
            for value in values[stop : stop + 2 * _NEARBY]:
                sudden &= value != 0
            if sudden or (_rules_out_zeros(before, length) and _rules_out_zeros(after, length)):
                flags[start:stop] = PADDING if length > (1 if at_end else 3) else DEAD
        start = stop + 1


@compiled()
def _flag_dummies(values: np.ndarray, floor: float, flags: np.ndarray) -> None:
    """Flag a repeated lowest value, such as -1, that the rest of the data stay clear of."""
    above, repeats, are_counts = np.inf, 0, True
    for value in values:
        repeats += value == floor
        if value != floor:
            are_counts &= value >= 0 and value == np.floor(value)
            above = min(above, value) if value != 0 else above
    # Counts with an offset taken away would have their lowest value far more often.
    is_no_count = are_counts and floor < 0 and 20 * repeats < len(values)
    # A few weak pixels that happen to be equal are left to the test for dead ones.
    if repeats > (1 if floor < 0 else 3) and (is_no_count or above - floor > 6 * _noise(values)):
        for i in range(len(values)):
            flags[i] = DUMMY if values[i] == floor else flags[i]


@compiled()
def _flag_plateaus(values: np.ndarray, ceiling: float, flags: np.ndarray) -> None:
    run = longest = 0
    for value in values:
        run = run + 1 if value == ceiling else 0
        longest = max(longest, run)
    # A ceiling of a few counts is reached by chance.
    if longest >= 3 and not (ceiling < 16 and ceiling == np.floor(ceiling) and longest < 8):
        for i in range(len(values)):
            if values[i] == ceiling:
                flags[i] = SATURATED


@compiled()
def _flag_spikes(values: np.ndarray, flags: np.ndarray) -> None:
    """Flag up to three channels that drop clear of their neighbours, or two that jump clear."""
    size, noise, narrow = len(values), _noise(values), 0
    for start in range(size):
        if abs(values[start] - values[start - 1 if start else min(3, size - 1)]) <= 4 * noise:
            continue
        for stop in range(start + 1, min(start + 3, size) + 1):
            low = ring_low = np.inf
            high = ring_high = -np.inf
            for i in range(max(0, start - _RING), min(size, stop + _RING)):
                if start <= i < stop:
                    low, high = min(low, values[i]), max(high, values[i])
                else:
                    ring_low, ring_high = min(ring_low, values[i]), max(ring_high, values[i])
            spread, rise, drop = ring_high - ring_low, low - ring_high, ring_low - high
            if rise > spread or drop > spread:
                local = max(noise, _noise(values[max(0, start - _NEARBY) : stop + _NEARBY]))
                if drop > 6 * local:
                    flags[start:stop] = DEAD
                elif rise > max(10 * local, 4 * spread) and stop - start < 3:
                    flags[start:stop] = COSMIC
                narrow += rise > max(3 * local, 1.5 * spread)
    if narrow > 3 + size // 500:  # so many are the spectrum's own peaks
        for i in range(size):
            if flags[i] == COSMIC:
                flags[i] = KEPT


@compiled()
def _gather(row: np.ndarray, reasons: np.ndarray, values: np.ndarray, places: np.ndarray) -> int:
    count = 0
    for i in range(len(row)):
        if reasons[i] == KEPT:
            values[count], places[count] = row[i], i
            count += 1
    return count


@compiled()
def screen(y: np.ndarray, sign: float, find_faults: bool, reasons: np.ndarray) -> None:
    """Mark empty spectra in `reasons` and, if asked, faults. Peaks point along `sign`."""
    values, places = np.empty(y.shape[1]), np.empty(y.shape[1], np.int64)
    flags = np.empty(y.shape[1], np.uint8)
    for row in range(len(y)):
        count = 0
        for stage in range(3):
            if stage == 2 and not flags[:count].any():  # nothing more was taken, so it is not empty
                break
            count = _gather(y[row], reasons[row], values, places)
            kept, flags[:] = values[:count], KEPT
            ceiling, floor = -np.inf, np.inf
            for value in kept:
                ceiling, floor = max(ceiling, value), min(floor, value)
            if count < FEWEST_POINTS or ceiling == floor == 0:
                flags[:] = EMPTY
            elif find_faults and stage == 0:
                noisy = _is_noisy(kept, ceiling)
                _flag_zero_runs(kept, noisy, flags)
                if noisy:
                    _flag_plateaus(kept, ceiling, flags)
                    if floor != 0:
                        _flag_dummies(kept, floor, flags)
            elif find_faults and stage == 1:
                for i in range(count):
                    kept[i] *= sign
                _flag_spikes(kept, flags)
            for i in range(count):
                reasons[row, places[i]] = flags[i]
