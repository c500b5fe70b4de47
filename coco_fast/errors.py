"""The errors and warnings that a user's input can cause."""

import sys
import warnings


class InputError(ValueError):
    """An argument, table or file cannot be used. The message names the place and the cause."""


class NoSolutionError(InputError):
    """No value of the unknown reproduces the quote. The message says how near one can get."""


class DataWarning(UserWarning):
    """Input was used or left out although it looks wrong. The message gives the remedy."""


def warn(message: str) -> None:
    """Give a `DataWarning` that points at the user's own line, however deep in the package it arises."""
    level = 2
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("coco_fast."):
        level += 1
        frame = frame.f_back
    warnings.warn(message, DataWarning, stacklevel=level)
