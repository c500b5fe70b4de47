"""The closed-form CET1 model and the beta link (De Spiegeleer, Höcht, Marquet and Schoutens 2017; Johansen 2018)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, increasing, numbers, shaped
from coco_fast._arrays import Floats, Numbers
from coco_fast._display import Tabular
from coco_fast._limits import MAX_COUPONS, within_limit
from coco_fast._threads import for_blocks
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.kernels.cet1 import BARRIER, NOTHING, VOLATILITY, value_write_downs, write_down_flows
from coco_fast.market.curves import DiscountCurve, as_discount_curve
from coco_fast.models.payoffs import Expected, Flows, Loss

_BLOCK = 2048


@dataclass(frozen=True)
class Cet1Price(Tabular):
    """The dirty price, p*(T), and the adjusted distance to the trigger, ln(ratio/trigger)/s."""

    price: Numbers
    trigger_probability: Numbers
    distance_to_trigger: Numbers


def cet1_model(
    *,
    ratio: ArrayLike,
    trigger: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    maturity: ArrayLike,
    coupon: ArrayLike,
    coupons_per_year: ArrayLike = 1,
    conversion_fraction: ArrayLike = 1.0,
    face: ArrayLike = 100.0,
    threads: int | None = None,
) -> Cet1Price:
    """Price a write-down bond on a CET1 ratio that is a driftless geometric Brownian motion of volatility s.

    With p* the `trigger_probability` for b = ln(trigger/ratio) and μ = −s²/2::

        price = Σ cash flow_i e^(−r t_i) (1 − α p*(t_i))

    Coupons count back from maturity.

    Parameters
    ----------
    ratio
        Today's capital ratio, as a decimal.
    trigger
        The capital ratio at which the bond is triggered, as a decimal.
    volatility
        s, the yearly volatility of the ratio's logarithm, as a decimal.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    maturity
        The years to maturity.
    coupon
        The yearly coupon rate, as a decimal: 0.07 is 7%.
    coupons_per_year
        How many coupons fall due in a year.
    conversion_fraction
        α, the part of the face that is written down.
    face
        The face value, in whose units prices and amounts are.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    Cet1Price
        The dirty price, the trigger probability and the distance to trigger.

    Examples
    --------
    >>> import coco_fast as cf
    >>> bond = cf.cet1_model(ratio=0.13, trigger=0.07, volatility=0.15, rate=0.03, maturity=5, coupon=0.06)
    >>> round(bond.distance_to_trigger, 2)
    4.13
    """
    bond = _Bond(rate, maturity, coupon, coupons_per_year, conversion_fraction, face)
    rows = _solve(NOTHING, ratio, trigger, volatility, 0.0, bond, threads)
    distance = _distance(rows.log_barrier, rows.volatility)
    return Cet1Price(*(shaped(x, rows.shape) for x in (rows.price, rows.probability, distance)))


def implied_cet1_volatility(
    *,
    price: ArrayLike,
    ratio: ArrayLike,
    trigger: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    maturity: ArrayLike,
    coupon: ArrayLike,
    coupons_per_year: ArrayLike = 1,
    conversion_fraction: ArrayLike = 1.0,
    face: ArrayLike = 100.0,
    threads: int | None = None,
) -> Numbers:
    """The s at which `cet1_model` gives this dirty price.

    A price that no s gives raises `NoSolutionError`; in an array it gives NaN.

    Parameters
    ----------
    price
        The dirty price, in the units of ``face``.
    ratio
        Today's capital ratio, as a decimal.
    trigger
        The capital ratio at which the bond is triggered, as a decimal.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    maturity
        The years to maturity.
    coupon
        The yearly coupon rate, as a decimal: 0.07 is 7%.
    coupons_per_year
        How many coupons fall due in a year.
    conversion_fraction
        α, the part of the face that is written down.
    face
        The face value, in whose units prices and amounts are.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    float or array
        The yearly volatility of the ratio's logarithm, as a decimal.
    """
    bond = _Bond(rate, maturity, coupon, coupons_per_year, conversion_fraction, face)
    rows = _solve(VOLATILITY, ratio, trigger, 0.0, price, bond, threads)
    return shaped(rows.volatility, rows.shape)


def implied_non_viability_level(
    *,
    price: ArrayLike,
    ratio: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    maturity: ArrayLike,
    coupon: ArrayLike,
    coupons_per_year: ArrayLike = 1,
    conversion_fraction: ArrayLike = 1.0,
    face: ArrayLike = 100.0,
    threads: int | None = None,
) -> Numbers:
    """The trigger at which `cet1_model` gives this dirty price: where the market expects the regulator to step in.

    A price that no level gives raises `NoSolutionError`; in an array it gives NaN.

    Parameters
    ----------
    price
        The dirty price, in the units of ``face``.
    ratio
        Today's capital ratio, as a decimal.
    volatility
        s, the yearly volatility of the ratio's logarithm, as a decimal.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    maturity
        The years to maturity.
    coupon
        The yearly coupon rate, as a decimal: 0.07 is 7%.
    coupons_per_year
        How many coupons fall due in a year.
    conversion_fraction
        α, the part of the face that is written down.
    face
        The face value, in whose units prices and amounts are.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    float or array
        The capital ratio, as a decimal.
    """
    bond = _Bond(rate, maturity, coupon, coupons_per_year, conversion_fraction, face)
    rows = _solve(BARRIER, ratio, ratio, volatility, price, bond, threads)
    return shaped(rows.ratio * np.exp(rows.log_barrier), rows.shape)


def distance_to_trigger(*, ratio: ArrayLike, trigger: ArrayLike, volatility: ArrayLike) -> Numbers:
    """ln(ratio/trigger)/s: the yearly standard deviations between the ratio and its trigger.

    Parameters
    ----------
    ratio
        Today's capital ratio, as a decimal.
    trigger
        The capital ratio at which the bond is triggered, as a decimal.
    volatility
        s, the yearly volatility of the ratio's logarithm, as a decimal.

    Returns
    -------
    float or array
        The distance, in standard deviations of one year.
    """
    shape, (ratios, triggers, volatilities) = flat_rows(
        **_levels(ratio, trigger), volatility=numbers("volatility", volatility, at_least=0)
    )
    return shaped(_distance(np.log(triggers / ratios), volatilities), shape)


def beta_trigger_price(
    *, spot: ArrayLike, ratio: ArrayLike, trigger: ArrayLike, beta: ArrayLike = 1.0, intercept: ArrayLike = 0.0
) -> Numbers:
    """The share price that stands for a CET1 trigger, if the ratio moves with the share to the power β.

    S* = S (e^a · trigger/ratio)^(1/β), where a is the ``intercept``.

    Parameters
    ----------
    spot
        Today's share price.
    ratio
        Today's capital ratio, as a decimal.
    trigger
        The capital ratio at which the bond is triggered, as a decimal.
    beta
        β, the slope of the ratio's logarithm on the share price's.
    intercept
        a, the intercept of that regression.

    Returns
    -------
    float or array
        The trigger price, in the units of ``spot``.
    """
    shape, (spots, ratios, triggers, betas, intercepts) = flat_rows(
        spot=numbers("spot", spot, above=0),
        **_levels(ratio, trigger),
        beta=numbers("beta", beta, above=0),
        intercept=numbers("intercept", intercept),
    )
    return shaped(linked_price(spots, np.exp(intercepts) * triggers / ratios, betas), shape)


def linked_price(spot: Floats, share_of_ratio: Floats, beta: Numbers) -> Floats:
    """The share price once the ratio has fallen to this share of today's."""
    return spot * share_of_ratio ** (1 / beta)


def expected_payments(
    flows: Flows, loss: Loss, share_of_ratio: Floats, volatility: Floats, trigger_price: Floats
) -> Expected:
    """`cet1_model` on any payments, a bond a row. A conversion adds shares at the trigger price, up to par."""
    kept = np.empty(flows.times.shape)
    hit = np.empty(flows.times.shape)
    with np.errstate(divide="ignore"):
        log_barrier = np.log(share_of_ratio)
    write_down_flows(flows.times, flows.values, log_barrier, volatility, np.ravel(loss.fraction), kept, hit)
    # The shares count as received on the next coupon date.
    shares = 100 * loss.fraction * np.minimum(loss.parity(trigger_price[:, None]), 1.0)
    return Expected(kept + shares * flows.discounts * np.diff(hit, axis=1, prepend=0.0), flows.times, hit[:, -1])


def historical_cet1_volatility(*, ratios: ArrayLike, times: ArrayLike | None = None) -> float:
    """The maximum-likelihood s from a bank's ratios, at ``times`` in years or by default a quarter apart.

    With n log changes y over gaps Δt, Q = Σy²/Δt and T = ΣΔt, it is s² = 2Q/(n + √(n² + TQ)). NaN is a gap.

    Parameters
    ----------
    ratios
        The bank's capital ratios as decimals, oldest first.
    times
        The time of each, in years.

    Returns
    -------
    float
        The yearly volatility, as `cet1_model` takes it.
    """
    levels = numbers("ratios", ratios, above=0)
    years = np.arange(levels.size) / 4 if times is None else increasing("times", times)
    if levels.shape != years.shape:
        raise InputError(f"ratios must be a list with one value for each time, not of shape {levels.shape}")
    known = ~np.isnan(levels)
    changes, gaps = np.diff(np.log(levels[known])), np.diff(years[known])
    if len(changes) < 2:
        raise InputError(f"ratios must hold at least 3 values, not {known.sum()}")
    squares = float(np.sum(changes * changes / gaps))
    return math.sqrt(2 * squares / (len(changes) + math.sqrt(len(changes) ** 2 + gaps.sum() * squares)))


class _Bond(NamedTuple):
    rate: ArrayLike | DiscountCurve
    maturity: ArrayLike
    coupon: ArrayLike
    coupons_per_year: ArrayLike
    fraction: ArrayLike
    face: ArrayLike


@dataclass(frozen=True)
class _Rows:
    shape: tuple[int, ...]
    ratio: Floats
    price: Floats
    probability: Floats
    log_barrier: Floats
    volatility: Floats


def _levels(ratio: ArrayLike, trigger: ArrayLike) -> dict[str, Floats]:
    return {
        "ratio": numbers("ratio", ratio, above=0, at_most=1),
        "trigger": numbers("trigger", trigger, above=0, at_most=1),
    }


def _distance(log_barrier: Floats, volatility: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(log_barrier == 0, 0.0 * volatility, -log_barrier / volatility)


def _solve(
    unknown: int,
    ratio: ArrayLike,
    trigger: ArrayLike,
    volatility: ArrayLike,
    price: ArrayLike,
    bond: _Bond,
    threads: int | None,
) -> _Rows:
    rate, maturity, coupon, coupons_per_year, fraction, face = bond
    curve = as_discount_curve("rate", rate)
    shape, (ratios, triggers, prices, faces, curve_rows, *others) = flat_rows(
        **_levels(ratio, trigger),
        price=numbers("price", price),
        face=numbers("face", face, above=0),
        rate=curve.index,
        volatility=numbers("volatility", volatility, at_least=0, above=0 if unknown == BARRIER else None),
        maturity=numbers("maturity", maturity, at_least=0, above=None if unknown == NOTHING else 0),
        coupon=numbers("coupon", coupon, at_least=0),
        coupons_per_year=numbers("coupons_per_year", coupons_per_year, above=0, gaps=False),
        conversion_fraction=numbers("conversion_fraction", fraction, at_least=0, at_most=1),
    )
    within_limit("maturity times coupons_per_year", np.fmax.reduce(others[1] * others[3], initial=0), MAX_COUPONS)
    inputs, out = np.array([np.log(triggers / ratios), *others, prices / faces]), np.empty((5, len(ratios)))
    curves, indices = curve.rows, curve_rows.astype(np.int64)

    def value(rows: slice) -> None:
        results = np.empty(out[:, rows].shape)
        value_write_downs(unknown, curves, indices[rows], inputs[:, rows].copy(), results)
        out[:, rows] = results

    for_blocks(value, len(ratios), _BLOCK, threads)
    if unknown != NOTHING and not shape and np.isnan(out[3:]).any():
        if unknown == VOLATILITY and triggers[0] >= ratios[0]:
            raise NoSolutionError(f"ratio {ratios[0]:g} is not above its trigger, so no volatility moves the price")
        riskless = out[1, 0] * faces[0]
        raise NoSolutionError(
            f"price must be above {riskless * (1 - others[4][0]):.6g}, the value after a write-down, "
            f"and below {riskless:.6g}, the riskless value, not {prices[0]:g}"
        )
    return _Rows(shape, ratios, out[0] * faces, *out[2:])
