"""Reading and checking a book, against pandas only loading the same files."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from bench.peers.harness import Comparison, best_time
from bench.suite.book import random_tables
from coco_fast.book.book import Book
from coco_fast.files.book import read_book, write_book


def with_pandas(folder):
    # Arrow's types are pandas' fastest way: with NumPy's, it makes an object of every date.
    return {path.stem: pd.read_csv(path, engine="pyarrow", dtype_backend="pyarrow") for path in folder.iterdir()}


def comparisons():
    tables = random_tables(171)
    truth = tables["prices"]["price"].to_numpy()
    with tempfile.TemporaryDirectory() as name:
        write_book(Book(**tables), name)
        ours, book = best_time(lambda: read_book(name))
        cores = pa.cpu_count()
        pa.set_cpu_count(1)  # read_book uses one thread
        try:
            theirs, frames = best_time(lambda: with_pandas(Path(name)))
        finally:
            pa.set_cpu_count(cores)
    yield Comparison(
        task="read and check a book of 171 bonds and 1,500 days",
        peer="pandas with PyArrow, no checks",
        our_seconds=ours,
        peer_seconds=theirs,
        our_error=float(np.abs(book.prices["price"] - truth).max()),
        peer_error=float(np.abs(frames["prices"]["price"] - truth).max()),
    )
