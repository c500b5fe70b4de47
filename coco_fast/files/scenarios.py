"""Reading a table of scenarios."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from coco_fast.book.reading import Reading
from coco_fast.book.tables import header_key
from coco_fast.files.headers import Header, Row, best_row
from coco_fast.files.sheets import read_lone_table
from coco_fast.measures.scenario_table import HEADERS, SCENARIOS, checked_scenarios


def read_scenarios(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """The checked table, from any kind of file that a book's table can be."""
    return read_lone_table(path, SCENARIOS, Reading(encoding=encoding), checked_scenarios, _find_header)


def _find_header(rows: Sequence[Row]) -> Header:
    return best_row(rows, lambda cells: len(HEADERS.keys() & map(header_key, cells)))
