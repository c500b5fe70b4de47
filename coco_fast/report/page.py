"""The pieces of a page. They hold plain text, which only `markup` turns into HTML."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from coco_fast.contracts.dates import ONE_DAY
from coco_fast.report.charts import Chart
from coco_fast.report.svg import svg_figure
from coco_fast.report.ticks import signed

Record = Mapping[Any, Any]
_LONGEST_TEXT = 400
_OPEN_LINKS = 3


class Links(NamedTuple):
    """Bonds, each linked to its charts. The first few show, and up to ``most`` can be unfolded."""

    isins: Sequence[str]
    most: int = 300

    @property
    def shown(self) -> Sequence[str]:
        return self.isins[:_OPEN_LINKS]

    @property
    def folded(self) -> Sequence[str]:
        return self.isins[_OPEN_LINKS:]


class Column(NamedTuple):
    """``style`` is a number's format, or ``name``, ``text`` (which wraps), ``date`` or ``bonds``."""

    key: str
    heading: str
    style: str = "name"
    hint: str = ""

    @property
    def kind(self) -> str:
        return self.style if self.style in ("name", "text", "date", "bonds") else "number"


BOND = Column("isin", "Bond", "bonds")
NOTES = Column("notes", "Notes", "text")


def date_text(value: Any) -> str:
    """From a date, or a number of days since 1970."""
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return str(datetime.date(1970, 1, 1) + datetime.timedelta(value))
    return str(value)[:10]


def _cell(value: Any, style: str) -> Any:
    if style == "bonds":
        return value if isinstance(value, Links) else Links([value] if value else [])
    if style == "date":
        return date_text(value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, str):
        return value if len(value) <= _LONGEST_TEXT else value[:_LONGEST_TEXT] + "…"
    return signed(format(value, style))


def more_in(place: str, count: int) -> str:
    return f"{count:,} more {'is' if count == 1 else 'are'} in {place}." if count > 0 else ""


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    left_out: str = ""

    @property
    def kinds(self) -> list[str]:
        return [column.kind for column in self.columns]

    @classmethod
    def of(cls, records: Sequence[Record], columns: Iterable[Column], most: int = 0, rest_in: str = "") -> "Table":
        """The first ``most`` records, without the columns that are blank in all of them."""
        shown = records[: most or None]
        cells = {column: [_cell(record.get(column.key), column.style) for record in shown] for column in columns}
        cells = {column: values for column, values in cells.items() if any(values)}
        return cls(list(cells), list(zip(*cells.values(), strict=True)), more_in(rest_in, len(records) - len(shown)))


@dataclass(frozen=True)
class Text:
    """``tone`` is ``answer``, ``plain``, ``note``, ``doubt``, ``command`` or ``heading``."""

    text: str
    tone: str = "note"


@dataclass(frozen=True)
class Group:
    """Blocks in a ``row``, in a ``column``, in a ``fold`` under the title, or for the ``model`` named by the title."""

    kind: str
    blocks: Sequence["Block"]
    title: str = ""


Block = Text | Table | Group | Markup | None


@dataclass(frozen=True)
class Panel:
    """What is shown of the chosen bond."""

    isin: str
    name: str
    terms: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Section:
    """With ``panels``, the last block is the list of bonds from which one is chosen."""

    title: str
    blocks: Sequence[Block]
    panels: Sequence[Panel] = field(default=())

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")


def figure(chart: Chart | None, width: int, height: int = 0) -> Markup | None:
    return None if chart is None else svg_figure(chart, width, height)


def records(table: pd.DataFrame | None) -> list[dict[str, Any]]:
    """As ``to_dict("records")``, several times faster. Dates become days since 1970."""
    if table is None:
        return []
    columns = [
        ((x.to_numpy() - np.datetime64(0, "D")) / ONE_DAY if x.dtype.kind == "M" else x).tolist()
        for _, x in table.items()
    ]
    names = list(map(str, table.columns))
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def grouped(rows: Iterable[Record], key: str) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups
