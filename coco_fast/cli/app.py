"""The coco-fast program: its commands and exit codes."""

import functools
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from coco_fast._version import __version__
from coco_fast.cli import check, curves, example, import_, jobs, price
from coco_fast.cli.console import say, warn
from coco_fast.errors import InputError

COMMANDS: dict[str, Callable[..., None]] = {
    "example": example.example,
    "backtest": jobs.backtest,
    "revalue": jobs.revalue,
    "repeat": jobs.repeat,
    "price": price.price,
    "curves": curves.curves,
    "check": check.check,
    "import": import_.import_,
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _without_traceback(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**options: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: warn(f"warning: {message}")
                command(**options)
        except InputError as error:
            warn(f"error: {error}")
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

    Exit 0: finished. Exit 1: nothing valued, or a row failed under --strict. Exit 2: unusable input or arguments.
    """


for _name, _command in COMMANDS.items():
    app.command(_name)(_without_traceback(_command))


def main() -> None:
    app(prog_name="coco-fast")
