"""The closed-form models against NumPy, scalar Numba and SciPy."""

import math

import numba
import numpy as np
from scipy.special import ndtr
from scipy.stats import multivariate_normal

import coco_fast as cf
from bench.peers.harness import Row, Side

CALLS = np.arange(5.0, 46, 5)
RESET_SPREAD, SPREAD_VOLATILITY = 0.04, 0.35
CHECKED_ROWS = 200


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


@numba.njit(fastmath=True, error_model="numpy")
def _scalar_hits(spot, trigger_price, rate, dividend_yield, volatility, maturity):
    out = np.empty(len(spot))
    for i in range(len(spot)):
        variance = volatility[i] ** 2
        drift = rate[i] - dividend_yield[i] - variance / 2
        barrier = math.log(trigger_price[i] / spot[i])
        scale = -1 / math.sqrt(2 * variance * maturity[i])
        reflected = math.exp(2 * drift * barrier / variance) * math.erfc((barrier + drift * maturity[i]) * scale)
        out[i] = (math.erfc((barrier - drift * maturity[i]) * scale) + reflected) / 2
    return out


def _trigger_probability(naive):
    shares = random_shares(1_000_000)
    truth = [_exact_hit(*row) for row in zip(*(x[:CHECKED_ROWS] for x in shares.values()), strict=True)]

    def error(found):
        return np.abs(found[:CHECKED_ROWS] - truth).max()

    return Row(
        "`trigger_probability`, a million rows",
        ours=Side("ours", lambda: cf.trigger_probability(**shares), error),
        best=Side("scalar Numba", lambda: _scalar_hits(**shares), error),
        usual=Side("NumPy and SciPy", lambda: naive.hit(**shares), error),
        usual_target=4,
    )


def _numpy_extension(spreads):
    """Backwards on Gauss-Legendre nodes, the fewest that are good to 1e-12, then one matrix product for the batch."""
    deviation = SPREAD_VOLATILITY * math.sqrt(CALLS[0])
    abscissae, weights = _LEGENDRE
    top = 13.5 * deviation
    nodes = top * (abscissae + 1) / 2
    weights = weights * top / 2 / (deviation * math.sqrt(2 * math.pi))

    def step(starts):
        """From each start, the chance of a call at the next date, and the weighted density at each node."""
        centres = starts / deviation - deviation / 2
        density = np.subtract.outer(centres, nodes / deviation)
        density *= density
        density *= -0.5
        return ndtr(-centres)[:, None], np.exp(density, out=density)

    called, density = step(nodes)
    called_later = np.zeros((len(nodes), len(CALLS)))
    for date in range(1, len(CALLS)):
        called_later[:, date] = weights * (called[:, 0] + density @ called_later[:, date - 1])
    called, density = step(np.log(spreads / RESET_SPREAD))
    return 1 - called - density @ called_later


_LEGENDRE = np.polynomial.legendre.leggauss(34)


def _scipy_extension(spread):
    covariance = SPREAD_VOLATILITY**2 * np.minimum.outer(CALLS, CALLS)
    mean = SPREAD_VOLATILITY**2 * CALLS / 2
    limit = np.full(len(CALLS), np.log(spread / RESET_SPREAD))
    return np.array([[multivariate_normal(mean[:j], covariance[:j, :j], seed=1).cdf(limit[:j]) for j in range(1, 10)]])


def _extension_probabilities(naive):
    spreads = np.concatenate([[0.045, 0.01, 0.12], np.random.default_rng(1).uniform(0.01, 0.12, 9_997)])
    truth = np.array([naive.extension(spread, RESET_SPREAD, SPREAD_VOLATILITY, CALLS) for spread in spreads[:10]])

    def error(found):
        return np.abs(found[: len(truth)] - truth[: len(found)]).max()

    def ours():
        return cf.extension_probabilities(spread=spreads, reset_spread=RESET_SPREAD, call_times=CALLS)

    return Row(
        "`extension_probabilities`, nine dates, each of 10,000 rows",
        ours=Side("ours", ours, error, units=len(spreads)),
        best=Side("NumPy, the same recursion", lambda: _numpy_extension(spreads), error, units=len(spreads)),
        usual=Side("SciPy's multivariate normal", lambda: _scipy_extension(spreads[0]), error),
        target=6,
    )


def rows():
    from tests.models.closed_form import naive_closed_form as naive

    yield _trigger_probability(naive)
    yield _extension_probabilities(naive)
