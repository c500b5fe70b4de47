"""The manual's Python examples run, and print what their comments say."""

import re
from pathlib import Path

import pytest

import coco_fast as cf

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(scope="module")
def example():
    return cf.example_book(bonds=16, issuers=4, days=1500)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples(page, example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cf.write_book(example, "my-book")
    code = "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE))
    printed = []
    exec(compile(code, page.name, "exec"), {"print": lambda *values: printed.append(" ".join(map(str, values)))})
    for promised in re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE):
        assert promised in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_quick_starts_book_is_valued(tmp_path):
    tables = re.findall(r"`(\w+\.csv)`\n\n```csv\n(.*?)```", (ROOT / "docs" / "quick-start.md").read_text(), re.DOTALL)
    for name, text in tables:
        (tmp_path / name).write_text(text)
    book = cf.read_book(tmp_path)
    assert cf.revalue(book).valuations["clean_price"].between(95, 101.4).tolist() == [True] * 6
    marks = cf.revalue(book, models=["evaluated"]).marks
    assert marks[["source", "quality"]].to_numpy().tolist() == [["issuer", "good"], ["own", "good"]]
    assert marks["clean_price"][0] == pytest.approx(101.4 - (98.4 - 97.3), abs=0.5)
