"""The check on an argument that names a file or a folder."""

import errno
import os
from pathlib import Path
from typing import Any

from coco_fast.errors import InputError


def path_argument(name: str, value: Any) -> Path:
    """Return a path that the system could have, whether or not anything is there yet."""
    try:
        path = Path(value)
    except TypeError:
        raise InputError(f"{name} must be a path, not {value!r:.60}") from None
    try:
        os.stat(path)
    except ValueError:
        raise InputError(f"{name} has a character that no path can hold: {str(path)!r:.200}") from None
    except OSError as error:
        if error.errno in (errno.ENAMETOOLONG, errno.ELOOP):
            raise InputError(f"{name} cannot be used: {error.strerror}: {path!s:.200}") from None
    return path
