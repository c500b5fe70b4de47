"""The manual's examples run and print what it says, and no page, link or flag is astray."""

import re

import pytest
import typer

import coco_fast as cf
from coco_fast.cli.app import app
from coco_fast.engine import registry
from tests.manual import ROOT, follow

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
TUTORIAL = DOCS / "tutorial.md"


@pytest.fixture(scope="module")
def example():
    return cf.example_book(bonds=16, issuers=4, days=1500)


def example_pages():
    for page in PAGES:
        if page != TUTORIAL and "```python" in page.read_text("utf-8"):
            is_reference = page.parent == DOCS
            yield pytest.param(page, id=page.name, marks=[pytest.mark.slow] if is_reference else [])


@pytest.mark.parametrize("page", list(example_pages()))
def test_examples(page, example, tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    cf.write_book(example, tmp_path / "my-book")
    follow(page, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.+?\]\((docs/.+?)\)", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(ROOT / page for page in listed) == PAGES[1:]


def test_the_commands_shown_have_those_flags():
    program = typer.main.get_command(app)
    for page in PAGES:
        text = page.read_text("utf-8").replace("\\\n", " ")
        for line in re.findall(r"coco-fast ([a-z][^`\n]*)", text):
            command = program
            for word in line.split():
                command = getattr(command, "commands", {}).get(word, command)
            flags = {flag for option in command.params for flag in option.opts + option.secondary_opts}
            assert command is not program, (page.name, line)
            assert set(re.findall(r"--[a-z0-9-]+", line)) <= {*flags, "--help"}, (page.name, line)


def test_the_tutorial_shows_what_it_says(tmp_path):
    found = follow(TUTORIAL, tmp_path)

    kinds = found["marks"].value_counts(["source", "quality"]).to_dict()
    assert kinds == {("own", "good"): 5, ("issuer", "good"): 2, ("issuer", "doubtful"): 1}
    risk = found["thursday"].risk
    assert (risk["spread_duration"] > risk["effective_duration"]).all()
    assert found["thursday"].scenario_totals["pnl"].lt(0).tolist() == [True] * 3
    errors = found["history"].metrics.query("isin == 'ALL'").set_index("model")
    assert errors["rmse"]["evaluated"] < errors["rmse"]["credit"] < errors["last_price_rmse"]["credit"]


def test_the_book_written_by_hand_is_valued(tmp_path):
    follow(DOCS / "how-to" / "write-a-book.md", tmp_path)

    book = cf.read_book(tmp_path / "small-book")
    assert cf.revalue(book).valuations["clean_price"].between(95, 101.4).tolist() == [True] * 6
    marks = cf.read_results(tmp_path / "tonight").marks
    assert marks[["source", "quality"]].to_numpy().tolist() == [["issuer", "good"], ["own", "good"]]
    assert marks["clean_price"][0] == pytest.approx(101.4 - (98.4 - 97.3), abs=0.5)
