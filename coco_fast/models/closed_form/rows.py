"""The way from the credit, equity and extension models' arguments to the kernel that they share."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, numbers
from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast._limits import MAX_COUPONS, within_limit
from coco_fast._threads import for_blocks
from coco_fast.errors import InputError
from coco_fast.kernels.cash_flows import Periods
from coco_fast.kernels.closed_form.batch import Outputs, value_bond_days
from coco_fast.kernels.closed_form.days import Inputs
from coco_fast.kernels.closed_form.pricing import EXTENSION, RISKLESS
from coco_fast.kernels.closed_form.straight import value_straight_bonds
from coco_fast.kernels.extension import Tables
from coco_fast.kernels.schedules import Schedules, pack_periods
from coco_fast.market.curves import DiscountCurve, as_discount_curve
from coco_fast.models.closed_form.extension_table import LEAST_SPREAD_VOLATILITY, NO_TABLES, life_tables

_BLOCK = 4096
_INSTANT = 1e-9
"""Days. A coupon due sooner than this is rounding error in the maturity, and counts as paid."""
_KINDS = {"bond": np.int64, "next_exit": np.int64}
_DEFAULTS = {"bond": 0, "next_exit": 0, "floored": 0.0, "carried_spread": 0.0, "remainder": 0.0, "target": ()}


def inputs_of(rows: int, **columns: ArrayLike) -> Inputs:
    """The kernel's `Inputs`, from columns or single values. One not given is NaN, or 0 where that is neutral."""
    inputs = {}
    for name in Inputs._fields:
        column: np.ndarray = np.asarray(columns.get(name, _DEFAULTS.get(name, np.nan)), _KINDS.get(name, np.float64))
        inputs[name] = column if column.ndim and column.flags.carray else np.full(rows, column)
    return Inputs(**inputs)


def value_rows(
    model: int,
    schedules: Schedules,
    curves: Floats,
    inputs: Inputs,
    *,
    tables: Tables = NO_TABLES,
    spread_volatility: float = 0.0,
    threads: int | None = None,
) -> Outputs:
    """Run the batch kernel. Prices are per unit of face. The extension model needs the bonds' life tables.

    `RISKLESS` gives only ``price`` and ``spread``.
    """
    spread_volatility = max(spread_volatility, LEAST_SPREAD_VOLATILITY)
    out = np.zeros((len(Outputs._fields), len(curves)))

    def value(rows: slice) -> None:
        block = Inputs._make(column[rows] for column in inputs)
        own = Outputs(*out[:, rows])
        if model == RISKLESS:
            value_straight_bonds(schedules, curves[rows], block, own.price, own.spread)
        else:
            value_bond_days(model, schedules, tables, spread_volatility, curves[rows], block, own)

    for_blocks(value, len(curves), _BLOCK, threads)
    return Outputs(*out)


@dataclass(frozen=True)
class Rows:
    """A model's arguments, broadcast into rows."""

    shape: tuple[int, ...]
    columns: dict[str, Floats]
    curves: Floats
    floored: bool

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    def with_columns(self, **columns: ArrayLike) -> "Rows":
        changed = {name: np.broadcast_to(np.asarray(x, float), len(self.curves)) for name, x in columns.items()}
        return replace(self, columns=self.columns | changed)

    def without(self, *names: str) -> "Rows":
        return replace(self, columns={name: x for name, x in self.columns.items() if name not in names})


def bond_rows(
    *,
    rate: ArrayLike | DiscountCurve,
    conversion_price: ArrayLike | None,
    conversion_floor: ArrayLike | None,
    conversion_fraction: ArrayLike,
    coupon: ArrayLike | None,
    coupons_per_year: ArrayLike,
    face: ArrayLike,
    **checked: Floats,
) -> Rows:
    """Check the bond's terms and broadcast them with the arguments already checked."""
    if conversion_price is not None and conversion_floor is not None:
        raise InputError("give conversion_price or conversion_floor, not both")
    if conversion_floor is not None:
        level = numbers("conversion_floor", conversion_floor, at_least=0)
    elif conversion_price is not None:
        level = numbers("conversion_price", conversion_price, above=0)
    else:
        level = np.array(np.inf)
    curve = as_discount_curve("rate", rate)
    arguments = checked | {
        "rate": curve.index,
        "conversion_price": level,
        "conversion_fraction": numbers("conversion_fraction", conversion_fraction, at_least=0, at_most=1),
        "coupon": numbers("coupon", coupon, at_least=0),
        "coupons_per_year": numbers("coupons_per_year", coupons_per_year, above=0, gaps=False),
        "face": numbers("face", face, above=0),
    }
    shape, flat = flat_rows(**arguments)
    columns = dict(zip(arguments, flat, strict=True))
    return Rows(
        shape, columns, curve.rows.take(columns.pop("rate").astype(np.int64), axis=0), conversion_floor is not None
    )


Layout = Callable[[Rows], tuple[Periods, Floats]]
"""From rows that share a schedule, to that schedule and each row's valuation day on it."""


def to_maturity(rows: Rows) -> tuple[Periods, Floats]:
    """Fixed coupons counted back from a maturity on day 0."""
    frequency = rows["coupons_per_year"][0]
    count = np.ceil(rows["maturity"].max() * frequency) + 1
    within_limit("maturity times coupons_per_year", count - 1, MAX_COUPONS)
    days = np.arange(-count, 1) * DAYS_PER_YEAR / frequency
    accruals, fixing_ends = np.full(int(count), 1 / frequency), np.full(int(count), int(count))
    valuation_days = np.minimum(-rows["maturity"] * DAYS_PER_YEAR, -_INSTANT)
    days[:-1] -= _INSTANT
    return Periods(days, accruals, fixing_ends, np.zeros(1), np.ones(1), 0.0), valuation_days


def _groups(rows: Rows, by: tuple[str, ...]) -> list[slice | Ints]:
    """The rows without a NaN, grouped by their values of the columns in ``by``."""
    gaps = functools.reduce(np.logical_or, map(np.isnan, rows.columns.values()))
    if gaps.all():
        return []
    # Sorting and copying a million rows that share one schedule would cost more than valuing them.
    if not gaps.any() and all((rows[name] == rows[name][0]).all() for name in by):
        return [slice(None)]
    whole = np.flatnonzero(~gaps)
    groups = np.unique([rows[name][whole] for name in by], axis=1, return_inverse=True)[1].reshape(-1)
    return [whole[groups == group] for group in range(groups.max() + 1)]


def evaluate(
    model: int,
    rows: Rows,
    threads: int | None,
    layout: Layout = to_maturity,
    by: tuple[str, ...] = ("coupons_per_year",),
) -> Outputs:
    """Value the rows, one kernel call for each distinct set of the columns in ``by``. A row with a NaN gives NaN."""
    out = np.full((len(Outputs._fields), len(rows.curves)), np.nan)
    for index in _groups(rows, by):
        part = replace(rows, columns={name: x[index] for name, x in rows.columns.items()}, curves=rows.curves[index])
        periods, days = layout(part)
        schedules = pack_periods([periods])
        inputs = inputs_of(
            len(days),
            day=days,
            coupon=part["coupon"],
            spot=part["spot"],
            dividend_yield=part["dividend_yield"],
            volatility=part["volatility"],
            conversion_price=part["conversion_price"],
            floored=rows.floored,
            fraction=part["conversion_fraction"],
            trigger_price=part.columns.get("trigger_price", 0.0),
            carried_spread=part.columns.get("spread", 0.0),
            target=part["price"] / part["face"] if "price" in part.columns else (),
        )
        spread_volatility, tables = 0.0, NO_TABLES
        if model == EXTENSION:
            spread_volatility = float(part["spread_volatility"][0])
            tables = life_tables(schedules, spread_volatility, latest_exits=np.zeros(1, np.int64))
        out[:, index] = value_rows(
            model, schedules, part.curves, inputs, tables=tables, spread_volatility=spread_volatility, threads=threads
        )
    return Outputs(*out)
