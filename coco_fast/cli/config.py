"""Settings from a TOML file, under the flags."""

import difflib
import tomllib
from pathlib import Path
from typing import Any

from coco_fast.errors import InputError

_ALIASES = {"model": "models", "from": "start", "to": "end"}
_PATHS = ("book", "out", "previous", "scenarios", "log")
_TYPES: dict[str, Any] = {"strict": bool, "quiet": bool, "parameters": dict, "scheduler": str, "models": list | str}
_TYPES |= dict.fromkeys((*_PATHS, "dates", "decimal", "encoding", "duplicates"), str)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def given_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The options that were set, by flag or in the file ``flags["config"]``, whose paths start from its own folder."""
    flags = dict(flags)
    path, options = flags.pop("config"), {}
    known = [*flags, "parameters"]
    for key, value in read_toml(path).items() if path else ():
        name = _ALIASES.get(key, key.replace("-", "_"))
        if name not in known:
            near = difflib.get_close_matches(name, known, 1)
            raise InputError(
                f"{path}: this command has no setting {key}" + (f"; did you mean {near[0]}?" if near else "")
            )
        if not isinstance(value, _TYPES.get(name, object)):
            raise InputError(f"{path}: {key} cannot be {value!r}")
        options[name] = path.parent / Path(str(value)).expanduser() if name in _PATHS else value
    options |= {name: value for name, value in flags.items() if value is not None and value != []}
    for name, spelling in (("book", "BOOK"), ("out", "--out DIR")):
        if name not in options:
            raise InputError(f"{spelling} is missing; give it on the command line, or as {name} in the --config file")
    return options
