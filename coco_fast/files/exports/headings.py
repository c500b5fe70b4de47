"""The header of an export, which may take several rows, and the names by which a user picks its columns."""

import dataclasses
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coco_fast.book.cells.column import distinct, is_blank, tidy
from coco_fast.book.cells.dates import is_date
from coco_fast.book.sheet import Sheet
from coco_fast.book.tables import header_key
from coco_fast.errors import InputError
from coco_fast.files.exports import vocabulary
from coco_fast.files.exports.request import Request
from coco_fast.files.headers import Header, HeaderFinder, Row, best_row, pasteable

_NUMBER = re.compile(r"'?[-+−(]? ?[$€£¥]? ?[.,]?\d[\d.,'’ ]*(?:e[-+]?\d+)?[-)]? ?(?:%|bps?|[$€£¥])?", re.IGNORECASE)
_SAMPLE = 30
_MOST_LISTED = 40
_MOST_ROWS_BELOW = 10
_HAS_DATE_HEADER = 10_000
# Title rows about the download, whose "5Y" is no tenor.
_ABOUT_THE_DOWNLOAD = {"period", "periodicity", "range", "daterange", "interval", "frequency", "historyperiod"}


def is_number(cell: object) -> bool:
    text = tidy(cell)
    return bool(_NUMBER.fullmatch(text)) and not is_date(text)


def sample(cells: pd.Series) -> list[object]:
    """The first few distinct values that are not blank."""
    found: list[object] = []
    for cell in distinct(cells)[1]:
        if not is_blank(tidy(cell)):
            found.append(cell)
        if len(found) == _SAMPLE:
            break
    return found


def export_header(request: Request) -> HeaderFinder:
    """Finds the row that names a column of dates; else the row just above the data; else the best known one."""
    table = request.table
    dates = {header_key(request.mapped["date"])} if "date" in request.mapped else set(vocabulary.DATES[:-1])
    known = {header_key(name) for name in (*table.names, *request.chosen, *request.mapped.values())}
    known = known.union(vocabulary.fields(table)) - {""}

    def names_known(cells: Row) -> int:
        keys = set(map(header_key, cells))
        return len(keys & known) + 2 * bool(keys & dates)

    def score(cells: Row) -> int:
        tenors = sum(vocabulary.exact_tenor(cell) is not None for cell in cells)
        days = sum(map(is_date, cells))
        if days:  # a title such as "As of, 2024-01-02", a row of data, or dates across the top
            return 0 if any(map(is_number, cells)) else days
        return _HAS_DATE_HEADER * bool(dates.intersection(map(header_key, cells))) + 2 * (names_known(cells) + tenors)

    def find(rows: Sequence[Row]) -> Header:
        points, position = best_row(rows, score)
        if points < 0:
            return Header(points, position)
        if points < _HAS_DATE_HEADER and "date" not in request.given and (above := _row_above_data(rows)) is not None:
            return Header(2 + names_known(rows[above]), above)
        # Sheets are compared by this score, and a sheet with more tenors or dates is not the better one.
        return Header(names_known(rows[position]) + (points > 0), position)

    return find


def _row_above_data(rows: Sequence[Row]) -> int | None:
    first = next((at for at, cells in enumerate(rows) if any(map(is_date, cells)) and any(map(is_number, cells))), 0)
    for position in reversed(range(first)):
        filled = [cell for cell in rows[position] if not is_blank(text := tidy(cell)) and not text.startswith("#")]
        if filled and not is_date(filled[0]):
            return position
    return None


@dataclass(frozen=True)
class Heading:
    """A column's own header, and all the labels that stand over it, the nearest first.

    ``name`` picks this column and no other.
    """

    place: int
    header: str
    labels: tuple[str, ...]
    name: str = ""


def plain_headings(sheet: Sheet) -> list[Heading]:
    """Of a table with one row of headers."""
    headers = list(map(tidy, sheet.headers))
    return _named([Heading(place, header, (header,) * bool(header)) for place, header in enumerate(headers)])


def without_label_rows(sheet: Sheet) -> tuple[Sheet, list[Row]]:
    """The sheet less the rows of labels that follow its header, such as fields or units, and those rows."""
    below: list[Row] = []
    for position in range(min(len(sheet.rows), _MOST_ROWS_BELOW)):
        cells = ["" if pd.isna(cell) is True else cell for cell in (column.iloc[position] for column in sheet.columns)]
        if any(is_date(cell) or is_number(cell) for cell in cells):
            return (sheet.take(np.arange(position, len(sheet.rows))) if position else sheet), below
        below.append(cells)
    return sheet, []


def stacked_headings(
    sheet: Sheet, above: Sequence[Row], below: Sequence[Row], date_places: Sequence[int], titles: Sequence[str]
) -> list[Heading]:
    """A label also stands over the blanks to its right, as a merged cell does, up to the next column of dates."""
    width, starts = len(sheet.headers), set(date_places)
    levels: list[list[str]] = []
    for cells in (sheet.headers, *below, *reversed(above)):
        texts = [*map(_label_text, cells[:width]), *[""] * (width - len(cells))]
        if levels and header_key(texts[0]) in _ABOUT_THE_DOWNLOAD:
            continue
        level, spread = [], ""
        for place, text in enumerate(texts):
            if text or place in starts:
                may_spread = place in starts or bool(levels or below)
                spread = text if may_spread and header_key(text) not in vocabulary.DATES else ""
            level.append(text or spread)
        levels.append(level)
    headings = []
    for place, header in enumerate(sheet.headers):
        labels = dict.fromkeys(text for text in (*(level[place] for level in levels), *titles) if text)
        headings.append(Heading(place, _label_text(header), tuple(labels)))
    return _named(headings, starts)


def _label_text(cell: object) -> str:
    text = tidy(cell)
    is_filler = is_blank(text, name=True) or re.fullmatch(r"Unnamed: \d+(?:_level_\d+)?", text)
    return "" if is_filler or is_date(cell) else text


def _named(headings: list[Heading], date_places: Iterable[int] = ()) -> list[Heading]:
    """Each gets the shortest name that is its alone: its header, else with the labels that differ, else its number."""
    others = [heading for heading in headings if heading.place not in date_places and heading.labels]
    common = set.intersection(*(set(heading.labels) for heading in others)) if len(others) > 1 else set()
    joined = [" ".join(reversed([text for text in heading.labels if text not in common][:3])) for heading in headings]
    headers, joins = Counter(heading.header for heading in headings), Counter(joined)
    named = []
    for heading, name in zip(headings, joined, strict=True):
        if heading.header and headers[heading.header] == 1:
            name = heading.header
        elif not name or joins[name] > 1:
            name = f"#{heading.place + 1}"
        named.append(dataclasses.replace(heading, name=name))
    return named


def matches(wanted: str, candidates: Sequence[Sequence[str]], *, loosely: bool = False) -> list[int]:
    """The positions of the candidates, each given by its labels, that have the wanted one.

    The strictest comparison that finds any decides, so ``10`` is ``10.0`` and never ``1.0``.
    ``loosely`` lets the wanted words be a part of a label.
    """
    spellings: list[Callable[[str], object]] = [str, str.casefold, vocabulary.bare_number, _key_with_decimals]
    wanted = tidy(wanted)
    for spelling in spellings:
        if (key := spelling(wanted)) not in (None, "") and (
            found := [at for at, labels in enumerate(candidates) if any(spelling(text) == key for text in labels)]
        ):
            return found
    part = " ".join(vocabulary.words(wanted))
    if not loosely or not re.search(r"[^\W\d]", part):
        return []
    whole = re.compile(rf"(?<!\d )\b{re.escape(part)}\b" if part[0].isdigit() else rf"\b{re.escape(part)}\b")

    def has_part(text: str) -> bool:
        spaced = " ".join(vocabulary.words(text))
        return bool(whole.search(spaced)) and not re.search(rf"\badj(?:usted)? {re.escape(part)}", spaced)

    return [at for at, labels in enumerate(candidates) if any(map(has_part, labels))]


def _key_with_decimals(text: str) -> str:
    return header_key(re.sub(r"(?<=\d)[.,](?=\d)|^#(?=\d)", "point", text))


def listing(names: Iterable[str]) -> str:
    unique = list(dict.fromkeys(names))
    more = f" and {len(unique) - _MOST_LISTED:,} more" if len(unique) > _MOST_LISTED else ""
    return pasteable(unique[:_MOST_LISTED]) + more


def column_listing(headings: Iterable[Heading]) -> str:
    return "the columns are " + listing(heading.name for heading in headings if heading.labels)


def places_named(wanted: str, headings: Sequence[Heading], flag: str) -> list[int]:
    """The columns that a flag names, by header, by name or by number, such as ``#3``."""
    for names in (
        lambda heading: (heading.header, heading.name, f"#{heading.place + 1}"),
        lambda heading: heading.labels,
    ):
        if found := matches(wanted, [names(heading) for heading in headings]):
            return [headings[at].place for at in found]
    raise InputError(f"{flag} is {wanted!r}, but {column_listing(headings)}")


def places_keyed(keys: Iterable[str], headings: Sequence[Heading]) -> list[int]:
    """The columns whose header has the first of these keys that any has."""
    own = [header_key(heading.header) for heading in headings]
    key = next((key for key in keys if key in own), None)
    return [heading.place for heading, other in zip(headings, own, strict=True) if other == key]


def only_place(places: Sequence[int], sheet: Sheet, name: str) -> int:
    """The one column of those with the same header, unless they differ."""
    if any(not sheet.columns[place].equals(sheet.columns[places[0]]) for place in places[1:]):
        header, numbers = tidy(sheet.headers[places[0]]), ", ".join(f"'#{place + 1}'" for place in places)
        raise InputError(f"{len(places)} columns are named {header!r}; choose one of {numbers} with --map {name}=")
    return places[0]
