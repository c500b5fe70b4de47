"""The models that the jobs, ``price`` and ``sweep`` know. Each is loaded only when it is used."""

import functools
import inspect
import pkgutil
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coco_fast.errors import InputError

if TYPE_CHECKING:
    from coco_fast.engine.protocol import Pricer

ENTRY_POINTS = "coco_fast.models"
DEFAULT_MODELS = ("credit", "equity", "extension")
_RESERVED = ("market",)


@dataclass(frozen=True)
class Model:
    """Each of ``pricer`` and ``formula`` is the thing itself, where to find it (``module:name``), or None.

    Attributes
    ----------
    pricer
        The `Pricer` class, through which the jobs value a book.
    formula
        The function that prices one bond from keyword arguments, for ``price`` and ``sweep``.
    implied
        For each argument of the formula that a quote can stand in for, how it is found: ``closed form``, ``search``,
        or the place of a function that gives it from a price.
    private
        Arguments that mean something else in other models, and so are never taken from shared values.
    """

    pricer: "type[Pricer] | str | None" = None
    formula: Callable[..., Any] | str | None = None
    implied: Mapping[str, str] = field(default_factory=dict)
    private: tuple[str, ...] = ()


_PRICERS, _MODELS = "coco_fast.engine.pricers", "coco_fast.models"
_BUILT_IN = {
    "credit": Model(
        f"{_PRICERS}.closed_form:CreditPricer",
        f"{_MODELS}.closed_form.credit_derivative:credit_derivative",
        implied={"trigger_price": "closed form"},
    ),
    "equity": Model(
        f"{_PRICERS}.closed_form:EquityPricer",
        f"{_MODELS}.closed_form.equity_derivative:equity_derivative",
        implied={"trigger_price": "closed form"},
    ),
    "extension": Model(
        f"{_PRICERS}.extension:ExtensionPricer",
        f"{_MODELS}.closed_form.extension:extension_model",
        implied={"trigger_price": "search"},
    ),
    "relative-value": Model(f"{_PRICERS}.relative_value:RelativeValuePricer"),
    "cet1": Model(
        f"{_PRICERS}.cet1:Cet1Pricer",
        f"{_MODELS}.capital.cet1:cet1_model",
        implied={
            "volatility": f"{_MODELS}.capital.cet1:implied_cet1_volatility",
            "trigger": f"{_MODELS}.capital.cet1:implied_non_viability_level",
        },
        private=("volatility",),
    ),
    "ratio": Model(
        f"{_PRICERS}.ratio:RatioPricer",
        f"{_MODELS}.capital.capital_ratio:capital_ratio_model",
        private=("trigger_price",),
    ),
    "at1": Model(f"{_PRICERS}.at1:At1Pricer", f"{_MODELS}.at1.model:at1", implied={"trigger_price": "search"}),
    "spread": Model(
        f"{_PRICERS}.spread:SpreadPricer",
        f"{_MODELS}.spread.model:spread_model",
        implied={"spread": f"{_MODELS}.spread.model:call_adjusted_spread"},
    ),
    "evaluated": Model(f"{_PRICERS}.evaluated:EvaluatedPricer"),
    "pennacchi": Model(formula=f"{_MODELS}.pennacchi.model:pennacchi_model"),
    "beta-vg": Model(formula=f"{_MODELS}.beta_vg.model:beta_vg_model"),
    "at1p": Model(f"{_PRICERS}.at1p:At1pPricer", f"{_MODELS}.at1p.model:at1p_model"),
    "madan": Model(formula=f"{_MODELS}.madan.model:madan_model"),
    "madan-reduced": Model(formula=f"{_MODELS}.madan.model:madan_reduced_model"),
}
_registered: dict[str, Model] = {}


@functools.cache
def _installed() -> dict[str, str]:
    """Where other packages say that their models are. Looking takes some milliseconds, so it is done only at need."""
    from importlib.metadata import entry_points

    return {point.name: point.value for point in entry_points(group=ENTRY_POINTS)}


def _checked_pricer(name: str, pricer: Any) -> "type[Pricer]":
    from coco_fast.engine.protocol import Needs, Pricer

    if not (isinstance(pricer, type) and issubclass(pricer, Pricer)):
        raise InputError(f"the pricer of {name} must be a subclass of coco_fast.Pricer, not {pricer!r}")
    if not isinstance(getattr(pricer, "needs", None), Needs):
        raise InputError(f"{pricer.__name__} must say what it needs, such as: needs = Needs.CURVE | Needs.MARK")
    if pricer.__abstractmethods__:
        raise InputError(f"{pricer.__name__} must define {', '.join(sorted(pricer.__abstractmethods__))}")
    return pricer


def _load_installed(name: str) -> Model:
    """An entry point names a pricer, or a pair of a pricer and a formula."""
    place = _installed()[name]
    try:
        found = pkgutil.resolve_name(place)
    except Exception as error:  # whatever another package's import raises
        raise InputError(f"the model {name} cannot be loaded from {place} ({type(error).__name__}: {error})") from error
    pricer, formula = found if isinstance(found, tuple) else (found, None)
    return Model(pricer and _checked_pricer(name, pricer), formula)


def register_model(
    name: str, pricer: "type[Pricer] | None" = None, *, formula: Callable[..., Any] | None = None
) -> None:
    """Make a model of your own known by name, for the rest of this process.

    For the command line, name the pricer in your package's entry point group ``coco_fast.models`` instead.

    Parameters
    ----------
    name
        Letters, digits, ``-`` and ``_``. A built-in model's name is refused; one of your own is replaced.
    pricer
        A subclass of `Pricer`, for `backtest`, `revalue` and the studies.
    formula
        A function of keyword arguments that returns a dataclass or a dict of figures, for `sweep`.

    Returns
    -------
    None
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name):
        raise InputError(f"name must be made of letters, digits, - and _, not {name!r}")
    if name in _BUILT_IN or name in _RESERVED:
        raise InputError(f"the name {name} is taken by coco_fast itself; choose another")
    if pricer is None and formula is None:
        raise InputError("give a pricer, a formula or both")
    if formula is not None and not callable(formula):
        raise InputError(f"formula must be a function, not {formula!r}")
    _registered[name] = Model(None if pricer is None else _checked_pricer(name, pricer), formula)


def forget_model(name: str) -> None:
    _registered.pop(name, None)


def model_named(name: str) -> Model | None:
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    if name not in _registered and name in _installed():
        _registered[name] = _load_installed(name)
    return _registered.get(name)


def built_in_names(part: str) -> list[str]:
    """The package's own models that have a ``pricer``, or a ``formula``."""
    return [name for name, model in _BUILT_IN.items() if getattr(model, part)]


def model_names(part: str) -> list[str]:
    """All models that have a ``pricer``, or a ``formula``. Those of other packages are listed without being loaded."""
    own = [name for name, model in _registered.items() if getattr(model, part)]
    unloaded = [name for name in _installed() if name not in _BUILT_IN and name not in _registered]
    return built_in_names(part) + own + unloaded


def checked_name(argument: str, name: Any, part: str) -> str:
    """The name of a model that has a ``pricer``, or a ``formula``."""
    model = model_named(name) if isinstance(name, str) else None
    if getattr(model, part, None) is None:
        raise InputError(f"{argument} must be one of {', '.join(model_names(part))}, not {name!r}")
    return name


def _loaded(name: str, part: str) -> Any:
    found = getattr(model_named(checked_name("model", name, part)), part)
    return pkgutil.resolve_name(found) if isinstance(found, str) else found


def pricer_class(name: str) -> "type[Pricer]":
    return _loaded(name, "pricer")


def outside_source(name: str) -> bytes:
    """The file that defines a model from outside the package; empty if there is none to read."""
    if name in _BUILT_IN:
        return b""
    try:
        return Path(inspect.getfile(pricer_class(name))).read_bytes()
    except (OSError, TypeError):
        return b""


def formula_of(name: str) -> Callable[..., Any]:
    return _loaded(name, "formula")
