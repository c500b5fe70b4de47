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
from coco_fast.kernels.bond_days import Inputs, Outputs, value_bond_days
from coco_fast.kernels.cash_flows import Periods
from coco_fast.kernels.closed_form import EXTENSION
from coco_fast.kernels.extension import SPARE_PANELS, Table
from coco_fast.market.curves import DiscountCurve, as_discount_curve
from coco_fast.models.closed_form.extension_table import LEAST_SPREAD_VOLATILITY, life_table, own_copy

_BLOCK = 4096
_INSTANT = 1e-9
"""Days. A coupon due sooner than this is rounding error in the maturity, and counts as paid."""
_NO_TABLE = Table(np.array([[np.nan, 0, 0, 0, 0, SPARE_PANELS]]), np.zeros(0), np.zeros(0))


def value_rows(
    model: int,
    periods: Periods,
    curves: Floats,
    inputs: Inputs,
    *,
    floored: bool = False,
    spread_volatility: float = 0.0,
    threads: int | None = None,
) -> Outputs:
    """Run the batch kernel on one schedule. Prices are per unit of face."""
    spread_volatility = max(spread_volatility, LEAST_SPREAD_VOLATILITY)
    table = life_table(tuple(periods.exit_days / DAYS_PER_YEAR), spread_volatility) if model == EXTENSION else _NO_TABLE
    out = np.empty((len(Outputs._fields), len(curves)))

    def value(rows: slice) -> None:
        block, results = np.array([column[rows] for column in inputs], dtype=np.float64), np.empty(out[:, rows].shape)
        value_bond_days(model, periods, own_copy(table), spread_volatility, floored, curves[rows], block, results)
        out[:, rows] = results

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
        zeros = np.zeros(len(days))
        inputs = Inputs(
            day=days,
            next_exit=zeros,
            coupon=part["coupon"],
            spot=part["spot"],
            dividend_yield=part["dividend_yield"],
            volatility=part["volatility"],
            conversion_price=part["conversion_price"],
            fraction=part["conversion_fraction"],
            trigger_price=part.columns.get("trigger_price", zeros),
            carried_spread=part.columns.get("spread", zeros),
            held_day=zeros + np.nan,
            remainder=zeros,
            target=part.columns.get("price", zeros + np.nan) / part["face"],
        )
        spread_volatility = float(part.columns.get("spread_volatility", zeros)[0])
        out[:, index] = value_rows(
            model,
            periods,
            part.curves,
            inputs,
            floored=rows.floored,
            spread_volatility=spread_volatility,
            threads=threads,
        )
    return Outputs(*out)
