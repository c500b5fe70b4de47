"""The commands that write a results folder: backtest, revalue and repeat."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from coco_fast.cli import options as o
from coco_fast.cli import reading as r
from coco_fast.cli.config import given_options
from coco_fast.cli.console import warn
from coco_fast.cli.saving import EXCEL
from coco_fast.errors import InputError


def _running(*names: str, help: str, **more: Any) -> Any:
    return Option(*names, help=help, rich_help_panel="Running", **more)


def _hiding(*names: str, help: str, **more: Any) -> Any:
    return Option(*names, help=help, rich_help_panel="Hiding evidence", **more)


BookFolder = Annotated[Path | None, Argument(metavar="BOOK", help="The folder of tables.", show_default=False)]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder for the results, which replace the last run's.")]
Cet1MaxAge = Annotated[int | None, Option(help="Days for which a CET1 ratio carries forward.", show_default="200")]
CdsRecovery = Annotated[float | None, Option(help="The recovery behind CDS quotes; a decimal.", show_default="0.4")]
Seed = Annotated[int | None, Option(help="The seed of the simulated models.", show_default="1")]
Config = Annotated[Path | None, _running(metavar="FILE", help="A TOML file of these settings. Flags win.")]
Format = Annotated[str | None, _running(help="csv or parquet.", show_default="csv")]
Excel = Annotated[bool | None, _running("--excel/--no-excel", help=EXCEL)]
Strict = Annotated[bool | None, _running("--strict/--no-strict", help="Exit with 1 if any row fails.")]
FailOn = Annotated[
    str | None, _running(metavar="WHAT", help="doubtful: exit with 1 if any row is.", show_default="nothing")
]
Quiet = Annotated[bool | None, _running("--quiet/--no-quiet", help="Print only warnings, and the summary on exit 1.")]
Log = Annotated[Path | None, _running(metavar="FILE", help="Append timed lines to this file.")]
Wait = Annotated[float | None, _running(help="Seconds to wait for another run to leave --out.", show_default="600")]
Scheduler = Annotated[str | None, _running(metavar="ADDRESS", help="Run the chunks on this Dask scheduler.")]
ClusterWait = Annotated[float | None, _running(help="Seconds to wait for a Dask worker.", show_default="120")]
HidePeers = Annotated[
    str | None, _hiding(help="Use no other bond's prices (all), or none of the same bank's (issuer).")
]
PeerFraction = Annotated[float | None, _hiding(help="Use only this part of the other bonds, drawn by --seed.")]
HidePrices = Annotated[
    list[str] | None, _hiding(metavar="ISIN", help="Value this bond as if it had never had a price. Repeat it.")
]


def _run(job: str, options: dict[str, Any]) -> None:
    from coco_fast.cli.running import run_command

    run_command(job, options)


def backtest(
    book: BookFolder = None,
    out: Out = None,
    models: o.Models = None,
    setup: o.Setup = None,
    lag: o.Lag = None,
    start: o.Start = None,
    end: o.End = None,
    hide_peers: HidePeers = None,
    peer_fraction: PeerFraction = None,
    hide_prices: HidePrices = None,
    volatility: o.Volatility = None,
    spread_volatility: o.SpreadVolatility = None,
    max_age: o.MaxAge = None,
    cet1_max_age: Cet1MaxAge = None,
    cds_recovery: CdsRecovery = None,
    seed: Seed = None,
    threads: o.Threads = None,
    config: Config = None,
    format: Format = None,
    excel: Excel = None,
    strict: Strict = None,
    fail_on: FailOn = None,
    quiet: Quiet = None,
    log: Log = None,
    wait: Wait = None,
    scheduler: Scheduler = None,
    cluster_wait: ClusterWait = None,
    dates: r.Dates = None,
    decimal: r.Decimal = None,
    encoding: r.Encoding = None,
    duplicates: r.Duplicates = None,
    timezone: r.Timezone = None,
) -> None:
    """Value every bond over its history, and judge the models against market prices."""
    _run("backtest", given_options(locals()))


def revalue(
    book: BookFolder = None,
    out: Out = None,
    date: Annotated[
        str | None, Option("--date", metavar="DATE", help="As 2020-03-02.", show_default="the latest share price's")
    ] = None,
    models: o.Models = None,
    setup: o.Setup = None,
    lag: Annotated[
        int | None,
        Option(help="Calibrate to the price this many observations before the date.", show_default="the latest"),
    ] = None,
    previous: Annotated[Path | None, Option(metavar="DIR", help="An earlier run, to explain the change since.")] = None,
    scenarios: Annotated[Path | None, Option(metavar="FILE", help="A table of shocks to value the book under.")] = None,
    base_currency: Annotated[
        str | None, Option(metavar="CODE", help="Also add up positions, scenarios and P&L in this currency.")
    ] = None,
    volatility: o.Volatility = None,
    spread_volatility: o.SpreadVolatility = None,
    max_age: o.MaxAge = None,
    cet1_max_age: Cet1MaxAge = None,
    cds_recovery: CdsRecovery = None,
    seed: Seed = None,
    threads: o.Threads = None,
    config: Config = None,
    format: Format = None,
    excel: Excel = None,
    strict: Strict = None,
    fail_on: FailOn = None,
    quiet: Quiet = None,
    log: Log = None,
    wait: Wait = None,
    scheduler: Scheduler = None,
    cluster_wait: ClusterWait = None,
    dates: r.Dates = None,
    decimal: r.Decimal = None,
    encoding: r.Encoding = None,
    duplicates: r.Duplicates = None,
    timezone: r.Timezone = None,
) -> None:
    """Value every live bond on one day, with its risk."""
    options = given_options(locals())
    from coco_fast._arguments import day

    _run("revalue", {"lag": 0, "end": day("--date", options.pop("date")) if "date" in options else None} | options)


def repeat(
    run: Annotated[Path, Argument(metavar="RUN", help="A run.json, or the folder that holds it.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")],
    book: Annotated[Path | None, Option(metavar="DIR", help="Where the book is now, if it has moved.")] = None,
    threads: o.Threads = None,
    quiet: Quiet = None,
    fail_on: Annotated[
        str | None, _running(metavar="WHAT", help="doubtful or nothing.", show_default="as in that run")
    ] = None,
) -> None:
    """Run again what a run.json describes, on the same input."""
    from coco_fast.files.locating import source_hashes
    from coco_fast.files.results import read_manifest, read_results
    from coco_fast.measures.changes import earlier_run

    manifest = read_manifest(run)
    inputs = manifest["inputs"]
    book = book or Path(inputs["book"]["path"])
    now = source_hashes(book)
    if changed := sorted({name for name, _ in now.items() ^ inputs["book"]["files"].items()}):
        raise InputError(f"{book} is not the book of that run: it differs in {', '.join(changed)}")
    options = manifest["settings"] | inputs["book"]["reading"] | {"format": manifest["format"]}
    options["excel"] = manifest.get("excel", False)
    options["fail_on"] = fail_on or manifest.get("fail_on", "nothing")
    options |= {"book": book, "out": out, "threads": threads, "quiet": quiet, "scenarios": inputs.get("scenarios")}
    if "previous_date" in inputs:
        try:
            options["previous"] = earlier_run(read_results(run if run.is_dir() else run.parent))
        except InputError as error:
            warn(f"warning: the changes since {inputs['previous_date']} are left out: {error}")
    _run(manifest["job"], options)
