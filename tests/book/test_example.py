import pandas as pd
import pytest

import coco_fast as cf

SIZE = {"bonds": 6, "issuers": 3, "days": 200}


def test_gaps_and_missing_series_only_take_data_away():
    full = cf.example_book(**SIZE)
    thin = cf.example_book(**SIZE, gaps=0.3, unpriced=2, unlisted=1)
    pd.testing.assert_frame_equal(thin.bonds, full.bonds)
    assert set(thin.prices["isin"]) == set(full.bonds["isin"][:4])
    assert set(thin.shares["issuer"]) == {"Synthetic Bank 01", "Synthetic Bank 02"}
    whole = full.prices[full.prices["isin"].isin(thin.prices["isin"])]
    kept = thin.prices.astype({"isin": object}).merge(whole.astype({"isin": object}), on=["date", "isin", "price"])
    assert len(kept) == len(thin.prices) == pytest.approx(0.7 * len(whole), rel=0.02)


def test_a_book_may_lack_every_price_and_share():
    bare = cf.example_book(**SIZE, unpriced=6, unlisted=3)
    assert bare.prices.empty and bare.shares.empty


@pytest.mark.parametrize("option", [{"gaps": 30}, {"unpriced": 7}, {"unlisted": -1}])
def test_impossible_options_are_named(option):
    with pytest.raises(cf.InputError, match=next(iter(option))):
        cf.example_book(**SIZE, **option)
