"""Numba's type inference, less the work that it repeats.

This uses Numba's private names, so only `shortcuts` may import it.
"""

import copy
import functools
import operator
from collections.abc import Callable
from types import BuiltinFunctionType
from typing import Any

from numba.core import cgutils, types, typing
from numba.extending import intrinsic


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    """Python's ``min`` or ``max`` of several numbers: the first, unless a later one beats it."""

    @intrinsic
    def extreme(typing_context: Any, *numbers: Any) -> Any:
        kinds = [types.unliteral(kind) for kind in numbers]
        if len(kinds) < 2 or not all(isinstance(kind, types.Number | types.Boolean) for kind in kinds):
            return None
        common = typing_context.unify_types(*kinds)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            compare = context.get_function(beats, types.boolean(common, common))
            given = zip(cgutils.unpack_tuple(builder, args[0]), kinds, strict=True)
            best, *others = (context.cast(builder, value, kind, common) for value, kind in given)
            for other in others:
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        return common(types.StarArgTuple.from_types(kinds)), generate

    return extreme


# Numba compiles its own as whole functions, once for each mix of types and options.
_WRITTEN_IN_PLACE = {min: _extreme(operator.lt), max: _extreme(operator.gt)}
_signatures: dict[tuple[Any, ...], Any] = {}


class _RememberingContext(typing.Context):
    """Numba tries every meaning of an operator, at each use of it and in each round of inference."""

    def resolve_value_type(self, value: Any) -> Any:
        if isinstance(value, BuiltinFunctionType):
            value = _WRITTEN_IN_PLACE.get(value, value)
            if known := self._get_global_type(value):
                return known
        return super().resolve_value_type(value)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if kws or not isinstance(function, types.Function):
            return super().resolve_function_type(function, args, kws)
        call = (function, *args)
        if call in _signatures:
            return _signatures[call]
        signature = super().resolve_function_type(function, args, kws)
        # Any other is a function compiled with its caller's options, which the next caller may not share.
        if signature is not None and function.get_impl_key(signature) is function.typing_key:
            _signatures[call] = signature
        return signature


@functools.cache
def remembering(context: Any) -> Any:
    """A twin of Numba's typing context that shares its tables, so that other people's functions are typed as ever."""
    twin = copy.copy(context)
    twin.__class__ = _RememberingContext
    return twin
