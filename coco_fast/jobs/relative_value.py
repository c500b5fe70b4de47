"""Extension premium relative value on a plain table."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arguments import choice, numbers
from coco_fast._arrays import Floats
from coco_fast._text import TEXT
from coco_fast.analytics.extension_premium import SPREADS, Lines, Method, extension_premiums
from coco_fast.engine.results import Results
from coco_fast.errors import InputError


def _numbers(table: pd.DataFrame, name: str) -> Floats:
    values = pd.to_numeric(table[name], errors="coerce")
    if (unreadable := values.isna() & table[name].notna()).any():
        row = int(np.argmax(unreadable))
        raise InputError(f"{name} must hold numbers, but row {table.index[row]} has {table[name].iloc[row]!r}")
    return numbers(name, values.to_numpy(np.float64, na_value=np.nan))


def _years_to_call(table: pd.DataFrame, method: Method) -> Floats:
    if "years_to_call" in table:
        return _numbers(table, "years_to_call")
    if "near_call" not in table:
        raise InputError("the table needs a column years_to_call, or a column near_call of true and false")
    if method.min_years_to_call or not method.near_call_years:
        raise InputError("these limits on the time to call need a column years_to_call")
    if not table["near_call"].isin([True, False]).all():
        raise InputError("near_call must be true or false in every row")
    return np.where(table["near_call"].astype(bool), method.near_call_years, np.inf)


def _explained(outcomes: np.ndarray, method: Method) -> dict[str, Any]:
    statuses, reasons = zip(*method.explanations, strict=True)
    return {"status": pd.array(statuses, TEXT).take(outcomes), "notes": pd.array(reasons, TEXT).take(outcomes)}


def _line_columns(lines: Lines, method: Method) -> dict[str, Any]:
    figures = {"bonds": lines.bonds, "intercept_bp": lines.intercept, "slope": lines.slope}
    return figures | {"estimate_bp": lines.estimate} | _explained(lines.outcome, method)


def relative_value(
    table: pd.DataFrame,
    *,
    spread: str = "call",
    quadratic: bool = False,
    near_call_years: float = Method.near_call_years,
    min_years_to_call: float = Method.min_years_to_call,
    parallel_tolerance: float = Method.parallel_tolerance,
    max_spread_bp: float = Method.max_spread_bp,
    max_estimate_ratio: float = Method.max_estimate_ratio,
) -> Results:
    """Rank bonds by the extension premium method of Finsterbusch and Henriques, cheapest first.

    On each date, an issuer's spreads are regressed on its reset spreads. Then::

        estimate  = where that line meets spread = reset spread
        buffer    = reset spread − estimate
        premium   = estimate − spread
        deviation = the residual of premium regressed on buffer, over all issuers

    The fair spread is spread + deviation, so a negative deviation means a cheap bond.

    Parameters
    ----------
    table
        A row a bond, with ``issuer``, ``spread_to_call_bp``, ``reset_spread_bp``, and ``years_to_call`` or else a
        true-or-false ``near_call``. With a ``date`` column each date is ranked on its own. Other columns are kept.
    spread
        ``worst`` takes the column ``spread_to_worst_bp``.
    quadratic
        Fit the universe with a parabola in place of a line.
    near_call_years
        Bonds this near to a call are left out of their issuer's line, but are still ranked.
    min_years_to_call
        Bonds nearer than this to a call are left out altogether; days before a call, a spread can be thousands of bp.
    parallel_tolerance
        A line whose slope is nearer than this to 1 gives no estimate.
    max_spread_bp
        A spread beyond this, of either sign, is left out, since one such bond would decide every other's fair spread.
        The published method has no limit, which is ``math.inf``.
    max_estimate_ratio
        An estimate over this many times the highest spread in its issuer's line, or as far below the lowest, is not
        used, for the same reason. The published method has no limit here either.

    Returns
    -------
    Results
        The tables ``ranking`` (every row given, with its index), ``issuers`` (the lines) and ``universe`` (the fit).
    """
    method = Method(
        quadratic=quadratic,
        near_call_years=near_call_years,
        min_years_to_call=min_years_to_call,
        parallel_tolerance=parallel_tolerance,
        max_spread_bp=max_spread_bp,
        max_estimate_ratio=max_estimate_ratio,
    )
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a DataFrame, not {type(table).__name__}")
    spread_column, by_date = f"spread_to_{choice('spread', spread, SPREADS)}_bp", ["date"] * ("date" in table)
    if lacking := [name for name in ("issuer", spread_column, "reset_spread_bp") if name not in table]:
        raise InputError(f"the table has no column {', '.join(lacking)}")
    for name in (*by_date, "issuer"):
        if table[name].isna().any():
            raise InputError(f"{name} is blank in row {table.index[np.argmax(table[name].isna())]}")

    keys = table[[*by_date, "issuer"]].reset_index(drop=True)
    lines = keys.groupby([*by_date, "issuer"]).ngroup().to_numpy()
    dates = keys.groupby("date").ngroup().to_numpy() if by_date else np.zeros(len(table), dtype=np.int64)
    spreads = _numbers(table, spread_column)
    found = extension_premiums(
        dates, lines, spreads, _numbers(table, "reset_spread_bp"), _years_to_call(table, method), method
    )

    ranking = table.assign(
        rank=pd.Series(found.deviation).groupby(dates).rank(method="first").astype("Int64").array,
        deviation_bp=found.deviation,
        fair_spread_bp=spreads + found.deviation,
        estimate_bp=found.estimate,
        buffer_bp=found.buffer,
        premium_bp=found.premium,
        buffer_deviation_bp=found.buffer_deviation,
        in_issuer_line=found.in_line,
        **_explained(found.outcome, method),
    )
    line_keys, date_keys = (
        keys.iloc[np.unique(x, return_index=True)[1]].reset_index(drop=True) for x in (lines, dates)
    )
    fits = {"intercept_bp" if name == "intercept" else name: x for name, x in vars(found.fits).items()}
    tables = {
        "ranking": ranking.iloc[np.lexsort((found.deviation, dates))],
        "issuers": line_keys.assign(**_line_columns(found.lines, method)),
        "universe": date_keys[by_date].assign(**fits),
    }
    return Results("relative_value", {"spread": spread, **asdict(method)}, tables)
