import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coco_fast import credit
from coco_fast.errors import DataWarning, InputError, NoSolutionError
from coco_fast.market.cds_bootstrap import bootstrap_survival
from tests.credit.handbook import BP, CURVE_B, check

TERMS = {"default_recovery": 0.3, "maturity": 5, "discount": CURVE_B}
BASE = {"spread": 150 * BP, "restructuring_recovery": 0.55, "odds": 0.25, **TERMS}


def test_recoveries():
    """Merrill Lynch, Credit Derivative Handbook 2003, Tables 25 and 26."""
    implied = credit.restructuring_recovery(
        blended_recovery=0.35, default_recovery=[0.3, 0.05, 0.2], odds=[1 / 4, 1 / 9, 2]
    )
    check(100 * implied, "55.0 305.0 42.5", [55, 305, 43], 0.51)
    blended = credit.blended_recovery(
        default_recovery=0.3, restructuring_recovery=[0.55, 0.85, 0.4], odds=[1 / 4, 2, 1 / 9]
    )
    check(100 * blended, "35.00 66.67 31.00", [35, 67, 31], 0.51)
    with pytest.raises(NoSolutionError, match="negative"):
        credit.restructuring_recovery(blended_recovery=0.35, default_recovery=0.6, odds=0.25)


def test_the_value_of_the_clause():
    """Merrill Lynch, Credit Derivative Handbook 2003, Tables 28 and 29."""
    curve = bootstrap_survival(tenors=[5], spreads=[150 * BP], recovery=0.35, discount=CURVE_B)
    published = [99.42, 98.85, 98.27, 97.70, 97.12, 96.56]
    check(100 * curve.survival(np.arange(1, 7) / 4), "99.420 98.843 98.269 97.698 97.131 96.568", published, 0.015)
    clause = credit.restructuring_value(**BASE, notional=1e7)
    chances = [0.2 * curve.default_probability(0.75), clause.restructuring_probability]
    check(100 * np.array(chances), "0.346 2.198", [0.345, 2.199], 0.002)
    values = [clause.value_with, clause.value_of_clause, clause.value_with - clause.value_of_clause]
    published = np.array([654_588, 90_417, 564_171])
    check(values, "653,998 90,554 563,445", published, 0.0025 * published)
    check(clause.spread_without / BP, "127.75", 128, 0.5)


def test_grids():
    """Merrill Lynch, Credit Derivative Handbook 2003, Tables 24 and 30 to 32."""
    odds = [1 / 9, 1, 4]
    grid = credit.restructuring_value(**BASE | {"spread": np.array([25, 50, 100, 200, 300, 350]) * BP})
    check(grid.spread_without / BP, "21.50 42.91 85.50 169.65 252.40 293.24", [21, 43, 85, 169, 252, 293], 1)
    grid = credit.restructuring_value(**BASE | {"spread": np.c_[[0.015, 0.03]], "odds": odds})
    check(grid.spread_difference / BP, "10.78 61.59 110.38 23.20 128.94 225.24", [11, 62, 111, 23, 130, 225], 1.1)
    grid = credit.restructuring_value(**BASE | {"restructuring_recovery": np.c_[[0.05, 0.55, 1]], "odds": odds})
    published = [14, 59, 85, 7, 41, 74, 1, 5, 19]
    check(100 * grid.relative_discount, "13.55 58.51 84.94 7.19 41.06 73.59 0.60 5.20 18.68", published, 0.75)
    misprinted = credit.restructuring_value(**BASE | {"restructuring_recovery": 0.75, "odds": 1.25})
    check(100 * misprinted.relative_discount, "33.96")


def test_odds_implied_by_france_telecom():
    """Merrill Lynch, Credit Derivative Handbook 2003, chapter 9, whose own figures are 3% to 7% higher."""
    quotes = {"spread": np.c_[[305, 280]] * BP, "spread_without": np.c_[[200, 210]] * BP}
    check(
        credit.implied_restructuring_odds(**quotes, restructuring_recovery=[0, 1], **TERMS), "0.341 4.107 0.218 2.962"
    )


@given(spread=st.floats(0.001, 0.1), recovery=st.floats(0, 1), odds=st.floats(0.05, 6))
def test_both_inversions_undo_the_valuation(spread, recovery, odds):
    without = credit.restructuring_value(spread=spread, restructuring_recovery=recovery, odds=odds, **TERMS)
    quotes = {"spread": spread, "spread_without": without.spread_without, **TERMS}
    assert credit.implied_restructuring_odds(**quotes, restructuring_recovery=recovery) == pytest.approx(odds, rel=1e-7)
    assert credit.implied_restructuring_recovery(**quotes, odds=odds) == pytest.approx(recovery, abs=1e-7)


def test_a_pair_that_no_odds_explain_fails_alone():
    with pytest.warns(DataWarning, match="index 0, no value of odds"):
        odds = credit.implied_restructuring_odds(
            spread=0.02, spread_without=[0.03, 0.02, np.nan], restructuring_recovery=0.5, **TERMS
        )
    np.testing.assert_array_equal(odds, [np.nan, 0, np.nan])


@pytest.mark.parametrize(
    ("termination", "latest", "limits"),
    [
        ("2008-03-20", "2010-01-15", ["2008-03-20", "2008-06-20", "2008-03-20"]),
        ("2004-03-20", "2010-01-15", ["2005-12-20", "2008-06-20", "2005-12-20"]),
        ("2004-03-20", "2005-01-15", ["2005-01-15", "2008-06-20", "2005-12-20"]),
    ],
)
def test_maturity_limits(termination, latest, limits):
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 22."""
    dates = {"restructuring_date": "2003-06-20", "scheduled_termination": termination}
    dates["latest_restructured_maturity"] = latest
    cases = [{"clause": "mod-r"}, {"clause": "mod-mod-r", "restructured": True}, {"clause": "mod-mod-r"}]
    assert [str(credit.maturity_limit(**dates, **case)) for case in cases] == limits
    for case in ({"clause": "old-r"}, {"clause": "mod-r", "triggered_by": "seller"}):
        assert str(credit.maturity_limit(**dates, **case)) == "2033-06-20"
    with pytest.raises(InputError, match="not a credit event"):
        credit.maturity_limit(**dates, clause="no-r")

    def deliverable(maturity, **terms):
        return [
            credit.is_deliverable(**dates, **terms, maturity=maturity, clause=c) for c in ("mod-r", "mod-mod-r", "no-r")
        ]

    assert deliverable(limits[0]) == [True, True, False]
    assert deliverable(limits[0], transferability="conditional") == [False, True, False]
    assert deliverable(np.datetime64(limits[2]) + np.timedelta64(1, "D")) == [False, False, False]


def test_what_counts_as_a_credit_event():
    cases = [("mod-r", 4, 2 / 3), ("mod-r", 3, 1.0), ("mod-r", 9, 0.5), ("no-r", 9, 1.0)]
    events = [credit.is_restructuring_event(clause=c, unaffiliated_holders=h, consent_required=s) for c, h, s in cases]
    assert events == [True, False, False, False]
    missed = {"unpaid": 1e6, "due_date": "2003-06-17", "scheduled_termination": "2003-06-20"}
    changes = [{}, {"unpaid": 9e5}, {"due_date": "2003-06-18"}, {"grace_days": 30}]
    assert [credit.is_failure_to_pay(**missed | change) for change in changes] == [True, False, False, False]
    assert credit.is_failure_to_pay(**missed, grace_days=30, grace_extension=True)


def test_settlement_dates():
    dates = credit.settlement_dates(
        trade_date="2003-06-20", scheduled_termination="2008-06-20", event_determination_date="2004-03-01"
    )
    assert list(map(str, vars(dates).values())) == [
        "2003-06-21",
        "2003-06-25",
        "2008-07-04",
        "2004-03-31",
        "2004-05-19",
    ]
