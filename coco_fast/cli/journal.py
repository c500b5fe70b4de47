"""What a run says: to the terminal unless it is quiet, and with times to a log file.

Neither a full log nor a full standard output may take the results with it, so each costs only a warning.
"""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from coco_fast.cli.console import OutputError, say, warn
from coco_fast.errors import InputError


@dataclass
class Journal:
    quiet: bool = False
    log: Path | None = None
    _log_has_failed: bool = False

    def __post_init__(self) -> None:
        try:
            if self.log:
                self.log.open("a").close()
        except OSError as error:
            raise InputError(f"the log {self.log} cannot be written: {error.strerror}") from None

    def record(self, level: str, text: str) -> None:
        if not self.log:
            return
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        try:
            with self.log.open("a", encoding="utf-8", errors="backslashreplace") as stream:
                stream.writelines(f"{now} {level} {line}\n" for line in text.splitlines() if line)
        except OSError as error:
            if not self._log_has_failed:
                warn(f"warning: the log {self.log} cannot be written, so lines are missing from it: {error.strerror}")
            self._log_has_failed = True

    def info(self, text: str) -> None:
        self.record("INFO", text)
        if self.quiet:
            return
        try:
            say(text)
        except OutputError as error:
            self.quiet = True
            self.warning(f"{error}. The results do not depend on it")

    def warning(self, text: str) -> None:
        self.record("WARNING", text)
        warn(f"warning: {text}")
