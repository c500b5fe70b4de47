import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from coco_fast.book.bonds import bonds_of
from coco_fast.book.book import Book
from coco_fast.book.history import Market
from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.contracts.dates import as_dates
from coco_fast.contracts.terms import LossAbsorption
from coco_fast.engine.settings import Settings
from coco_fast.engine.valuation import Wanted, make_pricers, value_bonds
from coco_fast.errors import InputError
from coco_fast.jobs.backtest import backtest
from coco_fast.jobs.revalue import revalue
from coco_fast.models.capital.capital_ratio import capital_ratio_model
from coco_fast.models.capital.cet1 import cet1_model
from coco_fast.models.capital.cet1_ratio import historical_cet1_volatility
from coco_fast.models.capital.ratio_calibration import fit_ratio_process
from coco_fast.models.capital.ratio_processes import ShareProcess
from coco_fast.models.capital.ratio_tables import floored_share_value

MODELS = ["cet1", "ratio"]
DAYS = pd.bdate_range("2020-01-01", "2021-03-01")
# The call is 1,095 days after the last day, so that in model time the coupons are whole years away.
BOND = {
    "issuer": "Bank", "currency": "EUR", "issue_date": "2020-02-29", "first_call_date": "2024-02-29", "coupon_pct": 7.0,
    "coupons_per_year": 1, "day_count": "ACT/ACT", "reset_spread_bp": 500, "call_every_months": 60,
    "cet1_trigger_pct": 7.0,
}  # fmt: skip
LOSSES = {
    "WRITE_DOWN": {"loss_absorption": "write_down", "conversion_fraction": 0.75},
    "FIXED": {"loss_absorption": "conversion", "conversion_price": 40.0},
    "FLOORED": {"loss_absorption": "conversion", "conversion_floor": 30.0},
}


def make_book(ratios=19, last_ratio=8.5, every="91D", price=100.0):
    generator = np.random.default_rng(3)
    bonds = pd.DataFrame([BOND | loss | {"isin": isin} for isin, loss in LOSSES.items()])
    walk = np.cumsum(generator.normal(0, 0.015, len(DAYS)))
    shares = {"date": DAYS, "issuer": "Bank", "price": 25 * np.exp(walk - walk[-1]), "currency": "EUR"}
    curves = {"date": DAYS, "currency": "EUR", "tenor": "5Y", "rate_pct": 2.0, "quote": "zero"}
    prices = pd.concat(pd.DataFrame({"date": DAYS[50:], "isin": isin, "price": price}) for isin in LOSSES)
    levels = last_ratio + np.append(np.cumsum(np.abs(generator.normal(0, 0.5, ratios - 1)))[::-1], 0)
    cet1 = {"date": pd.date_range(end=DAYS[-1], periods=ratios, freq=every), "issuer": "Bank", "cet1_pct": levels}
    return Book(bonds, pd.DataFrame(shares), pd.DataFrame(curves), prices, cet1=pd.DataFrame(cet1))


def last_day(book, model, **settings):
    return revalue(book, models=[model], **settings).valuations.set_index("isin")


def priced(book, model, isin, **settings):
    settings, market = Settings(models=[model], lag=0, **settings), Market(book)
    listing = next(listing for listing in bonds_of(book) if listing.isin == isin)
    valuation = next(
        value_bonds(market, [Wanted(listing, as_dates(["2021-03-01"]))], make_pricers(market, settings), settings)
    )
    return valuation.pricer, valuation.priced


def test_cet1_is_the_closed_form_at_the_fitted_volatility():
    book = make_book()
    volatility = historical_cet1_volatility(ratios=book.cet1.cet1_pct / 100, times=np.arange(19) * 91 / 365)
    row = last_day(book, "cet1", setup="half-price").loc["WRITE_DOWN"]
    expected = cet1_model(
        ratio=0.085, trigger=0.07, volatility=volatility, rate=0.02, maturity=3, coupon=0.07, conversion_fraction=0.75
    )
    assert row.trigger_probability == pytest.approx(expected.trigger_probability, rel=1e-12)
    # The first two coupons fall on 28 February, a day short of whole years.
    assert row.clean_price + row.accrued == pytest.approx(expected.price, abs=0.005)


def test_cet1_converts_at_the_price_of_the_beta_link():
    settings = {"setup": "half-price", "parameters": {"cet1": {"volatility": 0.2, "beta": 0.5}}}
    row = last_day(make_book(), "cet1", **settings).loc["FIXED"]
    assert row.trigger_price == pytest.approx(25 * (7 / 8.5) ** 2)
    years = np.array([1, 2, 3])
    bonds = cet1_model(ratio=0.085, trigger=0.07, volatility=0.2, rate=0.02, maturity=years, coupon=0.07)
    shares = 100 * row.trigger_price / 40 * np.exp(-0.02 * years) @ np.diff(bonds.trigger_probability, prepend=0)
    assert row.clean_price + row.accrued == pytest.approx(bonds.price[-1] + shares, abs=0.01)


@pytest.mark.parametrize("isin", LOSSES)
@pytest.mark.parametrize("ratios", [5, 19])
def test_ratio_is_the_full_simulation(isin, ratios):
    book = make_book(ratios, last_ratio=8.5 if ratios == 5 else 11)
    # Coupons a day after whole years keep them on the same side of a quarter's end in both calendars.
    book.bonds["first_call_date"] = pd.Timestamp("2024-03-02")
    parameters = {"ratio": {"shock": 0.2, "paths": 500_000}}
    pricer, found = priced(book, "ratio", isin, setup="half-price", parameters=parameters)
    days = replace(found.days, volatility=np.array([0.45]), dividend_yield=np.array([0.03]))
    values = pricer.value(days, found.calibration)
    loss = days.bonds.terms[0].loss
    expected = capital_ratio_model(
        terms=CocoTerms(coupon=0.07, maturity=3 + 2 / 365, loss=loss),
        ratio=days.cet1[0], trigger=0.07, spot=25, rate=0.02, dividend_yield=0.03, shock=0.2, paths=500_000,
        ratio_process=fit_ratio_process(ratios=book.cet1.cet1_pct / 100).process if ratios > 16 else None,
        share_process=ShareProcess.published().with_volatility(0.45),
    )  # fmt: skip
    assert 0.05 < expected.trigger_probability < 0.95
    assert abs(values.dirty_price[0] - expected.price) < 4 * np.sqrt(2) * expected.standard_error
    error = np.sqrt(2) * expected.trigger_probability_error
    assert abs(values.trigger_probability[0] - expected.trigger_probability) < 4 * error


@pytest.mark.parametrize(("floor", "quarter"), [(0, 1), (20, 1), (30, 1), (20, 8), (60, 20)])
def test_the_lognormal_average_is_within_a_quarter_point_of_the_jump_diffusion(floor, quarter):
    terms = CocoTerms(coupon=0, maturity=quarter / 4, loss=LossAbsorption(kind="conversion", conversion_floor=floor))
    certain = [0.0] * (quarter - 1) + [0.99]
    exact = capital_ratio_model(terms=terms, ratio=0.5, trigger=certain, spot=26.8, rate=0, paths=400_000)
    found = floored_share_value(26.8, floor, 0.0, ShareProcess.published().volatility, quarter / 4)
    assert 100 * found == pytest.approx(exact.price, abs=0.25)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("price", [20.0, 95.0, 130.0])
def test_a_revaluation_gives_back_its_mark(model, price):
    rows = last_day(make_book(5, price=price), model)
    np.testing.assert_allclose(rows.clean_price, price, atol=1e-8)
    assert (rows.notes.str.contains("carried as a spread") == (price != 95)).all()


@pytest.mark.parametrize(("model", "enough"), [("cet1", 9), ("ratio", 17)])
def test_a_short_history_takes_the_published_parameters_with_a_note(model, enough):
    assert last_day(make_book(enough - 1), model).notes.str.contains("published").all()
    assert not last_day(make_book(enough), model).notes.str.contains("published").any()


def test_half_yearly_ratios_are_not_taken_for_quarterly_ones():
    assert last_day(make_book(30, every="182D"), "ratio").notes.str.contains("published").all()


@pytest.mark.parametrize("model", MODELS)
def test_a_ratio_below_the_trigger_fails_only_its_own_days(model):
    rows = backtest(make_book(last_ratio=6.99), models=[model], setup="half-price", start="2021-02-26").valuations
    assert list(rows.status) == ["ok", "triggered"] * 3


@pytest.mark.parametrize("setup", ["marked", "issue", "half-price"])
def test_no_value_depends_on_later_data_or_on_the_dates_asked_for(setup):
    book = make_book()
    whole = backtest(book, models=MODELS, setup=setup, lag=3, threads=1).valuations
    assert (whole.status == "ok").mean() > 0.5
    cut = backtest(book.until("2020-10-15"), models=MODELS, setup=setup, lag=3, start="2020-08-20", threads=2)
    expected = whole[whole.date.between("2020-08-20", "2020-10-15")].reset_index(drop=True)
    pd.testing.assert_frame_equal(cut.valuations, expected, check_exact=True)
    one = backtest(book, models=MODELS, setup=setup, lag=3, start="2020-04-01", end="2020-04-01").valuations
    pd.testing.assert_frame_equal(one, whole[whole.date == "2020-04-01"].reset_index(drop=True), check_exact=True)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("field", "bump"), [("cet1", 0.0005), ("spot", 0.05)])
def test_bumps_are_smooth_in_another_process_too(model, field, bump):
    pricer, found = priced(make_book(5), model, "FLOORED")
    bumped = (replace(found.days, **{field: getattr(found.days, field) + step * bump}) for step in (-1, 0, 1))
    down, middle, up = (pickle.loads(pickle.dumps(pricer)).value(x, found.calibration).dirty_price[0] for x in bumped)
    assert middle == found.values.dirty_price[0]
    assert up > middle
    assert up - middle == pytest.approx(middle - down, rel=0.1)


def test_bad_parameters_are_named():
    with pytest.raises(InputError, match="ratio's shock must be at most 1"):
        last_day(make_book(), "ratio", parameters={"ratio": {"shock": 10}})


def test_the_documented_errors_on_credit_suisse(bank_book):
    book = bank_book.select(["US225401AK46", "XS0595225318"])
    metrics = backtest(book, models=MODELS, lag=20).metrics.set_index(["isin", "model"])
    ratios = metrics["rmse"] / metrics["last_price_rmse"]
    assert list(ratios["US225401AK46"].round(2)) == [1.57, 1.65]
    assert list(ratios["XS0595225318"].round(2)) == [1.30, 1.99]
