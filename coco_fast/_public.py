"""What every public name gains as a package hands it out, so that no function has to see to it.

A function warns of likely slips in its arguments, takes ``rate`` and ``discount`` for each other, and prints its
signature without the annotations, since one ``ArrayLike`` fills five lines. The package's own calls bypass all this.
"""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from coco_fast._slips import decimal_limits, warn_of_slips

Function = TypeVar("Function", bound=Callable[..., Any])

_SYNONYMS = {"rate": "discount", "discount": "rate"}
_OURS = "coco_fast."


def _brief_signature(function: Callable[..., Any]) -> inspect.Signature:
    full = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for each in full.parameters.values()]
    returned = full.return_annotation
    return inspect.Signature(parameters, return_annotation=returned if isinstance(returned, type) else full.empty)


def checked(function: Function) -> Function:
    """The function as users get it. It is written as a decorator only on what no ``__init__.pyi`` lists."""
    signature = _brief_signature(function)
    positional = [name for name, each in signature.parameters.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
    limits = decimal_limits(function.__name__)
    own_name = next((name for name in _SYNONYMS if name in signature.parameters), "")
    synonym = _SYNONYMS.get(own_name)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        given = dict(zip(positional, args, strict=False)) | kwargs if args else kwargs
        if synonym in kwargs:
            if own_name in kwargs:
                raise TypeError(f"{function.__name__}() takes rate or discount, which are the same, but not both")
            kwargs = {own_name if name == synonym else name: value for name, value in kwargs.items()}
        result = function(*args, **kwargs)
        # Only now, since an argument that the function refuses needs no warning as well.
        if not sys._getframe(1).f_globals.get("__name__", "").startswith(_OURS):
            warn_of_slips(given, limits)
        return result

    call.__signature__ = signature  # type: ignore[attr-defined]
    return cast(Function, call)


def _shorten_methods(kind: type) -> None:
    for base in kind.__mro__:
        for member in vars(base).values() if base.__module__.startswith(_OURS) else ():
            method = getattr(member, "__func__", member)
            if inspect.isfunction(method) and method.__module__ == base.__module__:
                method.__signature__ = _brief_signature(method)  # type: ignore[attr-defined]


def hand_out(package: str, name: str, value: Any) -> Any:
    """Make a name that has just been loaded public, and keep it in its package."""
    if inspect.isfunction(value):
        value = checked(value)
        value.__module__ = package  # where pickle will look for it
    elif inspect.isclass(value):
        _shorten_methods(value)
    setattr(sys.modules[package], name, value)
    return value
