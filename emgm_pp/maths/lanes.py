"""A small matrix product in vector registers.

The network's matrices have 16 to 48 columns. BLAS spends most of its time packing such narrow ones,
and Numba does not keep sums in registers by itself.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

LANES = 16
ROWS = 8 if binding.get_host_cpu_features().get("avx512f") else 4  # as many as the registers hold


@intrinsic
def multiply_tile(context: Any, left: Any, step: Any, right: Any, column: Any, out: Any) -> Any:
    """Fill `ROWS` rows of `LANES` columns, from `column` on, of [left, 1] @ right.

    All arrays are float32. `left` and `out` are flat, and the rows of `left` start `step` apart,
    so they may overlap. The caller sees to the bounds.
    """

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> None:
        left, right, out = (
            target.make_array(signature.args[place])(target, builder, values[place])
            for place in (0, 2, 4)
        )
        step, column = values[1], values[3]
        whole, vector = step.type, ir.VectorType(ir.FloatType(), LANES)
        depth = builder.sub(builder.extract_value(right.shape, 0), whole(1))
        width = builder.extract_value(right.shape, 1)

        def lanes_of(array: Any, row: Any) -> Any:
            place = builder.add(builder.mul(row, width), column)
            return builder.bitcast(builder.gep(array.data, [place]), vector.as_pointer())

        bias, before = builder.load(lanes_of(right, depth), align=4), builder.block
        loop, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        index, sums = builder.phi(whole), [builder.phi(vector) for _ in range(ROWS)]
        weights, totals = builder.load(lanes_of(right, index), align=4), []
        first_lane = ir.VectorType(ir.IntType(32), LANES)(None)
        for row, partial in enumerate(sums):
            place = builder.add(builder.mul(whole(row), step), index)
            value = builder.load(builder.gep(left.data, [place]))
            value = builder.insert_element(vector(None), value, whole(0))
            product = builder.fmul(
                builder.shuffle_vector(value, value, first_lane), weights, flags=["contract"]
            )
            totals.append(builder.fadd(partial, product, flags=["contract"]))
            partial.add_incoming(bias, before)
            partial.add_incoming(totals[-1], loop)
        following = builder.add(index, whole(1))
        index.add_incoming(whole(0), before)
        index.add_incoming(following, loop)
        builder.cbranch(builder.icmp_signed("<", following, depth), loop, after)
        builder.position_at_end(after)
        for row, total in enumerate(totals):
            builder.store(total, lanes_of(out, whole(row)), align=4)

    return types.void(left, types.intp, right, types.intp, out), generate
