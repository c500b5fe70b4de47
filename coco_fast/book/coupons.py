"""What a book's curves make of its bonds' coupons: past fixings, accrued interest at settlement, and clean prices."""

from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Bools, Dates, Floats, Ints
from coco_fast.book.history import CurveDays, Market, is_built
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.dates import as_dates, day_numbers
from coco_fast.kernels.schedules import spot_reset_coupons


class Fixings(NamedTuple):
    rates: Floats
    estimated: Bools
    """Where the reset's own day has no curve, so that the row's has set the rate."""


def reference_curves(market: Market, bonds: BondSet, bond: Ints, dates: Dates) -> CurveDays:
    """The curve that fixes each row's resets: the one that its bond names, or else its currency's discount curve."""
    places: dict[tuple[str, str | None], int] = {}
    keys = [(terms.currency, terms.reset_curve if terms.resets else None) for terms in bonds.terms]
    choices = np.array([places.setdefault(key, len(places)) for key in keys], dtype=np.int64)
    return market.curve_days([key[0] for key in places], choices[bond], dates, [key[1] for key in places])


def coupon_rates(market: Market, bonds: BondSet, bond: Ints, periods: Ints, dates: Dates) -> Fixings:
    """The rate of each row's period, from curves dated no later than the row. A reset is fixed on its own day's."""
    rates, estimated = bonds.term("coupon")[bond], np.zeros(len(bond), dtype=bool)
    fixed_in = bonds.fixing_starts[periods]
    own_period = fixed_in - bonds.packed.first_periods[bond]
    reset = np.flatnonzero(own_period > 0)
    if not reset.size:
        return Fixings(rates, estimated)
    reset_dates = np.minimum(bonds.period_starts[fixed_in[reset]].astype("datetime64[D]"), dates[reset])
    curves = reference_curves(market, bonds, bond[reset], reset_dates).curves
    lacking = ~is_built(curves)
    packed = curves.rows
    if lacking.any():
        estimated[reset] = lacking
        packed[lacking] = reference_curves(market, bonds, bond[estimated], dates[estimated]).curves.rows
    fixed = np.empty(len(reset))
    spot_reset_coupons(bonds.packed, bond[reset], own_period[reset], packed, fixed)
    rates[reset] = fixed
    return Fixings(rates, estimated)


def settled_accrued(market: Market, bonds: BondSet, bond: Ints, dates: Dates) -> Floats:
    """The accrued interest per 100 that a trade on each date pays: to its settlement, and negative ex-dividend."""
    settlement_days = bonds.settlement_days_in_life(bond, day_numbers(dates).astype(np.float64))
    periods = bonds.periods_on(bond, settlement_days)
    rates = coupon_rates(market, bonds, bond, periods, dates).rates
    previous_rates = rates
    if any(len(schedule.splits) for schedule in bonds.schedules):
        previous_periods = np.maximum(periods - 1, bonds.packed.first_periods[bond])
        previous_rates = coupon_rates(market, bonds, bond, previous_periods, dates).rates
    return 100 * bonds.accrued(bond, settlement_days, rates, previous_rates)


def clean_prices(market: Market) -> Floats:
    """A price for each row of the prices table, less accrued interest where its ``price_basis`` is dirty.

    It is NaN where that cannot be known, for want of usable terms or of a curve to fix the coupon.
    """
    table = market.book.prices
    prices = table["price"].to_numpy()
    if "dirty" not in table["price_basis"].cat.categories:
        return prices
    index, dirty = market.index("prices"), np.flatnonzero(table["price_basis"] == "dirty")
    terms = {listing.isin: listing.bond for listing in market.listings if listing.bond and listing.isin in index}
    places = {isin: place for place, isin in enumerate(terms)}
    series = np.searchsorted(index.starts, dirty, "right") - 1
    bond = np.array([places.get(isin, -1) for isin in index.names], dtype=np.int64)[series]
    clean = prices.copy()
    clean[dirty] = np.nan
    dirty, bond = dirty[bond >= 0], bond[bond >= 0]
    if dirty.size:
        bonds = BondSet(list(terms.values()))
        # A price from before the issue holds no interest.
        dates = np.maximum(index.dates[dirty], as_dates(bonds.issue_days.astype(np.int64))[bond])
        clean[dirty] = prices[dirty] - settled_accrued(market, bonds, bond, dates)
    return clean
