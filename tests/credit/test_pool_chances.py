"""Pools large enough for their default chances to come from the table, and for unreachable counts to be left out."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import coco_fast as cf
from tests.credit import naive


@settings(max_examples=6)
@given(st.integers(25, 70), st.floats(0.001, 0.8), st.floats(-9, 0))
def test_the_loss_distribution_against_a_naive_recursion(names, correlation, log_hazard):
    hazards = np.exp(log_hazard) * np.append(np.geomspace(0.1, 10, names - 1), 0.0)
    pool = {"survival": cf.SurvivalCurve.flat(hazards), "recovery": 0.4, "maturity": 5, "correlation": correlation}
    expected = naive.loss_distribution(-np.expm1(-5 * hazards), [1] * names, correlation)

    assert cf.credit.loss_distribution(**pool).probabilities == approx(expected, abs=1e-9)
