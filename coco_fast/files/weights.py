"""Reading a strategy's table of weights."""

from pathlib import Path

import pandas as pd

from coco_fast.book.reading import Reading
from coco_fast.files.sheets import read_lone_table
from coco_fast.jobs.strategy_weights import WEIGHTS, checked_weights


def read_weights(path: Path, reading: Reading) -> pd.DataFrame:
    """The checked table, from any kind of file that a book's table can be."""
    return read_lone_table(path, WEIGHTS, reading, lambda sheet, findings: checked_weights(sheet, findings, reading))
