import pytest

import coco_fast as cf
from coco_fast import report
from coco_fast.cli import summary
from coco_fast.report import ticks
from tests.report.test_html import Page


@pytest.fixture(scope="module")
def book():
    """The first bond's last price is a point and a half too high, and the last bond has none."""
    book = cf.example_book(bonds=8, issuers=2, days=200, unpriced=1)
    last = book.prices.index[book.prices["isin"] == "SYN000000001"][-1]
    book.prices.loc[last, "price"] += 1.5
    return book


@pytest.fixture(scope="module")
def night(book):
    return cf.revalue(book, models=["evaluated"])


def test_a_night_opens_with_the_marks(book, night):
    page = Page(report.report_html(night, book))
    assert list(page.text)[1] == "marks"
    assert "8 of 8 live bonds marked: 7 on the day's own price; 1 on the bank's other bonds" in page.text["marks"]
    rows = page.rows["marks"]
    widest, challenged = (rows[place + 1] for place, row in enumerate(rows) if row[0] == "Bond")
    assert widest[0].startswith(book.bond("SYN000000008").name)
    assert challenged[0] == book.bond("SYN000000001").name and challenged[-1] == "outside their band"
    assert len(page.rows["monitor"]) == 1 + 8 and "risk-neutral" in page.text["monitor"]
    assert page.text["spreads"].count("years to the next call") == 2


def test_the_summary_names_the_weakest_marks(night):
    lines = summary.marks(night.marks).splitlines()
    assert "SYN000000008" in lines[lines.index("  Widest bands:") + 1]
    assert "SYN000000001" in lines[lines.index("  Largest challenges:") + 1]


def test_rows_in_doubt_follow_the_marks(book):
    page = Page(report.report_html(cf.revalue(book, models=["spread"]), book))
    assert list(page.text)[1:3] == ["marks", "in-doubt"]
    reason, _, bonds = page.rows["in-doubt"][1]
    assert "issue price" in reason and bonds.startswith(book.bond("SYN000000008").name)
    assert page.text["bonds"].count(f"In doubt: {reason}.") == 1 and "doubt: doubt" not in page.text["bonds"]


def test_a_doubt_names_the_models_that_it_touches(book):
    page = Page(report.report_html(cf.revalue(book, models=["evaluated", "spread"]), book))
    assert [row[1] for row in page.rows["in-doubt"] if "more than 90 days" in row[0]] == ["spread"]


def test_a_value_at_risk_on_assumed_positions_says_so(book):
    unheld = cf.Book(bonds=book.bonds.drop(columns=["notional", "problem"]), curves=book.curves, prices=book.prices)
    euro = unheld.select(unheld.bonds.query("currency == 'EUR'")["isin"])
    with pytest.warns(cf.DataWarning, match="notional"):
        results = cf.explain_value_at_risk(euro)
    assert "has no notionals" in report.report_html(results, euro)
    assert "has no notionals" not in report.report_html(results, book)


def test_a_backtest_draws_the_band_and_judges_it(book):
    results = cf.backtest(book, models=["evaluated"], lag=5, start="2015-08-01")
    source = report.report_html(results, book)
    assert source.count('<path class="band"') == 8 and "In the band" in source
    rows = results.valuations.query("isin == 'SYN000000002'")
    outline = report.plot_prices(results, isin="SYN000000002").axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert (outline.min(), outline.max()) == (rows["price_low"].min(), rows["price_high"].max())
    points = report.plot_spreads(results, issuer="Synthetic Bank 01").axes[0].lines[0].get_ydata()
    last = results.marks.query("issuer == 'Synthetic Bank 01' and date == date.max()")
    assert points.tolist() == last["call_adjusted_spread_bp"].tolist()


@pytest.mark.parametrize("days", [1.2, 3, 9, 40, 100, 300, 900, 4000, 18_000])
@pytest.mark.parametrize("most", [4, 10])
def test_an_axis_of_dates_has_a_few_distinct_ticks(days, most):
    found = ticks.date_ticks(18_000.4, 18_000.4 + days, most)
    assert 1 <= len(found) == len({text for _, text in found}) <= most + 1
