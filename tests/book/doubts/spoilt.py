"""The small example, and ways to spoil it."""

import functools

import numpy as np
import pandas as pd

import coco_fast as cf
from coco_fast.book.tables import TABLES
from tests.book.small_book import quietly

BOND, BANK = "SYN000000001", "Synthetic Bank 01"
DAYS = pd.bdate_range("2015-01-02", periods=60)


@functools.cache
def example():
    return cf.example_book(bonds=4, issuers=2, days=60)


def rebuilt(book, **frames):
    """A new book, in which doubts are found afresh."""
    return quietly(cf.Book, **{name: getattr(book, name) for name in TABLES} | frames)


def spoil(book, table, change, start=None, end=None, column=None, **labels):
    """The book with ``change`` applied to the values of one series, from one date to another."""
    frame, column = getattr(book, table).copy(), column or TABLES[table].value.name
    chosen = np.ones(len(frame), dtype=bool)
    if start is not None:
        chosen &= frame["date"].between(start, start if end is None else end)
    for name, label in labels.items():
        chosen &= frame[name] == label
    assert chosen.any()
    frame.loc[chosen, column] = change(frame.loc[chosen, column].to_numpy()) if callable(change) else change
    return rebuilt(book, **{table: frame})


def frozen(values):
    return np.full(len(values), values[0])


def times(factor):
    return lambda values: values * factor
