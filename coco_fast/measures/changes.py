"""The change in each price since an earlier run, split by cause.

The earlier day is rebuilt from that run's ``inputs``, and turned into today one cause at a time.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arguments import day
from coco_fast._arrays import Floats
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.protocol import Calibration, Needs
from coco_fast.engine.results import Results
from coco_fast.engine.valuation import Priced, Valuation
from coco_fast.errors import InputError
from coco_fast.kernels.curves import RATE, START
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve
from coco_fast.measures.inputs import CALIBRATION, MARKET, Stored
from coco_fast.measures.repricing import POSITION, not_valued, on_dates, reprice
from coco_fast.measures.tables import DATE, NUMBER, Columns, Output, schema, to_frame

CAUSES = ("time_pts", "share_pts", "volatility_pts", "rates_pts", "credit_pts", "cet1_pts", "remarking_pts")
PARTS = (*CAUSES, "unexplained_pts")
_TIME, _SHARE, _VOLATILITY, _RATES, _CREDIT, _CET1, _REMARKING = range(len(CAUSES))
_CAUSE_OF = {
    "spot": _SHARE,
    "dividend_yield": _SHARE,
    "volatility": _VOLATILITY,
    "cet1": _CET1,
    "market_price": _REMARKING,
}
_STEPS = np.arange(len(CAUSES) + 1)
"""Step 0 is the earlier day, and each later step has one more cause as it is today."""
_NEGLIGIBLE = 1e-6

_LAYOUT = schema(
    **POSITION,
    previous_date=DATE,
    **dict.fromkeys(("previous_price", "clean_price", "change_pts", *PARTS, "income_pts"), NUMBER),
)


@dataclass(frozen=True)
class _Before:
    """A row of the earlier valuations."""

    clean_price: float
    accrued: float
    notes: str


def _switched(cause: int, before: Any, now: Any) -> Any:
    return np.where(cause >= _STEPS, before, now)


def _switched_curves(cause: int, before: Floats | None, now: Floats | None) -> Floats:
    """Two packed curves, either of which may be lacking, padded to one length."""
    both = np.zeros((2, 3, max(curve.shape[1] for curve in (before, now) if curve is not None)))
    both[:, START, 1:], both[:, RATE, 0] = np.inf, np.nan
    for padded, curve in zip(both, (before, now), strict=True):
        if curve is not None:
            padded[:, : curve.shape[1]] = curve
    return both[(cause < _STEPS).astype(np.int64)]


def _steps(priced: Priced, stored: Stored, since: np.datetime64) -> tuple[BondDays, Calibration]:
    today, numbers, schedule = priced.days, stored.numbers(), priced.days.schedule
    market = {field: numbers[name] for name, field in MARKET.items()}
    hazards = stored.curve("hazard_rate"), None if today.survival is None else today.survival.packed[0]
    days = replace(
        today,
        **{field: _switched(cause, market[field], getattr(today, field)) for field, cause in _CAUSE_OF.items()},
        conversion_price=today.conversion_price.repeat(len(_STEPS)),
        curves=DiscountCurve(_switched_curves(_RATES, stored.curve("forward_rate"), today.curves.packed[0])),
        survival=None if all(x is None for x in hazards) else SurvivalCurve(_switched_curves(_CREDIT, *hazards)),
    )
    # A coupon that has reset is the passing of time. One that changed with no reset comes from a revised curve,
    # unless it is the first coupon, which is one of the terms.
    fixings = schedule.fixing_starts[schedule.period_on([since, today.dates[0]])]
    coupon = market["coupon_rate"] if fixings[0] else today.bond.coupon
    coupons = _switched(_RATES if fixings[0] == fixings[1] else _TIME, coupon, today.coupon_rate)

    now = priced.calibration
    fitted = {field: _switched(_REMARKING, numbers[name], getattr(now, field)) for name, field in CALIBRATION.items()}
    parameters = np.concatenate([stored.parameter(now.parameter), now.parameter])
    calibration = Calibration(**fitted, parameter=parameters[(_REMARKING < _STEPS).astype(np.int64)])
    return on_dates(days, _switched(_TIME, since, today.dates), coupons), calibration


def _coupons_paid(today: BondDays, since: np.datetime64, rate_then: float, notes: list[str]) -> float:
    schedule = today.schedule
    first, last = schedule.period_on([since, today.dates[0]])
    if first == last:
        return 0.0
    fixings = schedule.fixing_starts[first : last + 1]
    if len(set(fixings.tolist())) > 2:
        notes.append("coupons that were both fixed and paid between the runs are counted at today's rate")
    rates = np.where(fixings[:-1] == fixings[0], rate_then, today.coupon_rate)
    return 100 * float(rates @ schedule.periods.accruals[first:last])


def _parts(valuation: Valuation, stored: Stored, since: np.datetime64, change: float, notes: list[str]) -> Floats:
    """The causes and the rest. A cause that cannot be valued is NaN, and counts towards the rest."""
    assert valuation.priced is not None
    causes, all_remarking = np.full(len(CAUSES), np.nan), np.where(_STEPS == _REMARKING, change, 0.0)
    if Needs.OWN_PRICE in valuation.pricer.needs:
        # Such a model is fitted afresh to each day's prices, and has nothing to hold from one day to the next.
        return all_remarking
    try:
        if stored.curve("forward_rate") is None or since < valuation.priced.days.schedule.dates[0]:
            raise IndexError
        days, calibration = _steps(valuation.priced, stored, since)
    except IndexError:
        notes.append("the previous run's inputs are lacking, or do not fit today's terms and model")
        return np.append(causes, change)
    repriced = reprice(valuation.pricer, days, calibration)
    causes = np.diff(repriced.dirty_price - days.accrued)
    rest = change - np.nansum(causes)
    if days.next_exit[0] != days.next_exit[-1]:
        if not abs(causes[_REMARKING]) <= _NEGLIGIBLE:
            # A fit to the last days before a call says nothing about the years after it.
            notes.append("a call was missed and the mark read anew, so the whole change counts as re-marking")
            return all_remarking
        notes.append("a call was missed, which counts as time")
    if repriced.triggered.any():
        notes.append("without re-marking the bond would have triggered")
    if np.isnan(causes).any():
        notes.append("a cause that cannot be valued is left in the unexplained rest")
    elif abs(rest) > _NEGLIGIBLE:
        notes.append(
            "the previous inputs now give another price, so the terms, the settings or the model's fit have changed"
        )
    return np.append(causes, rest)


@dataclass(frozen=True, eq=False)
class Changes:
    """What a run needs of the one before it."""

    since: np.datetime64
    before: dict[tuple[str, str], _Before]
    stored: Stored
    kept: dict[str, pd.DataFrame]
    """The same as tables for the results, from which `earlier_run` gets it back."""

    @classmethod
    def since_run(cls, previous: Results, date: np.datetime64) -> "Changes":
        if not isinstance(previous, Results):
            raise InputError(f"previous must be the Results of a revaluation, not {type(previous).__name__}")
        if previous.job != "revalue":
            raise InputError(f"previous must be the results of a revaluation, not of a {previous.job}")
        if lacking := [name for name in ("valuations", "inputs") if name not in previous.tables]:
            raise InputError(f"previous has no {lacking[0]} table, which is needed to explain the changes")
        since = day("the date of previous", previous.settings.get("end"))
        if since > date:
            raise InputError(f"previous is the revaluation of {since}, which is later than {date}")
        types = {"isin": "str", "model": "str", "clean_price": float, "accrued": float, "notes": "str"}
        try:
            rows = previous.valuations[list(types)].astype(types).fillna({"notes": ""})
        except (KeyError, ValueError) as error:
            raise InputError(f"previous: the valuations table is damaged: {error}") from None
        before = {(isin, model): _Before(*rest) for isin, model, *rest in rows.to_numpy().tolist()}
        kept = {
            "previous_valuations": rows.assign(date=since.astype("datetime64[s]")),
            "previous_inputs": previous.inputs,
        }
        return cls(since, before, Stored.read(previous.inputs), kept)

    @property
    def output(self) -> Output:
        return Output({"changes": _LAYOUT}, self._rows)

    def _rows(self, valuation: Valuation) -> dict[str, Columns]:
        before, priced = self.before.get((valuation.listing.isin, valuation.model)), valuation.priced
        row: dict[str, Any] = {"date": valuation.dates[0], "previous_date": self.since}
        row["previous_price"] = before.clean_price if before else np.nan
        if priced is None:
            return {"changes": row | dict(not_valued(valuation)) | {"status": "failed"}}
        row["clean_price"] = valuation.columns["clean_price"][0]
        if before is None:
            return {"changes": row | {"status": "new", "notes": "not in the previous run"}}
        if np.isnan(before.clean_price):
            return {"changes": row | {"status": "failed_before", "notes": f"not valued before: {before.notes}"}}

        stored, notes = self.stored.of(valuation.listing.isin, valuation.model), list[str]()
        change, numbers = row["clean_price"] - before.clean_price, stored.numbers()
        row |= zip(PARTS, _parts(valuation, stored, self.since, change, notes), strict=True)
        paid = _coupons_paid(priced.days, self.since, numbers["coupon_rate"], notes)
        row["income_pts"] = priced.days.accrued[0] - before.accrued + paid
        if numbers["notional"] != priced.days.bond.notional and not np.isnan(numbers["notional"]):
            notes.append(f"the notional was {numbers['notional']:,.0f}")
        return {"changes": row | {"status": "ok", "notes": "; ".join(notes), "change_pts": change}}

    def completed(self, changes: pd.DataFrame, date: np.datetime64, models: tuple[str, ...]) -> pd.DataFrame:
        """With the bonds that are gone, and the largest moves first."""
        present = set(zip(changes["isin"].tolist(), changes["model"].tolist(), strict=True))
        common = {"date": date, "previous_date": self.since, "status": "gone", "notes": "no longer live in the book"}
        gone: list[Columns] = [
            common | {"isin": isin, "model": model, "previous_price": before.clean_price}
            for (isin, model), before in self.before.items()
            if model in models and (isin, model) not in present
        ]
        changes = pd.concat([changes, to_frame(_LAYOUT, gone)], ignore_index=True)
        return changes.sort_values("change_pts", key=lambda x: -x.abs().round(6), kind="stable", ignore_index=True)


def earlier_run(results: Results) -> Results | None:
    """As much of the run from which these results explain their changes as is needed to explain them again."""
    valuations = results.tables.get("previous_valuations")
    if valuations is None or valuations.empty:
        return None
    tables = {"valuations": valuations, "inputs": results.previous_inputs}
    return Results("revalue", {"end": str(day("date", valuations["date"].iloc[0]))}, tables)
