import numpy as np
import pandas as pd
import pytest

import coco_fast as cf
from coco_fast.files.scenarios import read_scenarios
from coco_fast.market.survival import SurvivalCurve
from coco_fast.measures.repricing import _with_hazard_shift
from tests.measures.risk_books import THIN, TODAY, book_of, dirty


def under(book=None, model="credit", **shocks):
    table = pd.DataFrame([{"scenario": "x", **shocks}])
    return cf.revalue(book or book_of(), models=[model], scenarios=table).scenarios.iloc[0]


@pytest.mark.parametrize("model", ["credit", "equity", "extension"])
def test_a_scenario_is_the_value_of_the_changed_book(model):
    date = "2021-07-14"
    row = under(book_of({date: {}}), model, share_pct=-25, volatility_pct=10, rates_bp=-300)
    change = dirty(model, date, share=15.0, volatility=45.0, rate=-1.0) - dirty(model, date)
    assert row["change_pts"] == pytest.approx(change, abs=1e-9)
    assert row["clean_price"] == pytest.approx(dirty(model, date) + change - 6 * 134 / 365)
    assert row["pnl"] == pytest.approx(20_000 * change)
    assert row[["share_pct", "spread_bp"]].tolist() == [-25, 0]


def test_a_spread_shock_discounts():
    rate = 0.02 + cf.credit_derivative(**THIN).spread + 0.03
    assert under(spread_bp=300)["clean_price"] == pytest.approx(6 * np.exp(-rate) + 106 * np.exp(-2 * rate))


@pytest.mark.parametrize(
    ("shocks", "kept", "cause"),
    [
        ({"share_pct": -60}, 50, "share"),
        ({"share_pct": -80}, 25, "share"),
        ({"share_pct": -100}, 0, "share"),
        ({"cet1_pct": -7}, 50, "CET1"),
    ],
)
def test_a_triggered_bond_shows_its_recovery_and_loses_its_accrued_interest(shocks, kept, cause):
    row = under(book_of({"2021-07-14": {}}), **shocks)
    assert (row["status"], row["clean_price"]) == ("triggered", pytest.approx(kept))
    assert row["change_pts"] == pytest.approx(kept - dirty("credit", "2021-07-14"))
    assert cause in row["notes"] and "recovery" in row["notes"]


def test_shocks_that_cannot_apply_in_full_say_so():
    row = under(book_of({TODAY: {"cet1": None}}), volatility_pct=-50, cet1_pct=-9, cds_bp=100)
    assert row["clean_price"] == pytest.approx(cf.credit_derivative(**THIN | {"volatility": 0.01}).price)
    assert row["notes"] == "no CET1 ratio to shock; no CDS curve to shock; the shocked volatility stops at 1%"


def test_hazard_rates_stop_at_zero():
    times = [1, 3, 5]
    curves = SurvivalCurve.from_hazard_rates(times=times, rates=[[0.01, 0.05, 0.02]] * 2)
    expected = SurvivalCurve.from_hazard_rates(times=times, rates=[[0, 0.02, 0], [0.02, 0.06, 0.03]])
    shifted = _with_hazard_shift(curves, np.array([-0.03, 0.01]))
    assert shifted.survival([0.5, 2, 4, 9]) == pytest.approx(expected.survival([0.5, 2, 4, 9]))


def test_totals_count_triggered_and_missing_positions():
    book = book_of(bonds=[{}, {"isin": "B", "trigger_price": 4.0}, {"isin": "C", "issuer": "Unlisted"}])
    results = cf.revalue(book, models=["credit"], scenarios=pd.DataFrame({"scenario": ["x"], "share_pct": [-70]}))
    assert results.scenarios["status"].tolist() == ["triggered", "ok", "missing_data"]
    (total,) = results.scenario_totals.to_dict("records")
    assert [total[name] for name in ("positions", "positions_missing", "positions_triggered")] == [3, 1, 1]
    assert total["pnl"] == pytest.approx(results.scenarios["pnl"][:2].sum())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"scenario": ["a", "b"], "share_pct": ["-10", "a lot"]}, "row 2, column share_pct: 'a lot' is not a number"),
        ({"scenario": ["a"], "share_pct": ["#N/A"]}, "row 1, column share_pct: '#N/A' is not a number"),
        ({"scenario": ["a"], "share_pct": [-130]}, "row 1, column share_pct: -130 is not between -100 and"),
        ({"scenario": ["a"], "rates_bp": [np.inf]}, "row 1, column rates_bp"),
        ({"scenario": ["a"], "spread_bp": ["1,000"]}, "row 1, column spread_bp: '1,000' has two readings"),
        ({"scenario": ["a", "a"], "rates_bp": [1, 2]}, "row 2, column scenario: 'a' is also the name in row 1"),
        ({"scenario": ["a", None], "rates_bp": [1, 2]}, "row 2, column scenario: the cell is blank"),
        ({"scenario": ["a"], "shares_pct": [-10]}, "column 'shares_pct': no such column; is it share_pct"),
        ({"share_pct": [-10]}, "column scenario: the header lacks"),
        ({"scenario": ["a"]}, "none of the shocks"),
        ({"scenario": [], "share_pct": []}, "no scenario"),
        ({"scenario": range(1001), "share_pct": 5}, "above the limit of 1,000"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(table, message):
    with pytest.raises(cf.InputError, match=message):
        cf.revalue(book_of(), scenarios=pd.DataFrame(table))


def test_decimals_in_a_percent_column_draw_a_warning():
    with pytest.warns(cf.DataWarning, match="30 is 30%"):
        under(share_pct=-0.3)


def test_a_file_is_read_as_people_save_it(tmp_path):
    path = tmp_path / "stress.csv"
    text = "Stress tests\nName;Share (%);Rates bp;Description\nKäse;-12,5%;;mild\n;;;\n2008;-60;1%;\n"
    path.write_text(text, encoding="utf-16")
    table = read_scenarios(path)
    assert table[["scenario", "share_pct", "rates_bp"]].to_numpy().tolist() == [["Käse", -12.5, 0], ["2008", -60, 100]]
    path.write_text(text.replace("-60", "x"), encoding="utf-8")
    with pytest.raises(cf.InputError, match=r"stress\.csv, row 5, column share_pct"):
        read_scenarios(path)
    with pytest.raises(cf.InputError, match=r"absent\.csv"):
        read_scenarios(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    "line", ["Total,-130,25", "TOTAL:,,", "Source: the risk desk,,", "scenario,share_pct,rates_bp"]
)
def test_a_total_or_a_footnote_is_not_run(tmp_path, line):
    (tmp_path / "shocks.csv").write_text(
        f"scenario,share_pct,rates_bp\nBase,,\nTotal loss,-100,0\nFall,-30,25\n{line}\n"
    )
    with pytest.warns(cf.DataWarning, match="shocks.csv, row 5: .* is not run"):
        assert read_scenarios(tmp_path / "shocks.csv")["scenario"].tolist() == ["Base", "Total loss", "Fall"]


@pytest.mark.parametrize("cell", ["NaN", "#N/A"])
def test_a_failed_shock_is_not_taken_for_none(tmp_path, cell):
    (tmp_path / "shocks.csv").write_text(f"scenario,share_pct\nFall,{cell}\n")
    with pytest.raises(cf.InputError, match=r"row 2, column share_pct: .* is not a number"):
        read_scenarios(tmp_path / "shocks.csv")
