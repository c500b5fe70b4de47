"""Reading a table of scenarios."""

from pathlib import Path

import pandas as pd

from coco_fast.files.sheets import read_source
from coco_fast.jobs.scenarios import SCENARIOS, checked_scenarios
from coco_fast.market.problems import Findings, refuse_fatal
from coco_fast.market.reading import Reading


def read_scenarios(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """The checked table, from any kind of file that a book's table can be."""
    findings = Findings(SCENARIOS.name)
    source = read_source(path, SCENARIOS, Reading(encoding=encoding).for_table(SCENARIOS.name), findings)
    refuse_fatal(findings.problems)
    assert source is not None
    return checked_scenarios(source.sheet, findings)
