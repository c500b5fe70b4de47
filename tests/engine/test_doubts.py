"""A doubt about an input reaches the rows that used it, and no others."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import coco_fast as cf
from coco_fast.engine.log import RowLog, Status, doubts_in, without_doubts
from tests.book.doubts.spoilt import BANK, BOND, DAYS, example, frozen, rebuilt, spoil, times
from tests.book.small_book import read

DAY, NEXT, LAST = DAYS[50], DAYS[51], DAYS[-1]
CREDIT = {"models": ["credit"]}
SWISS = "US225401AK46"


def with_terms(book, isin=BOND, **terms):
    bonds = book.bonds.copy()
    for name, value in terms.items():
        bonds.loc[bonds["isin"] == isin, name] = value
    return rebuilt(book, bonds=bonds)


def converting(**terms):
    """A bond in dollars that converts into a share in euros."""
    return with_terms(example(), currency="USD", loss_absorption="conversion", **{"conversion_price": 20.0} | terms)


def own_rows(book, **options):
    rows = cf.backtest(book, **CREDIT | options).valuations
    return rows[rows["isin"] == BOND].set_index("date")


def doubtful_days(book, **options):
    rows = own_rows(book, **options)
    assert ((rows["quality"] == "doubtful") == rows["notes"].str.startswith("doubt: ")).all()
    return rows.index[rows["quality"] == "doubtful"].tolist()


def row_of(book, isin=BOND, **options):
    return cf.revalue(book, **CREDIT | options).valuations.set_index("isin").loc[isin]


def test_a_clean_book_is_good_throughout():
    results = cf.revalue(example())
    assert set(results.valuations["quality"]) == set(results.risk["quality"]) == {"good"}
    assert not results.totals.filter(like="doubtful").to_numpy().any()


@pytest.mark.parametrize(
    ("table", "change", "labels"),
    [
        *(("prices", price, {"isin": BOND}) for price in (14.355, 49.355, 194.355, times(0.1))),
        ("shares", times(10), {"issuer": BANK}),
        ("curves", 9.0, {"currency": "USD", "tenor": "5Y"}),
        ("cds", times(1e-4), {"tenor": "5Y"}),
        ("fx", 1.9, {"pair": "EURUSD"}),
    ],
)
def test_a_slip_reaches_its_own_day_and_the_day_that_it_marks(table, change, labels):
    book = spoil(converting(), table, change, DAY, **labels)
    [doubt] = book.doubts.rows
    rows = own_rows(book, lag=3)
    reached = {DAY} if table == "cds" else {DAY, DAYS[53]}
    assert set(rows.index[rows["quality"] != "good"]) == reached
    for day in reached:
        assert doubts_in(rows.loc[day, "notes"])[0].endswith(f"({table}, row {doubt.row})")


def test_a_model_that_reads_cds_is_reached_through_its_mark_too():
    book = spoil(example(), "cds", times(1e-4), DAY, tenor="5Y")
    assert doubtful_days(book, models=["at1"], start=DAYS[49], end=DAYS[52]) == [DAY, NEXT]


@pytest.mark.parametrize(
    ("table", "labels"),
    [("shares", {"issuer": "Synthetic Bank 02"}), ("curves", {"currency": "GBP"}), ("fx", {"pair": "GBPUSD"})],
)
def test_an_input_that_a_bond_does_not_read_leaves_it_good(table, labels):
    book = spoil(converting(), table, times(100), DAY, **labels)
    assert book.doubts.rows and doubtful_days(book) == []


def test_a_crossed_exchange_rate_has_the_doubts_of_both_its_legs():
    book = spoil(with_terms(converting(), currency="GBP"), "fx", 1.9, DAY, pair="GBPUSD")
    assert doubtful_days(book) == [DAY, NEXT]


def test_a_doubt_lasts_as_long_as_its_row_carries_forward():
    curves = spoil(converting(), "curves", 14.26, DAYS[45], currency="USD", tenor="5Y").curves
    kept = ~((curves["tenor"] == "5Y") & (curves["date"] > DAYS[45]))
    assert doubtful_days(rebuilt(converting(), curves=curves[kept]), lag=1) == list(DAYS[45:52])


def test_a_bad_share_price_stays_in_a_trailing_volatility():
    book = spoil(example(), "shares", times(10), DAY, issuer=BANK)
    assert doubtful_days(book, setup="half-price") == list(DAYS[50:])


def test_slips_in_a_whole_series_and_in_the_terms_reach_every_row():
    for book in (
        spoil(example(), "prices", lambda prices: 670 / prices, isin=BOND),
        spoil(converting(), "curves", times(100), currency="USD", tenor="5Y"),
        with_terms(example(), reset_spread_bp=4.4),
        converting(conversion_price=2000.0),
    ):
        assert set(own_rows(book)["quality"]) == {"doubtful"}


def test_an_unlisted_split_reaches_what_was_set_against_the_old_share():
    write_down = with_terms(example(), loss_absorption="write_down", conversion_price=np.nan, conversion_floor=np.nan)
    split = spoil(write_down, "shares", times(2), DAYS[40], LAST, issuer=BANK)
    assert doubtful_days(split, lag=5) == list(DAYS[40:47])
    split = spoil(converting(), "shares", times(2), DAYS[40], LAST, issuer=BANK)
    assert doubtful_days(split) == list(DAYS[40:]) and "like a split" in row_of(split)["notes"]
    assert not doubtful_days(rebuilt(split, actions=pd.DataFrame({"date": [DAYS[40]], "issuer": BANK, "factor": 2})))


def test_a_slip_that_seems_to_trigger_the_bond_says_so():
    rows = own_rows(spoil(example(), "shares", times(0.001), DAY, issuer=BANK))
    assert rows.loc[DAY, ["status", "quality"]].tolist() == ["triggered", "doubtful"]
    assert without_doubts(rows.loc[DAY, "notes"]) == "the share is at or below the trigger price"


@pytest.mark.parametrize(
    ("table", "column", "cut"), [("fx", "rate", lambda text: text[:2]), ("bonds", "notional", lambda text: text[:4])]
)
def test_a_file_cut_in_its_last_line_reaches_the_rows_that_used_it(tmp_path, table, column, cut):
    last_bond = "SYN000000004"
    book = with_terms(
        example(),
        last_bond,
        currency="GBP",
        loss_absorption="conversion",
        conversion_price=20.0,
        conversion_floor=np.nan,
    )
    cf.write_book(book, tmp_path)
    lines = (tmp_path / f"{table}.csv").read_text().splitlines()
    assert lines[0].endswith(column)
    start, last = lines[-1].rsplit(",", 1)
    (tmp_path / f"{table}.csv").write_text("\n".join([*lines[:-1], f"{start},{cut(last)}"]))
    row = row_of(read(tmp_path), last_bond)
    assert row["quality"] == "doubtful" and f"({table}.csv, row {len(lines)})" in row["notes"]


def test_a_date_in_the_future_is_not_the_default_and_is_doubted_if_asked_for():
    future = pd.Timestamp("2151-03-26")
    shares = pd.concat([example().shares, example().shares.head(1).assign(date=future)])
    book = rebuilt(example(), shares=shares)
    assert row_of(book)[["date", "quality"]].tolist() == [LAST, "good"]
    assert cf.screen(rebuilt(book, prices=book.prices.replace({"date": {LAST: future}}))).settings["date"] < "2016"


def test_the_doubt_goes_on_into_risk_scenarios_changes_and_their_totals():
    book = spoil(example(), "prices", 60.0, DAY, isin=BOND)
    scenarios = pd.DataFrame({"scenario": ["fall"], "share_pct": [-10]})
    night = cf.revalue(
        book, date=DAY, scenarios=scenarios, previous=cf.revalue(book, date=DAYS[49], **CREDIT), **CREDIT
    )
    [doubt] = doubts_in(night.valuations["notes"][0])
    for table in (night.risk, night.scenarios, night.changes):
        own = table["isin"] == BOND
        assert table["quality"].tolist() == np.where(own, "doubtful", "good").tolist()
        assert doubts_in(table.loc[own, "notes"].item()) == [doubt]

    position = night.risk.iloc[0]
    total = night.totals[night.totals["by"] == "currency"].sum(numeric_only=True)
    assert (total["positions"], total["positions_doubtful"], total["notional_doubtful"]) == (4, 1, position["notional"])
    assert total["market_value_doubtful"] == pytest.approx(position["dirty_price"] * position["notional"] / 100)
    for table, totals in ((night.scenarios, night.scenario_totals), (night.changes, night.change_totals)):
        assert totals["pnl_doubtful"].sum() == table.loc[table["isin"] == BOND, "pnl"].item()

    after = cf.revalue(book, date=NEXT, previous=night, **CREDIT)
    assert set(after.valuations["quality"]) == {"good"}
    assert doubts_in(after.changes["notes"][0]) == [f"in the previous run, {doubt}"]


def test_a_chunk_on_an_executor_has_the_doubts_of_the_whole_book():
    book = cf.example_book(bonds=18, issuers=18, days=60)
    book = spoil(spoil(book, "prices", times(0.9), DAY, LAST), "prices", 50.0, DAYS[55], isin="SYN000000018")
    with ThreadPoolExecutor(1) as pool:
        apart = cf.backtest(book, executor=pool, **CREDIT).valuations
    pd.testing.assert_frame_equal(apart, cf.backtest(book, **CREDIT).valuations)
    assert (apart["quality"] == "doubtful").sum() == 2


def test_a_doubted_price_is_left_out_of_what_ranks_the_others():
    clean = cf.example_book(bonds=16, issuers=4, days=60)
    slipped = spoil(clean, "prices", times(0.8), LAST, isin=BOND)
    without = clean.select(clean.bonds["isin"][1:])
    ranking = cf.screen(slipped).ranking.set_index("isin")
    assert ranking.loc[BOND, "quality"] == "doubtful" and pd.isna(ranking.loc[BOND, "rank"])
    assert f"(prices, row {slipped.doubts.rows[0].row})" in ranking.loc[BOND, "notes"]
    others = cf.screen(without).ranking.set_index("isin")
    assert others["rank"].notna().sum() > 8 and set(others["quality"]) == {"good"}
    pd.testing.assert_series_equal(ranking.drop(BOND)["deviation_bp"], others["deviation_bp"])

    rows, expected = (cf.revalue(book, models=["relative-value"]).valuations for book in (slipped, without))
    assert rows["quality"][0] == "doubtful"
    np.testing.assert_allclose(rows["clean_price"][1:], expected["clean_price"], rtol=1e-12)


def test_evaluated_leaves_a_doubted_price_out_and_says_so_until_it_is_confirmed():
    def night(book, date):
        return cf.revalue(book, date=date, models=["evaluated"]).marks

    moved = spoil(example(), "prices", times(0.7), DAY, LAST, isin=BOND)
    prices = moved.prices
    lacking = rebuilt(moved, prices=prices[(prices["isin"] != BOND) | (prices["date"] < DAY)])
    marks = night(moved, NEXT)
    np.testing.assert_allclose(marks["clean_price"], night(lacking, NEXT)["clean_price"], atol=1e-9)
    assert marks["quality"].tolist() == ["doubtful", "good", "good", "good"]
    assert "is not used" in marks["notes"][0] and "(prices, row " in marks["notes"][0]

    followed = night(moved, DAYS[52]).iloc[0]
    assert followed["source"] == "own" and followed["clean_price"] == pytest.approx(followed["market_price"], abs=0.01)
    assert followed["quality"] == "good"


@pytest.mark.parametrize("model", ["credit", "equity", "extension", "at1", "cet1", "at1p"])
@pytest.mark.parametrize("before", [3.0, np.nan])
def test_a_jump_in_the_dividend_yield_alone_hardly_moves_a_bond(model, before):
    steady = spoil(rebuilt(example(), prices=example().prices.head(10)), "shares", before, column="dividend_yield_pct")
    jumped = spoil(steady, "shares", 15.0, DAYS[40], LAST, column="dividend_yield_pct")
    prices = [row_of(book, models=[model])["clean_price"] for book in (steady, jumped)]
    assert prices[1] == pytest.approx(prices[0], abs=0.25)


def test_a_log_keeps_doubts_through_a_failure_of_numbers_but_not_of_data():
    log = RowLog(4)
    log.doubt(np.array([True, True, True, False]), "odd; very {size}", size=np.arange(4))
    log.doubt(np.array([True, False, False, False]), "odd; very 0")
    log.fail(np.arange(4) == 1, Status.TRIGGERED, "low")
    log.fail(np.arange(4) == 2, Status.MISSING_DATA, "none")
    assert log.quality_column().to_pylist() == ["doubtful", "doubtful", "", "good"]
    assert log.doubts().tolist() == ["doubt: odd, very 0", "doubt: odd, very 1", "", ""]


@pytest.mark.parametrize(
    ("table", "start", "labels"),
    [("prices", "2023-01-31", {"isin": SWISS}), ("shares", "2023-02-03", {"issuer": "Credit Suisse"})],
)
def test_credit_suisse_frozen_into_its_collapse(bank_book, table, start, labels):
    book = bank_book.select(SWISS)
    assert row_of(book, SWISS, date="2023-03-17")["quality"] == "good"
    row = row_of(spoil(book, table, frozen, start, "2023-03-17", **labels), SWISS, date="2023-03-17")
    assert row["quality"] == "doubtful" and f"has not moved since {start} ({table}, row " in row["notes"]


def test_a_bond_whose_prices_stop_at_a_call(bank_book):
    tier_2 = "XS0595225318"
    book = with_terms(bank_book.select(tier_2), tier_2, end_date=pd.NaT)
    assert row_of(book, tier_2, date="2016-08-01")["quality"] == "good"
    for date in ("2016-09-15", "2020-06-01"):
        assert "probably called" in doubts_in(row_of(book, tier_2, date=date)["notes"])[0]
    assert "more than two years old" in row_of(book, tier_2, date="2020-06-01")["notes"]


def test_an_issue_price_serves_for_90_days(bank_book):
    isin = "USF43628C734"
    book = bank_book.select(isin)
    assert [row_of(book, isin, date=date)["quality"] for date in ("2016-12-12", "2016-12-13")] == ["good", "doubtful"]
    night = cf.revalue(book, date="2020-12-18").valuations
    assert all(doubts_in(notes)[0].endswith("90 days old (bonds.csv, row 43)") for notes in night["notes"])


def test_societe_generales_dividend_spike_costs_nothing(bank_book):
    book = bank_book.select(bank_book.bonds.query("issuer == 'Societe Generale'")["isin"])
    before = cf.revalue(book, date="2019-05-24", models=["at1"])
    changes = cf.revalue(book, date="2019-05-27", models=["at1"], previous=before).changes.query("status == 'ok'")
    assert len(changes) >= 3 and changes["dividend_pts"].abs().max() < 0.1 and changes["change_pts"].min() > -6


def test_a_delta_beyond_all_reason(bank_book):
    book = spoil(bank_book.select(SWISS), "prices", times(0.1), "2021-06-01")
    night = cf.revalue(book, date="2021-06-01", models=["extension"])
    for table in (night.valuations, night.risk):
        price, figure = doubts_in(table["notes"][0])
        assert "price of 11." in price and "delta_pts_per_share_pct" in figure and "beyond all reason" in figure


def test_a_calm_bond_that_loses_nine_points_for_one_of_volatility_is_doubted(bank_book):
    night = cf.revalue(bank_book.select(SWISS), date="2021-09-16", models=["extension", "at1"])
    extension, at1 = (night.risk.set_index("model").loc[model] for model in ("extension", "at1"))
    assert extension["vega_pts_per_vol_pct"] < -8 and doubts_in(extension["notes"])[0].startswith("vega")
    assert at1["vega_pts_per_vol_pct"] > -2 and at1["quality"] == "good"


@pytest.mark.parametrize(("name", "crash"), [("asx-book", "2020-03"), ("swiss-book", "2023-03")])
def test_real_books_are_not_buried_in_false_alarms(shared_data, name, crash):
    rows = cf.backtest(cf.read_book(shared_data / name), **CREDIT).valuations.query("status == 'ok'")
    doubtful = rows.dropna(subset="market_price").set_index("date").sort_index()["quality"] == "doubtful"
    assert doubtful.mean() < 0.005 and doubtful.loc[crash].mean() < 0.02
