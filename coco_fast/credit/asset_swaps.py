"""A bond's spread over the swap curve (Merrill Lynch, Credit Derivative Handbook 2003, chapter 5)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import count, flat_rows, numbers, shaped
from coco_fast._arrays import DAYS_PER_YEAR, Floats, Numbers
from coco_fast._display import Tabular
from coco_fast._limits import MAX_ARRAY_CELLS, MIN_SIZE, within_limit
from coco_fast.contracts.cds import MAX_YEARS
from coco_fast.credit._common import not_negative, positive
from coco_fast.market.curves import DiscountCurve, single_curve

_NEWTON_STEPS = 100


@dataclass(frozen=True)
class AssetSwap(Tabular):
    """Prices are per 100 of face value."""

    swap_curve_value: Numbers
    """V, the bond's cash flows discounted on the swap curve."""
    par_spread: Numbers
    """(V − B)/(100·F), for the dirty price B and the floating annuity F."""
    market_spread: Numbers
    """The par spread times 100/B."""
    z_spread: Numbers
    """The continuously compounded z in B = Σ cash flow·D(t)·exp(−zt)."""
    interpolated_spread: Numbers
    """The bond's yield less the par swap rate of its maturity, both compounded as often as it pays."""
    bond_yield: Numbers
    counterparty_exposure: Numbers
    """100 − B. If positive, the buyer of a par swap bears it at the start, and the seller of a market swap at
    maturity; if negative, the other side does."""


def _periods(maturities: Floats, per_year: int) -> tuple[Floats, Floats]:
    """Payment times counted back from each maturity, and the part of each period that is still to run."""
    most = int(np.ceil(np.fmax.reduce(maturities, initial=1.0) * per_year))
    within_limit("the number of payments", most * len(maturities), MAX_ARRAY_CELLS // 10)
    times = maturities[:, None] - np.arange(most) / per_year
    times[:, 1:][times[:, 1:] < 1e-9] = 0.0
    return times, np.minimum(times, 1.0 / per_year)


def _constant_rate(values: Floats, times: Floats, prices: Floats) -> Floats:
    """The r in Σ value·exp(−rt) = price. The sum's logarithm is convex in r, so Newton's method cannot fail."""
    rate = np.zeros(len(prices))
    logs = np.log(values, out=np.full(values.shape, -np.inf), where=values != 0)
    for _ in range(_NEWTON_STEPS):
        exponents = logs - rate[:, None] * times
        largest = exponents.max(axis=1)
        terms = np.exp(exponents - largest[:, None])
        total = terms.sum(axis=1)
        gap = largest + np.log(total / prices)
        rate += gap * total / (terms * times).sum(axis=1)
        if not (np.abs(gap) > 1e-13).any():
            break
    return rate


def asset_swap(
    *,
    dirty_price: ArrayLike,
    coupon: ArrayLike,
    maturity: ArrayLike,
    discount: DiscountCurve | float,
    coupons_per_year: int = 1,
    floating_payments_per_year: int = 2,
) -> AssetSwap:
    """The asset swap spreads, Z-spread and interpolated spread of a fixed-rate bullet bond.

    Parameters
    ----------
    dirty_price
        Per 100 of face value.
    coupon
        The yearly coupon rate, as a decimal: 0.07 is 7%.
    maturity
        In years. Both legs count back from it: the first coupon is whole, and the first floating period short.
    discount
        The swap curve.
    coupons_per_year
        How many coupons fall due in a year.
    floating_payments_per_year
        The floating leg accrues ACT/360.

    Returns
    -------
    AssetSwap
        The par and market asset swap spreads, the Z-spread, the interpolated spread and the yield, as decimals.
    """
    shape, (prices, coupons, maturities) = flat_rows(
        dirty_price=positive("dirty_price", dirty_price),
        coupon=not_negative("coupon", coupon),
        maturity=numbers("maturity", maturity, above=0, at_least=MIN_SIZE, at_most=MAX_YEARS),
    )
    curve, per_year = single_curve("discount", discount), count("coupons_per_year", coupons_per_year, limit=12)
    times, lengths = _periods(maturities, per_year)
    flows = np.where(times > 0, 100.0 * coupons[:, None] / per_year, 0.0)
    flows[:, 0] += 100.0
    factors = np.asarray(curve.discount(times))
    value = (flows * factors).sum(axis=1)

    floating_per_year = count("floating_payments_per_year", floating_payments_per_year, limit=12)
    floating_times, floating_lengths = _periods(maturities, floating_per_year)
    floating_annuity = (floating_lengths * curve.discount(floating_times)).sum(axis=1) * DAYS_PER_YEAR / 360.0
    par_spread = (value - prices) / (100.0 * floating_annuity)

    with np.errstate(over="ignore"):
        bond_yield = per_year * np.expm1(_constant_rate(flows, times, prices) / per_year)
    swap_rate = (1.0 - factors[:, 0]) / (lengths * factors).sum(axis=1)
    return AssetSwap(
        swap_curve_value=shaped(value, shape),
        par_spread=shaped(par_spread, shape),
        market_spread=shaped(par_spread * 100.0 / prices, shape),
        z_spread=shaped(_constant_rate(flows * factors, times, prices), shape),
        interpolated_spread=shaped(bond_yield - swap_rate, shape),
        bond_yield=shaped(bond_yield, shape),
        counterparty_exposure=shaped(100.0 - prices, shape),
    )
