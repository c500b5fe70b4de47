"""What a desk watches beside each mark: yields, spreads, the next call, durations, and the bank's room in capital."""

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats
from coco_fast.book.book import Book
from coco_fast.book.history import Market
from coco_fast.book.series import last_filled
from coco_fast.engine.rows import take_rows
from coco_fast.engine.tables import DATE, NUMBER
from coco_fast.engine.valuation import Priced, Valuation
from coco_fast.measures.durations import durations_of
from coco_fast.measures.yields import YIELDS, Z_SPREADS, yields_at

MONITOR = {
    **dict.fromkeys((*YIELDS, *Z_SPREADS, "coupon_pct", "reset_spread_bp"), NUMBER),
    "next_call_date": DATE,
    **dict.fromkeys(("next_call_probability", "effective_duration", "spread_duration"), NUMBER),
    **dict.fromkeys(("cet1_pct", "cet1_distance_pct", "mda_distance_pct"), NUMBER),
}

_REQUIREMENT_MAX_AGE = 730
"""Days. A supervisor sets the requirement once a year."""


def monitor_columns(valuation: Valuation, priced: Priced) -> dict[str, np.ndarray]:
    """For the priced rows. Only each bond's last is filled, which in a revaluation is its only one."""
    is_last = np.diff(priced.days.bond, append=-1) != 0
    last = take_rows(priced, is_last)
    days = last.days
    durations = durations_of(valuation, last)
    at_mark = yields_at(days, valuation.columns["clean_price"][last.rows])
    figures = {
        **{name: at_mark[name] for name in (*YIELDS, *Z_SPREADS)},
        "coupon_pct": 100 * days.coupon_rate,
        "reset_spread_bp": np.round(1e4 * days.term("reset_spread"), 9),
        "next_call_date": days.next_call_dates,
        "next_call_probability": np.where(np.isnat(days.next_call_dates), np.nan, durations.next_exit_chance),
        "effective_duration": durations.effective_duration,
        "spread_duration": durations.spread_duration,
        "cet1_pct": 100 * days.cet1,
        "cet1_distance_pct": 100 * (days.cet1 - days.term("cet1_trigger")),
    }
    columns = {}
    for name, figure in figures.items():
        columns[name] = np.full(len(is_last), None, figure.dtype)
        columns[name][is_last] = figure
    return columns


def mda_distances(marks: pd.DataFrame, book: Book) -> Floats:
    """The CET1 ratio less the latest requirement, below which the bank's coupons are restricted."""
    distances = marks["cet1_pct"].to_numpy(copy=True)
    rows = np.flatnonzero(~np.isnan(distances))
    market = Market(book)
    index, requirements = market.index("cet1"), market.column("cet1", "requirement_pct")
    codes = index.codes(marks["issuer"].take(rows).tolist())
    dates = marks["date"].to_numpy()[rows].astype("datetime64[D]")
    distances[rows] -= index.as_of(codes, dates, _REQUIREMENT_MAX_AGE, last_filled(requirements)).pick(requirements)
    return distances
