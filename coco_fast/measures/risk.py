"""Sensitivities, by bumping one input at a time and valuing again."""

from dataclasses import replace

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Floats
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.protocol import Needs, Pricer
from coco_fast.engine.valuation import Priced, Valuation
from coco_fast.measures.repricing import CDS, POSITION, SHARE, not_valued, on_dates, recovery, reprice, shocked
from coco_fast.measures.tables import DATE, NUMBER, Columns, Output, schema

# In the order of the columns of a matrix of shocks.
_SLOPES = (
    *("delta_pts_per_share_pct", "vega_pts_per_vol_pct", "rate_pts_per_bp"),
    *("spread_pts_per_bp", "cds_pts_per_bp", "cet1_pts_per_pct"),
)
_UNITS = np.array([0.01, 0.01, 1e-4, 1e-4, 1e-4, 0.01])
_INPUTS = ("the share", "volatility", "rates", "the spread", "CDS", "CET1")
_FALLS = np.where(np.arange(len(_UNITS)) == CDS, 0.0, 1.0)
"""A hazard rate may be zero, so it is bumped only upwards."""
_GAMMA, _CARRY, _LOSS = "gamma_pts_per_share_pct2", "carry_pts_per_day", "loss_on_trigger_pts"
FIGURES = (_SLOPES[0], _GAMMA, *_SLOPES[1:], _CARRY, _LOSS)
"""The figures that add up over positions. Each is in points: price per 100 of face."""

_NEARNESS = 0.1
"""A bump covers at most this much of the way to a trigger or to zero, so that it never measures the jump."""
_LEAST_JUMP = 0.05
"""In points."""
_DAY = np.timedelta64(1, "D")


def _bumps(priced: Priced, trigger_price: float, needs: Needs) -> Floats:
    """Wide enough to step over the grain of a grid or a simulation; 0 for an input that the day lacks."""
    day = priced.days
    share_room = 1 - trigger_price / day.spot[0]
    cet1_room = day.cet1[0] - day.bond.cet1_trigger if Needs.CET1 in needs else np.inf
    share, volatility, cet1 = (
        min(usual, _NEARNESS * room) if room > 0 else usual
        for usual, room in ((0.01, share_room), (0.005, day.volatility[0]), (0.001, cet1_room))
    )
    has_cds = day.survival is not None and day.survival.available[0]
    known = ~np.isnan([day.spot[0], day.volatility[0], 0, 0, 0 if has_cds else np.nan, day.cet1[0]])
    return known * np.array([share, volatility, 1e-4, 1e-4, 1e-4, cet1])


def _is_eve_of_exit(days: BondDays) -> bool:
    return days.dates[-1] + _DAY >= days.schedule.exits[days.next_exit[-1]]


def _last_moved_a_day(days: BondDays) -> tuple[BondDays, int, float]:
    """The last row a day later, with the direction of the step and any coupon paid during it.

    On the eve of a call or maturity the step is backwards, since the bank's decision is no part of carry.
    """
    schedule, dates, rates = days.schedule, days.dates.copy(), days.coupon_rate.copy()
    step = -1 if _is_eve_of_exit(days) else 1
    dates[-1] += step * _DAY
    now, then = schedule.period_on([days.dates[-1], dates[-1]])
    if now == then:
        accrued = days.accrued.copy()
        accrued[-1] = 100 * rates[-1] * schedule.accrual(schedule.dates[now], dates[-1])
        return replace(days, dates=dates, accrued=accrued), step, 0.0
    paid = 100 * rates[-1] * schedule.periods.accruals[min(now, then)]
    if schedule.fixing_starts[then] > now and schedule.periods.accruals[then] > 0:
        rates[-1] = days.take(np.array([-1])).coupons()[0, then] / schedule.periods.accruals[then]
    return on_dates(days, dates, rates), step, paid


def _bumped(priced: Priced, pricer: Pricer, bumps: Floats) -> tuple[Floats, Floats, float, RowLog]:
    """The change in price when each input rises, and when it falls; a day's carry; and any failures."""
    price, inputs = priced.values.dirty_price[0], np.flatnonzero(bumps)
    shocks = np.vstack([np.diag(bumps)[inputs], -np.diag(bumps * _FALLS)[inputs], 0 * bumps])
    days, calibration = shocked(priced, shocks, pricer.settings.cds_recovery)
    days, step, coupon = _last_moved_a_day(days)
    repriced = reprice(pricer, days, calibration)
    changes, moves = np.where(repriced.triggered, np.nan, repriced.dirty_price - price), np.zeros((2, len(bumps)))
    moves[:, inputs] = changes[:-1].reshape(2, -1)
    return moves[0], moves[1], step * changes[-1] + coupon, repriced.log


def _is_rough(up: Floats, down: Floats) -> Bools:
    """Where the two sides disagree so much that the price must jump, or turn a corner, between them."""
    return (np.abs(up + down) > np.maximum(0.5 * np.abs(up - down), _LEAST_JUMP)) & (_FALLS > 0)


def _rows(valuation: Valuation) -> dict[str, Columns]:
    priced, pricer = valuation.priced, valuation.pricer
    if priced is None:
        return {"risk": not_valued(valuation)}
    day, price, trigger_price = priced.days, priced.values.dirty_price[0], valuation.columns["trigger_price"]

    bumps = _bumps(priced, trigger_price[0], pricer.needs)
    up, down, carry, log = _bumped(priced, pricer, bumps)
    # A model may trigger at a level of its own, which shows only as a bump that has no price.
    if (rough := _is_rough(up, down) | np.isnan(up + down)).any():
        bumps = np.where(rough, bumps / 100, bumps)
        up, down, carry, log = _bumped(priced, pricer, bumps)
        up[_is_rough(up, down)] = np.nan
    per_bump = np.divide(_UNITS, bumps, out=np.zeros_like(bumps), where=bumps > 0)
    figures = dict(zip(_SLOPES, (up - down) / (1 + _FALLS) * per_bump, strict=True)) | {
        _GAMMA: (up[SHARE] + down[SHARE]) * per_bump[SHARE] ** 2,
        _CARRY: carry,
        _LOSS: price - recovery(day, trigger_price)[0],
    }

    notes = []
    if rough.any():
        inputs = " or ".join(np.array(_INPUTS)[rough])
        notes.append(
            f"the price jumps, turns sharply or fails on a small move in {inputs}, so slopes hold only very near"
        )
    if not log.ok.all():
        notes.append(f"a figure is blank because, once bumped, {log.take(~log.ok).notes_column()[0].as_py()}")
    if np.isnan(figures[_LOSS]):
        notes.append("the model has no trigger price at which to value the shares received")
    if _is_eve_of_exit(day):
        notes.append("carry is that of the past day, as a call or maturity is due tomorrow")
    exits, next_exit = day.schedule.exits, day.next_exit[0]
    next_call = exits[next_exit] if next_exit < len(exits) - 1 else None
    opening = {"date": day.dates[0], "status": "ok", "notes": "; ".join(notes)}
    return {"risk": opening | figures | {"dirty_price": price, "next_call_date": next_call}}


RISK = Output(
    {"risk": schema(**POSITION, dirty_price=NUMBER, **dict.fromkeys(FIGURES, NUMBER), next_call_date=DATE)}, _rows
)


def with_next_call(risk: pd.DataFrame, calls: pd.DataFrame) -> pd.DataFrame:
    """Add the chance of the next call, for the models that have a view of it."""
    names = {"call_date": "next_call_date", "probability": "next_call_probability"}
    chances = calls[["isin", "model", *names]].rename(columns=names)
    return risk.merge(chances, how="left", on=["isin", "model", "next_call_date"])
