"""The closed-form models as printed, in plain NumPy and SciPy, sharing no code with the package."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr


def hit(spot, trigger_price, rate, dividend_yield, volatility, maturity):
    mu, b, v = rate - dividend_yield - volatility**2 / 2, np.log(trigger_price / spot), volatility * np.sqrt(maturity)
    return ndtr((b - mu * maturity) / v) + np.exp(2 * mu * b / volatility**2) * ndtr((b + mu * maturity) / v)


def spread(conversion_price=np.inf, fraction=1.0, **share):
    loss = fraction * (1 - min(share["trigger_price"] / conversion_price, 1))
    return -loss * np.log(1 - hit(**share)) / share["maturity"]


def equity_price(times, coupons, conversion_price, fraction, **share):
    s, r, q, sigma, t = (share[name] for name in ("spot", "rate", "dividend_yield", "volatility", "maturity"))
    b, k, v = np.log(share["trigger_price"] / s), (r - q + sigma**2 / 2) / sigma**2, sigma * np.sqrt(t)
    x, y = -b / v + k * v, b / v + k * v
    shares = s * np.exp(-q * t) * (np.exp(2 * k * b) * ndtr(y) + ndtr(-x)) / conversion_price
    strike = np.exp(-r * t) * (np.exp((2 * k - 2) * b) * ndtr(y - v) + ndtr(v - x))
    kept = coupons * np.exp(-r * times) * (1 - fraction * hit(**share | {"maturity": times}))
    return kept.sum() + 100 * np.exp(-r * t) + 100 * fraction * (shares - strike)


def extension(spread, resets, volatility, times):
    """E_j by dense matrices on the log spread, with ten points to a deviation and nothing cut off within nine."""
    times = np.asarray(times, float)
    gaps = np.diff(times, prepend=0.0)
    abscissae, weights = np.polynomial.legendre.leggauss(30)
    nodes, mass, out = np.zeros(1), np.ones(1), []
    for j, level in enumerate(np.log(np.broadcast_to(resets, times.shape) / spread)):
        deviation, top = volatility * np.sqrt(gaps[j]), max(9 * volatility * np.sqrt(times[j]), level + 1e-9)
        edges = np.linspace(level, top, 2 + int((top - level) / (3 * volatility * np.sqrt(gaps[j : j + 2].min()))))
        half = (edges[1] - edges[0]) / 2
        new = (edges[:-1, None] + half * (abscissae + 1)).ravel()
        density = np.exp(-0.5 * ((new[:, None] - nodes + deviation**2 / 2) / deviation) ** 2) @ mass
        nodes, mass = new, density / (deviation * np.sqrt(2 * np.pi)) * np.tile(half * weights, len(edges) - 1)
        out.append(mass.sum())
    return np.array(out)


def smallest_root(function, low, high):
    """By a scan of 2,000 points; ``function`` takes arrays."""
    grid = np.geomspace(low, high, 2000)
    first = np.argmax(function(grid) <= 0)
    return low if first == 0 else brentq(lambda x: function(np.array([x]))[0], grid[first - 1], grid[first], xtol=1e-12)
