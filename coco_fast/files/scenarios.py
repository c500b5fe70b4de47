"""Reading a table of scenarios."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from coco_fast.book.problems import Findings, refuse_fatal
from coco_fast.book.reading import Reading
from coco_fast.book.tables import header_key
from coco_fast.errors import warn
from coco_fast.files.headers import Header, Row, best_row
from coco_fast.files.sheets import doubt_cut, read_source
from coco_fast.measures.scenario_table import HEADERS, SCENARIOS, checked_scenarios


def read_scenarios(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """The checked table, from any kind of file that a book's table can be."""
    findings = Findings(SCENARIOS.name)
    reading = Reading(encoding=encoding).for_table(SCENARIOS.name)
    source = read_source(path, SCENARIOS, reading, findings, _find_header)
    refuse_fatal(findings.problems)
    assert source is not None
    doubt_cut(source, SCENARIOS, findings)
    for problem in findings.problems:
        if problem.severity != "note":
            warn(str(problem))
    return checked_scenarios(source.sheet, findings)


def _find_header(rows: Sequence[Row]) -> Header:
    return best_row(rows, lambda cells: len(HEADERS.keys() & map(header_key, cells)))
