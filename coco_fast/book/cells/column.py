"""What the readers of numbers, dates and labels share."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad\x00\x1a"))
# Bloomberg's "#N/A Requesting Data..." and the like say that the value was not fetched, not that there is none.
NOT_FETCHED = r"#n/a (?:requesting|invalid|authorization|limit|daily capacity|connection|timeout|review).*"
_NO_NAME = re.compile(rf"|(?!{NOT_FETCHED})#n/a.*|n/a|nan|null|<na>|[-–—]+", re.IGNORECASE)
_NO_VALUE = re.compile(rf"{_NO_NAME.pattern}|#?n\.? ?a\.?|#nv|#n/[bd]|nd|none|nat|\.{{1,3}}|\\n", re.IGNORECASE)


def tidy(cell: object) -> str:
    """A cell's text with single plain spaces, less invisible marks and a spreadsheet's ``="..."`` wrapper."""
    text = str(cell)
    if text.isalnum() and text.isascii():
        return text
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    text = " ".join(text.split())
    wrapped = text.endswith('"') and re.fullmatch(r'=?"([^"]*)"', text)
    return wrapped[1].strip() if wrapped else text


def unguarded(text: str) -> str:
    """Less the apostrophe that keeps a spreadsheet from running text such as =1+1 as a formula."""
    return re.sub(r"^'+(?=[-=+@])", "", text) if text.startswith("'") else text


def is_blank(text: str, *, name: bool = False) -> bool:
    """Whether tidy text stands for no value. Fewer words do so for a name: NA is a bank's ticker."""
    return bool((_NO_NAME if name else _NO_VALUE).fullmatch(text))


def quoted(cell: object) -> str:
    text = tidy(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def without_unused(cells: pd.Categorical) -> pd.Categorical:
    """As ``remove_unused_categories``, which sorts the whole column to find them."""
    used = np.zeros(len(cells.categories) + 1, dtype=bool)
    used[cells.codes] = True
    if used[:-1].all():
        return cells
    recode = np.append(np.cumsum(used[:-1]) - 1, -1).astype(cells.codes.dtype)
    return pd.Categorical.from_codes(recode[cells.codes], cells.categories[used[:-1]], validate=False)


def distinct(cells: pd.Series) -> tuple[NDArray[np.integer], pd.Index]:
    """Each cell's position among the distinct values (−1 for a missing one), and those values."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        trimmed = without_unused(cells.array)
        return trimmed.codes, trimmed.categories
    try:
        return pd.factorize(cells)
    except (TypeError, NotImplementedError):  # lists and the like, which no column admits
        return pd.factorize(cells.map(str))


@dataclass
class Parsed:
    """A column as its distinct values. The last of ``values`` is the blank, to which the code −1 points.

    ``codes`` is None for a column that came typed, whose ``values`` are one a row.
    ``causes`` says, by position in ``values``, why a cell is unreadable; its value is then the blank.
    """

    codes: NDArray[np.integer] | None
    values: NDArray[Any]
    causes: dict[int, str] = field(default_factory=dict)

    def per_row(self, per_value: NDArray[Any]) -> NDArray[Any]:
        return per_value if self.codes is None else per_value[self.codes]

    def where(self, per_value: NDArray[np.bool_]) -> NDArray[np.intp]:
        """The positions of the rows whose value is marked."""
        marked = per_value.any() if self.codes is None else per_value[:-1].any() or self.codes.min(initial=0) < 0
        return np.flatnonzero(self.per_row(per_value)) if marked else np.empty(0, dtype=np.intp)

    def _has_cause(self) -> NDArray[np.bool_]:
        marks = np.zeros(len(self.values), dtype=bool)
        marks[list(self.causes)] = True
        return marks

    def unreadable(self) -> NDArray[np.intp]:
        return self.where(self._has_cause())

    def blank(self) -> NDArray[np.intp]:
        return self.where(pd.isna(self.values) & ~self._has_cause())

    def cause(self, position: int) -> str:
        return self.causes[int(position if self.codes is None else self.codes[position])]


@dataclass
class Undecided(Parsed):
    """A column in which some cells may have two readings, such as 01/02/2020 or 1.234.

    ``votes`` counts the values that fit only one convention, and ``doubtful`` marks those that fit both.
    """

    cells: Any = ()
    votes: Counter[str] = field(default_factory=Counter)
    doubtful: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def verdict(self) -> str | None:
        """The convention that the column's own cells prove, if any."""
        raise NotImplementedError

    def settle(self, convention: str | None) -> None:
        """Read the column by this convention. None will do if no value is doubtful."""
        raise NotImplementedError

    def fits(self, convention: str) -> bool:
        """Whether a flag that names this convention can be about this column."""
        return True

    def fits_usual(self) -> bool:
        """Whether the cells look as a program writes them, so that no flag is needed where that is usual."""
        return False

    def give_up(self) -> None:
        """Blank the doubtful values without a cause of their own, so that the other checks can go on."""
        self.values[self.doubtful] = None
        self.causes |= dict.fromkeys(np.flatnonzero(self.doubtful).tolist(), "")

    def question(self, value: int) -> str:
        """What is open about a doubtful value, and the flag that settles it."""
        raise NotImplementedError
