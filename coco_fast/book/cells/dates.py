"""Dates in the usual spellings, with the order of day and month decided for a whole column."""

import contextlib
import datetime
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from coco_fast.book.cells.column import Undecided, distinct, is_blank, quoted, tidy
from coco_fast.book.cells.stamps import TIME, UNIX_TIME, Clock, read_clock, typed_clock
from coco_fast.book.tables import Column

ORDERS = ("day-first", "month-first", "year-first")
_FIRST, _LAST = np.datetime64("1900-01-02", "s"), np.datetime64("2299-12-31", "s")
_NEVER = np.datetime64("9999-01-01", "s")
_NO_DATE = np.datetime64("NaT", "s")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_ANY_DATE = Column("date", "date")

# English, German, French, Spanish, Italian and Dutch. A month may be cut to any start that only it has.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari",
    "february februar février fevrier febrero febbraio februari",
    "march märz maerz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre decembre diciembre dicembre",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d{1,4}) ?[-/. 年] ?(\d\d?) ?[-/. 月] ?(\d{1,4})[.日]?")
_GAP, _DAY, _MONTH = r"[-/., ]*", r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?", r"(?P<month>[^\W\d_]{3,})"
_NAMED = (
    re.compile(rf"{_DAY}{_GAP}{_MONTH}{_GAP}(?P<year>\d\d|\d{{4}})"),
    re.compile(rf"{_MONTH}{_GAP}{_DAY}[-/., ]+(?P<year>\d\d|\d{{4}})"),
    re.compile(rf"(?P<year>\d{{4}}){_GAP}{_MONTH}{_GAP}{_DAY}"),
)

_Readings = tuple[datetime.date | None, datetime.date | None, datetime.date | None]


@dataclass
class Dates(Undecided):
    """``readings`` has a row for each of `ORDERS`. ``clock`` holds the times of day, if any cell has one."""

    readings: NDArray[np.datetime64] = field(default_factory=lambda: np.zeros((3, 0), dtype="datetime64[s]"))
    may_be_year_first: bool = False
    clock: Clock | None = None

    def verdict(self) -> str | None:
        if not self.votes or self.may_be_year_first:
            return None
        (order, votes), *rest = self.votes.most_common()
        return order if not rest or rest[0][1] * 10 <= votes else None

    def fits(self, convention: str) -> bool:
        if convention != "year-first":
            return True
        day_first, _, year_first = self.readings
        is_open = ~np.isnat(year_first) & (year_first != day_first)
        return bool(is_open.any() and 10 * (~np.isnat(year_first)).sum() >= 9 * (~np.isnat(day_first)).sum())

    def give_up(self) -> None:
        self.values = np.where(np.isnat(self.readings[0]), self.readings[1], self.readings[0])
        self.doubtful = self.doubtful | ~np.isnat(self.readings).all(axis=0) & (self.readings[0] != self.readings[1])
        super().give_up()

    def settle(self, convention: str | None) -> None:
        if not self.readings.size:
            return
        convention = convention or ORDERS[0]
        self.values = self.readings[ORDERS.index(convention)]
        for value in np.flatnonzero(np.isnat(self.values) & ~np.isnat(self.readings).all(axis=0)).tolist():
            self.causes[value] = f"{quoted(self.cells[value])} is not a date in a column that is {convention}"

    def question(self, value: int) -> str:
        days = self.readings[:, value].astype("datetime64[D]")
        options = [
            f"{day} (--dates {order})"
            for order, day in zip(ORDERS, days, strict=True)
            if not np.isnat(day) and (order != "year-first" or self.may_be_year_first)
        ]
        if len(options) < 2:
            return (
                f"{quoted(self.cells[value])} has day and month in another order than other rows; mend the file, "
                "or give --dates day-first or --dates month-first to leave out the rows that do not fit"
            )
        return f"{quoted(self.cells[value])} may be {' or '.join(options)}; give one of these flags"


def read_dates(cells: pd.Series, column: Column) -> Dates:
    """Read a column of dates, leaving open the order of day and month, and what a time of day means."""
    codes, texts = distinct(cells)
    days = _without_doubt(texts)
    if days is not None:
        parsed = Dates(codes, np.append(days.astype("datetime64[D]"), _NO_DATE), cells=texts)
        parsed.clock = typed_clock(texts) if isinstance(texts, pd.DatetimeIndex) else None
        _bound(parsed, parsed.values, column)
        return parsed

    parsed = Dates(codes, np.full(len(texts) + 1, _NO_DATE), cells=texts, clock=read_clock(texts.tolist()))
    readings: list[_Readings] = [(None, None, None)] * (len(texts) + 1)
    for value, cell in enumerate(texts.tolist()):
        try:
            readings[value] = _date(cell, column)
        except (ValueError, OverflowError):
            parsed.causes[value] = f"{quoted(cell)} is not a date"
    parsed.readings = np.array(readings, dtype="datetime64[D]").astype("datetime64[s]").T.copy()
    for days in parsed.readings:
        _bound(parsed, days, column)
    day_first, month_first, year_first = parsed.readings
    fits_day, fits_month = ~np.isnat(day_first), ~np.isnat(month_first)
    only = {"day-first": fits_day & ~fits_month, "month-first": fits_month & ~fits_day}
    parsed.votes = +Counter({order: int(marks.sum()) for order, marks in only.items()})
    parsed.doubtful = fits_day & fits_month & (day_first != month_first)
    _drop_half_converted(parsed)
    parsed.may_be_year_first = _is_denser(year_first, month_first if fits_month.sum() > fits_day.sum() else day_first)
    if parsed.may_be_year_first:
        parsed.doubtful = ~np.isnat(year_first) & (year_first != day_first)
    elif len(parsed.votes) == 2 and parsed.verdict() is None:
        parsed.doubtful = only[parsed.votes.most_common()[1][0]]
    return parsed


def is_date(cell: object) -> bool:
    """Whether a cell is a date in some order, and not also a plausible number, as a spreadsheet's 45000 is."""
    if isinstance(cell, datetime.date):
        return cell is not pd.NaT
    text = tidy(cell)
    if not 5 < len(text) < 50 or re.fullmatch(r"(?!(?:19|20)\d{6}(?:\.0)?$)\d*[.,]?\d*", text):
        return False
    try:
        return any(_date(text, _ANY_DATE))
    except (ValueError, OverflowError):
        return False


def _without_doubt(values: pd.Index) -> NDArray[np.datetime64] | None:
    """The dates, if all are typed or all are valid ISO text."""
    if isinstance(values, pd.DatetimeIndex):
        return values.tz_localize(None).to_numpy()
    if isinstance(values.dtype, pd.StringDtype):
        with contextlib.suppress(pa.ArrowInvalid):
            return np.asarray(pa.array(values.array).cast(pa.date32()))
    return None


def _bound(parsed: Dates, days: NDArray[np.datetime64], column: Column) -> None:
    if column.ahead:  # databases write 9999-12-31 for never
        days[days >= _NEVER] = _NO_DATE
    for value in np.flatnonzero((days < _FIRST) | (days > _LAST)).tolist():
        parsed.causes[value] = f"{quoted(parsed.cells[value])} is not a date between 1900 and 2299"
        days[value] = _NO_DATE


def _is_denser(year_first: NDArray[np.datetime64], year_last: NDArray[np.datetime64]) -> bool:
    """Whether 20-03-02, 20-03-03, ... make a much shorter history with the year first."""
    first, last = (days[~np.isnat(days)].astype(np.int64) for days in (year_first, year_last))
    return len(first) >= max(len(last), 2) and (len(last) < 2 or bool(4 * np.ptp(first) < np.ptp(last)))


def _drop_half_converted(parsed: Dates) -> None:
    """A spreadsheet set to the other order swaps day and month where it can, and leaves the rest as text."""
    typed = {value: cell for value, cell in enumerate(parsed.cells.tolist()) if isinstance(cell, datetime.date)}
    swappable = [value for value, cell in typed.items() if cell.day <= 12 and cell.day != cell.month]
    if parsed.votes.total() < 3 or len(swappable) < 3 or parsed.doubtful.any():
        return
    if all(cell.day <= 12 for cell in typed.values()):
        parsed.readings[:, swappable] = _NO_DATE
        for value in swappable:
            parsed.causes[value] = (
                f"{quoted(typed[value])} probably had day and month swapped by a spreadsheet, "
                "which left every date after the 12th as text"
            )


def _date(cell: object, column: Column) -> _Readings:
    """The date in each of `ORDERS`, None where it is none. All are None for a blank."""
    if isinstance(cell, datetime.date):
        return (datetime.date(cell.year, cell.month, cell.day),) * 3
    text = tidy(cell).lower().removeprefix("'")
    if is_blank(text) or (column.name == "maturity_date" and text in ("perp", "perp.", "perpetual", "undated")):
        return None, None, None
    text = TIME.sub("", _WEEKDAY.sub("", text.replace("–", "-")))
    if match := _NUMERIC.fullmatch(text):
        first, second, third = match.groups()
        if len(first) == 4:
            return (datetime.date(int(first), int(second), int(third)),) * 3
        day_first, month_first = _valid(third, second, first, column), _valid(third, first, second, column)
        year_first = _valid(first, second, third, column) if len(third) <= 2 else None
        if not (day_first or month_first or year_first):
            raise ValueError
        return day_first, month_first, year_first
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0)?", text):
        return (datetime.date(*map(int, match.groups())),) * 3
    if match := re.fullmatch(r"([2-7]\d{4})(?:[.,]\d+)?", text):  # a spreadsheet's day number, 1954 to 2119
        return (_SPREADSHEET_EPOCH + datetime.timedelta(int(match[1])),) * 3
    if match := UNIX_TIME.fullmatch(text):
        return (datetime.datetime.fromtimestamp(int(match[1] or match[2]), datetime.UTC).date(),) * 3
    for pattern in _NAMED:
        if (match := pattern.fullmatch(text)) and (day := _valid(match["year"], _month(match), match["day"], column)):
            return (day,) * 3
    raise ValueError


def _month(match: re.Match[str]) -> int:
    months = [month for month, names in enumerate(_MONTH_NAMES, 1) if f" {match['month']}" in f" {names}"]
    return months[0] if len(months) == 1 else 0


def _valid(year: str, month: str | int, day: str, column: Column) -> datetime.date | None:
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if column.ahead or int(year) < 60 else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
