"""Yields and Z-spreads of seeded random bonds against NumPy and QuantLib.

Prices are made by QuantLib from known yields and spreads, which are the truth for all sides. No side's time includes
building its bonds or curves. QuantLib solves to 1e-8, the default for its yields, on the first day only.
"""

import numpy as np
import QuantLib as ql

import coco_fast as cf
from bench.peers import _numpy_yields
from bench.peers.harness import Row, Side
from tests.analytics import quantlib_bonds as peer

BONDS, DAYS, ACCURACY = 171, 250, 1e-8
ZERO_RATES = np.linspace(0.01, 0.025, len(peer.NODE_DAYS))


def _row(measure, to, days, usual_target):
    random = np.random.default_rng(1)
    bonds = [peer.random_bond(random) for _ in range(BONDS)]
    dates = np.datetime64("2020-01-01") + np.arange(days)
    truth = random.uniform(0.02, 0.1, BONDS)
    ends = {"call": slice(1), "worst": slice(None)}[to]
    theirs = [[peer.redeemed_on(bond, end) for end in peer.exits(bond)[ends]] for bond in bonds]
    today = peer.to_quantlib(dates[0])
    our_curve, their_curve = peer.our_curve(ZERO_RATES), peer.their_curve(today, ZERO_RATES)
    is_spread = measure == "Z-spread"

    def price(bond, leg, rate):
        if is_spread:
            return ql.BondFunctions.cleanPrice(leg, their_curve, rate, ql.Continuous, ql.Annual, today)
        count = peer.DAY_COUNTS[bond.day_count]
        return ql.BondFunctions.cleanPrice(leg, rate, count, ql.Compounded, bond.coupons_per_year, today)

    def solve(bond, leg, quote):
        if is_spread:
            return peer.z_spread(leg, their_curve, today, quote, ACCURACY)
        return peer.bond_yield(bond, leg, today, quote, ACCURACY)

    def lowest(function, values):
        cases = zip(bonds, theirs, values.tolist(), strict=True)
        return np.array([min([function(bond, leg, value) for leg in legs]) for bond, legs, value in cases])

    quoted = lowest(price, truth)
    prices = np.vstack([quoted, quoted * random.uniform(0.97, 1.03, (days - 1, BONDS))])
    asked = {"date": dates[:, None], "clean_price": prices} if days > 1 else {"date": dates[0], "clean_price": quoted}

    def ours():
        if is_spread:
            return cf.z_spread_from_clean_price(bonds, **asked, to=to, rate=our_curve).z_spread
        return cf.yield_from_clean_price(bonds, **asked, to=to).bond_yield

    def error(found):
        return np.abs(np.atleast_2d(found)[0] - truth).max()

    in_numpy = _numpy_yields.Book(bonds, to)
    zero_rates = ZERO_RATES if is_spread else None
    return Row(
        f"{measure} to {to}, each of {BONDS} bonds " + (f"x {days} days" if days > 1 else "on one day"),
        ours=Side("ours", ours, error, units=prices.size),
        best=Side("NumPy", lambda: in_numpy.solve(dates, prices, zero_rates), error, units=prices.size),
        usual=Side("QuantLib", lambda: lowest(solve, quoted), error, units=BONDS),
        usual_target=usual_target,
    )


def rows():
    for measure in ("Yield", "Z-spread"):
        yield _row(measure, "call", DAYS, 100)
        yield _row(measure, "worst", DAYS, 100)
    yield _row("Yield", "call", 1, 50)
