import pandas as pd
import pytest

from tests.book.small_book import HSBC, TEXTS, book


def warnings_of(**texts):
    return [str(problem) for problem in book(**texts).problems if problem.severity == "warning"]


@pytest.mark.parametrize(
    ("table", "changes", "words"),
    [
        ("bonds", {"6.375": "0.06375"}, "row 1, column coupon_pct: 0.06375 looks like a fraction"),
        ("bonds", {"436.8": "4.368"}, "reset_spread_bp: 4.368 looks like a percentage"),
        ("bonds", {"5.125": "512.5"}, "looks like basis points"),
        ("bonds", {"4.03488": "403.488"}, "far from the share's 1040.5 GBp"),
        ("bonds", {"EUR": "CHF"}, "curves has no row for CHF"),
        ("shares", {"GBp": "GBP"}, "looks like pence"),
        ("shares", {"1040.5": "10.405", "998.25": "9.98"}, "looks like pounds"),
        ("shares", {"998.25": "9.9825"}, "are pounds and pence mixed?"),
        ("shares", {"GBp,6": "GBp,0.06"}, "dividend_yield_pct: 0.06 looks like a fraction"),
        ("shares", {"Société Générale": "Societe Generale"}, "is it Société Générale?"),
        ("curves", {"0.75": "0.0075"}, "the largest for USD"),
        ("prices", {"94.5": "0.945"}, f"{HSBC} moves from 105.125 to 0.945 on 2020-03-13"),
        ("fx", {"1.2785": "0.78", "1.228": "0.81"}, "looks inverted"),
        ("fx", {"GBPUSD": "EURUSD"}, "fx has no GBPUSD"),
        ("cet1", {"14.7": "0.147"}, "looks like a fraction"),
        ("cds", {"1085.5": "0.10855"}, "basis points"),
    ],
)
def test_a_slip_draws_a_warning(table, changes, words):
    text = TEXTS[table]
    for old, new in changes.items():
        text = text.replace(old, new)
    assert any(words in warning for warning in warnings_of(**{table: text}))


@pytest.mark.parametrize(
    ("prices", "words"),
    [
        ([20, 20.2, 19.9, 10.1, 10, 10.2], "split"),
        ([2, 2.02, 1.99, 20.5, 20, 20.2], "split"),
        ([20, 20.2, 47, 20.1, 20, 20.2], "moves back"),
        ([20, 19, 14, 7, 5.5, 6], None),
        ([2.5, 2.16, 2.16, 2.01, 0.95, 0.97], None),
    ],
)
def test_a_split_is_told_from_a_crash(prices, words):
    days = pd.bdate_range("2020-03-02", periods=len(prices))
    rows = "".join(f"{day:%F},Société Générale,{price},EUR,\n" for day, price in zip(days, prices, strict=True))
    found = warnings_of(shares="".join(TEXTS["shares"].splitlines(keepends=True)[:3]) + rows)
    assert [words in warning for warning in found] == [True] * bool(words)


def test_a_change_from_pence_to_pounds_that_is_declared_is_no_jump():
    assert warnings_of(shares=TEXTS["shares"].replace("998.25,GBp", "19.9825,GBP")) == []


def test_sterling_in_lower_case_goes_by_the_price_and_says_so():
    lowered = book(shares=TEXTS["shares"].lower())
    assert lowered.digest() == book().digest() and "read as pence" in lowered.problems[0].message
    pounds = TEXTS["shares"].replace("1040.5,GBp", "10.4,gbp").replace("998.25,GBp", "9.98,gbp")
    assert book(shares=pounds).shares["currency"][0] == "GBP"


def test_real_crashes_and_negative_rates_draw_none(bank_book):
    assert bank_book.problems == ()
