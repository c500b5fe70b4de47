"""Loading and storing `Lanes` at any place in a flat array, as a run of neighbouring numbers."""

import operator
from typing import Any

from numba import types
from numba.extending import intrinsic

from coco_fast.kernels.compiler.jit import interpreted_as
from coco_fast.kernels.compiler.lanes import _VECTOR, LANES_TYPE

_FLAT = types.Array(types.float64, 1, "C")


def _address(context: Any, builder: Any, args: Any) -> Any:
    data = context.make_array(_FLAT)(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]], inbounds=True), _VECTOR.as_pointer())


@interpreted_as(lambda array, start: array[start])
@intrinsic
def load_run(typing_context: Any, array: Any, start: Any) -> Any:
    """``array[start : start + LANES]``, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, args), align=8)

    return LANES_TYPE(_FLAT.copy(readonly=not array.mutable), types.intp), generate


@interpreted_as(operator.setitem)
@intrinsic
def store_run(typing_context: Any, array: Any, start: Any, value: Any) -> Any:
    """``array[start : start + LANES] = value``, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, args), align=8)
        return context.get_dummy_value()

    return types.none(_FLAT, types.intp, LANES_TYPE), generate
