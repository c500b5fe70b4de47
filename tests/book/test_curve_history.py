import numpy as np

import coco_fast as cf
from coco_fast.book.history import Market


def test_a_curve_is_the_same_whatever_was_built_before_it():
    book = cf.example_book(bonds=12, issuers=6, days=120, gaps=0.3)
    dates = np.datetime64("2014-12-30") + np.arange(200)
    for currency in book.curves["currency"].unique():
        at_once = Market(book, max_age=2).curves(currency, dates)[0].packed
        market = Market(book, max_age=2)
        for rows in np.array_split(np.random.default_rng(1).permutation(len(dates)), 25):
            np.testing.assert_array_equal(market.curves(currency, dates[rows])[0].packed, at_once[rows])
        assert np.isnan(at_once[[0, -1], 2, 0]).all()
        assert np.isfinite(at_once[:, 2, 0]).sum() > 100
