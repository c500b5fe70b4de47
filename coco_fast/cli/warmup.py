"""The warmup command."""

import time
from typing import Annotated

from typer import Option

from coco_fast.cli.console import progress_bar, say
from coco_fast.engine.registry import built_in_names, checked_name
from coco_fast.errors import InputError


def warmup(
    models: Annotated[
        list[str] | None,
        Option("--model", help="Compile only what a book's commands need for this model. Repeat it for several."),
    ] = None,
) -> None:
    """Compile the kernels now, so that no later run has to."""
    from coco_fast.jobs.warmup import book_steps, library_steps
    from coco_fast.kernels.compiler.jit import INTERPRETED, cache_folder

    if INTERPRETED:
        say("NUMBA_DISABLE_JIT is set, so there is nothing to compile.")
        return
    started, folder = time.monotonic(), cache_folder()
    if folder is None:
        raise InputError("there is nowhere to keep compiled kernels; set NUMBA_CACHE_DIR to a writable folder")
    steps = book_steps([checked_name("--model", name, "pricer") for name in models or built_in_names("pricer")])
    steps |= {} if models else library_steps()
    with progress_bar("compiling") as progress:
        for done, step in enumerate(steps.values()):
            progress(done, len(steps))
            step()
    say(f"Kernels for this kind of processor are ready in {folder} ({time.monotonic() - started:.0f} s).")
