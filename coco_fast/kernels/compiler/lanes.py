"""Several independent problems solved in step, one in each lane of a vector register.

A recurrence cannot be vectorised along its length, so it is vectorised across problems. `Lanes` is a value that holds
a float of each. It takes ``+ - * /`` with other lanes or with a float. Every lane runs the
same instructions, so no bit of a result depends on its neighbours.

`LANES` depends on the processor, so a kernel must give the same answer for any number of them.

Lanes are kept in arrays of shape (items, fields, LANES).
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import INTERPRETED, interpreted_as


def _lanes_of_target() -> int:
    """Eight with AVX-512. Otherwise four, which LLVM splits where the registers are narrower.

    These are the features that Numba compiles for, and they are in the disk cache's key.
    """
    features = numba.config.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten() if numba.config.ENABLE_AVX else ""
        except RuntimeError:  # LLVM cannot read every processor
            features = ""
    return 8 if "+avx512f" in features.split(",") else 4


# With the compiler off there is one lane, and its value is a plain float.
LANES = 1 if INTERPRETED else _lanes_of_target()
Lanes = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)
_FUSE = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{LANES}")


LANES_TYPE = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def lane_array(items: int, fields: int) -> Floats:
    """An array of zeros in which no vector straddles two cache lines."""
    room = np.zeros((items * fields + 1) * LANES)
    start = -(room.ctypes.data // room.itemsize) % LANES
    return room[start : start + items * fields * LANES].reshape(items, fields, LANES)


def in_every_lane(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _is_operand(kind: Any) -> bool:
    return kind in (LANES_TYPE, types.float64)


def _define_binary(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def result_type(context: Any) -> Any:
        return lambda a, b: LANES_TYPE if LANES_TYPE in (a, b) and _is_operand(a) and _is_operand(b) else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*(in_every_lane(builder, arg) for arg in args), flags=_FUSE)

    for operands in ((_LanesType, _LanesType), (_LanesType, types.float64), (types.float64, _LanesType)):
        lower_builtin(operation, *operands)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_binary(getattr(operator, _name), _instruction)
    _define_binary(getattr(operator, f"i{_name}"), _instruction)


def _address(context: Any, builder: Any, kind: Any, args: Any) -> Any:
    array = context.make_array(kind)(context, builder, args[0])
    fields = builder.extract_value(array.shape, 1)
    position = builder.add(builder.mul(args[1], fields), args[2])
    return builder.gep(array.data, [builder.mul(position, position.type(LANES))], inbounds=True)


_STORE = types.Array(types.float64, 3, "C")


@interpreted_as(lambda array, item, field: array[item, field, 0])
@intrinsic
def load(typing_context: Any, array: Any, item: Any, field: Any) -> Any:
    """``array[item, field]``, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.bitcast(_address(context, builder, _STORE, args), _VECTOR.as_pointer()), align=8)

    return LANES_TYPE(_STORE, types.intp, types.intp), generate


@interpreted_as(lambda array, item, field, value: operator.setitem(array, (item, field, 0), value))
@intrinsic
def store(typing_context: Any, array: Any, item: Any, field: Any, value: Any) -> Any:
    """``array[item, field] = value``, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, _STORE, args), _VECTOR.as_pointer())
        builder.store(in_every_lane(builder, args[3]), address, align=8)
        return context.get_dummy_value()

    return types.none(_STORE, types.intp, types.intp, value), generate


@interpreted_as(np.float64)
@intrinsic
def every(typing_context: Any, value: Any) -> Any:
    """A float in every lane."""
    return LANES_TYPE(types.float64), lambda _, builder, __, args: in_every_lane(builder, args[0])


@interpreted_as(lambda value, level, if_true, if_false: np.float64(if_true if value > level else if_false))
@intrinsic
def if_above(typing_context: Any, value: Any, level: Any, if_true: Any, if_false: Any) -> Any:
    """``if_true if value > level else if_false``, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, yes, no = (in_every_lane(builder, arg) for arg in args)
        return builder.select(builder.fcmp_ordered(">", a, b), yes, no)

    return LANES_TYPE(value, level, if_true, if_false), generate


def call_on_lanes(builder: Any, name: str, args: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
    full_name = f"llvm.{name}.v{LANES}f64"
    return builder.call(builder.module.globals.get(full_name) or ir.Function(builder.module, kind, full_name), args)


@interpreted_as(abs)
@intrinsic
def magnitude(typing_context: Any, value: Any) -> Any:
    """The absolute value."""
    return LANES_TYPE(LANES_TYPE), lambda _, builder, __, args: call_on_lanes(builder, "fabs", args)


@interpreted_as(lambda a, b, c: a * b + c)
@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c. Left to itself, the compiler might fuse a product within c, and so lengthen a recurrence in b."""
    return LANES_TYPE(LANES_TYPE, LANES_TYPE, LANES_TYPE), lambda _, builder, __, args: call_on_lanes(
        builder, "fmuladd", args
    )


@interpreted_as(lambda value: value > 0.0)
@intrinsic
def any_positive(typing_context: Any, value: Any) -> Any:
    """Whether any lane is above zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", args[0], _VECTOR(None)), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(LANES_TYPE), generate
