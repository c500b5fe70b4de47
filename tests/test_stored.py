"""Books and results that a release wrote must open, whole, in every later one. Never edit the files in stored/."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import coco_fast as cf
from coco_fast.files.results import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"
FORMATS = [STORED / f"format-{version}" for version in range(1, FORMAT_VERSION + 1)]


def assert_holds(table, plain):
    """Every column of the file, as pandas alone reads it, is in the table."""
    assert len(table) == len(plain)
    for name, cells in plain.dropna(axis=1, how="all").items():
        known = cells.notna() & (cells != "")
        expected = pd.to_datetime(cells[known]) if table[name].dtype.kind == "M" else cells[known]
        assert table[name][known].tolist() == expected.tolist(), name


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_stored_book_opens(folder):
    book = cf.read_book(folder / "book")
    assert not book.problems
    for path in (folder / "book").glob("*.csv"):
        assert_holds(getattr(book, path.stem), pd.read_csv(path, engine="pyarrow"))


@pytest.mark.parametrize("job", ["backtest", "revalue"])
@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_stored_results_open(folder, job):
    results, paths = cf.read_results(folder / job), [*(folder / job).glob("*.csv"), *(folder / job).glob("*.parquet")]
    assert len(paths) >= 5
    for path in paths:
        plain = pd.read_csv(path, engine="pyarrow") if path.suffix == ".csv" else pd.read_parquet(path)
        assert_holds(results.tables[path.stem], plain)


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_stored_revaluation_serves_as_the_previous_run(folder):
    changes = cf.revalue(cf.read_book(folder / "book"), previous=cf.read_results(folder / "revalue")).changes
    assert set(changes["status"]) == {"ok"}
    assert changes["change_pts"].abs().max() < 1e-6


def test_a_later_format_is_refused_by_name(tmp_path):
    manifest = shutil.copytree(FORMATS[-1] / "revalue", tmp_path / "later") / "run.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": FORMAT_VERSION + 1}))
    with pytest.raises(ValueError, match="upgrade coco-fast"):
        cf.read_results(manifest.parent)
