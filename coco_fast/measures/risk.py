"""Sensitivities, by bumping one input at a time and valuing again. Each bump is one more row for the pricer."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Floats, Ints, Texts
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.observe import issue_dates
from coco_fast.engine.protocol import Needs, Pricer
from coco_fast.engine.rows import take_rows
from coco_fast.engine.tables import DATE, NUMBER, TEXT, Output, Part, schema
from coco_fast.engine.valuation import Priced, Valuation
from coco_fast.measures.carry import is_eve_of_exit, step_a_day
from coco_fast.measures.durations import DURATIONS, durations_of
from coco_fast.measures.hedges import cds_hedge_ratios
from coco_fast.measures.repricing import (
    CDS,
    CET1,
    POSITION,
    SHARE,
    SHOCK_COLUMNS,
    VOLATILITY,
    not_valued,
    recovery,
    reprice,
    shocked,
)

# In the order of the columns of a matrix of shocks.
_SLOPES = (
    "delta_pts_per_share_pct",
    "vega_pts_per_vol_pct",
    "rate_pts_per_bp",
    "spread_pts_per_bp",
    "cds_pts_per_bp",
    "cet1_pts_per_pct",
)
_INPUTS = np.array(["the share", "volatility", "rates", "the spread", "CDS", "CET1"])
_UNITS = np.array([0.01, 0.01, 1e-4, 1e-4, 1e-4, 0.01])
_USUAL_BUMPS = np.array([0.01, 0.005, 1e-4, 1e-4, 1e-4, 0.001])
"""Wide enough to step over the grain of a grid or a simulation."""
_BUMPED_DOWN = np.arange(SHOCK_COLUMNS) != CDS
"""A hazard rate may be zero, so it is bumped only upwards."""

_GAMMA, _CARRY, _LOSS = "gamma_pts_per_share_pct2", "carry_pts_per_day", "loss_on_trigger_pts"
FIGURES = (_SLOPES[0], _GAMMA, *_SLOPES[1:], _CARRY, _LOSS)
"""The figures that add up over positions. Each is in points: price per 100 of face."""

_BEYOND_REASON = dict(zip(_SLOPES, (2.0, 5.0, 1.0, 1.0, 2.0, 100.0), strict=True)) | {_GAMMA: 1.0, _CARRY: 5.0}
"""Sizes at which an everyday move in the input would move the price by five or ten points, or more."""

SPREAD_FIGURES = (*DURATIONS, "call_adjusted_spread_bp", "cds_hedge_ratio")
"""The figures that come from the spread model, whichever model gave the price."""

_NEARNESS = 0.1
"""A bump covers at most this much of the way to a trigger or to zero, so that it never measures the jump."""
_LEAST_JUMP = 0.05
"""In points."""
_FINER = 0.01


@dataclass(frozen=True, eq=False)
class _Moves:
    """A row for each price, and a column for each input."""

    bumps: Floats
    up: Floats
    """The change in price when the input rises by its bump."""
    down: Floats
    carry: Floats
    failure: Texts
    """The reason of the first bump that has no price, or empty text."""

    @property
    def is_rough(self) -> Bools:
        """Where the two sides disagree so much that the price must jump, or turn a corner, between them."""
        disagreement = np.abs(self.up + self.down)
        return (disagreement > np.maximum(0.5 * np.abs(self.up - self.down), _LEAST_JUMP)) & _BUMPED_DOWN


def _bumps(priced: Priced, trigger_prices: Floats, needs: Needs) -> Floats:
    """0 for an input that the day lacks."""
    days = priced.days
    room = np.full((len(days), SHOCK_COLUMNS), np.inf)
    room[:, SHARE] = 1 - trigger_prices / days.spot
    room[:, VOLATILITY] = days.volatility
    if Needs.CET1 in needs:
        room[:, CET1] = days.cet1 - days.term("cet1_trigger")
    bumps = np.where(room > 0, np.minimum(_USUAL_BUMPS, _NEARNESS * room), _USUAL_BUMPS)
    bumps[np.isnan(days.spot), SHARE] = 0.0
    bumps[np.isnan(days.volatility), VOLATILITY] = 0.0
    bumps[~days.survival.available, CDS] = 0.0
    bumps[np.isnan(days.cet1), CET1] = 0.0
    return bumps


def _moves(priced: Priced, pricer: Pricer, bumps: Floats) -> _Moves:
    # Each price has a case for each input up, one for each down, and last one for tomorrow.
    sizes = np.column_stack([bumps, -bumps * _BUMPED_DOWN, np.ones(len(bumps))])
    rows, cases = np.nonzero(sizes)
    is_tomorrow = cases == 2 * SHOCK_COLUMNS
    shocks = np.zeros((len(rows), SHOCK_COLUMNS))
    shocks[np.arange(len(rows)), cases % SHOCK_COLUMNS] = np.where(is_tomorrow, 0.0, sizes[rows, cases])
    days, calibration = shocked(priced, rows, shocks)
    step = step_a_day(days, is_tomorrow)
    repriced = reprice(pricer, step.days, calibration)

    changes = np.zeros(sizes.shape)
    changes[rows, cases] = np.where(repriced.triggered, np.nan, repriced.dirty_price - priced.values.dirty_price[rows])
    failed = np.flatnonzero(~repriced.log.ok)[::-1]
    failure = np.full(len(bumps), "", dtype=object)
    failure[rows[failed]] = repriced.log.notes()[failed]
    carry = step.direction[is_tomorrow] * changes[:, -1] + step.coupon_paid[is_tomorrow]
    return _Moves(bumps, changes[:, :SHOCK_COLUMNS], changes[:, SHOCK_COLUMNS:-1], carry, failure)


def _smooth_moves(priced: Priced, pricer: Pricer, bumps: Floats, log: RowLog) -> _Moves:
    """Bumps that meet a jump or a failure are tried again, much smaller. What is still rough then has no slope."""
    moves = _moves(priced, pricer, bumps)
    # A model may trigger at a level of its own, which shows only as a bump that has no price.
    rough = moves.is_rough | np.isnan(moves.up + moves.down)
    again = np.flatnonzero(rough.any(axis=1))
    if again.size:
        finer = _moves(take_rows(priced, again), pricer, np.where(rough, bumps * _FINER, bumps)[again])
        finer.up[finer.is_rough] = np.nan
        for name, column in vars(moves).items():
            column[again] = getattr(finer, name)
        inputs = np.full(len(bumps), "", dtype=object)
        inputs[again] = [" or ".join(_INPUTS[each]) for each in rough[again]]
        remark = "the price jumps, turns sharply or fails on a small move in {inputs}, so its risk fits tiny moves only"
        log.note(inputs != "", remark, inputs=inputs)
    log.note(
        moves.failure != "",
        "a figure is blank because, with an input moved to measure it, {reason}",
        reason=moves.failure,
    )
    return moves


def _doubt_wild_figures(figures: dict[str, Floats], rows: Ints, log: RowLog) -> None:
    """A model that gives such a figure has been fitted to a cliff's edge, so its price is in doubt too."""
    own = RowLog(len(rows))
    for name, limit in _BEYOND_REASON.items():
        is_wild = (np.abs(figures[name]) > limit) & ~own.doubtful
        own.doubt(is_wild, f"{name} is {{figure:,.1f}}, which is beyond all reason", figure=figures[name])
    log.adopt_doubts(own, rows)


def _losses_on_trigger(days: BondDays, prices: Floats, trigger_prices: Floats, log: RowLog) -> Floats:
    """The shares received are worth the model's trigger price, or else that of the terms, or else nothing."""
    recoveries = recovery(days, trigger_prices)
    if np.isnan(recoveries).any():
        in_terms = days.term("trigger_price") * days.share_factors(issue_dates(days.bonds)[days.bond])
        share_prices = np.where(days.spot < in_terms, days.spot, in_terms)
        recoveries = np.where(np.isnan(recoveries), recovery(days, share_prices), recoveries)
    remark = "the loss on trigger counts the shares received as worthless, as no price is known for them then"
    log.note(np.isnan(recoveries), remark)
    return prices - np.where(np.isnan(recoveries), 100 * (1 - days.term("loss.fraction")), recoveries)


def _parts(valuation: Valuation) -> Iterator[Part]:
    yield Part("risk", valuation.unpriced, not_valued(valuation, valuation.unpriced))
    priced, pricer = valuation.priced, valuation.pricer
    if priced is None:
        return
    days, prices = priced.days, priced.values.dirty_price
    trigger_prices = valuation.columns["trigger_price"][priced.rows]
    log = RowLog(len(days))
    moves = _smooth_moves(priced, pricer, _bumps(priced, trigger_prices, pricer.needs), log)

    per_bump = np.divide(_UNITS, moves.bumps, out=np.zeros_like(moves.bumps), where=moves.bumps > 0)
    slopes = (moves.up - moves.down) / (1 + _BUMPED_DOWN) * per_bump
    figures = dict(zip(_SLOPES, slopes.T, strict=True))
    figures[_GAMMA] = ((moves.up + moves.down) * per_bump**2)[:, SHARE]
    figures[_CARRY] = moves.carry
    figures[_LOSS] = _losses_on_trigger(days, prices, trigger_prices, log)
    _doubt_wild_figures(figures, priced.rows, valuation.log)
    durations = durations_of(valuation, priced)
    figures |= durations.columns()
    figures["cds_hedge_ratio"] = cds_hedge_ratios(days, prices, durations)

    log.note(np.isnan(durations.spread), "no call-adjusted spread gives this price, so it has no durations")
    log.note(is_eve_of_exit(days), "carry is that of the past day, as a call or maturity is due tomorrow")
    columns = {
        "status": "ok",
        "notes": log.notes_column(),
        "dirty_price": prices + (valuation.columns["accrued"][priced.rows] - days.accrued),
        "next_call_date": days.next_call_dates,
    }
    yield Part("risk", priced.rows, columns | figures)


RISK = Output(
    {
        "risk": schema(
            **POSITION,
            dirty_price=NUMBER,
            **dict.fromkeys(FIGURES, NUMBER),
            next_call_date=DATE,
            next_call_probability=NUMBER,
            quality=TEXT,
            **dict.fromkeys(SPREAD_FIGURES, NUMBER),
        )
    },
    _parts,
)


def next_call_chances(risk: pd.DataFrame, calls: pd.DataFrame) -> Floats:
    """The chance of each row's next call, for the models that have a view of it."""
    next_dates, call_dates = risk["next_call_date"].to_numpy(), calls["call_date"].to_numpy()
    rows = np.flatnonzero(np.isin(call_dates, next_dates))
    isins, models = (calls[name].array.take(rows).tolist() for name in ("isin", "model"))
    keys = zip(isins, models, call_dates[rows].tolist(), strict=True)
    chances = dict(zip(keys, calls["probability"].to_numpy()[rows].tolist(), strict=True))
    wanted = zip(risk["isin"].tolist(), risk["model"].tolist(), next_dates.tolist(), strict=True)
    return np.array([chances.get(key, np.nan) for key in wanted], dtype=np.float64)
