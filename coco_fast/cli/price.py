"""``coco-fast price``: one bond, from options and a parameter file."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from coco_fast.cli.config import parse_toml, read_toml
from coco_fast.cli.console import say, show_table
from coco_fast.cli.options import Threads
from coco_fast.engine.registry import built_in_names
from coco_fast.errors import InputError

_MODELS = ", ".join(built_in_names("formula"))


def _option(panel: str, text: str, default: str | bool = False, **more: Any) -> Any:
    return Option(help=text, show_default=default, rich_help_panel=panel, **more)


_BOND, _MARKET, _TRIGGER, _CALLS, _PATHS = "Bond", "Market", "Trigger", "Calls", "Simulation"
_LARGEST_DECIMALS = dict.fromkeys(("coupon", "rate", "dividend_yield", "reset_spread"), 1)
_LARGEST_DECIMALS |= dict.fromkeys(("volatility", "spread_volatility", "spread"), 5)
_LISTS = ("call_times",)
_NOT_VALUES = ("model", "parameters", "assignments", "as_json")


def price(
    model: Annotated[str, Option(help=f"One of {_MODELS}.")] = "credit",
    parameters: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML file of values, named as in Python. Options win over it.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Any other parameter of the model, in TOML. Repeat it for several."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, at full precision.")] = False,
    coupon: Annotated[float | None, _option(_BOND, "The yearly rate: 0.07 for 7%.")] = None,
    maturity: Annotated[float | None, _option(_BOND, "Years to repayment.")] = None,
    coupons_per_year: Annotated[int | None, _option(_BOND, "Coupons count back from maturity.", "1")] = None,
    face: Annotated[float | None, _option(_BOND, "The amount repaid.", "100")] = None,
    conversion_price: Annotated[
        float | None, _option(_BOND, "Without it or a floor, the bond is written down.")
    ] = None,
    conversion_floor: Annotated[float | None, _option(_BOND, "Convert at the share price, but not below this.")] = None,
    conversion_fraction: Annotated[float | None, _option(_BOND, "The part converted or written down.", "1")] = None,
    spot: Annotated[float | None, _option(_MARKET, "The share price.")] = None,
    rate: Annotated[float | None, _option(_MARKET, "The continuous interest rate.")] = None,
    dividend_yield: Annotated[float | None, _option(_MARKET, "The continuous dividend yield.", "0")] = None,
    volatility: Annotated[float | None, _option(_MARKET, "The share's; under cet1, the ratio's.")] = None,
    ratio: Annotated[float | None, _option(_MARKET, "Today's capital ratio.")] = None,
    trigger_price: Annotated[float | None, _option(_TRIGGER, "The share price that stands for the trigger.")] = None,
    trigger: Annotated[float | None, _option(_TRIGGER, "The capital ratio at which the bond triggers.")] = None,
    price: Annotated[
        float | None, _option(_TRIGGER, "Imply the trigger, or under spread the spread, from this dirty price.")
    ] = None,
    spread: Annotated[
        float | None,
        _option(_TRIGGER, "Imply the trigger from this spread, or under spread price at it: 0.045 for 450 bp."),
    ] = None,
    call_times: Annotated[str | None, _option(_CALLS, "Years to each call, as 5,10,15.", metavar="LIST")] = None,
    reset_spread: Annotated[float | None, _option(_CALLS, "The margin of the coupon after a reset.")] = None,
    spread_volatility: Annotated[
        float | None, _option(_CALLS, "The volatility of the bond's spread.", "0.35; 0.25 under spread")
    ] = None,
    first_reset: Annotated[float | None, _option(_CALLS, "Years to the first reset.", "the first call")] = None,
    reset_years: Annotated[float | None, _option(_CALLS, "Years between resets; 0 for none.", "5")] = None,
    paths: Annotated[int | None, _option(_PATHS, "The number of paths.", "100000")] = None,
    seed: Annotated[int | None, _option(_PATHS, "The same seed gives the same figures.", "0")] = None,
    threads: Threads = None,
) -> None:
    """Price one bond under one model. Values are decimals and years, and the price is dirty."""
    given = {name: x for name, x in locals().items() if name not in _NOT_VALUES}
    from coco_fast.jobs.price import price_bond

    quotation = price_bond(model, *bond_values(parameters, assignments, given))
    if as_json:
        figures = {name: _finite(x) for name, x in quotation.figures.items()}
        say(json.dumps({"model": model, **figures, "unused": quotation.unused, "notes": quotation.notes}, indent=2))
        return
    show_table(["model", model], [(name.replace("_", " "), _shown(name, x)) for name, x in quotation.figures.items()])
    for note in quotation.notes:
        say(f"Note: {note}.")
    if quotation.unused:
        say(f"Not used by this model: {', '.join(quotation.unused)}.")


def bond_values(
    parameters: Path | None, assignments: list[str] | None, flags: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values in the parameter file, and those of the command line, which win."""
    given = {name: _numbers(name, x) if name in _LISTS else x for name, x in flags.items() if x is not None}
    for name, most in _LARGEST_DECIMALS.items():
        if abs(flags.get(name) or 0) > most:
            raise InputError(
                f"--{name.replace('_', '-')} is a decimal, 0.05 for 5% or 500 bp, so it cannot be {given[name]:g}"
            )
    assigned = _assigned(assignments or [])
    for name in sorted(assigned.keys() & given.keys()):
        if isinstance(assigned[name], dict):
            raise InputError(f"--set gives {name} a table of values, but --{name.replace('_', '-')} takes just one")
    return read_toml(parameters) if parameters else {}, assigned | given


def _numbers(name: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.strip("[]").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--{name.replace('_', '-')} must be numbers such as 5,10,15, not {text!r}") from None


def _assigned(assignments: list[str]) -> dict[str, Any]:
    try:
        return parse_toml("\n".join(assignments), "what was given")
    except InputError as error:
        raise InputError(f"each --set is a line of TOML, such as shock=0.1 or bank.volatility=0.02; {error}") from None


def _finite(value: Any) -> Any:
    """JSON has no infinity or NaN."""
    if isinstance(value, list):
        return [_finite(x) for x in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def is_spread(figure: str) -> bool:
    """Whether a figure is best read in basis points."""
    name = figure.rpartition(".")[2]
    return "spread" in name and "duration" not in name


def _shown(name: str, value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_shown(name, x) for x in value)}]"
    if not isinstance(value, float):
        return str(value)
    text = f"{value + 0.0:.6f}"
    return f"{text}  ({1e4 * value:,.2f} bp)" if is_spread(name) else text
