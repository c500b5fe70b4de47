"""Slow versions that share no code with the package."""

import datetime

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import ndtr, ndtri

DAY = datetime.timedelta(days=1)


def _following(date):
    while date.weekday() > 4:
        date += DAY
    return date


def isda_par_spread(survival, discount, trade, maturity, recovery):
    """The standard contract's par spread, integrated day by day by Gauss-Legendre. Curves are functions of years."""

    def years(date):
        return (date - trade).days / 365

    twentieths = (datetime.date(y, m, 20) for y in range(trade.year - 1, maturity.year + 1) for m in (3, 6, 9, 12))
    dates = [date for date in map(_following, twentieths) if date < maturity]
    starts = [date for date in dates if date <= trade + DAY][-1:] + [date for date in dates if date > trade + DAY]
    nodes, weights = np.polynomial.legendre.leggauss(4)
    protection = annuity = 0.0
    for start, end in zip(starts, [*starts[1:], maturity + DAY], strict=True):
        payment = _following(maturity) if end > maturity else end
        annuity += (end - start).days / 360 * discount(years(payment)) * survival(years(end - DAY))
        days = np.arange(max((start - DAY - trade).days, 0), (end - DAY - trade).days)[:, None]
        times = (days + (nodes + 1) / 2) / 365
        hazard = 365 * np.log(survival(days / 365) / survival((days + 1) / 365))
        density = hazard * survival(times) * discount(times) * weights / 2 / 365
        protection += density.sum()
        annuity += (density * ((times - years(start - DAY)) * 365 + 0.5) / 360).sum()
    settlement = trade
    for _ in range(3):
        settlement = _following(settlement + DAY)
    annuity -= (trade + DAY - starts[0]).days / 360 * discount(years(settlement))
    return (1 - recovery) * protection / annuity


def grid_par_spread(survival, discount, maturity, recovery, legs="midpoint"):
    times = np.append(np.arange(0, maturity - 1e-12, 0.25), maturity)
    accruals, defaults = np.diff(times) * 365 / 360, -np.diff(survival(times))
    annuity = (accruals * discount(times[1:]) * survival(times[1:])).sum()
    if legs == "simple":
        return (1 - recovery) * (discount(times[1:]) * defaults).sum() / annuity
    paid = discount((times[1:] + times[:-1]) / 2) * defaults
    return (1 - recovery) * paid.sum() / (annuity + 0.5 * (accruals * paid).sum())


def loss_distribution(probabilities, units, correlation):
    """By convolution, and adaptive quadrature over the common factor."""

    def density(z):
        distribution = np.ones(1)
        chances = ndtr((ndtri(probabilities) - np.sqrt(correlation) * z) / np.sqrt(1 - correlation))
        for chance, size in zip(chances, units, strict=True):
            distribution = np.convolve(distribution, np.r_[1 - chance, np.zeros(size - 1), chance])
        return distribution * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    return quad_vec(density, -8, 8, epsabs=1e-11, epsrel=0)[0]
