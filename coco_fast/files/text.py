"""Delimited text: its encoding, its separator and its records."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from coco_fast.book.cells.column import quoted
from coco_fast.book.problems import Findings
from coco_fast.errors import InputError

SEPARATORS = ",;\t|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_MAX_LINES_IN_A_CELL = 50
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")


@dataclass(frozen=True)
class Text:
    """A file's content as UTF-8, with the encoding and byte-order mark that it was saved with."""

    utf8: bytes
    encoding: str = "utf-8"
    mark: bytes = b""


def decode(data: bytes, encoding: str | None, findings: Findings) -> Text:
    """Decode by the file's mark, else as UTF-8 if it is that, else by ``encoding``, else as Windows-1252."""
    mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
    name, data = _MARKS.get(mark) or _unmarked_utf16(data), data[len(mark) :]
    if name in (None, "utf-8"):
        data = data.rstrip(b"\x00\x1a")
        if data.isascii() or _is_utf8(data):
            return Text(data, "utf-8", mark)
        if name or not encoding:
            return Text(_as_western(data, findings), name or "cp1252", mark)
    name = name or str(encoding)
    try:
        return Text(data.decode(name).rstrip("\x00\x1a").encode(), name, mark)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(f"line {line} is not valid {name}; give the file's code page with --encoding") from None


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 4 or min(even, odd) > len(head) // 10:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_utf8(data: bytes) -> bool:
    decoder, block = codecs.getincrementaldecoder("utf-8")(), 1 << 20
    try:
        for start in range(0, len(data), block):
            decoder.decode(data[start : start + block], final=start + block >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _as_western(data: bytes, findings: Findings) -> bytes:
    """Line by line, so that one row pasted from an old program does not garble the UTF-8 around it."""
    output, warned = io.BytesIO(), False
    for number, line in enumerate(io.BytesIO(data), 1):
        if not (line.isascii() or _is_utf8(line)):
            text = _western_line(line)
            if not warned:
                word = next(word for word in re.split(f'[{SEPARATORS}"\r\n]', text) if not word.isascii())
                message = f"not Unicode, so read as Windows-1252, which gives {quoted(word)}; --encoding settles it"
                findings.add("warning", message, number)
            line, warned = text.encode(), True
        output.write(line)
    return output.getvalue()


def _western_line(line: bytes) -> str:
    text = line.decode("utf-8", errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if sum(not letter.isascii() for letter in text) <= 2 * strays:
        return line.decode("cp1252", errors="replace")
    return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace"), text)


def records(utf8: bytes, separator: str) -> Iterator[tuple[str, list[str]]]:
    """Each record as written, with its line end, and its cells. An unclosed quote spoils only its own line."""
    lines = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", errors="replace", newline="")
    ahead: list[str] = []
    while line := ahead.pop(0) if ahead else lines.readline():
        if '"' not in line:
            yield line, line.rstrip("\r\n").split(separator)
            continue
        cells = _strictly([line], separator)
        if cells is None and line.count('"') % 2:
            ahead += islice(iter(lines.readline, ""), _MAX_LINES_IN_A_CELL - len(ahead))
            for size in range(1, len(ahead) + 1):
                if _may_be_one_cell(line, ahead[:size], separator):
                    cells = _strictly([line, *ahead[:size]], separator)
                if cells is not None:
                    line, ahead = line + "".join(ahead[:size]), ahead[size:]
                    break
        yield line, _leniently(line, separator) if cells is None else cells


def _strictly(lines: list[str], separator: str) -> list[str] | None:
    try:
        (cells,) = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    except (csv.Error, ValueError):
        return None
    return cells


def _may_be_one_cell(first: str, following: list[str], separator: str) -> bool:
    """False if the quote is still open, or if it would swallow lines that look like whole rows."""
    width = first.count(separator)
    looks_like_rows = width > 0 and all(line.count(separator) == width for line in following)
    return '"' in following[-1] and not (looks_like_rows and (width > 1 or len(following) > 1))


def _leniently(line: str, separator: str) -> list[str]:
    line = line.rstrip("\r\n")
    if line.count('"') % 2 == 0 and len(line) < csv.field_size_limit():
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip().strip('"') for cell in line.split(separator)]


def guarded(text: str) -> str:
    """With an apostrophe first, if a spreadsheet would run the text as a formula. Reading a book takes it off."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def record_text(cells: list[str], separator: str, line_end: str) -> str:
    special = re.compile(f'[{separator}"\r\n]|[,;\t] *[-=+@]')
    return (
        separator.join('"' + cell.replace('"', '""') + '"' if special.search(cell) else cell for cell in cells)
        + line_end
    )
