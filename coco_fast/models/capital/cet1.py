"""The closed-form CET1 model (De Spiegeleer, Höcht, Marquet and Schoutens 2017; Johansen 2018)."""

from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, numbers, shaped
from coco_fast._arrays import Floats, Numbers
from coco_fast._display import Tabular
from coco_fast._limits import MAX_COUPONS, MAX_SIZE, MIN_SIZE, within_limit
from coco_fast._threads import for_blocks
from coco_fast.errors import NoSolutionError
from coco_fast.kernels.cet1 import BARRIER, NOTHING, VOLATILITY, value_write_downs, write_down_flows
from coco_fast.market.curves import DiscountCurve, as_discount_curve
from coco_fast.models.capital.cet1_ratio import ratio_and_trigger, standard_distance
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
    distance = standard_distance(rows.log_barrier, rows.volatility)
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


class _Bond(NamedTuple):
    """The arguments that the three public functions share, as they were given."""

    rate: ArrayLike | DiscountCurve
    maturity: ArrayLike
    coupon: ArrayLike
    coupons_per_year: ArrayLike
    fraction: ArrayLike
    face: ArrayLike


@dataclass(frozen=True)
class _Solved:
    """A row a case. The unknown is NaN where no value of it gives the price."""

    shape: tuple[int, ...]
    ratio: Floats
    price: Floats
    probability: Floats
    log_barrier: Floats
    volatility: Floats


def _solve(
    unknown: int,
    ratio: ArrayLike,
    trigger: ArrayLike,
    volatility: ArrayLike,
    price: ArrayLike,
    bond: _Bond,
    threads: int | None,
) -> _Solved:
    """Value every case, after solving for the ``unknown``. What is given for the unknown itself is not used."""
    curve = as_discount_curve("rate", bond.rate)
    least_volatility = 0 if unknown == BARRIER else None
    arguments = {
        **ratio_and_trigger(ratio, trigger),
        "price": numbers("price", price),
        "face": numbers("face", bond.face, above=0),
        "rate": curve.index,
        "volatility": numbers("volatility", volatility, above=least_volatility, at_least=0, at_most=MAX_SIZE),
        "maturity": numbers("maturity", bond.maturity, at_least=0, above=None if unknown == NOTHING else 0),
        "coupon": numbers("coupon", bond.coupon, at_least=0, at_most=MAX_SIZE),
        "coupons_per_year": numbers("coupons_per_year", bond.coupons_per_year, above=0, at_least=MIN_SIZE, gaps=False),
        "conversion_fraction": numbers("conversion_fraction", bond.fraction, at_least=0, at_most=1),
    }
    shape, columns = flat_rows(**arguments)
    given = dict(zip(arguments, columns, strict=True))
    most_coupons = np.fmax.reduce(given["maturity"] * given["coupons_per_year"], initial=0)
    within_limit("maturity times coupons_per_year", most_coupons, MAX_COUPONS)

    prices, riskless, probabilities, log_barriers, volatilities = _per_unit_of_face(unknown, given, curve, threads)
    if unknown != NOTHING and not shape and np.isnan(log_barriers + volatilities).any():
        _refuse_price(unknown, {name: column[0] for name, column in given.items()}, riskless[0])
    return _Solved(shape, given["ratio"], prices * given["face"], probabilities, log_barriers, volatilities)


def _per_unit_of_face(unknown: int, given: dict[str, Floats], curve: DiscountCurve, threads: int | None) -> Floats:
    """The rows that `value_write_downs` gives."""
    terms = [given[name] for name in ("volatility", "maturity", "coupon", "coupons_per_year", "conversion_fraction")]
    inputs = np.array([np.log(given["trigger"] / given["ratio"]), *terms, given["price"] / given["face"]])
    curves = curve.rows
    curve_rows = given["rate"].astype(np.int64)
    out = np.empty((5, len(curve_rows)))

    def value(rows: slice) -> None:
        results = np.empty(out[:, rows].shape)
        value_write_downs(unknown, curves, curve_rows[rows], inputs[:, rows].copy(), results)
        out[:, rows] = results

    for_blocks(value, len(curve_rows), _BLOCK, threads)
    return out


def _refuse_price(unknown: int, case: dict[str, float], riskless_per_unit: float) -> NoReturn:
    if unknown == VOLATILITY and case["trigger"] >= case["ratio"]:
        raise NoSolutionError(f"ratio {case['ratio']:g} is not above its trigger, so no volatility moves the price")
    riskless = riskless_per_unit * case["face"]
    written_down = riskless * (1 - case["conversion_fraction"])
    raise NoSolutionError(
        f"price must be above {written_down:.6g}, the value after a write-down, "
        f"and below {riskless:.6g}, the riskless value, not {case['price']:g}"
    )
