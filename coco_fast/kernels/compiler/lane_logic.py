"""What `Lanes` need in order to run a search: comparisons, single lanes, and the operations behind `maths`.

A comparison gives a `Mask`, with a truth for each lane. Masks take ``&`` and ``|``, `isnt` and `any_of`, and steer
`coco_fast.kernels.maths.choose`. All of these take plain floats and booleans too, so that a function which never
branches on a value is written once for both.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from coco_fast.kernels.compiler.jit import interpreted_as
from coco_fast.kernels.compiler.lanes import LANES, LANES_TYPE, call_on_lanes, in_every_lane

Mask = Any


class _WholeLanesType(types.Type):
    """A whole number of so many bits in each lane."""

    def __init__(self, bits: int) -> None:
        super().__init__(name=f"Lanes{LANES}OfInt{bits}")
        self.vector = ir.VectorType(ir.IntType(bits), LANES)


@register_model(_WholeLanesType)
class _WholeLanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


MASK_TYPE = _WholeLanesType(1)
BITS_TYPE = _WholeLanesType(64)


def _define_comparison(operation: Callable[..., Any], symbol: str) -> None:
    @type_callable(operation)
    def result_type(context: Any) -> Any:
        return lambda a, b: MASK_TYPE if a == LANES_TYPE and b in (LANES_TYPE, types.float64) else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fcmp_ordered(symbol, *(in_every_lane(builder, arg) for arg in args))

    for other in (type(LANES_TYPE), types.float64):
        lower_builtin(operation, type(LANES_TYPE), other)(generate)


def _define_on_whole_numbers(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def result_type(context: Any) -> Any:
        return lambda a, b: a if isinstance(a, _WholeLanesType) else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*(in_every_lane(builder, arg) for arg in args))

    for other in (_WholeLanesType, types.Integer, types.Boolean):
        lower_builtin(operation, _WholeLanesType, other)(generate)


def _define_unary(operation: Callable[..., Any], emit: Callable[[Any, Any], Any]) -> None:
    @type_callable(operation)
    def result_type(context: Any) -> Any:
        return lambda a: a if a == LANES_TYPE else None

    lower_builtin(operation, type(LANES_TYPE))(lambda _, builder, __, args: emit(builder, args[0]))


for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_comparison(getattr(operator, _name), _symbol)
for _name in ("add", "sub", "and_", "or_"):
    _define_on_whole_numbers(getattr(operator, _name), _name)
_define_on_whole_numbers(operator.iand, "and_")
_define_on_whole_numbers(operator.lshift, "shl")
_define_on_whole_numbers(operator.rshift, "ashr")
_define_unary(operator.neg, lambda builder, value: builder.fneg(value))
_define_unary(abs, lambda builder, value: call_on_lanes(builder, "fabs", [value]))
_define_unary(math.sqrt, lambda builder, value: call_on_lanes(builder, "sqrt", [value]))


@interpreted_as(operator.not_)
@intrinsic
def isnt(typing_context: Any, mask: Any) -> Any:
    """``not``, lane by lane."""
    kind = MASK_TYPE if mask == MASK_TYPE else types.boolean
    return kind(kind), lambda _, builder, __, args: builder.not_(args[0])


@interpreted_as(bool)
@intrinsic
def any_of(typing_context: Any, mask: Any) -> Any:
    """Whether any lane is true."""
    if mask != MASK_TYPE:
        return types.boolean(types.boolean), lambda _, __, ___, args: args[0]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(MASK_TYPE), generate


@interpreted_as(lambda value, lane: value)
@intrinsic
def in_lane(typing_context: Any, value: Any, lane: Any) -> Any:
    """The float in one lane."""
    return types.float64(LANES_TYPE, types.intp), lambda _, builder, __, args: builder.extract_element(*args)


@interpreted_as(lambda value, lane, number: np.float64(number))
@intrinsic
def with_lane(typing_context: Any, value: Any, lane: Any, number: Any) -> Any:
    """The lanes with a number in place of one of them."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.insert_element(args[0], args[2], args[1])

    return LANES_TYPE(LANES_TYPE, types.intp, types.float64), generate


@interpreted_as(lambda value: value)
@intrinsic
def sum_of(typing_context: Any, value: Any) -> Any:
    """The sum of the lanes, added in pairs."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, distance = args[0], LANES // 2
        while distance:
            partners = ir.VectorType(ir.IntType(32), LANES)([lane ^ distance for lane in range(LANES)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, partners))
            distance //= 2
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float64(LANES_TYPE), generate
