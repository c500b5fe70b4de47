"""``coco-fast study``: errors as inputs are scaled on a book, and sweeps of one bond."""

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from coco_fast.cli import options as o
from coco_fast.cli import price as one_bond
from coco_fast.cli import reading as r
from coco_fast.cli.console import progress_bar, say, show_table
from coco_fast.cli.saving import Excel, Out, saved
from coco_fast.errors import InputError

if TYPE_CHECKING:
    from coco_fast.engine.results import Results

HELP = "Judge the models as their inputs change. With --out, each study also draws a chart."

_INPUTS = "volatility, rate, dividend-yield, conversion-price, trigger-price"
_MOST_STEPS = 10_000
_DEFAULT_STEPS = 21
_SETTINGS = ("models", "setup", "lag", "start", "end", "volatility", "spread_volatility", "max_age", "against")

Scales = Annotated[
    str | None,
    Option(metavar="VALUES", help="As 0.8,1,1.2 or FROM:TO:COUNT.", show_default="0.5,0.75,0.9,1,1.1,1.25,1.5"),
]
Against = Annotated[
    str | None, Option(help="market, or the unscaled model.", show_default="market, if the book has prices")
]
Recalibrate = Annotated[bool, Option("--recalibrate", help="Imply the trigger afresh from the scaled inputs.")]


def _values(flag: str, text: str) -> list[float]:
    """A list, or an even range with both ends."""
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, *rest = text.split(":")
        (count,) = map(int, rest or [str(_DEFAULT_STEPS)])
        if not 2 <= count <= _MOST_STEPS:
            raise ValueError
        step = (float(last) - float(first)) / (count - 1)
        return [round(float(first) + step * i, 12) for i in range(count)]
    except ValueError:
        forms = f"numbers such as 0.8,1,1.2, or FROM:TO:COUNT with a count from 2 to {_MOST_STEPS:,}"
        raise InputError(f"{flag} takes {forms}; not {text!r}") from None


def _named_values(flag: str, texts: list[str], default: Any = None) -> dict[str, Any]:
    named = {}
    for text in texts:
        name, sign, values = text.partition("=")
        name = name.strip().replace("-", "_")
        if name in named or not (sign or default):
            raise InputError(f"each {flag} names a different input with its values, as in volatility=0.1:0.5:9")
        named[name] = _values(flag, values) if sign else default
    return named


def _run(function: Any, flags: dict[str, Any], **arguments: Any) -> "Results":
    book = r.load_book(*(flags[name] for name in ("book", "dates", "decimal", "encoding", "duplicates", "timezone")))
    given = {
        name: x for name, x in (arguments | {name: flags[name] for name in _SETTINGS}).items() if x not in (None, [])
    }
    with progress_bar("study") as progress:
        results = function(book, **given, recalibrate=flags["recalibrate"], threads=flags["threads"], progress=progress)
    settings = results.settings
    if not results.errors["observations"].any():
        remedy = "; --against unscaled needs no market prices" * (settings["against"] == "market")
        say(f"No bond has a day to judge. coco-fast backtest gives the reason for each row{remedy}.")
        raise typer.Exit(1)
    return results


def _charts() -> Any:
    """Matplotlib is loaded only if a chart is wanted."""
    from coco_fast.report import studies

    return studies


def _show_errors(results: "Results", down: str, across: str, corner: str) -> None:
    errors, settings = results.errors, results.settings
    reference = "the market" if settings["against"] == "market" else "the unscaled model"
    calibration = "recalibrated" if settings["recalibrate"] else "calibration held"
    say(f"RMSE in points against {reference} ({settings['setup']} setup, {calibration}).")
    for model, rows in errors.groupby("model", sort=False):
        fullest = rows.loc[rows["observations"].idxmax()]
        old = fullest["last_price_rmse"]
        say(
            f"\n{model}: {fullest['observations']:,} bond-days" + f"; the old price gives {old:,.2f}" * bool(old == old)
        )
        marks = rows["trigger_above_conversion"].gt(0).map({True: "*", False: " "})
        texts = rows["rmse"].map("{:,.2f}".format).replace("nan", "") + marks
        texts = texts.str.rjust(texts.str.len().max())
        table = rows.assign(text=texts).pivot(index=down, columns=across, values="text").loc[rows[down].unique()]
        labels = [f"{x:g}" if isinstance(x, float) else x.replace("_", " ") for x in table.index]
        headers = [f"{x:g} ".rjust(len(texts.iloc[0])) for x in table]
        show_table([corner, *headers], ([x, *row] for x, row in zip(labels, table.to_numpy(), strict=True)))
    say()
    if errors["trigger_above_conversion"].any():
        say("* The trigger price exceeds the conversion price on some days.")
    if errors["triggered"].any():
        say(f"Up to {errors['triggered'].max():,} bond-days in a cell are triggered, and valued at their recovery.")
    if errors["failed"].any():
        say(f"Up to {errors['failed'].max():,} bond-days in a cell have no price, and are left out.")


def inputs(
    book: r.BookFolder,
    names: Annotated[
        list[str] | None, Option("--input", help=f"One of {_INPUTS}. Repeat it for several.", show_default="all")
    ] = None,
    scales: Scales = None,
    against: Against = None,
    recalibrate: Recalibrate = False,
    out: Out = None,
    excel: Excel = False,
    models: o.Models = None,
    setup: o.Setup = None,
    lag: o.Lag = None,
    start: o.Start = None,
    end: o.End = None,
    volatility: o.Volatility = None,
    spread_volatility: o.SpreadVolatility = None,
    max_age: o.MaxAge = None,
    threads: o.Threads = None,
    dates: r.Dates = None,
    decimal: r.Decimal = None,
    encoding: r.Encoding = None,
    duplicates: r.Duplicates = None,
    timezone: r.Timezone = None,
) -> None:
    """Backtest a book with one input scaled at a time."""
    flags = dict(locals())
    from coco_fast.jobs.study import parameter_study

    chosen = [name.replace("-", "_") for name in names or []]
    results = _run(
        parameter_study, flags, inputs=chosen, scales=None if scales is None else _values("--scales", scales)
    )
    tables = {"study": results.errors, "study_bonds": results.bond_errors}
    with saved(out, tables, lambda: _charts().plot_parameter_study(results), excel=excel):
        _show_errors(results, "input", "scale", "times")


def grid(
    book: r.BookFolder,
    names: Annotated[
        list[str] | None,
        Option(
            "--input",
            metavar="NAME[=VALUES]",
            help=f"Give it twice, from {_INPUTS}. VALUES take the place of --scales.",
            show_default="trigger-price, conversion-price",
        ),
    ] = None,
    scales: Scales = None,
    against: Against = None,
    recalibrate: Recalibrate = False,
    out: Out = None,
    excel: Excel = False,
    models: o.Models = None,
    setup: o.Setup = None,
    lag: o.Lag = None,
    start: o.Start = None,
    end: o.End = None,
    volatility: o.Volatility = None,
    spread_volatility: o.SpreadVolatility = None,
    max_age: o.MaxAge = None,
    threads: o.Threads = None,
    dates: r.Dates = None,
    decimal: r.Decimal = None,
    encoding: r.Encoding = None,
    duplicates: r.Duplicates = None,
    timezone: r.Timezone = None,
) -> None:
    """Backtest a book with two inputs scaled at once."""
    flags = dict(locals())
    from coco_fast.jobs.study import SCALES, parameter_grid

    default = SCALES if scales is None else _values("--scales", scales)
    axes = _named_values("--input", names or ["trigger_price", "conversion_price"], default)
    if len(axes) != 2:
        raise InputError(f"a grid needs --input twice, from {_INPUTS}")
    results = _run(parameter_grid, flags, scales=axes)
    corner = " \\ ".join(name.replace("_", " ") for name in axes)
    down, across = (f"{name}_scale" for name in axes)
    tables = {"grid": results.errors, "grid_bonds": results.bond_errors}
    with saved(out, tables, lambda: _charts().plot_parameter_grid(results), excel=excel):
        _show_errors(results, down, across, corner)


def sweep(
    *,
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=VALUES",
            help="An input and its values, as volatility=0.1,0.2 or maturity=1:30:59. A second gives a line each.",
            show_default=False,
        ),
    ],
    show: Annotated[str, Option(metavar="FIGURE", help="What to draw: price, spread or another figure.")] = "price",
    out: Out = None,
    excel: Excel = False,
    model: str,
    parameters: Path | None,
    assignments: list[str] | None,
    **flags: Any,
) -> None:
    """Price one bond as one or two inputs vary. The bond is given as for coco-fast price."""
    from coco_fast._arguments import choice
    from coco_fast.jobs.sweep import sweep_table

    over = _named_values("--vary", vary)
    if len(over) > 2:
        raise InputError("give --vary once or twice")
    table = sweep_table(model, over, *one_bond.bond_values(parameters, assignments, flags))
    figures = [name for name in table.select_dtypes("number") if name not in over]
    if not figures:
        say(f"No point has a solution. The last: {table['notes'].iloc[-1]}.")
        raise typer.Exit(1)
    show = choice("--show", show.replace("-", "_"), [*figures, *over])
    shown = table if table["notes"].any() else table.drop(columns="notes")
    in_bp = [name for name in figures if one_bond.is_spread(name)]
    shown = shown.assign(**{name: 1e4 * shown[name] for name in in_bp})
    headers = [name.replace("_", " ") + ", bp" * (name in in_bp) for name in shown]
    x, by = [*over, None][:2]
    with saved(out, {"sweep": table}, lambda: _charts().plot_sweep(table, x=x, y=show, by=by), excel=excel):
        show_table(headers, shown.astype(object).to_numpy().tolist(), ",.4f")


def _with_bond_flags(command: Any) -> Any:
    """Give a command the flags of ``coco-fast price``, so that the two describe a bond alike."""
    theirs = inspect.signature(one_bond.price).parameters
    own = inspect.signature(command).parameters
    flags = {name: x for name, x in (own | theirs).items() if name not in ("flags", "as_json")}
    command.__signature__ = inspect.Signature([x.replace(kind=x.KEYWORD_ONLY) for x in flags.values()])
    command.__annotations__ = {name: x.annotation for name, x in flags.items()}
    return command


STUDIES = {"inputs": inputs, "grid": grid, "sweep": _with_bond_flags(sweep)}
