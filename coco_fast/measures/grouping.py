"""Grouping rows with NumPy. On a night's small tables, pandas's own cost for each call would exceed the work."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups are numbered in the order in which they first appear."""

    of_row: Ints
    first_rows: Ints

    def sum(self, values: np.ndarray) -> Floats:
        """NaN for a group in which any value is."""
        return np.bincount(self.of_row, values, minlength=len(self.first_rows)).astype(np.float64)

    def tally(self, where: Bools) -> Ints:
        return np.bincount(self.of_row[where], minlength=len(self.first_rows))

    def in_order_of(self, rows: Ints) -> "Groups":
        """The same groups, numbered as they first appear in this order of all the rows."""
        old_numbers = pd.unique(self.of_row[rows])
        return Groups(np.argsort(old_numbers)[self.of_row], self.first_rows[old_numbers])


def ranks_of(column: Any) -> Ints:
    """Numbers that sort as the column does."""
    return pd.factorize(column, sort=True)[0]


def group_by(keys: Iterable[Any]) -> Groups:
    """By at least one column. Blank is a key like any other."""
    numbers: Any = 0
    for column in keys:
        codes, distinct = pd.factorize(column)
        numbers = pd.factorize(numbers * (len(distinct) + 1) + codes + 1)[0]
    return Groups(numbers, np.unique(numbers, return_index=True)[1])
