import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coco_fast.book.cells.labels import label
from coco_fast.book.cells.numbers import number_text
from coco_fast.book.cleaning import Sheet, clean
from coco_fast.book.problems import Findings, refuse_fatal
from coco_fast.book.reading import Reading
from coco_fast.book.tables import TABLES
from coco_fast.errors import InputError


def column(table, name, cells, **reading):
    """What each cell reads as in a file with no usual decimal mark, None if its row is left out."""
    filler = {
        "date": "2020-03-02",
        "currency": "EUR",
        "tenor": "5Y",
        "spread_bp": 100.0,
        "cet1_pct": 12.0,
        "price": 9.0,
    }
    frame = pd.DataFrame({"issuer": [f"bank {row:05}" for row in range(len(cells))], **filler})
    sheet, findings = Sheet.of_frame(frame.assign(**{name: cells}), table), Findings(table)
    sheet.usual_decimal = None
    cleaned = clean(sheet, TABLES[table], Reading(**reading), findings, {})
    refuse_fatal(findings.problems)
    values = dict(zip(cleaned.rows - 1, cleaned.frame[name], strict=True))
    return [values.get(row) for row in range(len(cells))]


def spreads(*cells, **reading):
    return column("cds", "spread_bp", list(cells), **reading)


def dates(*cells, **reading):
    return [day and str(day.date()) for day in column("cet1", "date", list(cells), **reading)]


@pytest.mark.parametrize(
    "cell",
    [
        *("1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1\u00a0234.5", "1'234.5", "+1234.5", "1.2345E+03"),
        *("1,2345e3", " 1234.50 ", "1234.5 bp", "1234.5bps", "12.345%", "12,345 %", "$1,234.50", "'1234.5"),
        *('="1234.5"', "１２３４.５"),
    ],
)
def test_spellings_of_a_number(cell):
    assert spreads(cell) == [1234.5]


@pytest.mark.parametrize("cell", ["-1.5", "−1,5", "(1.5)", "1.5-", "-150bp", "-1.500%", "-1,500"])
def test_spellings_of_a_negative_percentage(cell):
    assert column("cet1", "cet1_pct", [cell]) == [-1.5]


@pytest.mark.parametrize("cell", ["1.2.3", "1,23,4", "12 34", "1-2", "--5", "5x", "inf", "1e999", ",", "#DIV/0!", True])
def test_what_is_no_number_is_left_out(cell):
    assert spreads(cell, "7") == [None, 7]


def test_a_percentage_is_no_share_price():
    assert column("shares", "price", ["5%", "5"]) == [None, 5]


def test_other_cells_settle_a_mark_before_three_digits():
    assert spreads("1,234", "987.5") == [1234, 987.5]
    assert spreads("1,234", "987,5") == [1.234, 987.5]
    assert spreads("1.234", "1.234.567") == [1234, 1234567]
    assert spreads("1.234", "0.125") == [1.234, 0.125]


def test_a_mark_that_nothing_settles_needs_the_flag():
    with pytest.raises(InputError, match=r"row 2, column spread_bp: '1.234' may be 1.234 or 1234.*--decimal comma"):
        spreads("987", "1.234")
    assert spreads("987", "1.234", decimal="comma") == [987, 1234]
    assert spreads("987", "1.234", decimal="point") == [987, 1.234]


def test_one_stray_mark_makes_thousands_of_nothing():
    with pytest.raises(InputError, match="--decimal"):
        spreads("12,345", "12,346", "12,347", "12.5")
    assert spreads("12.5", "12.75", "12,5", "12,345", "12.345") == [12.5, 12.75, 12.5, None, 12.345]


@given(st.lists(st.floats(1e-9, 1e12), min_size=1, max_size=5), st.sampled_from(["point", "comma"]))
def test_written_numbers_read_back_exactly_without_a_flag(values, mark):
    values += [1.234]
    assert spreads(*(number_text(value, mark) for value in values)) == values


@given(st.lists(st.integers(1, 10**11), min_size=1, max_size=5), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers(cents, marks):
    texts = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in cents]
    assert spreads(*texts) == [value / 100 for value in cents]


@pytest.mark.parametrize(
    "cell",
    [
        *("2020-03-13", "2020/3/13", "13/03/2020", "3/13/2020", "13.03.2020", "13-03-20", "20200313", "13 Mar 2020"),
        *("13-MAR-20", "13Mar2020", "March 13th, 2020", "Fri, 13 Mar 2020", "13. März 2020", "2020-Mar-13", "43903"),
        *("2020-03-13 17:30:00", "2020-03-13T23:59:59.5-05:00", "2020-03-13T00:00:00Z", "3/13/2020 5:30 PM"),
        *(43903.75, 20200313, datetime.date(2020, 3, 13), np.datetime64("2020-03-13T18:00")),
        pd.Timestamp("2020-03-13 00:30", tz="Asia/Tokyo"),
    ],
)
def test_spellings_of_a_date(cell):
    assert dates(cell) == ["2020-03-13"]


@pytest.mark.parametrize("cell", ["2020-02-30", "31/31/2020", "2020", "Mar 2020", "13 Jui 2020", "0202-03-13", "today"])
def test_what_is_no_date_is_left_out(cell):
    assert dates(cell, "2020-03-13") == [None, "2020-03-13"]


def test_day_and_month_are_decided_for_the_whole_column():
    assert dates("01/02/2020", "13/02/2020") == ["2020-02-01", "2020-02-13"]
    assert dates("01/02/2020", "02/13/2020") == ["2020-01-02", "2020-02-13"]
    assert dates("01/02/2020", "02/13/2020", dates="day-first") == ["2020-01-02", "2020-02-13"]
    assert dates("01/01/2020", "1/2/90", "12/31/24") == ["2020-01-01", "1990-01-02", "2024-12-31"]


def test_an_open_order_needs_the_flag():
    with pytest.raises(InputError, match=r"row 2, column date: .*2020-02-01 \(--dates day-first\) or 2020-01-02"):
        dates("01/01/2020", "01/02/2020")
    assert dates("01/02/2020", dates="month-first") == ["2020-01-02"]


def test_a_column_in_both_orders_is_refused_unless_one_is_a_stray():
    with pytest.raises(InputError, match="another order"):
        dates("13/02/2020", "02/14/2020", "01/02/2020")
    assert dates("13/02/2020", "02/14/2020", dates="day-first") == ["2020-02-13", None]
    assert dates(*(f"{day}/02/2020" for day in range(13, 28)), "02/28/2020")[-2:] == ["2020-02-27", None]


def test_two_digit_years_in_front_are_not_taken_for_days():
    cells = [f"20-03-{day:02}" for day in range(2, 28)]
    with pytest.raises(InputError, match="--dates year-first"):
        dates(*cells)
    assert dates(*cells, dates="year-first")[0] == "2020-03-02"
    assert dates(*cells, dates="day-first")[0] == "2002-03-20"


def test_dates_that_a_spreadsheet_half_converted_are_not_trusted():
    swapped = [datetime.date(2020, day, 3) for day in (9, 10, 11)]
    assert dates(*swapped, "13/03/2020", "16/03/2020", "17/03/2020")[:4] == [None, None, None, "2020-03-13"]


@given(
    st.lists(st.dates(datetime.date(1990, 1, 1), datetime.date(2050, 1, 1)), max_size=8),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]),
)
def test_formatted_dates_read_back(days, form):
    days += [datetime.date(2020, 3, 13)]
    assert dates(*(day.strftime(form) for day in days)) == [str(day) for day in days]


@pytest.mark.parametrize(
    ("table", "name", "spellings", "canonical"),
    [
        ("shares", "currency", ["GBp", "GBX", "gbx", "pence"], "GBp"),
        ("shares", "currency", ["GBP", " GBP "], "GBP"),
        ("bonds", "currency", ["gbp", "GBp", "£"], "GBP"),
        ("bonds", "day_count", ["Act/Act", "actual/actual (ICMA)"], "ACT/ACT"),
        ("bonds", "day_count", ["act/365", "Actual/365 Fixed"], "ACT/365F"),
        ("bonds", "day_count", ["30e/360", "30/360 ICMA"], "30E/360"),
        ("bonds", "loss_absorption", ["Write-Down", "WRITE DOWN", "writedown"], "write_down"),
        ("bonds", "isin", [" us404280at69", "US 404280AT69"], "US404280AT69"),
        ("bonds", "floating", ["TRUE", "yes", 1.0, True], True),
        ("curves", "tenor", ["12M", "1 Yr", "1y", "1-year"], "1Y"),
        ("curves", "tenor", ["1.5Y", "18 Mo"], "18M"),
        ("curves", "quote", ["Par Semi-Annual"], "par_semiannual"),
        ("fx", "pair", ["gbp/usd", "GBPUSD=X", "GBPUSD Curncy"], "GBPUSD"),
        ("shares", "issuer", ["NA"], "NA"),
        ("shares", "issuer", ["#N/A", " "], None),
    ],
)
def test_labels(table, name, spellings, canonical):
    assert {label(cell, TABLES[table][name]) for cell in spellings} == {canonical}


@pytest.mark.parametrize(("name", "cell"), [("day_count", "ACT/ACT ISDA"), ("currency", "GBX"), ("floating", "maybe")])
def test_a_label_with_another_meaning_is_refused(name, cell):
    with pytest.raises(ValueError):
        label(cell, TABLES["bonds"][name])
