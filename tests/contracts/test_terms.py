from dataclasses import replace

import numpy as np
import pytest

import coco_fast as cf
from coco_fast.contracts.ending import ending_of
from coco_fast.contracts.schedule import schedule_of

BBVA = {
    "issuer": "BBVA",
    "currency": "EUR",
    "issue_date": "2019-03-29",
    "first_call_date": "2024-03-29",
    "call_every_months": 12,
    "coupon": 0.06,
    "coupons_per_year": 4,
    "reset_spread": 0.06039,
}


def test_a_name_is_made_from_the_terms_unless_it_is_given():
    bond = cf.Bond(**BBVA)
    assert bond.name == "BBVA 6 PERP-24"
    assert replace(bond, coupon=0.07875, maturity_date="2041-02-24").name == "BBVA 7.875 2041-24"
    assert replace(cf.Bond(**BBVA, name="mine"), coupon=0.07).name == "mine"


def test_a_dated_note_may_have_discretionary_coupons():
    dated = cf.Bond(**BBVA, maturity_date="2026-03-29")
    assert cf.Bond(**BBVA).coupons_are_discretionary and not dated.coupons_are_discretionary
    assert replace(dated, discretionary_coupons=True).coupons_are_discretionary


@pytest.mark.parametrize(
    ("end", "price", "with_interest", "note"),
    [
        ({"end_date": "2023-03-19", "end_price": 0}, 0, False, ""),
        ({"end_date": "2023-03-19", "end_price": 100}, 100, True, ""),
        ({"end_date": "2023-03-19"}, np.nan, False, "unknown"),
        ({"end_date": "2024-03-29"}, 100, True, "taken as called"),
        ({"end_date": "2024-04-02"}, 100, True, "taken as called"),  # the call fell on Good Friday
        ({"end_date": "2024-04-03"}, np.nan, False, "unknown"),
        ({"end_date": "2025-01-07", "call_schedule": [("2024-03-29", "2025-03-29", 101)]}, 101, True, "at 101"),
        ({"end_date": "2023-03-19", "call_announced_date": "2023-02-01"}, 100, True, ""),
        ({"maturity_date": "2029-03-29"}, 100, True, ""),
    ],
)
def test_what_the_holder_got(end, price, with_interest, note):
    ending = ending_of(cf.Bond(**BBVA, **end))
    assert ending.price == pytest.approx(price, nan_ok=True)
    assert ending.with_interest == with_interest
    assert note in ending.note and bool(note) == bool(ending.note)
    assert ending_of(cf.Bond(**BBVA)) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"call_window": "first"}, "needs a first_reset_date after"),
        ({"call_window": "daily"}, "call_window must be one of"),
        ({"call_window": "every", "first_reset_date": "2024-09-29", "reset_years": 0}, "reset_years"),
        ({"call_window": "continuous", "first_call_date": None, "maturity_date": "2030-03-29"}, "first_call_date"),
        ({"call_notice_days": -1}, "call_notice_days must be at least 0"),
        ({"call_announced_date": "2024-02-01"}, "needs end_date"),
        ({"call_announced_date": "2024-04-01", "end_date": "2024-03-29"}, "is after end_date"),
        ({"call_announced_date": "2024-02-01", "end_date": "2024-03-29", "end_price": 0}, "clear call_announced_date"),
        ({"end_price": 100}, "needs end_date"),
        ({"call_schedule": [("2025-01-01", "2024-01-01")]}, "to_date 2024-01-01 is before"),
        ({"call_schedule": [("2024-01-01", "2025-01-01"), ("2024-06-01",)]}, "two rows for 2024-06-01"),
        ({"call_schedule": [("2018-01-01",)]}, "from_date 2018-01-01 is not after issue_date"),
        ({"call_schedule": [("2024-01-01", None, 1.01)]}, "price must be at least 50"),
        ({"call_schedule": [("2024-01-01", "2024-07-01")], "first_call_date": None}, "give first_reset_date"),
        ({"call_schedule": 5}, "call_schedule must be a list"),
        ({"ex_dividend_days": 95}, "ex_dividend_days 95 is not shorter"),
        ({"calendar": "Mars"}, "calendar must be one of"),
        ({"settlement_days": 1.5}, "settlement_days must be a whole number"),
        ({"end_of_month": "no"}, "end_of_month must be True or False"),
        ({"reset_quoted_per_year": 5}, "reset_quoted_per_year must be one of"),
        ({"coupons_per_year": 2, "reset_years": 0.25}, "give floating_coupons_per_year"),
        ({"floating": True, "floating_coupons_per_year": 2}, "clear one of them"),
        ({"floating_coupons_per_year": 4, "reset_years": 0}, "reset_years 0"),
        ({"floating_day_count": "ACT/360"}, "give floating_coupons_per_year"),
        ({"floating": True, "equal_coupons": True}, "equal_coupons"),
    ],
)
def test_a_contradiction_names_the_term_that_would_settle_it(change, message):
    with pytest.raises(ValueError, match=message):
        schedule_of(cf.Bond(**BBVA | change))
