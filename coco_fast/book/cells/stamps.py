"""The trading day that a time stamp belongs to.

Many programs stamp a daily bar with local midnight and then write it in UTC, so that Frankfurt's Monday reads as
22:00 on Sunday. Dropping the time would move each price to the day before it was known.
"""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from coco_fast.book.cells.column import tidy

TIME = re.compile(
    r"(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)? ?(?P<half>[ap]m)? ?"
    r"(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
UNIX_TIME = re.compile(r"(1\d{9})(?:000)*(?:\.0)?|(1\d{9})\d{3}(?:\.0)?")
"""Seconds since 1970, or milliseconds, or whole seconds in a finer unit."""

_HOUR, _DAY = 3_600, 86_400
_FRIDAY, _SUNDAY = 1, 3  # in days after Thursday 1 January 1970
_Days = NDArray[np.datetime64]


@dataclass(frozen=True)
class Clock:
    """For each distinct cell, the seconds since midnight, and those by which its zone is ahead of UTC (or NaN)."""

    seconds: NDArray[np.int64]
    offsets: NDArray[np.float64]

    def local_days(self, days: _Days, timezone: str) -> _Days:
        """A stamp at midnight is a date already. One without a zone is in UTC only if that makes it local midnight."""
        timed = np.flatnonzero((self.seconds != 0) & ~np.isnat(days))
        offsets = self.offsets[timed]
        instants = days[timed] + (self.seconds[timed] - np.nan_to_num(offsets)).astype("timedelta64[s]")
        local = pd.DatetimeIndex(instants, tz="UTC").tz_convert(timezone).tz_localize(None).to_numpy()
        local_days = local.astype("datetime64[D]")
        moved = ~np.isnan(offsets) | (local == local_days)
        days = days.copy()
        days[timed[moved]] = local_days[moved]
        return days

    def suspicion(self, days: _Days) -> tuple[Literal["fatal", "warning"], int] | None:
        """Whether the stamps look like the next day's midnight further east, and the first that does."""
        timed = (self.seconds != 0) & ~np.isnat(days)
        is_round = timed & (self.seconds % (_HOUR // 2) == 0)
        in_utc = self.offsets == 0
        may_be_midnight = is_round & (in_utc | np.isnan(self.offsets)) & (self.seconds >= 11 * _HOUR)
        if not may_be_midnight.any() or 2 * is_round.sum() < timed.sum():  # the times of trades are seldom round
            return None
        in_europe = may_be_midnight & np.isin(self.seconds, (22 * _HOUR, 23 * _HOUR))
        if (in_europe & in_utc).any():
            return "fatal", int(np.argmax(in_europe & in_utc))
        # Other hours are also those at which markets close. Then only the week tells: Sunday to Thursday.
        weekdays = days.astype("datetime64[D]").astype(np.int64) % 7
        sundays = may_be_midnight & (weekdays == _SUNDAY)
        fridays = may_be_midnight & (weekdays == _FRIDAY)
        if sundays.sum() > 2 * fridays.sum():
            return "fatal", int(np.argmax(sundays))
        unproven = may_be_midnight & (in_europe | in_utc & (self.seconds % _HOUR == 0))
        if unproven.any() and fridays.sum() <= sundays.sum():
            return "warning", int(np.argmax(unproven))
        return None


def typed_clock(stamps: pd.DatetimeIndex) -> Clock | None:
    """None if no cell has a time of day. Like the column's values, a clock ends with an entry for the blank."""
    written = stamps.tz_localize(None).to_numpy().astype("datetime64[s]")
    seconds = np.where(np.isnat(written), 0, written.astype(np.int64) % _DAY)
    if not seconds.any():
        return None
    offsets = np.full(len(stamps), np.nan)
    if stamps.tz is not None:
        offsets = (written - stamps.tz_convert(None).to_numpy().astype("datetime64[s]")) / np.timedelta64(1, "s")
    return Clock(np.append(seconds, 0), np.append(offsets, np.nan))


def read_clock(cells: Sequence[object]) -> Clock | None:
    seconds, offsets = zip(*map(_time, cells), (0, np.nan), strict=True)
    return Clock(np.array(seconds), np.array(offsets, dtype=float)) if any(seconds) else None


def _time(cell: object) -> tuple[int, float]:
    if isinstance(cell, datetime.datetime):
        offset = cell.utcoffset()
        return cell.hour * _HOUR + cell.minute * 60 + cell.second, np.nan if offset is None else offset.total_seconds()
    text = tidy(cell).lower()
    if unix := UNIX_TIME.fullmatch(text):
        return int(unix[1] or unix[2]) % _DAY, 0
    if day_number := re.fullmatch(r"[2-7]\d{4}[.,](\d+)", text):
        return min(round(float(f"0.{day_number[1]}") * 1_440) * 60, _DAY - 1), np.nan
    time = TIME.search(text) if ":" in text else None
    if time is None:
        return 0, np.nan
    hour = int(time["hour"]) % 12 + 12 * (time["half"] == "pm") if time["half"] else int(time["hour"])
    seconds = hour * _HOUR + int(time["minute"]) * 60 + int(time["second"] or 0)
    if time["sign"]:
        return seconds, int(f"{time['sign']}1") * (int(time["hours"]) * _HOUR + int(time["minutes"] or 0) * 60)
    return seconds, 0 if time["zone"] in ("z", "utc", "gmt") else np.nan
