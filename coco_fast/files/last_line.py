"""Whether a text file ends in the middle of a value.

Many whole files lack a final line break, so that alone proves nothing: the last cell must also look shorter than
those above it.
"""

import re
import statistics
from dataclasses import dataclass

from coco_fast.book.cells.column import quoted
from coco_fast.files.text import records

CUT_SHORT = "the file may be cut short"
_TAIL_BYTES = 1 << 15
_NUMBER = re.compile(r"[-+]?(\d[\d,.' ]*?)(?:[.,](\d+))?(?: ?(?:%|bps?))?")
_ENOUGH_DIGITS = 7


@dataclass(frozen=True)
class Cut:
    """The last cell of a file. ``is_plain`` says that no whole line ends so; else the cell only looks short."""

    place: int
    text: str
    is_plain: bool

    def __str__(self) -> str:
        end = quoted(self.text) if self.text else "an empty cell"
        return f"{CUT_SHORT}: it ends with {end} and no line break; if it is whole, add one"


def find_cut(utf8: bytes, offset: int, separator: str, width: int) -> Cut | None:
    """``offset`` is where the rows of data begin, and ``width`` the number of headers."""
    if offset >= len(utf8) or utf8.endswith((b"\n", b"\r")):
        return None
    start = max(offset, len(utf8) - _TAIL_BYTES)
    *earlier, (line, cells) = records(utf8[start:], separator)
    if len(cells) < 2 or not "".join(cells).strip():  # a footnote, or so little that the row is refused anyway
        return None
    rows = [other for _, other in earlier[start > offset :] if len(other) > 1]
    place, text = len(cells) - 1, cells[-1].strip()
    if line.count('"') % 2 or len(cells) < min(map(len, rows), default=width) or re.fullmatch(r"-?\d+[.,eE]-?", text):
        return Cut(place, text, is_plain=True)
    above = [row[place].strip() for row in rows if len(row) > place]
    if not line.endswith('"') and _looks_short(text, above):
        return Cut(place, text, is_plain=False)
    return None


def _looks_short(text: str, above: list[str]) -> bool:
    filled = [cell for cell in above if cell]
    if above[-1:] == [text]:
        return False
    if not text:
        return 2 * len(filled) > len(above)
    if text in filled and not _NUMBER.fullmatch(text):
        return False
    if re.fullmatch(r"\d+([-/.])\w+\1\d*", text):  # a date: the 13th becomes the 1st, and 2020 becomes 20
        return len(text) < min(map(len, filled), default=0)
    number = _NUMBER.fullmatch(text)
    if number is None:
        return any(cell.startswith(text) for cell in filled)
    others = [match for cell in filled if (match := _NUMBER.fullmatch(cell))]
    if not others:
        return False
    decimals = len(number[2] or "")
    if not decimals:  # each digit lost is a factor of ten
        return any(other[2] or len(other[1]) > len(number[1]) for other in others)
    if sum(map(str.isdigit, text.lstrip("-+0.,"))) >= _ENOUGH_DIGITS:
        return False
    return decimals < statistics.median_high(len(other[2] or "") for other in others)
