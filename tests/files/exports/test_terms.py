import pandas as pd
import pytest

from coco_fast.errors import InputError
from coco_fast.files.importing import import_file

LIST = """\
AT1 universe
ISIN;Issuer Name;Crncy;Cpn;Cpn Freq;Issue Dt;Final Mat;Nxt Call Dt;Margin (%);Issue Px
XS0000000017 Corp;Alpha;EUR;6,125;Semi-Annual;16.06.2020;#N/A Field Not Applicable;09.10.2025;6,363;99,5
XS0000000025 Corp;Beta;USD;7,5;Quarterly;21.11.2014;21.11.2044;30.04.2025;5,003;#N/A N/A
"""
LACKING = {"day_count": "30/360", "call_every_months": 60, "loss_absorption": "write-down", "cet1_trigger_pct": "5.125"}
HEADERS = {"first_call_date": "Nxt Call Dt", "reset_spread_bp": "margin (%)", "maturity_date": "Final Mat"}


@pytest.fixture
def add(tmp_path):
    def run(text=LIST, **options):
        (tmp_path / "list.csv").write_text(text)
        return import_file(tmp_path / "list.csv", tmp_path / "book", table="bonds", **options)

    return run


def test_headers_are_recognised_or_mapped_and_units_converted(add):
    done = add(map=HEADERS, set=LACKING | {"issue_price": 100})
    assert done.path.read_text().splitlines()[1:] == [
        "XS0000000017,Alpha,EUR,2020-06-16,2025-10-09,6.1250,2,30/360,636.3,60,write_down,5.1250,,99.5",
        "XS0000000025,Beta,USD,2014-11-21,2025-04-30,7.5,4,30/360,500.3,60,write_down,5.1250,2044-11-21,100",
    ]
    assert done.columns["coupon_pct"] == "Cpn" and add(map=HEADERS, set=LACKING).unchanged == 2


def test_a_later_list_fills_blank_terms(add):
    add(map=HEADERS, set=LACKING | {"call_every_months": ""})
    assert add(map=HEADERS, set=LACKING | {"calendar": "TARGET"}).filled == 2


def test_a_value_that_was_not_fetched_is_no_perpetual(add):
    done = add(LIST.replace("21.11.2044", "#N/A Requesting Data..."), map=HEADERS, set=LACKING)
    assert done.added == 1 and any("row 4, column Final Mat" in str(problem) for problem in done.problems)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"set": LACKING}, "hold first_call_date, reset_spread_bp;.*--map NAME=HEADER from .*'Nxt Call Dt'"),
        ({"map": HEADERS}, "hold day_count, call_every_months, .*--set NAME=VALUE"),
        ({"map": {"coupon": "Cpn"}}, "is it coupon_pct"),
        ({"map": {"coupon_pct": "Kupon"}}, "--map coupon_pct is 'Kupon', but the columns are 'ISIN'"),
        ({"map": ["coupon_pct"]}, "NAME=HEADER"),
        ({"set": {"day_count": "30/365"}}, "--set day_count must be one of"),
        ({"set": {"end_date": "01/02/2024"}}, "--set end_date must be a date such as"),
        ({"set": {"notional": "1,000"}}, "--set notional must be a number"),
        ({"set": {"coupon_pct": ""}}, "--set coupon_pct must be a number"),
        ({"set": {"currency": "EUR"}, "currency": "USD"}, "given twice"),
    ],
)
def test_what_is_missing_or_unclear_is_named(add, options, words):
    with pytest.raises(InputError, match=words):
        add(**options)


def test_a_call_schedule(tmp_path):
    (tmp_path / "calls.csv").write_text("Call Date,Call Price\n15/01/2025,101\n15/01/2026,100\n")
    headers = {"from_date": "Call Date", "price": "Call Price"}
    done = import_file(tmp_path / "calls.csv", tmp_path, table="call_schedule", isin="X1", map=headers)
    assert done.path.read_text() == "isin,from_date,price\nX1,2025-01-15,101\nX1,2026-01-15,100\n"


@pytest.mark.parametrize("headers", [{}, {"coupon_pct": "Cpn", "reset_spread_bp": "Basic Spread (Percent)"}])
def test_the_shared_list(tmp_path, shared_data, headers):
    export = shared_data / "vendor-layouts" / "bonds-vendor-list.csv"
    done = import_file(export, tmp_path, table="bonds", map=headers, set=LACKING | {"coupons_per_year": 2})
    bonds = pd.read_csv(done.path)
    assert bonds["reset_spread_bp"].tolist() == [636.3, 500.3] and "maturity_date" not in bonds
    assert bonds["first_call_date"].tolist() == ["2025-10-09", "2025-04-30"]
