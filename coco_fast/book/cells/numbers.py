"""Numbers with decimal points or commas, thousands marks, signs and units."""

import decimal
import math
import re
from collections import Counter
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from coco_fast._text import TEXT
from coco_fast.book.cells.column import Undecided, distinct, is_blank, quoted, tidy
from coco_fast.book.tables import Column

MARKS = {"point": ".", "comma": ","}
_NONE, _POINT, _COMMA = range(3)
_MARK_CODES = {"point": _POINT, "comma": _COMMA}

TWO_READINGS = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_PLAIN = r"-?[0-9]{1,30}(?:[.,][0-9]+)?"
_DRESSED = re.compile(
    r"(?P<sign>[-+]?) ?(?:[$€£¥] ?)?(?P<late_sign>-?)(?P<digits>[0-9.,][0-9.,' ]*?)(?P<power>e[-+]?[0-9]{1,3})?"
    r"(?P<last_sign>-?) ?(?P<unit>%|bps?|[$€£¥]|)"
)
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "’": "'"} | {chr(code + 0xFEE0): chr(code) for code in range(33, 127)})
_SHAPES = {
    code: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:([{group}' ])[0-9]{{3}})(?:\1[0-9]{{3}})*"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:[{mark}][0-9]*)?"
    )
    for code, mark, group in ((_POINT, ".", ","), (_COMMA, ",", "."))
}
# The power of ten that takes a unit written in a cell to the column's unit.
_POWERS = {
    ("%", "percent"): 0,
    ("%", "bp"): 2,
    ("%", "fraction"): -2,
    ("bp", "bp"): 0,
    ("bp", "percent"): -2,
}


@dataclass(frozen=True)
class Percentage:
    """A spreadsheet's cell that holds 0.06375 and shows 6.375%."""

    fraction: float

    def __str__(self) -> str:
        return f"{self.fraction * 100:.15g}%"


@dataclass
class Numbers(Undecided):
    """``values`` take a doubtful mark for a decimal one until `settle` is called."""

    marks: NDArray[np.int8] = field(default_factory=lambda: np.zeros(0, dtype=np.int8))

    def verdict(self) -> str | None:
        if not self.votes:
            return None
        (mark, votes), *rest = self.votes.most_common()
        if rest and rest[0][1] == votes:
            return None
        # One stray 12.5 among many like 12,345 does not make thousands of them all.
        against = self.doubtful & (self.marks != _MARK_CODES[mark])
        return mark if against.sum() <= 2 * votes else None

    def fits_usual(self) -> bool:
        return not (self.marks == _COMMA).any()

    def settle(self, convention: str | None) -> None:
        if convention is None or not self.doubtful.any():
            return
        grouped = np.flatnonzero(self.doubtful & (self.marks != _MARK_CODES[convention]))
        if len(self.votes) < 2:
            self.values[grouped] = [float(f"{value * 1000:.12g}") for value in self.values[grouped]]
            return
        for value in grouped.tolist():
            self.causes[value] = f"{quoted(self.cells[value])} has two readings, as the column mixes points and commas"
        self.values[grouped] = np.nan

    def question(self, value: int) -> str:
        number = self.values[value]
        return (
            f"{quoted(self.cells[value])} may be {number:.6g} or {number * 1000:.6g}; "
            "give the decimal mark with --decimal point or --decimal comma"
        )


def read_numbers(cells: pd.Series, column: Column) -> Numbers:
    """Read a column of numbers, leaving open what a mark before exactly three digits means."""
    if cells.dtype.kind in "fiu":
        if cells.dtype.kind == "f" and cells.dtype.itemsize < 8:
            cells = cells.astype(TEXT)  # so that a single-precision 6.35 stays 6.35
        values = cells.astype(np.float64).to_numpy()
        infinite = np.isinf(values)
        causes = dict.fromkeys(np.flatnonzero(infinite).tolist(), "'inf' is not a number")
        return Numbers(None, np.where(infinite, np.nan, values) if causes else values, causes)

    codes, texts = distinct(cells)
    size = len(texts) + 1
    parsed = Numbers(codes, np.full(size, np.nan), cells=texts)
    parsed.marks, parsed.doubtful = np.zeros(size, dtype=np.int8), np.zeros(size, dtype=bool)
    rest = np.arange(len(texts))
    if isinstance(texts.dtype, pd.StringDtype):
        is_plain = np.asarray(texts.str.fullmatch(_PLAIN))
        plain, at, rest = texts[is_plain], rest[is_plain], rest[~is_plain]
        parsed.values[at] = plain.str.replace(",", ".").astype("float64[pyarrow]").to_numpy(np.float64)
        for name, mark in MARKS.items():
            parsed.marks[at[plain.str.contains(mark, regex=False)]] = _MARK_CODES[name]
        parsed.doubtful[at] = plain.str.fullmatch(TWO_READINGS)
    for value, cell in zip(rest.tolist(), texts[rest].tolist(), strict=True):
        try:
            parsed.values[value], parsed.marks[value], parsed.doubtful[value] = _number(cell, column)
        except ValueError:
            parsed.causes[value] = f"{quoted(cell)} is not a number"
    if column.unit in ("percent", "fraction"):  # these never run into thousands
        parsed.doubtful[:] = False
    certain = parsed.marks[~parsed.doubtful]
    parsed.votes = +Counter({name: int((certain == code).sum()) for name, code in _MARK_CODES.items()})
    return parsed


def number_text(value: float, mark: str = "point") -> str:
    """The shortest text that has only one reading."""
    text = repr(float(value)).removesuffix(".0")
    return (text + "0" * bool(re.fullmatch(TWO_READINGS, text))).replace(".", MARKS[mark])


def _number(cell: object, column: Column) -> tuple[float, int, bool]:
    """The value, the decimal mark that it implies, and whether that mark might group thousands instead."""
    if isinstance(cell, Percentage):
        return _number(str(cell), column)[0], _NONE, False
    if isinstance(cell, Real | decimal.Decimal) and not isinstance(cell, bool):
        if math.isinf(cell):
            raise ValueError
        return float(cell), _NONE, False
    text = tidy(cell).translate(_LOOKALIKES).lower().removeprefix("'")
    if is_blank(text):
        return math.nan, _NONE, False
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _DRESSED.fullmatch(text)
    if not match or len(sign := match["sign"] + match["late_sign"] + match["last_sign"]) > 1:
        raise ValueError
    power, unit = int(match["power"][1:]) if match["power"] else 0, match["unit"].removesuffix("s")
    if unit in ("%", "bp"):
        if (unit, column.unit) not in _POWERS:
            raise ValueError
        power += _POWERS[unit, column.unit]
    digits = match["digits"].strip()
    fits = [code for code, shape in _SHAPES.items() if shape.fullmatch(digits)]
    if not fits:
        raise ValueError
    mark = fits[0] if len(fits) == 1 else _POINT if "." in digits else _COMMA if "," in digits else _NONE
    bare = re.sub(r"[^0-9,]", "", digits).replace(",", ".") if mark == _COMMA else re.sub(r"[^0-9.]", "", digits)
    value = float(f"{sign}{bare}e{power}")
    if math.isinf(value):
        raise ValueError
    return value, mark, len(fits) == 2 and mark != _NONE and unit != "%" and not match["power"]
