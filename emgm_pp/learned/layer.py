"""One layer of the network, as compiled loops.

NumPy's product of matrices would do, but it rounds a spectrum by its place in the batch, and its
many short calls make threads queue for the GIL.
"""

import numpy as np

from emgm_pp.maths.jit import OutSingles, Singles, helper, inlined, kernel

GROUP = 4  # outputs, and inputs, that are taken together so that each value is read less often
_STRETCH = 512  # values of each feature at a time, so that they stay in the cache


@kernel()
def fill_layer(
    weights: Singles, inputs: Singles, stride: int, is_activated: bool, outputs: OutSingles
) -> None:
    """Work out outputs[o, i] = bias[o] + Σ weights[o, tap, k] inputs[k, i + offset of the tap].

    `weights` is (outputs, taps × inputs + 1), with the biases in its last column. Taps are `stride`
    apart and centred on i, and inputs beyond the ends are zero. The numbers of inputs and of
    outputs are multiples of `GROUP`.
    """
    width, size = inputs.shape
    taps = weights.shape[1] // width
    for first in range(0, size, _STRETCH):
        last = min(first + _STRETCH, size)
        for o in range(0, len(outputs), GROUP):
            for member in range(o, o + GROUP):
                _fill(outputs[member, first:last], weights[member, -1])
            for tap in range(taps):
                offset = (tap - taps // 2) * stride
                low = max(first, -offset)
                high = max(min(last, size - offset), low)
                sums = _group(outputs, o, low, high)
                for k in range(0, width, GROUP):
                    values = _group(inputs, k, low + offset, high + offset)
                    _add_products(weights, o, tap * width + k, values, sums)
            if is_activated:
                for member in range(o, o + GROUP):
                    _hard_swish(outputs[member, first:last])


@inlined
def _group(array: np.ndarray, row: int, first: int, last: int) -> tuple[np.ndarray, ...]:
    return (
        array[row, first:last],
        array[row + 1, first:last],
        array[row + 2, first:last],
        array[row + 3, first:last],
    )


@inlined
def _four(weights: np.ndarray, row: int, column: int) -> tuple[float, ...]:
    return (
        weights[row, column],
        weights[row, column + 1],
        weights[row, column + 2],
        weights[row, column + 3],
    )


@inlined
def _add_products(
    weights: np.ndarray,
    row: int,
    column: int,
    values: tuple[np.ndarray, ...],
    sums: tuple[np.ndarray, ...],
) -> None:
    """Add a square of the weights times a group of inputs to a group of outputs."""
    a = _four(weights, row, column)
    b = _four(weights, row + 1, column)
    c = _four(weights, row + 2, column)
    d = _four(weights, row + 3, column)
    for i in range(len(sums[0])):
        w = values[0][i]
        x = values[1][i]
        y = values[2][i]
        z = values[3][i]
        sums[0][i] = sums[0][i] + a[0] * w + a[1] * x + a[2] * y + a[3] * z
        sums[1][i] = sums[1][i] + b[0] * w + b[1] * x + b[2] * y + b[3] * z
        sums[2][i] = sums[2][i] + c[0] * w + c[1] * x + c[2] * y + c[3] * z
        sums[3][i] = sums[3][i] + d[0] * w + d[1] * x + d[2] * y + d[3] * z


@helper()
def _fill(values: np.ndarray, value: float) -> None:
    for i in range(len(values)):
        values[i] = value


@helper()
def _hard_swish(values: np.ndarray) -> None:
    """Replace each x by x clip(x / 6 + 1/2, 0, 1)."""
    for i in range(len(values)):
        gate = values[i] * np.float32(1 / 6) + np.float32(0.5)
        values[i] *= min(max(gate, np.float32(0)), np.float32(1))
