import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coco_fast.errors import InputError
from coco_fast.jobs.relative_value import relative_value

PUBLISHED = pd.DataFrame(
    [
        ("US65559CAA99", "Nordea", 400.304, 411, False, -78.9011213),
        ("XS1506066676", "DNB", 305.411, 508, False, -54.7866179),
        ("XS2075280995", "DNB", 420.187, 314, False, -38.6429339),
        ("US65559D2A65", "Nordea", 355.489, 411, False, -34.0861213),
        ("US65557CAN39", "Nordea", 394.078, 338.8, False, -23.9514039),
        ("US65557DAL55", "Nordea", 392.579, 338.8, False, -22.4524039),
        ("XS1725580465", "Nordea", 405.395, 300.3, False, -9.2869202),
        ("XS1202090947", "Nordea", 351.67, 324.4, True, 28.17434586),
        ("XS1207306652", "DNB", 84.513, 407.5, True, 233.9331772),
    ],
    columns=["isin", "issuer", "spread_to_call_bp", "reset_spread_bp", "near_call", "published"],
)


def test_the_published_nordea_and_dnb_table():
    found = relative_value(PUBLISHED.sample(frac=1, random_state=1))
    ranking = found.ranking
    assert ranking["isin"].tolist() == PUBLISHED["isin"].tolist()
    assert ranking["rank"].tolist() == list(range(1, 10))
    assert ranking["deviation_bp"].to_numpy() == pytest.approx(ranking["published"].to_numpy(), abs=1e-6)
    assert found.issuers["estimate_bp"].tolist() == pytest.approx([380.715930, 383.891542], abs=1e-6)
    assert found.universe.loc[0, ["intercept_bp", "slope"]].tolist() == pytest.approx([44.194691, 0.674844], abs=1e-6)
    assert ranking["fair_spread_bp"].iloc[0] == pytest.approx(400.304 - 78.9011213)
    assert ranking["buffer_deviation_bp"].iloc[0] == pytest.approx(78.9011213 / 0.674844, rel=1e-6)


def _naive(rows, degree):
    estimates = {}
    for issuer, own in rows[rows["years_to_call"] > 2].groupby("issuer"):
        if own["reset_spread_bp"].nunique() > 1:
            slope, intercept = np.polyfit(own["reset_spread_bp"], own["spread_to_call_bp"], 1)
            if abs(1 - slope) >= 0.05:
                estimates[issuer] = intercept / (1 - slope)
    estimate = rows["issuer"].map(estimates).dropna()
    buffer, premium = (rows["reset_spread_bp"] - estimate).dropna(), (estimate - rows["spread_to_call_bp"]).dropna()
    fit = np.polyfit(buffer, premium, degree)
    return premium - np.polyval(fit, buffer), fit


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans())
def test_each_date_agrees_with_a_loop_of_polyfits(seed, quadratic):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "date": random.choice(pd.date_range("2020-03-02", periods=3), 120),
            "issuer": random.choice(list("ABCDEFGHIJ"), 120),
            "spread_to_call_bp": random.uniform(200, 700, 120),
            "reset_spread_bp": random.choice([300.1, 338.8, 411, 508, 620], 120),
            "years_to_call": random.uniform(0.1, 9, 120),
        }
    )
    found = relative_value(table, quadratic=quadratic, max_estimate_ratio=np.inf)
    for (_, rows), fit in zip(table.groupby("date"), found.universe.itertuples(), strict=True):
        deviations, coefficients = _naive(rows, 1 + quadratic)
        np.testing.assert_allclose(
            found.ranking.loc[rows.index, "deviation_bp"], deviations.reindex(rows.index), atol=1e-6
        )
        assert [fit.curvature, fit.slope, fit.intercept_bp][not quadratic :] == pytest.approx(coefficients, rel=1e-6)


def test_bonds_without_an_estimate_say_why_and_leave_the_others_alone():
    extra = pd.DataFrame(
        [
            *(("same", spread, 338.8, False) for spread in (400, 420, 450)),
            ("parallel", 410, 400, False),
            ("parallel", 510.5, 500, False),
            ("DNB", np.nan, 400, False),
            ("DNB", 400, np.nan, False),
        ],
        columns=PUBLISHED.columns[1:5],
    )
    ranking = relative_value(pd.concat([extra, PUBLISHED])).ranking
    assert ranking["deviation_bp"].to_numpy()[:9] == pytest.approx(PUBLISHED["published"].to_numpy(), abs=1e-6)
    assert ranking["rank"].iloc[9:].isna().all()
    assert ranking["status"].tolist()[9:] == ["missing_data"] * 3 + ["no_solution"] * 2 + [
        "missing_data",
        "invalid_terms",
    ]
    for note, words in zip(
        ranking["notes"].iloc[[9, 12, 14, 15]], ("different reset", "parallel", "no spread", "no reset"), strict=True
    ):
        assert words in note


def test_one_extreme_spread_does_not_decide_the_fit():
    table = pd.concat([PUBLISHED, PUBLISHED.iloc[-1:].assign(spread_to_call_bp=10_000)], ignore_index=True)
    guarded, plain = (relative_value(table, **x).ranking.sort_index() for x in ({}, {"max_spread_bp": np.inf}))
    assert guarded["deviation_bp"].to_numpy()[:9] == pytest.approx(PUBLISHED["published"].to_numpy(), abs=1e-6)
    assert "beyond 2,000 bp" in guarded["notes"][9]
    assert (plain["deviation_bp"] - guarded["deviation_bp"]).abs().min() > 100


@pytest.mark.parametrize(("second_spread", "crossing"), [(890, 4400), (940, -600)])
def test_an_estimate_far_from_the_issuers_spreads_does_not_decide_the_fit(second_spread, crossing):
    steep = pd.DataFrame(
        [("steep", 800, 400, False), ("steep", second_spread, 500, False)], columns=PUBLISHED.columns[1:5]
    )
    table = pd.concat([PUBLISHED, steep], ignore_index=True)
    plain = relative_value(table, max_estimate_ratio=np.inf)
    assert plain.issuers["estimate_bp"].iloc[-1] == pytest.approx(crossing)
    assert plain.universe["slope"][0] < -0.8  # against 0.67 without that issuer

    guarded = relative_value(table)
    assert guarded.ranking["deviation_bp"].to_numpy()[:9] == pytest.approx(PUBLISHED["published"].to_numpy(), abs=1e-6)
    for row in (guarded.issuers.iloc[-1], guarded.ranking.iloc[-1]):
        assert row["status"] == "no_solution"
        assert np.isnan(row["estimate_bp"])
        assert "2 times higher or lower" in row["notes"]


def test_an_exact_fit_is_no_ranking():
    found = relative_value(PUBLISHED.iloc[[1, 2]])
    assert found.ranking["notes"].str.contains("universe needs three").all()
    assert found.universe["slope"].isna().all()
    assert relative_value(PUBLISHED.iloc[:0]).ranking.empty


def test_spread_to_worst_and_imminent_calls():
    table = PUBLISHED.rename(columns={"spread_to_call_bp": "spread_to_worst_bp"})
    table["years_to_call"] = [5] * 7 + [1, 0.1]
    ranking = relative_value(table, spread="worst", min_years_to_call=0.25).ranking
    without = relative_value(PUBLISHED.iloc[:8]).ranking
    assert ranking["deviation_bp"].tolist()[:8] == pytest.approx(without["deviation_bp"].tolist())
    assert ranking["notes"].iloc[8] == "less than 0.25 years from a call"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (PUBLISHED.drop(columns="issuer"), "no column issuer"),
        (PUBLISHED.drop(columns="near_call"), "years_to_call"),
        (PUBLISHED.assign(near_call="no"), "true or false"),
        (PUBLISHED.assign(reset_spread_bp="n/a"), "row 0 has 'n/a'"),
        (PUBLISHED.assign(spread_to_call_bp=np.inf), "must be finite"),
        (PUBLISHED.assign(issuer=None), "issuer is blank"),
        ([], "must be a DataFrame"),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        relative_value(table)
