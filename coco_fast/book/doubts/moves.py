"""Doubts from how a series moves: not at all, or further than its own habits and its witnesses allow."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.book.actions import in_whole_units, share_divisors
from coco_fast.book.doubts.ledger import Ledger
from coco_fast.book.doubts.pool import Pool, Verdicts, Witness, judge_alone
from coco_fast.book.doubts.record import Split
from coco_fast.book.series import run_starts
from coco_fast.kernels.doubts import ANCHOR, CONFIRMED, FROZEN, JUMP, OFF_SCALE, Rules

# Levels are logarithms, so sizes are fractions, except for rates, which are in percentage points.
_PRICES = Rules(
    least_jump=0.02,
    most_tolerated=0.7,
    usual_move=0.008,
    multiple=6.0,
    confirmations=2,
    unit_jump=np.log(4),
    frozen_after=4.0,
    stir=0.1,
    either_way=False,
    low=np.log(20),
    high=np.log(200),
    par=np.log(100),
    least_from_anchor=0.15,
)
_SHARES = Rules(0.25, 0.6, usual_move=0.015, multiple=8.0, confirmations=2, unit_jump=np.inf, frozen_after=4.0)
_CDS = Rules(np.log(2.5), 2.0, usual_move=0.03, multiple=10.0, confirmations=2, unit_jump=2.3, frozen_after=12.0)
_FX = Rules(0.1, 0.45, usual_move=0.004, multiple=10.0, confirmations=2, unit_jump=0.2, frozen_after=5.0)
_RATES = Rules(1.0, 6.0, usual_move=0.04, multiple=10.0, confirmations=2, unit_jump=5.0, frozen_after=20.0)
_WHOLE_CURVES = Rules(np.inf, np.inf, usual_move=0.0, multiple=0.0, confirmations=0, unit_jump=0.0, frozen_after=5.0)
_CET1 = Rules(0.35, 1.0, usual_move=0.0, multiple=0.0, confirmations=1, unit_jump=1.5, frozen_after=np.inf)

# A CDS is a witness through minus its spread, which moves like the logarithm of a price with a duration of a year.
_FOR_PRICES = (
    Witness("shares", 0.2, convexity=2.5, distress=2.0),
    Witness("prices", 2.5, reach=np.log(3)),
    Witness("cds", 12.0),
    Witness("prices", 2.5, reach=np.log(3), any_issuer=True),
)
_FOR_SHARES = (
    Witness("prices", 4.0, reach=2.5),
    Witness("cds", 30.0, reach=2.5),
    Witness("shares", 3.0, reach=0.5, any_issuer=True),
)
_FOR_CDS = (Witness("shares", 10.0, reach=2.0), Witness("prices", 5.0, reach=2.0), Witness("cds", 1.5, reach=0.5))
_FOR_CET1 = (Witness("shares", 0.5, reach=1.0), Witness("prices", 0.5, reach=1.0))

_SPLIT_FACTORS = np.log([1.5, 2, 3, 4])
_LEAST_RATIO = 1e-9
_NEAR_WHOLE = 0.07
_CALM_DAY = 0.08
_CALM_DAYS = 3


def _record(ledger: Ledger, found: Verdicts, unexplained: str) -> None:
    """Turn verdicts into doubts. ``unexplained`` ends the sentence about a jump."""
    positions, verdicts = found.positions, found.verdicts
    held_against = dict(zip(positions.tolist(), found.compared.tolist(), strict=True))

    def jump(position: int) -> str:
        old = held_against[position]
        origin = "the issue price" if old == ANCHOR else f"{ledger.values[old]:.6g} on {ledger.date(old)}"
        return f"is far from {origin}{unexplained}"

    ledger.doubt(
        positions[verdicts == FROZEN], "frozen", lambda at: f"has not moved since {ledger.date(held_against[at])}"
    )
    ledger.doubt(positions[verdicts == JUMP], "jump", jump)
    ledger.doubt(
        positions[verdicts == OFF_SCALE], "unit", lambda at: f"{jump(at)}, so it may be a yield or in another unit"
    )


def _check_alone(ledger: Ledger, levels: Floats, rules: Rules) -> None:
    pool = Pool([ledger])
    pool.levels(ledger.name)[:] = ledger.arranged(levels)
    _record(ledger, pool.judge(ledger.name, rules), ", and is not yet confirmed")


def check_fx(fx: Ledger) -> None:
    _check_alone(fx, np.log(fx.values), _FX)


def check_curves(curves: Ledger) -> None:
    """One tenor may rest for weeks, but not all of them at once."""
    _check_alone(curves, curves.values, _RATES)
    starts = curves.curve_starts
    stops = np.append(starts[1:], len(curves))
    names = [curves.labels(name).codes[starts] for name in curves.series if name != "tenor"]
    # Unequal weights, so that moves in two tenors do not cancel.
    sums = np.add.reduceat(curves.values * np.sqrt(curves.labels("tenor").codes + 2.0), starts)
    frozen = judge_alone(curves.days[starts], sums, run_starts(*names), _WHOLE_CURVES)
    for curve, first in zip(frozen.positions, frozen.compared, strict=True):
        cause = f"has not moved since {curves.date(starts[first])}, nor has the rest of its curve"
        curves.doubt(np.arange(starts[curve], stops[curve]), "frozen", cause)


def _issue_terms(bonds: Ledger, isins: Sequence[str]) -> tuple[list[str], Ints, Floats]:
    """For each ISIN the issuer, and the day and level of its issue. One with no terms is taken as long since issued."""
    places = {isin: place for place, isin in enumerate(bonds.frame["isin"].tolist())}
    rows = np.array([places.get(isin, -1) for isin in isins], dtype=np.int64)
    issuers = [*bonds.frame["issuer"].tolist(), ""]
    issued = np.append(bonds.frame["issue_date"].to_numpy("datetime64[D]"), np.datetime64("NaT", "D"))[rows]
    prices = np.append(bonds.column("issue_price"), np.nan)[rows]
    levels = np.log(np.where((prices > 20) & (prices < 200), prices, 100.0))
    return [issuers[row] for row in rows], np.where(np.isnat(issued), 0, issued.view(np.int64)), levels


def check_issuers(ledgers: Mapping[str, Ledger], clean_prices: Floats) -> list[Split]:
    """Judge the series of each issuer, with the others as witnesses."""
    judge, splits = price_judge(ledgers, clean_prices)
    _record(ledgers["prices"], judge(clean_prices), ", which no other bond, share or CDS bears out")
    return splits


def price_judge(
    ledgers: Mapping[str, Ledger], clean_prices: Floats
) -> tuple[Callable[[Floats], Verdicts], list[Split]]:
    """Judge all but the bonds' prices. Returns a function that judges those, of which NaN is silent; and the splits."""
    prices, shares, cds, cet1, actions = (ledgers[name] for name in ("prices", "shares", "cds", "cet1", "actions"))
    issuers, issue_days, issue_levels = _issue_terms(ledgers["bonds"], prices.owners)
    pool = Pool([prices, shares, cds, cet1], {"prices": issuers})
    share_levels = np.log(in_whole_units(shares.frame) / share_divisors(shares.frame, actions.frame))
    spreads = cds.arranged(cds.values)
    np.log(clean_prices, out=pool.levels("prices"))
    np.log(spreads, out=pool.levels("cds"))
    np.log(np.maximum(cet1.values, _LEAST_RATIO), out=pool.levels("cet1"))
    pool.levels("shares")[:] = share_levels

    _record(cds, pool.judge("cds", _CDS, _FOR_CDS), ", which no share, bond or other tenor bears out")
    np.multiply(spreads, -1e-4, out=pool.levels("cds"))
    pool.silence_doubted("cds")

    found = pool.judge("shares", _SHARES, _FOR_SHARES)
    _record(shares, found, ", which no bond, CDS or other share bears out; if it is a split, list it in actions")
    pool.silence_doubted("shares")

    _record(cet1, pool.judge("cet1", _CET1, _FOR_CET1), ", which no share or bond bears out")

    def judge(given: Floats) -> Verdicts:
        np.log(given, out=pool.levels("prices"))
        return pool.judge("prices", _PRICES, _FOR_PRICES, anchors=(issue_days, issue_levels))

    splits = _splits(shares, share_levels, found)
    if splits and len(actions):
        # An action with a factor of 1 says that the day's move was real.
        vouched = {
            (actions.labels("issuer")[at], actions.date(at)) for at in np.flatnonzero(actions.values == 1).tolist()
        }
        splits = [split for split in splits if (split.issuer, split.jumped) not in vouched]
    return judge, splits


def _splits(shares: Ledger, levels: Floats, found: Verdicts) -> list[Split]:
    """The confirmed jumps that are by a whole or huge factor, amid calm days. A crash has wild days about it."""
    splits = []
    is_confirmed = found.verdicts == CONFIRMED
    for row, before in zip(found.positions[is_confirmed], found.compared[is_confirmed], strict=True):
        series = np.searchsorted(shares.starts, row, "right") - 1
        first = row - _SHARES.confirmations
        if before - shares.starts[series] < _SHARES.confirmations:
            continue  # the old level was itself never confirmed
        jump = levels[first] - levels[before]
        earlier = levels[max(before - _CALM_DAYS, shares.starts[series]) : before + 1]
        is_calm = (np.abs(np.append(np.diff(earlier), np.diff(levels[first : row + 1]))) < _CALM_DAY).all()
        is_whole = (np.abs(abs(jump) - _SPLIT_FACTORS) < _NEAR_WHOLE).any()
        if abs(jump) > _SPLIT_FACTORS[-1] or (is_calm and is_whole):
            issuer, place = shares.owners[series], f"{shares.origin.file or 'shares'}, row {shares.origin.rows[first]}"
            move = f"from {shares.values[before]:.6g} to {shares.values[first]:.6g} on {shares.date(first)}"
            note = f"the {issuer} share went {move}, like a split that is not listed in actions ({place})"
            splits.append(Split(issuer, shares.date(first), shares.date(row), float(jump), note))
    return splits
