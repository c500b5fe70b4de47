"""Reading a table of scenarios, saved in any way that a book's tables may be."""

from pathlib import Path

import pandas as pd

from coco_fast.files.sheets import read_source
from coco_fast.jobs.scenarios import SCENARIOS, checked_scenarios
from coco_fast.market.problems import Findings, refuse_fatal
from coco_fast.market.reading import Reading


def read_scenarios(path: Path) -> pd.DataFrame:
    """The checked table, or an `InputError` that names file, row and column."""
    findings = Findings(SCENARIOS.name)
    source = read_source(path, SCENARIOS, Reading(), findings)
    refuse_fatal(findings.problems)
    assert source is not None
    return checked_scenarios(source.sheet, findings)
