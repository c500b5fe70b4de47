"""Compressed files: gzip, bzip2, xz, Zstandard, and a zip archive of one file."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from coco_fast._limits import MAX_FILE_BYTES, within_limit
from coco_fast.errors import InputError

SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip")
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "zip": rb"PK\x03\x04",
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# Tables shrink to between a third and a fortieth. What swells far more is no table, and would only fill the memory.
_ANY_FILE_MAY_UNPACK_TO = 16 * 1024**2
_MOST_SWELLING = 200
_LINES_IN_ANY_FILE = 500_000
_MOST_LINES_PER_BYTE = 10
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Packing:
    """How a file was compressed, and the name of the one file in an archive."""

    kind: str
    member: str = ""

    def pack(self, content: bytes) -> bytes:
        if self.kind == "zip":
            output = io.BytesIO()
            with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(self.member, content)
            return output.getvalue()
        if self.kind == "zstd":
            return pa.compress(content, "zstd", asbytes=True)
        if self.kind == "gzip":
            return gzip.compress(content, compresslevel=6, mtime=0)
        return bz2.compress(content) if self.kind == "bzip2" else lzma.compress(content)


def is_packed(data: bytes) -> bool:
    return _kind(data) is not None


def check_unpacked_size(unpacked: int, packed: int) -> None:
    within_limit(f"the size in bytes to which these {packed:,} unpack", unpacked, _most_unpacked(packed))


def unpack(data: bytes) -> tuple[bytes, Packing | None]:
    """The content and how it was packed, or the same bytes and None."""
    kind = _kind(data)
    if kind is None:
        return data, None
    content, limit = io.BytesIO(), _most_unpacked(len(data))
    try:
        stream, member = _opened(data, kind)
        with stream:
            while content.tell() <= limit and (block := stream.read(1 << 20)):
                content.write(block)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the {kind} file is cut short, damaged or protected by a password ({error})") from None
    if content.tell() > limit:
        raise InputError(
            f"its {len(data):,} bytes unpack to more than the limit of {limit:,}; unpack it if it is sound"
        )
    unpacked = content.getvalue()
    lines, most = max(map(unpacked.count, (b"\n", b"\r"))), max(_LINES_IN_ANY_FILE, _MOST_LINES_PER_BYTE * len(data))
    within_limit(f"the number of lines to which these {len(data):,} bytes unpack", lines, most)
    return unpacked, Packing(kind, member)


def _most_unpacked(packed: int) -> int:
    return min(MAX_FILE_BYTES, max(_ANY_FILE_MAY_UNPACK_TO, _MOST_SWELLING * packed))


def _kind(data: bytes) -> str | None:
    kind = next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, data)), None)
    if kind != "zip":
        return kind
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return None if _WORKBOOK_PARTS.intersection(archive.namelist()) else kind
    except _DAMAGE:
        return kind


def _opened(data: bytes, kind: str) -> tuple[Any, str]:
    if kind == "zstd":
        return pa.CompressedInputStream(pa.BufferReader(data), "zstd"), ""
    if kind != "zip":
        opener: Any = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}[kind]
        return opener(io.BytesIO(data)), ""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [name for name in archive.namelist() if not re.search(r"/$|(?:^|/)(?:\.|__MACOSX)", name)]
    if len(members) != 1:
        raise InputError(f"the archive holds {len(members)} files ({', '.join(members[:5])}) and not one; unpack it")
    return archive.open(members[0]), members[0]
