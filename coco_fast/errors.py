"""The errors and warnings that a user's input can cause."""


class InputError(ValueError):
    """An argument, table or file cannot be used. The message names the place and the cause."""


class NoSolutionError(InputError):
    """No value of the unknown reproduces the quote. The message says how near one can get."""


class DataWarning(UserWarning):
    """Input was used or left out although it looks wrong. The message gives the remedy."""
