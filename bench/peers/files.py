"""Reading a book and writing a result, against PyArrow doing no more than parse and print the same tables."""

import hashlib
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import coco_fast as cf
from bench.peers.harness import Row, Side
from coco_fast.files.tables_out import write_table

ONE_THREAD = pyarrow.csv.ReadOptions(use_threads=False)


def parsed(folder):
    return {path.stem: pyarrow.csv.read_csv(path, ONE_THREAD) for path in folder.glob("*.csv")}


def parsed_and_hashed(folder):
    """A run records the SHA-256 of each file that it read."""
    tables = {}
    for path in folder.glob("*.csv"):
        content = path.read_bytes()
        hashlib.sha256(content).digest()
        tables[path.stem] = pyarrow.csv.read_csv(pa.BufferReader(content), ONE_THREAD)
    return tables


def reading(book, folder):
    cf.write_book(book, folder)
    truth = book.prices["price"].to_numpy()

    def error(prices):
        return np.abs(np.asarray(prices["price"]) - truth).max()

    return Row(
        "read and check the example book",
        ours=Side("read_book", lambda: cf.read_book(folder), lambda found: error(found.prices)),
        best=Side("PyArrow, no checks", lambda: parsed(folder), lambda tables: error(tables["prices"])),
        usual=Side("PyArrow and SHA-256", lambda: parsed_and_hashed(folder), lambda tables: error(tables["prices"])),
    )


def writing(book, path):
    frame = cf.backtest(book.select(book.bonds["isin"][:40]), models=["credit"], threads=1).valuations
    table = pa.Table.from_pandas(frame, preserve_index=False)
    for place, column in enumerate(table.columns):
        if pa.types.is_timestamp(column.type):
            table = table.set_column(place, table.column_names[place], column.cast(pa.date32()))

    def error(_):
        written = pyarrow.csv.read_csv(path, ONE_THREAD)["clean_price"].to_numpy()
        return np.nanmax(np.abs(written - frame["clean_price"].to_numpy()))

    return Row(
        "write a row of valuations as CSV",
        ours=Side("write_table", lambda: write_table(frame, path), error, units=len(frame)),
        best=Side("PyArrow, from its own table", lambda: pyarrow.csv.write_csv(table, path), error, units=len(frame)),
    )


def rows():
    book = cf.example_book()
    with tempfile.TemporaryDirectory() as name:
        yield reading(book, Path(name) / "book")
        yield writing(book, Path(name) / "valuations.csv")
