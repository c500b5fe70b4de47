"""One bond under any model, from plain values: what ``coco-fast price`` does.

A model's own signature says what it takes, so a model joins with one line of `coco_fast.engine.registry`.
"""

import itertools
import pkgutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any

import numpy as np

from coco_fast._arguments import number
from coco_fast.engine.registry import Model, checked_name, formula_of, model_named, model_names
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.jobs.parameter_files import Values, call, missing_names, names_taken, refuse_unknown
from coco_fast.models.closed_form.implied_trigger import implied_trigger

QUOTES = ("price", "spread")
_CONVERSION = {"conversion_price", "conversion_floor"}
_SCAN_POINTS = 48


@dataclass(frozen=True)
class Quotation:
    """A model's figures by name, any implied argument first; and the shared values that the model has no use for."""

    figures: dict[str, Any]
    unused: list[str]
    notes: list[str]


def _closed_form_trigger(model: str, values: Values, kind: str, quote: float) -> float:
    found = call(implied_trigger, {**values, "model": model, kind: quote}, model)
    if np.ndim(found.solved):
        raise InputError(f"a {kind} implies the trigger of one bond, so every value must be a single number")
    if not found.solved:
        raise _unreachable(kind, quote, getattr(found, f"nearest_{kind}"), found.nearest_trigger_price)
    return found.trigger_price


def _searched_trigger(model: str, values: Values, kind: str, quote: float) -> float:
    """The lowest S* that gives the quote, from a scan up to the share price."""
    from scipy.optimize import brentq, minimize_scalar

    def gap(trigger_price: float) -> float:
        result = call(formula_of(model), {**values, "trigger_price": trigger_price}, model)
        if not hasattr(result, kind):
            raise InputError(f"{model} gives no {kind}; imply its trigger from a price")
        if np.ndim(getattr(result, kind)):
            raise InputError(f"a {kind} implies the trigger of one bond, so every value must be a single number")
        return getattr(result, kind) - quote

    grid = number("spot", values.get("spot"), above=0) * np.linspace(1e-6, 1 - 1e-6, _SCAN_POINTS)
    gaps = [gap(grid[0])]
    for low, high in itertools.pairwise(grid):
        gaps.append(gap(high))
        if gaps[0] * gaps[-1] <= 0:
            return brentq(gap, low, high, xtol=1e-12 * high)
    # The top of a hump may pass the quote between two points of the scan.
    side, nearest = np.sign(gaps[0]), int(np.argmin(np.abs(gaps)))
    low, high = grid[max(nearest - 1, 0)], grid[min(nearest + 1, len(grid) - 1)]
    top = minimize_scalar(lambda x: side * gap(x), bounds=(low, high))
    if top.fun > 0:
        raise _unreachable(kind, quote, quote + side * top.fun, top.x)
    return brentq(gap, low, top.x, xtol=1e-12 * high)


def _unreachable(kind: str, quote: float, nearest: float, trigger_price: float) -> NoSolutionError:
    return NoSolutionError(
        f"no trigger price gives a {kind} of {quote:g}; the nearest is {nearest:.6g}, at {trigger_price:.6g}"
    )


def _solve(model: str, method: str, values: Values, kind: str, quote: float) -> float:
    """The argument that a ``price`` or ``spread`` implies, by one of the methods that `Model.implied` names."""
    if method == "closed form":
        return _closed_form_trigger(model, values, kind, quote)
    if method == "search":
        return _searched_trigger(model, values, kind, quote)
    if kind != "price":
        raise InputError(f"{model} can be fitted to a price, but not to a {kind}")
    return call(pkgutil.resolve_name(method), {**values, "price": quote}, model)


def price_bond(model: str, parameters: Values | None = None, overrides: Values | None = None) -> Quotation:
    """Price one bond from a parameter file's contents and from values that override them.

    The file's top level is shared by all models, each taking what it can use; ``models.<name>`` holds one model's own
    values, which win. A ``price`` or ``spread`` stands in for an argument that the model can imply.
    """
    formula = formula_of(model)
    entry = model_named(model) or Model()
    shared, overrides = dict(parameters or {}), overrides or {}
    tables = shared.pop("models", {})
    if not isinstance(tables, Mapping) or not all(isinstance(table, Mapping) for table in tables.values()):
        raise InputError(f"models must hold a table for each model, such as [models.{model}]")
    for name in tables:
        checked_name("a table under [models]", name, "formula")
    taken = _names(model)
    unused = [name for name in shared if name not in taken or name in entry.private]
    _refuse_strays(unused)
    values = {name: x for name, x in shared.items() if name not in unused}
    refuse_unknown([*tables.get(model, {}), *overrides], taken, model)
    values = _surviving(values, tables.get(model, {}), entry) | dict(tables.get(model, {}))
    values = _merged(_surviving(values, overrides, entry), overrides)
    for name in missing_names(formula, values):
        if name in unused and not set(QUOTES) & set(values):
            raise InputError(f"{model} needs a {name} of its own, under [models.{model}] or as an option")
    solution = _implied(model, entry.implied, values)
    values = {name: x for name, x in values.items() if name not in _quotes(entry.implied)} | solution
    if solution and (missing := missing_names(formula, values)):
        return Quotation(solution, unused, [f"a price also needs {', '.join(missing)}"])
    fits: dict[str, Any] = {}
    result = call(formula, values, model, fits)
    triggered = np.any(np.less_equal(values.get("spot", np.inf), values.get("trigger_price", 0)))
    return Quotation(
        solution | _figures(result) | _figures(fits),
        unused,
        ["the share is at or below the trigger price"] * int(triggered),
    )


def _quotes(implied: Mapping[str, str]) -> list[str]:
    """A spread is no quote to a model that takes it as an argument."""
    return [kind for kind in QUOTES if kind not in implied]


def _names(model: str) -> list[str]:
    arguments = [name for name in names_taken(formula_of(model)) if name != "return_paths"]
    takes_quotes = (model_named(model) or Model()).implied
    return [*arguments, *QUOTES] if takes_quotes else arguments


def _refuse_strays(names: list[str]) -> None:
    """A shared value that no model takes is a slip. Models are loaded only until each name is accounted for."""
    known: list[str] = []
    if not names:
        return
    models = model_names("formula")
    for model in models:
        if set(names) <= set(known):
            return
        if (model_named(model) or Model()).formula:
            known += _names(model)
    for name in set(names) & set(models) - set(known):
        raise InputError(f"the values of {name} belong under [models.{name}]")
    refuse_unknown(names, known, "any model")


def _surviving(values: Values, later: Values, entry: Model) -> dict[str, Any]:
    """The values to which the later ones hold no alternative."""
    displaced: set[str] = set()
    if _CONVERSION & set(later):
        displaced |= _CONVERSION
    open_names = [name for name in entry.implied if name not in later]
    if set(QUOTES) & set(later) or not open_names:
        displaced |= {*QUOTES, *open_names[:1]}
    return {name: x for name, x in values.items() if name not in displaced}


def _merged(values: Values, layer: Values) -> dict[str, Any]:
    out = dict(values)
    for name, x in layer.items():
        out[name] = _merged(out[name], x) if isinstance(x, Mapping) and isinstance(out.get(name), Mapping) else x
    return out


def _implied(model: str, solvers: Mapping[str, str], values: Values) -> dict[str, float]:
    kinds = [kind for kind in _quotes(solvers) if kind in values]
    if not kinds:
        return {}
    if len(kinds) > 1:
        raise InputError("give either price or spread")
    unknowns = [name for name in solvers if name not in values]
    if len(unknowns) != 1:
        raise InputError(f"a {kinds[0]} stands in for {' or '.join(solvers)}, so give the {kinds[0]} or that, not both")
    rest = {name: x for name, x in values.items() if name not in QUOTES}
    quote = number(kinds[0], values[kinds[0]])
    return {unknowns[0]: float(_solve(model, solvers[unknowns[0]], rest, kinds[0], quote))}


def _figures(result: Any) -> dict[str, Any]:
    """A result's fields as plain numbers and lists, with those of a nested result under dotted names."""
    figures: dict[str, Any] = {}
    for name, x in (asdict(result) if is_dataclass(result) else result).items():  # type: ignore[arg-type]
        if isinstance(x, Mapping) or is_dataclass(x):
            figures |= {f"{name}.{inner}": y for inner, y in _figures(x).items()}
        elif x is not None and np.size(x):
            figures[name] = np.asarray(x).tolist()
    return figures
