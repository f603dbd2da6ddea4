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
def multiply_tile(
    context: Any, work: Any, source: Any, step: Any, panel: Any, target: Any, target_step: Any
) -> Any:
    """Work out `ROWS` rows of [left, 1] @ panel, for a panel of `LANES` columns.

    All arrays are float32. The rows of left and of the result lie in the flat array `work`, from
    `source` and `target` on and so many steps apart; the first may overlap. The caller sees to the
    bounds.
    """

    def generate(machine: Any, builder: Any, signature: Any, values: Any) -> None:
        work, panel = (
            machine.make_array(signature.args[place])(machine, builder, values[place])
            for place in (0, 3)
        )
        _, source, step, _, target, target_step = values
        whole, vector = step.type, ir.VectorType(ir.FloatType(), LANES)
        depth = builder.sub(builder.extract_value(panel.shape, 0), whole(1))

        def lanes_of(array: Any, start: Any, row: Any, width: Any) -> Any:
            place = builder.add(builder.mul(row, width), start)
            return builder.bitcast(builder.gep(array.data, [place]), vector.as_pointer())

        def panel_row(row: Any) -> Any:
            return builder.load(lanes_of(panel, whole(0), row, whole(LANES)), align=4)

        left, bias, before = builder.gep(work.data, [source]), panel_row(depth), builder.block
        loop, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        index, sums = builder.phi(whole), [builder.phi(vector) for _ in range(ROWS)]
        weights, totals = panel_row(index), []
        first_lane = ir.VectorType(ir.IntType(32), LANES)(None)
        for row, partial in enumerate(sums):
            place = builder.add(builder.mul(whole(row), step), index)
            value = builder.load(builder.gep(left, [place]))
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
            builder.store(total, lanes_of(work, target, whole(row), target_step), align=4)

    return types.void(work, types.intp, types.intp, panel, types.intp, types.intp), generate
