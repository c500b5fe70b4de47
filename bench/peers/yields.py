"""Yields and Z-spreads of seeded random bonds against QuantLib, on one thread.

Prices are made by QuantLib from known yields and spreads, which are the truth for both sides. Neither side's time
includes building its bonds or curves. QuantLib solves to 1e-8, the default for its yields, on a sample of the rows.
"""

import numpy as np
import QuantLib as ql

from bench.peers.harness import Comparison, best_time
from coco_fast.analytics.yields import yield_from_clean_price, z_spread_from_clean_price
from tests.analytics import quantlib_bonds as peer

BONDS, DAYS, SAMPLED_DAYS, ACCURACY = 171, 250, 2, 1e-8
ZERO_RATES = np.linspace(0.01, 0.025, len(peer.NODE_DAYS))


def _comparison(measure, to, days, target):
    random = np.random.default_rng(1)
    bonds = [peer.random_bond(random) for _ in range(BONDS)]
    dates = np.datetime64("2020-01-01") + np.arange(days)
    sampled = np.unique(np.linspace(0, days - 1, SAMPLED_DAYS).astype(int))
    truth, curve = random.uniform(0.02, 0.1, (len(sampled), BONDS)), peer.our_curve(ZERO_RATES)
    ends = {"call": slice(1), "worst": slice(None)}[to]
    theirs = [[peer.redeemed_on(bond, end) for end in peer.exits(bond)[ends]] for bond in bonds]
    markets = [(today, peer.their_curve(today, ZERO_RATES)) for today in map(peer.to_quantlib, dates[sampled])]

    def price(bond, leg, today, their_curve, rate):
        if measure == "Z-spread":
            return ql.BondFunctions.cleanPrice(leg, their_curve, rate, ql.Continuous, ql.Annual, today)
        count = peer.DAY_COUNTS[bond.day_count]
        return ql.BondFunctions.cleanPrice(leg, rate, count, ql.Compounded, bond.coupons_per_year, today)

    def solve(bond, leg, today, their_curve, quote):
        if measure == "Z-spread":
            return peer.z_spread(leg, their_curve, today, quote, ACCURACY)
        return peer.bond_yield(bond, leg, today, quote, ACCURACY)

    def lowest(function, values):
        return np.array(
            [
                [
                    min(function(bond, leg, *market, x) for leg in legs)
                    for bond, legs, x in zip(bonds, theirs, row, strict=True)
                ]
                for market, row in zip(markets, values.tolist(), strict=True)
            ]
        )

    quoted = lowest(price, truth)
    prices = quoted[0] * random.uniform(0.97, 1.03, (days, BONDS))
    prices[sampled] = quoted

    def ours():
        arguments = {"date": dates[:, None], "clean_price": prices, "to": to, "rate": curve, "threads": 1}
        if measure == "Z-spread":
            return z_spread_from_clean_price(bonds, **arguments).z_spread
        return yield_from_clean_price(bonds, **arguments).bond_yield

    our_seconds, found = best_time(ours, repeats=10)
    peer_seconds, peers = best_time(lambda: lowest(solve, quoted), repeats=3, warm=False)
    return Comparison(
        f"{measure} to {to}, each of {BONDS} bonds " + (f"x {days} days" if days > 1 else "on one day"),
        "QuantLib",
        our_seconds / prices.size,
        peer_seconds / quoted.size,
        np.abs(found[sampled] - truth).max(),
        np.abs(peers - truth).max(),
        target,
    )


def comparisons():
    for measure in ("Yield", "Z-spread"):
        yield _comparison(measure, "call", DAYS, 100)
        yield _comparison(measure, "worst", DAYS, 100)
    yield _comparison("Yield", "call", 1, None)
