"""Compressed files and folders of Parquet parts."""

import gzip

import pytest

from coco_fast.errors import InputError
from coco_fast.files.importing import import_file
from coco_fast.files.locating import source_hashes
from coco_fast.files.packing import Packing
from tests.book.small_book import HSBC, TEXTS, book, read, write
from tests.files.sheet_writers import zipped

KINDS = {"csv.gz": "gzip", "CSV.BZ2": "bzip2", "csv.xz": "xz", "csv.zst": "zstd", "zip": "zip"}


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path / "book", prices=None)


def add_a_price(folder):
    (export := folder.parent / "new.csv.gz").write_bytes(gzip.compress(b"date,price\n2020-03-16,92\n"))
    return import_file(export, folder, table="prices", isin=HSBC)


@pytest.mark.parametrize("suffix", KINDS)
def test_a_compressed_table_is_read_added_to_and_never_read_in_part(folder, suffix):
    path, packed = folder / f"prices.{suffix}", Packing(KINDS[suffix], "x.csv").pack(TEXTS["prices"].encode())
    path.write_bytes(packed)
    assert read(folder).digest() == book().digest()
    assert add_a_price(folder).path == path and path.read_bytes()[:2] == packed[:2] and len(read(folder).prices) == 4
    path.write_bytes(packed[:-12])
    with pytest.raises(InputError, match=f"prices.{suffix}: .*cut short"):
        read(folder)


def test_a_compressed_copy_beside_the_table_is_named(tmp_path):
    (write(tmp_path) / "prices.csv.gz").write_bytes(gzip.compress(b"date,isin,price\n"))
    found = read(tmp_path)
    assert len(found.prices) == 3 and "prices.csv.gz is not read" in found.problems[0].message


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("prices.csv.gz", gzip.compress(bytes(1 << 20)) * 100, "unpack to more than the limit"),
        ("prices.zip", zipped({"a.csv": "x", "b.csv": "y"}), "holds 2 files"),
    ],
    ids=["swells", "two files"],
)
def test_an_archive_that_is_no_table_is_refused(folder, name, content, words):
    (folder / name).write_bytes(content)
    with pytest.raises(InputError, match=words):
        read(folder)


@pytest.mark.parametrize("name", ["prices.parquet", "prices"])
@pytest.mark.parametrize("partitions", [[], ["isin"], ["date", "isin"]])
def test_a_folder_of_parquet_parts(folder, name, partitions):
    prices, parts = book().prices[["date", "isin", "price"]].astype({"isin": object}), folder / name
    if partitions:
        prices.assign(date=prices["date"].dt.date).to_parquet(parts, partition_cols=partitions)
    else:
        parts.mkdir()
        prices[:1].to_parquet(parts / "part-0.parquet")
        prices[1:][["price", "date", "isin"]].to_parquet(parts / "part-1.parquet")
    (parts / "_SUCCESS").touch()
    (parts / ".part-0.parquet.crc").touch()
    found = read(folder)
    assert found.digest() == book().digest() and found.sources == source_hashes(folder)
    with pytest.raises(InputError, match="folder of Parquet parts"):
        add_a_price(folder)


@pytest.mark.parametrize(
    ("entry", "content", "words"),
    [
        ("part-1.parquet", b"PAR1\x15cut", "part-1.parquet is cut short"),
        ("part-1.csv", b"date,isin,price\n", "part-1.csv is not Parquet"),
        ("_delta_log/0.json", b"", "Delta table"),
        ("_temporary/0", b"", "still being written"),
    ],
)
def test_a_folder_that_is_not_whole_is_refused(folder, entry, content, words):
    path = folder / "prices.parquet" / entry
    path.parent.mkdir(parents=True)
    path.write_bytes(content)
    book().prices.to_parquet(folder / "prices.parquet" / "part-0.parquet")
    with pytest.raises(InputError, match=words):
        read(folder)


@pytest.mark.parametrize("name", ["prices.json", "prices.csv.7z", "prices"])
def test_a_table_in_a_form_that_is_not_read_is_not_passed_over(folder, name):
    (folder / name).touch()
    assert f"{name} is not read" in read(folder).problems[0].message
