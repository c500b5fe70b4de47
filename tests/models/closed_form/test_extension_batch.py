"""Batches of extension probabilities, which share one table."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import coco_fast as cf
from tests.models.closed_form import naive_closed_form as naive

FIVE_YEARLY = np.arange(5.0, 46, 5)


def row_by_row(spreads, spread_volatility, **arguments):
    """A volatility for each row rules out a shared table."""
    volatilities = np.full(len(spreads), spread_volatility)
    return cf.extension_probabilities(spread=spreads, spread_volatility=volatilities, **arguments)


@settings(max_examples=20)
@given(
    gaps=st.lists(st.floats(0.05, 6), min_size=1, max_size=19),
    volatility=st.floats(0.02, 1.5),
    step_up=st.sampled_from([0, 0.002, -0.001]),
)
def test_the_table_agrees_with_the_forward_recursion(gaps, volatility, step_up):
    spreads = np.geomspace(1e-3, 3, 80)
    terms = {"reset_spread": 0.04, "call_times": np.cumsum(gaps), "step_ups": step_up * np.arange(len(gaps))}
    found = cf.extension_probabilities(spread=spreads, spread_volatility=volatility, **terms)

    assert found[::7] == approx(row_by_row(spreads[::7], volatility, **terms), abs=2e-11)
    assert (np.diff(found, prepend=1.0, append=0.0) <= 0).all()


def test_a_reset_spread_for_each_row_against_dense_matrices():
    spreads, resets = np.linspace(0.01, 0.2, 20)[:, None], np.array([0.02, 0.04, 0.07])
    found = cf.extension_probabilities(spread=spreads, reset_spread=resets, call_times=FIVE_YEARLY)

    for row, column in ((0, 2), (7, 1), (19, 0)):
        expected = naive.extension(spreads[row, 0], resets[column], 0.35, FIVE_YEARLY)
        assert found[row, column] == approx(expected, abs=1e-12)


def test_no_bit_depends_on_the_other_rows_or_the_threads():
    spreads = np.random.default_rng(1).lognormal(-3, 2, 70_000)
    terms = {"reset_spread": 0.04, "call_times": FIVE_YEARLY}
    found = cf.extension_probabilities(spread=spreads, **terms, threads=2)

    assert (cf.extension_probabilities(spread=spreads[::-999], **terms, threads=1) == found[::-999]).all()


@pytest.mark.parametrize("first_call", [1e-12, 1e-4, 1 / 365])
def test_a_first_call_that_is_very_near(first_call):
    spreads = 0.04 * np.exp(np.linspace(-3, 3, 40) * 0.35 * first_call**0.5)
    terms = {"reset_spread": 0.04, "call_times": [first_call, 5, 10]}

    assert cf.extension_probabilities(spread=spreads, **terms) == approx(row_by_row(spreads, 0.35, **terms), abs=1e-10)
