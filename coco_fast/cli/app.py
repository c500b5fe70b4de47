"""The coco-fast program: its commands and exit codes."""

import atexit
import functools
import gc
import io
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from coco_fast._paths import path_argument
from coco_fast._version import __version__
from coco_fast.cli import check, curves, example, import_, jobs, price, screen, strategy, study, value_at_risk, warmup
from coco_fast.cli.console import abandon, say, warn
from coco_fast.errors import InputError

COMMANDS: dict[str, Callable[..., None]] = {
    "example": example.example,
    "backtest": jobs.backtest,
    "revalue": jobs.revalue,
    "repeat": jobs.repeat,
    "var": value_at_risk.value_at_risk,
    "strategy": strategy.strategy,
    "price": price.price,
    "screen": screen.screen,
    "curves": curves.curves,
    "check": check.check,
    "import": import_.import_,
    "warmup": warmup.warmup,
}

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _check_paths(options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        for path in value if isinstance(value, list | tuple) else [value]:
            if isinstance(path, Path):
                path_argument(name.replace("_", "-"), path)


def _message(error: InputError | OSError | MemoryError) -> str:
    if isinstance(error, MemoryError):
        return f"there is not enough memory for this: {error}".rstrip(": ")
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename} cannot be used: {error.strerror}"
    return str(error)


def _without_traceback(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**options: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: warn(f"warning: {message}")
                _check_paths(options)
                command(**options)
        except (InputError, OSError, MemoryError) as error:
            warn(f"error: {_message(error)}")
            raise typer.Exit(2) from None

    return guarded


def _show_version(asked: bool) -> None:
    if asked:
        say(f"coco-fast {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Value bank contingent convertible bonds (CoCos, AT1s).

    Exit 0: finished. Exit 1: nothing valued, a row failed under --strict, or one is doubtful under --fail-on doubtful.
    Exit 2: unusable input or arguments.
    """


def _with_commands(group: typer.Typer, commands: Mapping[str, Callable[..., None]]) -> typer.Typer:
    for name, command in commands.items():
        group.command(name)(_without_traceback(command))
    return group


_with_commands(app, COMMANDS)
app.add_typer(_with_commands(typer.Typer(help=study.HELP, no_args_is_help=True), study.STUDIES), name="study")


def _collect_garbage_seldom() -> None:
    """Walking through the libraries' objects, as they are imported and again at exit, slows every short run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def main() -> None:
    _collect_garbage_seldom()
    # For what Typer prints itself: help, and errors that quote an argument.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="coco-fast")
    except (InputError, OSError) as error:
        abandon(sys.stdout)
        warn(f"error: {error}" if isinstance(error, InputError) else f"error: the output cannot be written: {error}")
        sys.exit(2)
    except Exception as error:
        # Python would exit with 1, which tells a scheduler that results were written.
        if os.environ.get("COCO_FAST_TRACEBACK"):
            warn(traceback.format_exc())
        warn(f"error: a fault in coco-fast: {type(error).__name__}: {error}. COCO_FAST_TRACEBACK=1 shows where")
        sys.exit(2)
