import numpy as np
import pytest

from coco_fast import credit
from coco_fast.errors import InputError, NoSolutionError
from tests.credit.handbook import check, exactly

YEARS = np.arange(1, 6)
RISING = np.array([0.346, 0.484, 0.562, 0.579, 0.650]) / 100


def test_one_period():
    """Merrill Lynch, Credit Derivative Handbook 2003, chapter 11, equations 1 to 3."""
    loss = credit.one_period_loss(default_probability=0.2, recovery=0.4)
    exactly([100 * loss.risky_value, 100 * loss.expected_loss], [88, 12])
    exactly(credit.risk_premium(spread=0.02, default_probability=0.01, recovery=0.4), 0.014)
    check(100 * credit.conditional_default_probabilities(cumulative=[0.08, 0.2]), "8.00 13.04", [8, 13.0], 0.05)


def test_cumulative_and_conditional_probabilities():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 34."""
    rising = credit.cumulative_default_probability(spread=RISING, years=YEARS, recovery=0.4)
    check(100 * rising, "0.5747 1.6017 2.7787 3.8048 5.3126", [0.575, 1.602, 2.779, 3.805, 5.313], 0.001)
    flat = credit.cumulative_default_probability(spread=0.027, years=YEARS, recovery=0.4)
    check(100 * flat, "4.3817 8.6482 12.8025 16.8476 20.7864", [4.382, 8.648, 12.803, 16.848, 20.786], 0.001)
    conditional = credit.conditional_default_probabilities(cumulative=flat)
    check(100 * conditional, "4.3817 4.4620 4.5476 4.6390 4.7368", [4.382, 4.462, 4.548, 4.639, 4.737], 0.001)
    pool = credit.cumulative_default_probability(spread=0.0145, years=5, recovery=0.436)
    loss = credit.one_period_loss(default_probability=pool, recovery=0.436).expected_loss
    check([100 * pool, 100 * loss], "12.314 6.945", [12.31, 6.95], 0.01)


def test_without_recovery():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 34, which contradicts itself in years 3 to 5."""
    cumulative = credit.cumulative_default_probability(spread=RISING, years=YEARS, recovery=0)
    check(100 * cumulative, "0.345 0.961 1.667 2.283 3.188")
    check(100 * credit.annual_forward_spreads(spreads=RISING), "0.346 0.622 0.718 0.630 0.935")


def test_impossible_probabilities_are_refused():
    with pytest.raises(NoSolutionError, match="above 1"):
        credit.cumulative_default_probability(spread=0.3, years=10, recovery=0.4)
    with pytest.raises(InputError, match="year 2"):
        credit.conditional_default_probabilities(cumulative=[0.2, 0.1])
