"""Doubts that a row raises by itself or beside the same day's: its date, its unit, and its place on a curve."""

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats
from coco_fast.book.doubts.ledger import Ledger
from coco_fast.book.plausibility import ODD_SERIES, ODD_VALUES, SHARE_UNITS, WORTH_RANK, latest_credible_day
from coco_fast.book.tables import OBSERVED
from coco_fast.kernels.doubts import find_out_of_line
from coco_fast.market.tenors import tenor_years

# No rate in the currencies of WORTH_RANK has left this range, in percent, since the 1980s.
_LOWEST_RATE, _HIGHEST_RATE = -3.0, 25.0
_LEAST_SPREAD_BP = 1.0
_USUAL_SPREAD_BP = 100.0
# A curve in decimals is a hundredth of the day before's. No real one has shrunk by this factor overnight.
_SHRUNK = 20


def check_levels(ledger: Ledger) -> None:
    """Raise every doubt that needs no comparison with a series' last row."""
    if ledger.origin.doubted:
        doubted, rows = ledger.origin.doubted, ledger.origin.rows
        ledger.doubt(np.isin(rows, list(doubted)), "reading", lambda at: f"may be wrong: {doubted[rows[at]]}")
    if ledger.name in OBSERVED:
        ledger.doubt(ledger.days > latest_credible_day().astype(np.int64), "future", "is dated in the future")
    for table, column, low, high, cause in ODD_VALUES:
        if table == ledger.name:
            values = ledger.column(column)
            _doubt_unit(ledger, (values > low) & (values < high), column, cause)
    for table, column, least, cause in ODD_SERIES:
        if table == ledger.name and table in ("shares", "cds"):
            _doubt_unit(ledger, _always_smaller(ledger, column, least), column, cause)
    checks = {"shares": _check_sterling, "fx": _check_pairs, "curves": _check_rates, "cds": _check_cds}
    if ledger.name in checks:
        checks[ledger.name](ledger)


def _doubt_unit(ledger: Ledger, where: np.ndarray, column: str, cause: str) -> None:
    if column == ledger.schema.value.name and ledger.name != "bonds":
        ledger.doubt(where, "unit", cause)
    else:
        values = ledger.column(column)
        ledger.doubt(where, "unit", lambda at: f"has {column} {values[at]:.6g}, which {cause}")


def _always_smaller(ledger: Ledger, column: str, least: float) -> np.ndarray:
    """The rows, other than zeros, by whose date no value of their issuer had reached a size."""
    sizes = np.abs(ledger.column(column))
    is_small = (sizes > 0) & (sizes < least)
    if not is_small.any():
        return is_small
    owners = ledger.labels(ledger.series[0]).codes
    reached = np.full(owners.max() + 1, np.iinfo(np.int64).max)
    np.minimum.at(reached, owners[sizes >= least], ledger.days[sizes >= least])
    return is_small & (ledger.days < reached[owners])


def _check_sterling(shares: Ledger) -> None:
    for currency, low, high, cause in SHARE_UNITS:
        is_odd = shares.has_label("currency", currency.__eq__) & (shares.values > low) & (shares.values < high)
        shares.doubt(is_odd, "unit", cause)


def _check_pairs(fx: Ledger) -> None:
    def rank_gap(pair: str) -> int:
        is_ranked = pair[:3] in WORTH_RANK and pair[3:] in WORTH_RANK
        return WORTH_RANK[pair[3:]] - WORTH_RANK[pair[:3]] if is_ranked else 0

    should_exceed_one = fx.has_label("pair", lambda pair: rank_gap(pair) > 0)
    should_be_under_one = fx.has_label("pair", lambda pair: rank_gap(pair) < 0)
    fx.doubt(should_exceed_one & (fx.values < 1) | should_be_under_one & (fx.values > 1), "unit", "looks inverted")


def _check_shape(ledger: Ledger, levels: Floats, *, hump: float, slope: float, share: float, usual: float) -> None:
    tenors = ledger.labels("tenor")
    log_years = np.log([tenor_years(tenor) for tenor in tenors.categories.tolist()]).take(tenors.codes)
    edges = np.append(ledger.curve_starts, len(ledger))
    odd = np.full(len(edges) - 1, -1)
    find_out_of_line(levels, log_years, edges, hump, slope, share, usual, odd)

    def cause(position: int) -> str:
        curve = np.searchsorted(edges, position, "right") - 1
        beside = [row for row in (position - 1, position + 1) if edges[curve] <= row < edges[curve + 1]]
        quotes = " and ".join(f"{ledger.values[row]:.6g} at {tenors[row]}" for row in beside)
        return f"is out of line with its curve, which has {quotes}"

    ledger.doubt(odd[odd >= 0], "out_of_line", cause)


def _check_rates(curves: Ledger) -> None:
    rates = curves.values
    _check_shape(curves, rates.copy(), hump=0.6, slope=1.1, share=0.15, usual=0.0)
    is_major = curves.has_label("currency", WORTH_RANK.__contains__)
    is_wild = (rates < _LOWEST_RATE) | is_major & (rates > _HIGHEST_RATE)
    curves.doubt(is_wild, "unit", "looks like basis points, but the column is in percent")

    [(least, cause)] = [(least, cause) for table, _, least, cause in ODD_SERIES if table == "curves"]
    starts = curves.curve_starts
    sizes = np.maximum.reduceat(np.abs(rates), starts)
    is_small = (sizes > 0) & (sizes < least)
    if is_small.any():
        counts = np.diff(starts, append=len(curves))
        names = [curves.labels(name).codes[starts] for name in curves.series if name != "tenor"]
        last_usual = pd.Series(np.where(sizes < least, np.nan, sizes)).groupby(names).ffill().to_numpy()
        # The yen's whole curve has really been this close to zero, and so has any one tenor elsewhere.
        is_yen = curves.has_label("currency", "JPY".__eq__)[starts]
        has_shrunk = (last_usual > _SHRUNK * sizes) & (counts > 1)
        curves.doubt(np.repeat(is_small & ~is_yen & (has_shrunk | np.isnan(last_usual)), counts), "unit", cause)


def _check_cds(cds: Ledger) -> None:
    cds.doubt(cds.values < _LEAST_SPREAD_BP, "unit", "is too small to be in basis points")
    _check_shape(cds, np.log(cds.values), hump=np.log(2.5), slope=1.0, share=0.0, usual=np.log(_USUAL_SPREAD_BP))
