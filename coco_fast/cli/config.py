"""Settings from a TOML file, under the flags."""

import codecs
import difflib
import os
import tomllib
from pathlib import Path
from typing import Any

from coco_fast._paths import path_argument
from coco_fast.errors import InputError

_ALIASES = {"model": "models", "from": "start", "to": "end"}
_PATHS = ("book", "out", "previous", "scenarios", "log")
_TYPES: dict[str, Any] = {"strict": bool, "quiet": bool, "parameters": dict, "scheduler": str, "models": list | str}
_TYPES |= dict.fromkeys((*_PATHS, "dates", "decimal", "encoding", "duplicates", "timezone", "fail_on"), str)
_TYPES["excel"] = bool
_MAX_BYTES = 16 * 1024**2
_MAX_DEPTH = 20


def _is_too_deep(value: Any, room: int = _MAX_DEPTH) -> bool:
    if not isinstance(value, dict | list):
        return False
    parts = value.values() if isinstance(value, dict) else value
    return room == 0 or any(_is_too_deep(part, room - 1) for part in parts)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    too_deep = InputError(f"{source} is nested more than {_MAX_DEPTH} deep")
    try:
        settings = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{source} is not valid TOML: {error}") from None
    if _is_too_deep(settings):
        raise too_deep
    return settings


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            content = stream.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path} is larger than {_MAX_BYTES // 1024**2} MiB, which no file of settings is")
    # Windows PowerShell saves text as UTF-16.
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not valid TOML, which is saved as UTF-8: {error}") from None
    return parse_toml(text, str(path))


def _path_setting(config: Path, key: str, value: str) -> Path:
    name = f"{config}: {key}"
    given = str(path_argument(name, value))
    return path_argument(name, config.parent / os.path.expanduser(given))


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
            raise InputError(f"{path}: {key} cannot be {value!r:.80}")
        options[name] = _path_setting(path, key, value) if name in _PATHS else value
    options |= {name: value for name, value in flags.items() if value is not None and value != []}
    for name, spelling in (("book", "BOOK"), ("out", "--out DIR")):
        if name not in options:
            raise InputError(f"{spelling} is missing; give it on the command line, or as {name} in the --config file")
    return options
