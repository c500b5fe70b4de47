"""The options that settle what a file leaves open."""

import zoneinfo
from dataclasses import dataclass

from coco_fast._arguments import choice
from coco_fast.book.cells.dates import ORDERS
from coco_fast.book.cells.numbers import MARKS
from coco_fast.book.tables import TABLES
from coco_fast.errors import InputError

_CHOICES = {
    "dates": ORDERS,
    "decimal": tuple(MARKS),
    "duplicates": ("first", "last"),
}
_SYNONYMS = {".": "point", ",": "comma", "dot": "point", "dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}


@dataclass(frozen=True)
class Reading:
    """Each option is one value for all tables, or a list with exceptions: ``day-first,cds=month-first``."""

    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    duplicates: str | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        for option, text in self.given().items():
            _by_table(option, text)

    def given(self) -> dict[str, str]:
        return {option: text for option, text in vars(self).items() if text is not None}

    def for_table(self, table: str) -> "Reading":
        """The options with a single value each."""
        values = {option: _by_table(option, text) for option, text in self.given().items()}
        return Reading(**{option: value.get(table, value.get("")) for option, value in values.items()})


def _by_table(option: str, text: str) -> dict[str, str]:
    if not isinstance(text, str):
        raise InputError(f"{option} must be text, not {text!r}")
    values = {}
    for part in [text] if text == "," else text.split(","):
        table, _, value = (word.strip() for word in part.lower().rpartition("="))
        if table:
            choice(f"the table named in {option}", table, TABLES)
        if option == "encoding":
            try:
                "a".encode(value)
            except (LookupError, ValueError):
                raise InputError(f"encoding must be a name such as cp1252 or utf-16, not {value!r}") from None
        elif option == "timezone":
            value = _zone(part.rpartition("=")[2].strip())
        else:
            value = choice(option, _SYNONYMS.get(value, value), _CHOICES[option])
        values[table] = value
    return values


def _zone(name: str) -> str:
    """The zone's name in its own letter case."""
    try:
        return zoneinfo.ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
    if name.lower() not in known:
        raise InputError(f"timezone must be a name such as Europe/Berlin, Asia/Tokyo or UTC, not {name!r}")
    return known[name.lower()]
