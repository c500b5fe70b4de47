import re

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import coco_fast as cf
from coco_fast.book import cds_curves
from coco_fast.book.book import Book
from coco_fast.book.history import Market
from coco_fast.cli.curves import curves
from coco_fast.contracts.dates import as_dates
from coco_fast.errors import InputError
from coco_fast.files.book import write_book
from coco_fast.jobs.survival import survival_history
from coco_fast.market.cds_bootstrap import bootstrap_survival
from tests.credit import naive

QUOTES = [
    ("2023-03-01", "Alpha", "EUR", "1Y", 100.0),
    ("2023-03-01", "Alpha", "EUR", "5Y", 150.0),
    ("2023-03-02", "Alpha", "EUR", "5Y", 160.0),
    ("2023-03-03", "Alpha", "EUR", "1Y", 2000.0),
    ("2023-03-03", "Alpha", "EUR", "5Y", 200.0),
    ("2023-03-01", "Beta", "CHF", "5Y", 90.0),
]
pytestmark = pytest.mark.filterwarnings("ignore:.*no row for CHF")


def small_book(quotes=QUOTES):
    bond = {"isin": "XS0000000009", "issuer": "Alpha", "currency": "EUR", "issue_date": "2020-01-15"}
    bond |= {"first_call_date": "2026-01-15", "coupon_pct": 6.0, "coupons_per_year": 1, "day_count": "30/360"}
    bond |= {"reset_spread_bp": 500, "call_every_months": 60, "loss_absorption": "write_down", "cet1_trigger_pct": 7}
    days = pd.date_range("2023-02-27", "2023-03-20")
    return Book(
        bonds=pd.DataFrame([bond]),
        shares=pd.DataFrame({"date": days, "issuer": "Alpha", "price": 10.0, "currency": "EUR"}),
        curves=pd.DataFrame({"date": days, "currency": "EUR", "tenor": "5Y", "rate_pct": 3.0, "quote": "zero"}),
        cds=pd.DataFrame(quotes, columns=["date", "issuer", "currency", "tenor", "spread_bp"]),
    )


def expected(date, **spreads):
    tenors = [name[1:] + "Y" for name in spreads]
    quotes = np.array(list(spreads.values())) / 1e4
    return bootstrap_survival(trade_date=date, tenors=tenors, spreads=quotes, recovery=0.4, discount=0.03).survival(7)


def issuer_curves(book, issuer, dates):
    dates = np.atleast_1d(as_dates(dates))
    return cds_curves.issuer_curves(Market(book), [issuer], np.zeros(len(dates), dtype=int), dates)


def test_each_date_takes_the_latest_day_of_quotes_or_gives_a_reason():
    found = issuer_curves(small_book(), "Alpha", ["2023-02-28", "2023-03-01", "2023-03-02", "2023-03-10", "2023-03-11"])
    assert found.curves.available.tolist() == [False, True, True, False, False]
    survival = [np.nan, expected("2023-03-01", y1=100, y5=150), expected("2023-03-02", y5=160), np.nan, np.nan]
    np.testing.assert_allclose(found.curves.survival(7), survival, rtol=1e-13)
    for reason, text in zip(
        found.reasons, ["no CDS quotes", "^$", "^$", "5Y quote of 200 bp", "7 days old"], strict=True
    ):
        assert re.search(text, reason)


def test_later_rows_change_nothing():
    book, dates = small_book(), ["2023-03-01", "2023-03-02"]
    full, cut = (issuer_curves(source, "Alpha", dates) for source in (book, book.until("2023-03-02")))
    np.testing.assert_array_equal(full.curves.survival([1, 7]), cut.curves.survival([1, 7]))


@pytest.mark.parametrize(
    ("issuer", "reason"), [("Beta", "no CHF discount curve"), ("Gamma", "no CDS quotes for Gamma")]
)
def test_an_issuer_without_a_curve(issuer, reason):
    found = issuer_curves(small_book(), issuer, ["2023-03-01"])
    assert np.isnan(found.curves.default_probability(5)).all()
    assert reason in found.reasons[0]


def test_a_currency_that_gives_a_curve_beats_a_fresher_one_that_does_not():
    quotes = [("2023-03-02", "Alpha", "CHF", tenor, 90.0) for tenor in ("1Y", "2Y", "5Y")] + QUOTES[:2]
    found = issuer_curves(small_book(quotes), "Alpha", "2023-03-02")
    np.testing.assert_allclose(found.curves.survival(7), expected("2023-03-02", y1=100, y5=150), rtol=1e-13)


def test_history_has_a_row_for_each_quote():
    table = survival_history(small_book([*QUOTES, ("2023-03-02", "Alpha", "EUR", "1M", 50.0)]))
    assert list(table["status"]) == ["ok", "ok", "invalid_terms", "ok", "no_solution", "no_solution", "missing_data"]
    assert list(table["survival_probability"].notna()) == list(table["status"] == "ok")
    flat = table.iloc[3]
    assert flat["maturity_date"] == pd.Timestamp("2027-12-20")
    assert np.exp(-7 * flat["hazard_rate"]) == pytest.approx(expected("2023-03-02", y5=160))
    assert flat["default_probability"] == pytest.approx(-np.expm1(-flat["hazard_rate"] * 1754 / 365))
    assert len(survival_history(small_book(), issuers="Alpha", start="2023-03-02", end="2023-03-02")) == 1
    assert survival_history(small_book([])).empty
    with pytest.raises(InputError, match="no quotes for Gamma"):
        survival_history(small_book(), issuers=["Gamma"])


def test_every_credit_suisse_day_reprices_or_names_its_tenor(bank_book):
    table = survival_history(bank_book)
    assert len(table) == len(bank_book.cds)
    fitted, refused = table[table["status"] == "ok"], table[table["status"] == "no_solution"]
    assert (fitted["repricing_error_bp"].abs() < 1e-6).all()
    assert refused["notes"].str.match(r"the (1|5|10)Y quote").all()
    # The book's first quote, on a New Year's Day, comes before its first discount curve.
    assert set(table.drop(fitted.index).drop(refused.index)["date"]) <= {pd.Timestamp("2013-01-01")}

    crisis = fitted[fitted["date"].between("2023-03-13", "2023-03-24")]
    dates = crisis["date"].to_numpy().astype("datetime64[D]")
    survival, discount = (
        issuer_curves(bank_book, "Credit Suisse", dates).curves,
        Market(bank_book).curves("EUR", dates)[0],
    )
    assert len(crisis) > 10
    for i, row in enumerate(crisis.itertuples()):
        contract = row.date.date(), row.maturity_date.date(), 0.4
        repriced = naive.isda_par_spread(survival[i].survival, discount[i].discount, *contract)
        assert repriced == pytest.approx(row.spread_bp / 1e4, abs=1e-10)


def test_the_command_writes_the_table_and_counts_refusals(tmp_path):
    write_book(small_book(), tmp_path / "book")
    app = typer.Typer()
    app.command()(curves)

    def run(*flags):
        return CliRunner().invoke(app, [str(tmp_path / "book"), "--out", str(tmp_path / "out"), *flags])

    result = run()
    assert result.exit_code == 0
    assert "Alpha, 2023-03-03: the 5Y quote" in result.output
    written = pd.read_csv(tmp_path / "out" / "survival.csv")
    np.testing.assert_allclose(written["hazard_rate"], survival_history(small_book())["hazard_rate"])
    assert run("--strict", "--format", "parquet").exit_code == 1
    assert len(pd.read_parquet(tmp_path / "out" / "survival.parquet")) == len(QUOTES)
    assert run("--issuer", "Beta").exit_code == 1
    assert isinstance(run("--recovery", "40").exception, InputError)


@pytest.mark.filterwarnings("ignore::coco_fast.DataWarning")
def test_an_absurd_quote_costs_only_its_own_day():
    book = cf.example_book(bonds=3, issuers=1, days=20)
    quotes = book.cds.copy()
    quotes.loc[3, "spread_bp"] = 1e300
    table = cf.survival_history(cf.Book(book.bonds, curves=book.curves, cds=quotes))
    assert set(table.loc[table["status"] != "ok", "date"]) == {quotes.loc[3, "date"]}
