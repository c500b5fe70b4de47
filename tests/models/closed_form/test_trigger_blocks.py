"""Long arguments of `trigger_probability`, which are checked a block at a time."""

import numpy as np
import pytest

import coco_fast as cf

SHARE = {"trigger_price": 40, "rate": 0.015, "volatility": 0.28, "maturity": 10}


def test_blocks_give_the_bits_of_short_calls():
    spots = np.linspace(30, 200, 140_000).reshape(2, -1).T
    spots[::700] = np.nan
    found = cf.trigger_probability(spot=spots, **SHARE, threads=2)
    np.testing.assert_array_equal(found[::100], cf.trigger_probability(spot=spots[::100], **SHARE))


def test_an_error_gives_its_index_in_the_whole_array():
    spots = np.full((2, 70_000), 80.0)
    spots[1, 69_000] = -1
    with pytest.raises(ValueError, match=r"spot must be .*, not -1 \(at index 1, 69000\)"):
        cf.trigger_probability(spot=spots, **SHARE)
