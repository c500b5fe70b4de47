"""What a run says: to the terminal unless it is quiet, and with times to a log file."""

import contextlib
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from coco_fast.cli.console import say, warn
from coco_fast.errors import InputError


@dataclass(frozen=True)
class Journal:
    quiet: bool = False
    log: Path | None = None

    def __post_init__(self) -> None:
        try:
            if self.log:
                self.log.open("a").close()
        except OSError as error:
            raise InputError(f"the log {self.log} cannot be written: {error.strerror}") from None

    def record(self, level: str, text: str) -> None:
        if self.log:
            now = datetime.now().astimezone().isoformat(timespec="seconds")
            # A log that fills up must not take the results with it.
            with contextlib.suppress(OSError), self.log.open("a", encoding="utf-8") as stream:
                stream.writelines(f"{now} {level} {line}\n" for line in text.splitlines() if line)

    def info(self, text: str) -> None:
        self.record("INFO", text)
        if not self.quiet:
            say(text)

    def warning(self, text: str) -> None:
        self.record("WARNING", text)
        warn(f"warning: {text}")
