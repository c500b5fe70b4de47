"""The AT1 model's rules by simulation, sharing nothing with the grid.

Paths are Sobol points on principal components. Between steps, a path carries its chance of touching the trigger (a
Brownian bridge) and of non-viability as weights. The bank's choice comes from a regression (Longstaff and Schwartz).
"""

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import ndtri
from scipy.stats import qmc

STEPS_A_YEAR = 16


def _log_shares(times, drift, volatility, paths):
    variances, directions = np.linalg.eigh(np.minimum.outer(times[1:], times[1:]))
    normals = ndtri(qmc.Sobol(len(times) - 1, bits=52, seed=7).random(paths))
    walks = (directions * np.sqrt(variances))[:, ::-1] @ normals.T
    return drift[:, None] + volatility * np.vstack([np.zeros(paths), walks])


def _fitted(x, values, weights):
    """Weighted least squares on a cubic spline."""
    inner = np.quantile(x[weights > 0], np.linspace(0, 1, 8)[1:-1])
    basis = BSpline.design_matrix(x, np.r_[[x.min()] * 4, inner, [x.max()] * 4], 3).toarray()
    root = np.sqrt(weights)
    return basis @ np.linalg.lstsq(basis * root[:, None], values * root)[0]


def simulate(
    *, spot, trigger_price, rate, dividend_yield, volatility, coupon, coupons_per_year, reset_spread, call_times,
    maturity, reset_years, non_viability_intensity, non_viability_elasticity, non_viability_recovery,
    cancellation_ratio, call_margin, conversion_price=np.inf, conversion_fraction=1.0, write_up_ratio=None,
    survival=None, paths=2**15,
):  # fmt: skip
    """``rate`` is a curve. Every date must fall on a step, and the first call on a coupon date."""
    last, period = round(maturity * STEPS_A_YEAR), STEPS_A_YEAR // coupons_per_year
    times = np.arange(last + 1) / STEPS_A_YEAR
    discount, calls = rate.discount(times), [round(time * STEPS_A_YEAR) for time in call_times]
    drift = -np.log(discount) - (dividend_yield + volatility**2 / 2) * times
    x = np.log(spot / trigger_price) + _log_shares(times, drift, volatility, paths)

    accruing = np.full(last + 1, coupon)
    for start in range(calls[0], last, round(reset_years * STEPS_A_YEAR)):
        end = min(start + round(reset_years * STEPS_A_YEAR), last)
        annuity = discount[start + period : end + 1 : period].sum() / coupons_per_year
        accruing[start + 1 : end + 1] = (discount[start] - discount[end]) / annuity + reset_spread

    above = np.maximum(x, 0)
    touches = np.exp(-2 * above[:-1] * above[1:] * STEPS_A_YEAR / volatility**2)
    shape = np.exp(-non_viability_elasticity * x)
    shape = (shape[:-1] + shape[1:]) / 2
    failing, standing = np.empty_like(shape), [np.ones(paths)]
    for i in range(last):
        scale = non_viability_intensity / STEPS_A_YEAR
        if survival is not None:
            exposed, wanted = standing[i] * (1 - touches[i] / 2), np.diff(survival.integral(times[i : i + 2]))[0]
            scale = wanted
            for _ in range(3):
                scale *= -np.expm1(-wanted) / np.average(-np.expm1(-scale * shape[i]), weights=exposed)
        failing[i] = -np.expm1(-scale * shape[i])
        standing.append(standing[i] * (1 - touches[i]) * (1 - failing[i]))
    # A path that meets both in one step is as likely to meet either first.
    triggers, fails = touches * (1 - failing / 2), failing * (1 - touches / 2)

    recovery = 1 - conversion_fraction + conversion_fraction * min(trigger_price / conversion_price, 1)
    pays = x >= np.log(cancellation_ratio)
    value, dormant, called = np.full(paths, discount[last]), np.zeros(paths), {last: np.ones(paths, dtype=bool)}
    for i in range(last, 0, -1):
        if write_up_ratio and i % period == 0 and i < last:
            dormant = np.where(x[i] > np.log(write_up_ratio), value, dormant)
        if i in calls:
            par = 1 + accruing[i] * (i % period) / STEPS_A_YEAR
            called[i] = _fitted(x[i], value / discount[i], standing[i]) > par - call_margin
            value = np.where(called[i], par * discount[i], value)
        if i % period == 0:
            value = value + pays[i] * accruing[i] / coupons_per_year * discount[i]
        midway = np.sqrt(discount[i] * discount[i - 1])
        lost = triggers[i - 1] * (recovery * midway + conversion_fraction * dormant)
        value = (1 - triggers[i - 1] - fails[i - 1]) * value + lost + fails[i - 1] * non_viability_recovery * midway
        dormant = dormant * (1 - failing[i - 1])

    alive, ever_missed = np.ones(paths), np.zeros(paths, dtype=bool)
    figures = dict.fromkeys(
        ("trigger_probability", "non_viability_probability", "missed_coupon_probability", "expected_life"), 0.0
    )
    redeemed = []
    for i in range(1, last + 1):
        figures["trigger_probability"] += np.mean(alive * triggers[i - 1])
        figures["non_viability_probability"] += np.mean(alive * fails[i - 1])
        before, alive = alive, alive * (1 - triggers[i - 1] - fails[i - 1])
        figures["expected_life"] += np.mean(before + alive) / 2 / STEPS_A_YEAR
        if i % period == 0:
            figures["missed_coupon_probability"] += np.mean(alive * (~pays[i] & ~ever_missed))
            ever_missed |= ~pays[i]
        if i in called:
            redeemed.append(np.mean(alive * called[i]))
            alive = alive * ~called[i]
    return figures | {"price": 100 * value.mean(), "call_probabilities": np.array(redeemed)}
