"""Reading a strategy's table of weights."""

from pathlib import Path

import pandas as pd

from coco_fast.book.problems import Findings, refuse_fatal
from coco_fast.book.reading import Reading
from coco_fast.errors import warn
from coco_fast.files.headers import own_header
from coco_fast.files.sheets import doubt_cut, read_source
from coco_fast.jobs.strategy_weights import WEIGHTS, checked_weights


def read_weights(path: Path, reading: Reading) -> pd.DataFrame:
    """The checked table, from any kind of file that a book's table can be."""
    findings = Findings(WEIGHTS.name)
    source = read_source(path, WEIGHTS, reading.for_table(WEIGHTS.name), findings, own_header(WEIGHTS))
    refuse_fatal(findings.problems)
    assert source is not None
    doubt_cut(source, WEIGHTS, findings)
    table = checked_weights(source.sheet, findings, reading)
    for problem in findings.problems:
        if problem.severity != "note":
            warn(str(problem))
    return table
