"""Calls a model's function with the numbers, lists and tables that a TOML file can hold.

An argument that is an object, such as a process or a curve, is built from a table of the same name. The simulated
models' ``terms`` are built from the names that the closed forms use, so that one file serves all.
"""

import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import is_dataclass
from difflib import get_close_matches
from inspect import Parameter, signature
from typing import Any, get_args, get_type_hints

from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.contracts.terms import LossAbsorption
from coco_fast.errors import InputError

Values = Mapping[str, Any]

_BUILDERS = {
    "DiscountCurve": [
        "market.curves:DiscountCurve.from_zero_rates",
        "market.curves:DiscountCurve.from_discount_factors",
    ],
    "SurvivalCurve": ["market.survival:bootstrap_survival", "market.survival:SurvivalCurve.from_hazard_rates"],
    "RatioProcess": [
        "models.capital.ratio_processes:RatioProcess",
        "models.capital.ratio_processes:RatioProcess.published",
    ],
    "FirmValue": ["models.at1p.firm_value:FirmValue", "models.at1p.firm_value:bootstrap_at1p"],
    "BetaVarianceGamma": ["models.beta_vg.process:BetaVarianceGamma", "models.beta_vg.calibration:calibrate_beta_vg"],
    "BalanceSheet": ["models.madan.balance_sheet:BalanceSheet", "models.madan.calibration:calibrate_madan"],
}
"""The ways to make a type from a table, where its constructor is not the only one. The table's names choose."""

_INHERITED = {"rate": "rate", "discount": "rate", "spot": "spot", "dividend_yield": "dividend_yield"}
"""What a builder takes from the model's own values, unless its table says otherwise."""


def _terms(
    *,
    coupon: float,
    maturity: float,
    coupons_per_year: int = 1,
    face: float = 100.0,
    floating: bool = False,
    conversion_price: float | None = None,
    conversion_floor: float | None = None,
    conversion_fraction: float = 1.0,
) -> CocoTerms:
    if conversion_price is not None and conversion_floor is not None:
        raise InputError("give conversion_price or conversion_floor, not both")
    loss = LossAbsorption(
        kind="write_down" if conversion_price is None and conversion_floor is None else "conversion",
        conversion_price=conversion_price,
        conversion_floor=conversion_floor,
        fraction=conversion_fraction,
    )
    return CocoTerms(
        coupon=coupon, maturity=maturity, coupons_per_year=coupons_per_year, face=face, floating=floating, loss=loss
    )


def _parameters(function: Callable[..., Any]) -> dict[str, Parameter]:
    own = dict(signature(function).parameters)
    return dict(signature(_terms).parameters) | own if own.pop("terms", None) else own


def names_taken(function: Callable[..., Any]) -> list[str]:
    return list(_parameters(function))


def missing_names(function: Callable[..., Any], values: Values) -> list[str]:
    return [name for name, x in _parameters(function).items() if x.default is Parameter.empty and name not in values]


def refuse_unknown(names: Iterable[str], known: list[str], owner: str) -> None:
    for name in names:
        if name not in known:
            close = get_close_matches(name, known, n=1, cutoff=0.8)
            remedy = f"did you mean {close[0]}?" if close else f"the names are {', '.join(dict.fromkeys(known))}"
            raise InputError(f"{name} is not a parameter of {owner}; {remedy}")


def call(function: Callable[..., Any], values: Values, owner: str, fits: dict[str, Any] | None = None) -> Any:
    """``function(**values)``, with its objects built. ``owner`` names the function in an error.

    Where a table is calibrated, ``fits`` receives the whole result, so that its errors can be shown.
    """
    parameters = _parameters(function)
    refuse_unknown(values, list(parameters), owner)
    if missing := missing_names(function, values):
        raise InputError(f"{owner} needs {', '.join(missing)}")
    hints, arguments = get_type_hints(function), dict(values)
    # The rate comes first, because a calibration may need the curve.
    for name in sorted(values, key=lambda name: name != "rate"):
        value, is_switch = values[name], isinstance(parameters[name].default, bool)
        if isinstance(value, Mapping):
            arguments[name] = _built(name, hints.get(name), value, arguments, {} if fits is None else fits)
        elif not isinstance(value, list) and isinstance(value, bool) != is_switch:
            raise InputError(f"{name} {'must' if is_switch else 'cannot'} be true or false")
    if "terms" in signature(function).parameters:
        arguments["terms"] = _terms(**{name: arguments.pop(name) for name in names_taken(_terms) if name in values})
    return function(**arguments)


def _builders(kind: type) -> list[Callable[..., Any]]:
    return [pkgutil.resolve_name(f"coco_fast.{path}") for path in _BUILDERS.get(kind.__name__, [])] or [kind]


def _built(name: str, hint: Any, table: Values, outer: Values, fits: dict[str, Any]) -> Any:
    kinds = tuple(x for x in (hint, *get_args(hint)) if isinstance(x, type) and is_dataclass(x))
    if not kinds:
        raise InputError(f"{name} cannot be a table")
    builders = [builder for kind in kinds for builder in _builders(kind)]
    builder = max(builders, key=lambda builder: len(set(table) & set(names_taken(builder))))
    inherited = {x: outer[_INHERITED[x]] for x in names_taken(builder) if _INHERITED.get(x) in outer.keys() - {name}}
    try:
        made = call(builder, inherited | dict(table), "the table")
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    if isinstance(made, kinds):
        return made
    fits["fit"] = made
    return next(part for part in vars(made).values() if isinstance(part, kinds))
