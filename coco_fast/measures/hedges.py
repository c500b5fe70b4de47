"""The shares, or else the CDS protection, that would hedge each position."""

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats
from coco_fast.book.history import Market
from coco_fast.engine.bond_days import BondDays
from coco_fast.measures.durations import Durations

HEDGES = ("hedge_shares", "hedge_share_value", "hedge_cds_notional")

CDS_ELASTICITY = 0.5
"""The relative move in a bond's spread for one in its bank's CDS. At 1, a hedge often adds to the risk."""

_CDS_TIMES = np.linspace(0.0, 5.0, 21)


def cds_hedge_ratios(days: BondDays, dirty_prices: Floats, durations: Durations) -> Floats:
    """Five-year protection to buy for each unit of face, if the bond's spread follows CDS by `CDS_ELASTICITY`.

    When the CDS curve grows by a small fraction, protection bought at par gains that fraction of its protection leg.
    """
    times = np.broadcast_to(_CDS_TIMES, (len(days), len(_CDS_TIMES)))
    defaults = -np.diff(np.exp(-days.survival.integral_by_row(times)), axis=1)
    discounts = np.exp(-days.curves.integral_by_row((times[:, 1:] + times[:, :-1]) / 2))
    protection_legs = (1 - days.cds_recovery) * (defaults * discounts).sum(axis=1)
    spread_moves = CDS_ELASTICITY * np.maximum(durations.spread, 0.0)
    bond_losses = dirty_prices / 100 * durations.spread_duration * spread_moves
    return np.divide(bond_losses, protection_legs, out=np.full(len(days), np.nan), where=protection_legs > 0)


def _share_prices(risk: pd.DataFrame, market: Market) -> Floats:
    """In the currency of each row's bond. NaN where the price, or the exchange rate, is missing or stale."""
    dates = risk["date"].to_numpy().astype("datetime64[D]")
    index = market.index("shares")
    found = index.as_of(index.codes(risk["issuer"].tolist()), dates, market.max_age)
    issuers, names = pd.factorize(risk["issuer"])
    prices = found.pick(market.shares.prices) * market.actions.factors(names.tolist(), issuers, dates)
    rows = np.flatnonzero(found.usable)
    quoted_in = market.shares.currencies[found.rows[rows]]
    wanted_in = risk["currency"].to_numpy(dtype=object)[rows]
    for source, target in set(zip(quoted_in.tolist(), wanted_in.tolist(), strict=True)):
        if source != target:
            pair = rows[(quoted_in == source) & (wanted_in == target)]
            prices[pair] *= market.fx(source, target, dates[pair])[0]
    return prices


def with_hedges(risk: pd.DataFrame, market: Market) -> pd.DataFrame:
    """Add the `HEDGES`: what to buy, so that a sale is negative. A model that cannot see the share gives no shares."""
    notionals, deltas = risk["notional"].to_numpy(), risk["delta_pts_per_share_pct"].to_numpy()
    # A delta is points for 1% of the share, so the two percentages cancel.
    share_values = np.where(deltas == 0, np.nan, -deltas * notionals)
    return risk.assign(
        hedge_shares=share_values / _share_prices(risk, market),
        hedge_share_value=share_values,
        hedge_cds_notional=risk["cds_hedge_ratio"].to_numpy() * notionals,
    )
