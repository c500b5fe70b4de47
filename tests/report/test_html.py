import io
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import coco_fast as cf
from coco_fast import report
from coco_fast.jobs.screen import screen
from coco_fast.report import bonds, html, relative_value
from coco_fast.report.html import Report, report_html
from tests.measures.risk_books import TODAY, book_of

SCENARIOS = pd.DataFrame({"scenario": ["Mild", "Crash"], "share_pct": [-5, -90]})


class Page(HTMLParser):
    """The text of each section, and the cells of its rows."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.rows, self._section, self._in_cell = [], {"": ""}, {}, "", False
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "section":
            self._section = dict(attributes)["id"]
            self.text[self._section], self.rows[self._section] = "", []
        elif tag == "tr":
            self.rows[self._section].append([])
        elif tag in ("td", "th"):
            self.rows[self._section][-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag != "table"

    def handle_data(self, data):
        self.text[self._section] += data
        if self._in_cell:
            self.rows[self._section][-1][-1] += data

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]


@pytest.fixture(scope="module")
def book():
    return cf.example_book(bonds=16, issuers=3, days=300)


@pytest.fixture(scope="module")
def backtest(book):
    return cf.backtest(book, lag=5)


@pytest.fixture(scope="module")
def revaluation(book):
    previous = cf.revalue(book, date=book.shares["date"].max() - pd.Timedelta(days=7))
    return cf.revalue(book, previous=previous, scenarios=SCENARIOS)


def with_errors(results, **errors):
    metrics = results.metrics.assign(rmse=results.metrics["model"].map(errors), last_price_rmse=2.0)
    return replace(results, tables={**results.tables, "metrics": metrics})


def test_the_page_opens_with_the_answer(book, backtest):
    page = Page(report_html(with_errors(backtest, credit=3.0, equity=1.5, extension=1.8), book))
    assert list(page.text)[1:3] == ["result", "failed-rows"]
    assert "equity model tracked the market best" in page.text["result"]
    assert "1.50 points against 2.00, or 25% less" in page.text["result"]
    assert [row[:4] for row in page.rows["result"][1:3]] == [
        ["equity", "1.50", "2.00", "0.75"],
        ["extension", "1.80", "2.00", "0.90"],
    ]
    page = Page(report_html(with_errors(backtest, credit=2.5, equity=3.0, extension=4.0), book))
    assert "No model beat repeating the old price. The credit model came closest" in page.text["result"]


def test_an_in_sample_model_is_labelled_and_cannot_win(book):
    results = with_errors(cf.backtest(book, models=["relative-value", "credit"]), credit=3.0, **{"relative-value": 0.1})
    page = Page(report_html(results, book))
    assert "The credit model did not beat" in page.text["result"]
    assert [row[0] for row in page.rows["result"][1:]] == ["credit", "relative-value (in-sample)"]


def test_chunks_and_row_order_do_not_change_a_byte(book, backtest):
    streamed = Report("backtest", json.loads(json.dumps(backtest.settings)), book)
    for _, rows in backtest.valuations.groupby("isin"):
        streamed.add(rows.sort_values("date", kind="stable"))
    assert streamed.render(backtest.tables) == report_html(backtest, book)


@pytest.mark.parametrize("run", ["backtest", "revaluation"])
def test_the_page_is_whole_and_needs_no_network(request, book, run):
    results = request.getfixturevalue(run)
    source = report_html(results, book)
    page = Page(source)
    assert not page.values("src") and "url(" not in source and "http" not in source.replace("http-equiv", "")
    assert {link.removeprefix("#") for link in page.values("href")} <= set(page.values("id"))
    assert sum(tag == "article" for tag, _ in page.tags) == results.valuations["isin"].nunique()
    assert "Synthetic book" in page.text[""]
    assert "Extension premium" in page.values("aria-label")
    assert not [cell for rows in page.rows.values() for row in rows for cell in row if cell.lower() in ("nan", "nat")]


def test_a_revaluation_opens_with_the_largest_moves(book, revaluation):
    page = Page(report_html(revaluation, book))
    assert list(page.text)[1:5] == ["largest-moves", "failed-rows", "totals", "scenarios"]
    changes = revaluation.changes.query("model == 'credit'").set_index("isin")["change_pts"]
    largest = changes.abs().nlargest(3).index
    assert [row[0] for row in page.rows["largest-moves"][1:4]] == [book.bond(isin).name for isin in largest]
    assert f"{revaluation.totals['market_value'][0]:,.0f}" in page.rows["totals"][1]
    assert [row[:2] for row in page.rows["scenarios"][1:3]] == [["Crash", "share −90%"], ["Mild", "share −5%"]]


def test_a_gain_from_higher_rates_is_explained(book, revaluation):
    def explained(rate_per_bp, rates_bp):
        totals = revaluation.totals.assign(rate_per_bp=rate_per_bp)
        scenarios = revaluation.scenarios.assign(rates_bp=rates_bp)
        results = replace(revaluation, tables={**revaluation.tables, "totals": totals, "scenarios": scenarios})
        page = Page(report_html(results, book))
        return [name for name, text in page.text.items() if "higher rates" in text]

    assert explained(rate_per_bp=1.0, rates_bp=0.0) == ["totals"]
    assert explained(rate_per_bp=-1.0, rates_bp=100.0) == ["scenarios"]


def test_the_page_gives_the_command_for_its_ranking(book, revaluation):
    command = f"coco-fast screen BOOK --date {book.prices['date'].max():%Y-%m-%d} --min-years-to-call 0.5"
    assert command in Page(report_html(revaluation, book)).text["relative-value"]


def test_failures_are_counted_by_reason_and_problems_are_listed():
    days = {str(day.date()): {"share": 7.0 if day.day < 3 else 20.0} for day in pd.bdate_range(TODAY, periods=5)}
    book = book_of(
        days, [{"name": "A"}, {"isin": "B", "name": "B", "issuer": "Other"}, {"isin": "C", "day_count": "lunar"}]
    )
    page = Page(report_html(cf.backtest(book), book))
    assert "21 of 45 rows failed (46.7%), in 3 bonds. 1 bond got no price at all" in page.text["failed-rows"]
    rows = {row[0]: row[2:] for row in page.rows["failed-rows"][1:]}
    assert rows == {
        "invalid terms": ["all", "15", TODAY, "2021-03-08", "C"],
        "triggered": ["all", "6", TODAY, TODAY, "A, B"],
    }
    assert "lunar" in page.text["inputs"] and "The book has 1 error" in page.text[""]
    assert "No model can be compared" in page.text["result"] and "Synthetic" not in page.text[""]


def test_a_run_with_no_live_bond_has_a_page():
    book = book_of()
    nothing = cf.revalue(book, date="2019-01-01")
    revaluation = cf.revalue(book, date="2019-01-02", previous=nothing, scenarios=SCENARIOS)
    for results in (cf.backtest(book, end="2019-01-01"), nothing, revaluation):
        assert "No bond was live" in report_html(results, book)


def test_names_from_the_book_stay_text(book):
    name = """<i id="x">{{7*7}}&amp;</title></script>"""
    tables = {table: getattr(book, table).copy() for table in ("bonds", "shares", "curves", "prices", "fx")}
    for table in tables.values():
        for column in {"isin", "issuer"} & set(table):
            table[column] = name + table[column].astype(str)
    tables["bonds"].loc[0, "day_count"] = name
    with pytest.warns(cf.DataWarning):
        named = cf.Book(**tables)
    previous = cf.revalue(named, date=named.shares["date"].max() - pd.Timedelta(days=7))
    scenarios = SCENARIOS.assign(scenario=[name, "x"])
    for results in (cf.backtest(named), cf.revalue(named, previous=previous, scenarios=scenarios)):
        page = Page(report_html(results, named))
        assert "i" not in [tag for tag, _ in page.tags]
        for section in ("failed-rows", "bonds", "relative-value", "inputs"):
            assert name.lower() in page.text[section].lower()


def test_the_ranking_is_that_of_the_screen(book):
    screened = screen(book, min_years_to_call=relative_value.MIN_YEARS_TO_CALL)
    ours = relative_value.spreads_to_call(book, screened.settings["date"], 7).set_index("isin")
    theirs = screened.ranking.set_index("isin").dropna(subset=["spread_to_call_bp", "years_to_call"])
    any_text_type = {"check_dtype": False, "check_index_type": False}
    pd.testing.assert_frame_equal(ours, theirs[list(ours)], check_like=True, rtol=1e-9, **any_text_type)


def test_the_split_is_drawn_for_any_model_that_gives_one(book, revaluation):
    details = revaluation.details[:2].assign(figure=["riskless", "extension_cost"], value=[120.0, 21.5], model="credit")
    results = replace(revaluation, tables={**revaluation.tables, "details": details})
    assert "98.50" in report_html(results, book).split("Price under credit", 1)[1].split("</svg>")[0]
    axes = report.plot_price_split(results, isin=details["isin"][0], model="credit").axes[0]
    assert [bar.get_width() for bar in axes.patches] == [120, -21.5, 98.5]


@pytest.mark.parametrize("run", ["backtest", "revaluation"])
def test_the_size_is_bounded_whatever_the_book(request, monkeypatch, book, run):
    # A tenth of the room and of the bonds, for speed.
    monkeypatch.setattr(bonds, "_ROOM", 700_000)
    results, copies = request.getfixturevalue(run), 16

    def copied(table, number):
        return table.assign(isin=table["isin"].where(table["isin"] == "ALL", table["isin"] + f"-{number}"))

    def all_copies(table):
        return pd.concat([copied(table, n) for n in range(copies)], ignore_index=True) if "isin" in table else table

    large = book.select(book.bonds["isin"])
    large.bonds = all_copies(book.bonds)
    page = Report(results.job, results.settings, large)
    for number in range(copies):
        page.add(copied(results.valuations, number))
    tables = {name: all_copies(table) for name, table in results.tables.items() if name not in ("valuations", "inputs")}
    tables["metrics"] = tables["metrics"].drop_duplicates()
    source = page.render(tables)
    assert len(source.encode()) < 800_000
    assert source.count("<article") >= 171 and "To keep the page small" in source


def test_a_section_that_fails_leaves_the_others(monkeypatch, book, backtest):
    monkeypatch.setattr(relative_value, "spreads_to_call", lambda *_: 1 / 0)
    with pytest.warns(RuntimeWarning, match="Relative value"):
        page = Page(html.report_html(backtest, book))
    assert "could not be made" in page.text["relative-value"] and page.rows["bonds"]


def test_the_page_does_not_load_matplotlib():
    code = "import sys, coco_fast.report.html; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_figures_show_the_tables(book, backtest, revaluation):
    isin = revaluation.changes["isin"][0]
    rows = backtest.valuations.query("isin == @isin and model == 'extension'")
    lines = {line.get_label(): line for line in report.plot_prices(backtest, isin=isin).axes[0].lines}
    np.testing.assert_array_equal(lines["extension"].get_xydata()[:, 1], rows["clean_price"])
    np.testing.assert_array_equal(lines["market"].get_xdata(), rows.dropna(subset="market_price")["date"])
    ranked = screen(book)
    figures = [
        report.plot_tracking(backtest),
        report.plot_expected_maturity(backtest, isin=isin),
        report.plot_call_probabilities(revaluation, isin=isin),
        report.plot_change(revaluation, isin=isin, model="credit"),
        report.plot_buffer_premium(ranked),
        report.plot_refinancing(ranked, issuer=ranked.ranking["issuer"][0]),
    ]
    assert figures[3].axes[0].patches[-1].get_width() == pytest.approx(revaluation.changes["change_pts"][0])
    assert sum(len(line.get_xdata()) for line in figures[4].axes[0].lines[1:]) == ranked.ranking["rank"].count()
    for figure in figures:
        figure.savefig(io.BytesIO(), dpi=30)


def test_a_figure_says_what_it_lacks(backtest, revaluation):
    with pytest.raises(cf.InputError, match="no row with the isin 'X'"):
        report.plot_prices(backtest, isin="X")
    with pytest.raises(cf.InputError, match="needs the table universe"):
        report.plot_buffer_premium(backtest)
    with pytest.raises(cf.InputError, match="does not split"):
        report.plot_price_split(revaluation, isin=revaluation.details["isin"][0], model="equity")


READER = """<script>
const shown = (selector) => all(selector).filter((x) => x.offsetParent);
const bond = () => shown("article h3").map((x) => x.lastChild.textContent.split(" ")[0]);
const seen = {first: bond()};
all("#list th")[0].click();
filter.value = "bank 02 SYN0"; filter.dispatchEvent(new Event("input"));
seen.filtered = bond();
filter.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowDown"}));
seen.next = bond();
models.selectedIndex = 2; models.dispatchEvent(new Event("change"));
seen.model = [...new Set(shown(".under").map((x) => x.textContent))];
document.body.textContent = "SEEN" + JSON.stringify(seen) + "SEEN";
</script></body>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_reader_can_sort_filter_step_and_change_the_model(tmp_path, book, revaluation):
    path = tmp_path / "report.html"
    path.write_text(report_html(revaluation, book).replace("</body>", READER), encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    command = ["chromium", *options, f"--user-data-dir={tmp_path / 'profile'}", path.as_uri()]
    seen = json.loads(subprocess.run(command, capture_output=True, text=True, timeout=120).stdout.split("SEEN")[1])
    of_issuer = revaluation.risk.query("issuer == 'Synthetic Bank 02'")["isin"].unique()
    of_issuer = sorted(of_issuer, key=lambda isin: float(book.bond(isin).name.split()[3]))
    assert seen == {
        "first": [revaluation.changes["isin"][0]],
        "filtered": of_issuer[:1],
        "next": of_issuer[1:2],
        "model": ["Under the extension model"],
    }
