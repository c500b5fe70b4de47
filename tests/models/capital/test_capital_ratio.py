import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.contracts.terms import LossAbsorption
from coco_fast.errors import InputError
from coco_fast.market.curves import DiscountCurve
from coco_fast.models.capital.capital_ratio import capital_ratio_model
from coco_fast.models.capital.ratio_processes import RatioProcess, ShareProcess
from tests.memory import peak_bytes
from tests.models.capital.naive_capital_ratio import present_values

TERMS = CocoTerms(coupon=0.07125, maturity=5, loss=LossAbsorption(kind="conversion", conversion_floor=20))
CREDIT_SUISSE = {"terms": TERMS, "ratio": 0.09, "trigger": 0.07, "spot": 26.8, "rate": 0.01522}
RATIO, SHARE = RatioProcess.published(), ShareProcess.published()
# From 9%, this is below 7% at the end of the fourth quarter and not before.
FALLING = RatioProcess(drift=-0.006, reversion=0, volatility=0)


def value(**changes):
    return capital_ratio_model(**CREDIT_SUISSE | {"paths": 20_000, "seed": 1} | changes)


def converting(**loss):
    return replace(TERMS, loss=LossAbsorption(kind="conversion", **loss))


@pytest.mark.parametrize(
    ("changes", "price", "probability", "days"),
    [
        ({}, 115.42, 0.3892, 996.1),
        ({"antithetic": True}, 115.42, 0.3892, 996.1),
        ({"shock": 0.1}, 112.07, 0.3892, 996.1),
        ({"shock": 0.4}, 102.02, 0.3892, 996.1),
        ({"rate": 0.04}, 105.94, 0.3892, 996.1),
        ({"ratio_process": RatioProcess.published("peak")}, 109.76, 0.5824, 828.4),
        ({"ratio_process": RatioProcess.published("wide")}, 114.79, 0.4092, 971.8),
        ({"trigger": [0.07] * 15 + [0.075] * 4 + [0.08]}, 114.07, 0.4395, 989.7),
        ({"share_process": replace(SHARE, diffusion=0.0283)}, 112.10, 0.3892, 996.1),
    ],
)
def test_the_credit_suisse_case(changes, price, probability, days):
    result = value(paths=400_000, **changes)
    assert abs(result.price - price) < 4 * result.standard_error
    assert abs(result.trigger_probability - probability) < 4 * result.trigger_probability_error
    assert abs(result.average_life - days / 252) < 4 * result.average_life_error


def test_the_printed_jump_probability_of_the_wide_case_is_a_misprint():
    result = value(ratio_process=replace(RatioProcess.published("wide"), jump_probability=0.1430), paths=100_000)
    # A million paths of `ratio_series` give 70.50%, against the 40.1% printed beside it.
    assert abs(result.trigger_probability - 0.7050) < 4 * result.trigger_probability_error


@pytest.mark.parametrize(
    "options",
    [
        {"correlation": 0.8},
        {"correlation": -1.0, "averaging_days": 63},
        {"trigger_price": 22.0, "dividend_yield": 0.05},
        {"trigger_price": 22.0, "correlation": 0.6, "averaging_days": 5},
    ],
)
def test_options_agree_with_stepping_every_day(options):
    common = {"ratio": 0.075, "trigger": 0.07, "spot": 24, "rate": 0.02, "ratio_process": RATIO, "share_process": SHARE}
    values, hits = present_values(**common, **options, years=1, coupon=0.07125, floor=20, paths=30_000, seed=1)
    result = value(**common, **options, terms=replace(TERMS, maturity=1), paths=200_000)
    assert abs(result.price - values.mean()) < 4 * math.hypot(result.standard_error, stats.sem(values))
    error = math.hypot(result.trigger_probability_error, stats.sem(hits))
    assert abs(result.trigger_probability - hits.mean()) < 4 * error


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_the_share_is_a_martingale_and_the_coupon_on_the_trigger_date_is_lost(correlation):
    terms = converting(conversion_price=25)
    result = value(terms=terms, ratio_process=FALLING, dividend_yield=0.03, correlation=correlation, paths=200_000)
    assert (result.trigger_probability, result.average_life) == (1, 1)
    assert abs(result.price - 100 * 26.8 / 25 * math.exp(-0.03)) < 4 * result.standard_error


def test_the_average_covers_thirty_days_up_to_the_trigger():
    result = value(ratio_process=FALLING, share_process=ShareProcess(diffusion=0), rate=0.2, shock=0.1)
    assert result.price == pytest.approx(90 * math.exp(-0.2) / np.exp(-0.2 * np.arange(30) / 252).mean(), rel=1e-13)


@pytest.mark.parametrize(
    ("loss", "recovered"),
    [
        (LossAbsorption(), 0),
        (LossAbsorption(fraction=0.75), 25),
        (LossAbsorption(kind="conversion", conversion_floor=0), 100),
    ],
)
def test_recoveries(loss, recovered):
    terms = CocoTerms(coupon=0.08, coupons_per_year=2, maturity=5, loss=loss)
    result = value(terms=terms, ratio_process=FALLING, rate=0.02, averaging_days=1)
    assert result.price == pytest.approx(4 * math.exp(-0.01) + recovered * math.exp(-0.02), rel=1e-13)


def test_a_floater_that_loses_only_its_last_coupon():
    curve = DiscountCurve.from_zero_rates(times=[0.5, 5], rates=[0.01, 0.04])
    terms = CocoTerms(coupon=0, coupons_per_year=4, maturity=5, floating=True, loss=LossAbsorption(fraction=0))
    assert value(terms=terms, rate=curve, trigger=0, ratio=0.9, spot=None).price == pytest.approx(100)
    lost = curve.discount(0.75) - curve.discount(1)
    assert value(terms=terms, rate=curve, ratio_process=FALLING).price == pytest.approx(100 * (1 - lost))


def test_a_bond_that_matures_before_the_first_test_is_riskless():
    result = value(terms=replace(TERMS, maturity=0.2), ratio=0.01)
    assert result.price == pytest.approx(107.125 * math.exp(-0.01522 * 0.2))


def test_the_matrix_equals_its_cells_and_a_gap_spoils_only_its_own():
    matrix = value(rate=[[0.01], [0.04], [np.nan]], shock=[0, 0.1, 0.4, np.nan])
    assert matrix.price[1, 2] == value(rate=0.04, shock=0.4).price
    assert matrix.price[0, 1] == value(rate=0.01, shock=0.1).price
    assert np.ptp(matrix.trigger_probability[:2, :3]) == 0
    assert np.isnan(matrix.price).sum() == 6


def test_common_draws_make_a_small_bump_smooth():
    down, middle, up = (value(spot=26.8 + bump).price for bump in (-0.01, 0, 0.01))
    assert up - middle == pytest.approx(middle - down, rel=0.01)
    assert up > middle


@given(st.floats(0.06, 0.15), st.floats(0.001, 0.02), st.integers(0, 1000))
def test_more_capital_never_triggers_more(ratio, extra, seed):
    low, high = (value(ratio=x, paths=256, seed=seed) for x in (ratio, ratio + extra))
    assert high.trigger_probability <= low.trigger_probability + 1e-15
    assert high.average_life >= low.average_life - 1e-14


def test_returned_paths_are_the_ones_priced():
    result = value(paths=5120, seed=0, return_paths=True)
    assert result.paths.shape == (5120, 21)
    breached = np.maximum.accumulate(result.paths < 0.07, axis=1).mean(axis=0)
    assert breached[-1] == pytest.approx(result.trigger_probability)


@pytest.mark.parametrize("options", [{}, {"correlation": 0.3, "trigger_price": 25, "antithetic": True}])
def test_threads_change_no_bit(options):
    assert value(threads=1, **options) == value(threads=2, **options)


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        return peak_bytes(lambda: value(terms=replace(TERMS, maturity=0.5), paths=paths, threads=1))

    peak(100)
    assert peak(10_000_000) < peak(100_000) + 20_000


def test_a_target_changes_the_drift_alone():
    process = RATIO.with_target(0.11)
    assert (process.target, process.reversion) == (pytest.approx(0.11), RATIO.reversion)
    assert value(ratio_process=process).trigger_probability > value().trigger_probability
    with pytest.raises(InputError, match="no target"):
        FALLING.with_target(0.11)


def test_an_implied_volatility_changes_the_diffusion_alone():
    process = SHARE.with_volatility(0.543)
    assert (round(process.diffusion, 4), process.jump_rate) == (0.0283, SHARE.jump_rate)
    assert process.volatility == pytest.approx(0.543)
    with pytest.raises(InputError, match=r"volatility must be at least 0\.3048"):
        SHARE.with_volatility(0.2)


@pytest.mark.parametrize(
    "bad",
    [
        {"ratio": 9},
        {"trigger": 7},
        {"trigger": [0.07, 0.08]},
        {"spot": None},
        {"shock": 10},
        {"averaging_days": 64},
        {"correlation": 1.1},
        {"trigger_price": 0},
        {"terms": {"coupon": 0.07}},
        {"ratio_process": SHARE},
        {"share_process": RATIO},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        value(**bad)
