"""The closed-form models against NumPy and SciPy."""

import numpy as np
from scipy.stats import multivariate_normal

import coco_fast as cf
from bench.peers.harness import Comparison, best_time

CALLS = np.arange(5.0, 46, 5)


def random_shares(rows):
    random = np.random.default_rng(1)
    ranges = {"spot": (50, 150), "trigger_price": (10, 45), "rate": (-0.01, 0.05), "dividend_yield": (0, 0.06)}
    ranges |= {"volatility": (0.15, 0.6), "maturity": (0.25, 15)}
    return {name: random.uniform(*bounds, rows) for name, bounds in ranges.items()}


def _exact_hit(spot, trigger_price, rate, dividend_yield, volatility, maturity):
    import mpmath

    with mpmath.workdps(30):
        sigma = mpmath.mpf(volatility)
        mu, b = mpmath.mpf(rate) - dividend_yield - sigma**2 / 2, mpmath.log(mpmath.mpf(trigger_price) / spot)
        v = sigma * mpmath.sqrt(maturity)
        reflected = mpmath.exp(2 * mu * b / sigma**2) * mpmath.ncdf((b + mu * maturity) / v)
        return float(mpmath.ncdf((b - mu * maturity) / v) + reflected)


def _scipy_extension():
    covariance, mean = 0.35**2 * np.minimum.outer(CALLS, CALLS), 0.35**2 * CALLS / 2
    limit = np.full(len(CALLS), np.log(0.045 / 0.04))
    return np.array([multivariate_normal(mean[:j], covariance[:j, :j], seed=1).cdf(limit[:j]) for j in range(1, 10)])


def comparisons():
    from tests.models.closed_form import naive_closed_form as naive

    shares = random_shares(1_000_000)
    truth = np.array([_exact_hit(*row) for row in zip(*(x[:1000] for x in shares.values()), strict=True)])
    (ours, our_values), (peer, peer_values) = (
        best_time(lambda hit=hit: hit(**shares), 9) for hit in (cf.trigger_probability, naive.hit)
    )
    assert np.abs(our_values - peer_values).max() < 1e-12
    errors = (np.abs(values[:1000] - truth).max() for values in (our_values, peer_values))
    yield Comparison("`trigger_probability`, a million rows", "NumPy and SciPy", ours, peer, *errors, target=4)

    spreads = np.append(0.045, np.random.default_rng(1).uniform(0.01, 0.12, 9_999))
    ours, our_values = best_time(
        lambda: cf.extension_probabilities(spread=spreads, reset_spread=0.04, call_times=CALLS)
    )
    peer, peer_values = best_time(_scipy_extension)
    errors = (np.abs(x - naive.extension(0.045, 0.04, 0.35, CALLS)).max() for x in (our_values[0], peer_values))
    task, scipy = "extension probabilities, nine calls, a row of 10,000", "SciPy's multivariate normal"
    yield Comparison(task, scipy, ours / len(spreads), peer, *errors, target=5000)

    book = cf.example_book()
    ours, results = best_time(lambda: cf.backtest(book, models=["extension"]), 4)
    task = "a bond-day of the example's extension backtest, calibration included"
    yield Comparison(task, "that one SciPy pass", ours / len(results.valuations), peer, target=5000)
