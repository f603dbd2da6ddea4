"""A layer of the network, a tile at a time, in vector registers.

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
def convolve_tile(context: Any, work: Any, panel: Any, tile: Any) -> Any:
    """Work out `ROWS` rows of [left, 1] @ panel, for a panel of `LANES` columns.

    All arrays are float32, and all matrices but the panel lie in the flat array `work`. `tile` has
    the start of left and the step between its rows, which may overlap; the same of the result; the
    start of what is added to the result, or zero; and whether a hard swish comes before that. The
    caller sees to the bounds.
    """

    def generate(machine: Any, builder: Any, signature: Any, values: Any) -> None:
        work, panel = (
            machine.make_array(signature.args[place])(machine, builder, values[place])
            for place in (0, 1)
        )
        source, step, target, target_step, onto, is_activated = (
            builder.extract_value(values[2], place) for place in range(6)
        )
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
            share = builder.fmul(total, vector(1 / 6), flags=["contract"])
            share = builder.fadd(share, vector(0.5), flags=["contract"])
            for sign, bound in ((">", vector(0.0)), ("<", vector(1.0))):
                share = builder.select(builder.fcmp_ordered(sign, share, bound), share, bound)
            is_plain = builder.icmp_signed("==", is_activated, whole(0))
            total = builder.select(is_plain, total, builder.fmul(total, share))
            added = builder.load(lanes_of(work, onto, whole(row), target_step), align=4)
            is_alone = builder.icmp_signed("==", onto, whole(0))
            total = builder.select(is_alone, total, builder.fadd(total, added))
            builder.store(total, lanes_of(work, target, whole(row), target_step), align=4)

    return types.void(work, panel, types.UniTuple(types.intp, 6)), generate
