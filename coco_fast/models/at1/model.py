"""The AT1 model: the trigger, non-viability, coupon cancellation and extension in one price."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import count, number, numbers, shaped
from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints, Numbers
from coco_fast._display import Tabular
from coco_fast._limits import MAX_ARRAY_CELLS, MAX_RESET_YEARS, within_limit
from coco_fast.contracts.schedule import PERPETUAL_YEARS
from coco_fast.errors import InputError
from coco_fast.kernels.cash_flows import Periods
from coco_fast.kernels.curves import RATE
from coco_fast.kernels.schedules import pack_periods
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve
from coco_fast.models.at1 import batch
from coco_fast.models.at1.solver import (
    CALL_MARGIN,
    CANCELLATION_RATIO,
    LEAST_VOLATILITY,
    MAX_REFINEMENT,
    NON_VIABILITY_ELASTICITY,
    NON_VIABILITY_INTENSITY,
    Inputs,
    checked_rules,
    no_hazards,
)
from coco_fast.models.closed_form.extension_probabilities import checked_call_times
from coco_fast.models.closed_form.rows import Rows, bond_rows
from coco_fast.models.closed_form.trigger import share_arguments
from coco_fast.models.plain_schedule import SAME_DAY, schedule_in_years


@dataclass(frozen=True)
class At1Result(Tabular):
    """The dirty price, its parts and what lies behind it.

    Attributes
    ----------
    riskless, trigger_cost, non_viability_cost, coupon_cancellation_cost, extension_cost
        The riskless bond to the first call, and what each risk takes off it when added in this order.
    call_probabilities
        The chance of redemption at each call, then at maturity, along the last axis.
    trigger_probability, non_viability_probability
        The chance that the bond ends in each way. With the call probabilities they add up to 1.
    missed_coupon_probability
        The chance that a coupon is cancelled before the bond ends.
    expected_life
        Years until it ends, in whichever way. For all of these figures a temporary write-down is an end too.
    delta, gamma
        ∂price/∂S and ∂²price/∂S² on the grid, along which the intensity of non-viability moves with the share.
    """

    price: Numbers
    riskless: Numbers
    trigger_cost: Numbers
    non_viability_cost: Numbers
    coupon_cancellation_cost: Numbers
    extension_cost: Numbers
    delta: Numbers
    gamma: Numbers
    trigger_probability: Numbers
    non_viability_probability: Numbers
    missed_coupon_probability: Numbers
    expected_life: Numbers
    call_probabilities: Floats


_SCALARS = [field.name for field in fields(At1Result)[:-1]]


def _distinct_schedules(
    rows: Rows, index: Ints, calls: Floats, first_reset: float | None, reset_years: float
) -> tuple[list[Periods], Ints]:
    """The schedules among these rows, and the position of each row's own."""
    keys = np.array([rows[name][index] for name in ("coupons_per_year", "maturity", "reset_spread")]).T
    distinct, bonds = keys[:1], np.zeros(len(keys), np.int64)
    if (keys != distinct).any():
        distinct, bonds = np.unique(keys, axis=0, return_inverse=True)
    schedules = [
        schedule_in_years(frequency, maturity, margin, calls, first_reset, reset_years)
        for frequency, maturity, margin in distinct
    ]
    return schedules, bonds.ravel()


def _inputs(rows: Rows, index: Ints, bonds: Ints, hazards: Floats) -> Inputs:
    given = {field.name: rows[field.name][index] for field in fields(Inputs) if field.name in rows.columns}
    return Inputs(
        bond=bonds,
        day=np.zeros(len(index)),
        next_exit=np.zeros(len(index), np.int64),
        curves=rows.curves[index],
        hazards=hazards[rows["survival"][index].astype(np.int64)],
        **given,
    )


def _results(found: batch.Details, face: Floats, exit_counts: Ints, call_count: int) -> Floats:
    """The numbers of `At1Result` in order, then the chance of each call, then of maturity: a row for each."""
    amounts = found.parts | {"price": found.price, "delta": found.delta, "gamma": found.gamma}
    figures = vars(found) | {name: face * amount for name, amount in amounts.items()}
    # A call on the day of maturity is no exit of its own, so the last exit has no fixed column.
    each = np.arange(len(face))
    redemptions = np.zeros((len(face), call_count + 1))
    redemptions[:, : found.calls.shape[1]] = found.calls
    redemptions[each, exit_counts - 1] = 0.0
    redemptions[:, -1] = found.calls[each, exit_counts - 1]
    return np.concatenate([[figures[name] for name in _SCALARS], redemptions.T])


def at1(
    *,
    spot: ArrayLike,
    trigger_price: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike,
    coupon: ArrayLike,
    reset_spread: ArrayLike | None = None,
    call_times: ArrayLike | None = None,
    maturity: ArrayLike = PERPETUAL_YEARS,
    first_reset: float | None = None,
    reset_years: float = 5.0,
    conversion_price: ArrayLike | None = None,
    conversion_floor: ArrayLike | None = None,
    conversion_fraction: ArrayLike = 1.0,
    write_up_ratio: ArrayLike | None = None,
    survival: SurvivalCurve | None = None,
    non_viability_intensity: ArrayLike = NON_VIABILITY_INTENSITY,
    non_viability_elasticity: ArrayLike = NON_VIABILITY_ELASTICITY,
    non_viability_recovery: ArrayLike = 0.0,
    cancellation_ratio: ArrayLike = CANCELLATION_RATIO,
    call_margin: ArrayLike = CALL_MARGIN,
    coupons_per_year: ArrayLike = 1,
    face: ArrayLike = 100.0,
    refinement: int = 1,
    threads: int | None = None,
) -> At1Result:
    """Price a CoCo with all of its risks together, by backward induction on a grid in ln S.

    Between dates, the value V of a unit of face solves::

        ∂V/∂t + ½σ²S² ∂²V/∂S² + (r − q) S ∂V/∂S − rV + λ (R_n − V) = 0        λ = λ* (S*/S)^p

    with V = 1 − α + α·min(S*/Cp, 1) at S*. A coupon is paid only if S ≥ S_c on its date. On a call date V becomes 1,
    plus accrued interest, wherever it is above that less the margin.

    Parameters
    ----------
    spot
        Today's share price.
    trigger_price
        The share price at which the bond is triggered, S*.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    dividend_yield
        The share's continuous dividend yield, as a decimal.
    volatility
        The share's yearly volatility, as a decimal. It must be at least 2%.
    coupon
        The yearly coupon rate, as a decimal: 0.07 is 7%.
    reset_spread, first_reset, reset_years
        From the first reset (by default the first call), the coupon is the forward swap rate plus the spread, fixed
        every ``reset_years``. With ``reset_years=0`` it never resets, and needs no spread.
    call_times, maturity
        In years from today. Without calls, coupons count back from maturity.
    conversion_price
        The fixed price per share at which the bond converts. With neither this nor a floor, it is written down.
    conversion_floor
        In its place, a floor under the market price at which the bond converts; 0 converts at the market.
    conversion_fraction
        The part of the face that is converted or written down, α.
    write_up_ratio
        Makes a write-down temporary. The part written down earns nothing until a coupon date on which the share is
        above this multiple of S*, and is then the bond again.
    survival
        The issuer's curve, which replaces λ* by a function of time: the mean of λ over the paths that have not yet
        met a loss is then the curve's hazard rate. A batch of curves broadcasts like a list of numbers.
    non_viability_intensity, non_viability_elasticity, non_viability_recovery
        λ*, p and R_n.
    cancellation_ratio
        S_c/S*. At 1 no coupon is cancelled.
    call_margin
        What the bank will lose, per unit of face, rather than be seen to extend. At 1 it always calls.
    coupons_per_year
        How many coupons fall due in a year.
    face
        The face value, in whose units prices and amounts are.
    refinement
        Multiplies the numbers of nodes and of time steps. The error falls as its square.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    At1Result
        The dirty price, its split into a riskless bond less the cost of each risk, its delta and gamma, the
        probabilities of each kind of loss and of each call, and the expected life.

    Examples
    --------
    >>> import coco_fast as cf
    >>> market = dict(spot=100, trigger_price=25, rate=0.03, volatility=0.3)
    >>> bond = cf.at1(**market, coupon=0.07, reset_spread=0.04, call_times=[5, 10, 15], maturity=20)
    >>> bond.price < bond.riskless
    True
    """
    calls = np.zeros(0) if call_times is None or not np.size(call_times) else checked_call_times(call_times)
    reset_time = None if first_reset is None else number("first_reset", first_reset, above=0)
    reset_every = number("reset_years", reset_years, at_least=0, at_most=MAX_RESET_YEARS)
    refinement = count("refinement", refinement, limit=MAX_REFINEMENT)
    if reset_spread is None and reset_every and (len(calls) or reset_time):
        raise InputError("reset_spread is needed, because the coupon resets; if it does not, set reset_years to 0")
    if write_up_ratio is not None and (conversion_price is not None or conversion_floor is not None):
        raise InputError("write_up_ratio is for a write-down, so it cannot go with a conversion price or floor")
    if survival is not None and not isinstance(survival, SurvivalCurve):
        raise InputError(f"survival must be a SurvivalCurve, such as SurvivalCurve.flat(0.02), not {survival!r}")
    numbers("volatility", volatility, at_least=LEAST_VOLATILITY)
    rows = bond_rows(
        **share_arguments(spot=spot, dividend_yield=dividend_yield, volatility=volatility),
        **checked_rules(
            non_viability_intensity=non_viability_intensity,
            non_viability_elasticity=non_viability_elasticity,
            non_viability_recovery=non_viability_recovery,
            cancellation_ratio=cancellation_ratio,
            call_margin=call_margin,
        ),
        trigger_price=numbers("trigger_price", trigger_price, at_least=0),
        maturity=numbers("maturity", maturity, at_least=calls.max(initial=SAME_DAY / DAYS_PER_YEAR)),
        reset_spread=numbers("reset_spread", 0.0 if reset_spread is None else reset_spread),
        write_up_ratio=np.array(np.inf)
        if write_up_ratio is None
        else numbers("write_up_ratio", write_up_ratio, at_least=1),
        survival=np.zeros(()) if survival is None else np.where(survival.available, survival.index, np.nan),
        rate=rate,
        coupon=coupon,
        coupons_per_year=coupons_per_year,
        face=face,
        conversion_price=conversion_price,
        conversion_floor=conversion_floor,
        conversion_fraction=conversion_fraction,
    )
    hazards = no_hazards(1) if survival is None else survival.rows

    scalars = len(_SCALARS)
    within_limit("the number of results", len(rows.curves) * (scalars + len(calls) + 1), MAX_ARRAY_CELLS)
    out = np.full((scalars + len(calls) + 1, len(rows.curves)), np.nan)
    whole = np.flatnonzero(~np.isnan([*rows.columns.values(), rows.curves[:, RATE, 0]]).any(axis=0))
    if whole.size:
        periods, bonds = _distinct_schedules(rows, whole, calls, reset_time, reset_every)
        schedules = pack_periods(periods)
        fit = batch.Fit(trigger_price=rows["trigger_price"][whole], carried_spread=np.zeros(len(whole)))
        found = batch.details(schedules, _inputs(rows, whole, bonds, hazards), fit, refinement, threads)
        out[:, whole] = _results(found, rows["face"][whole], np.diff(schedules.first_exits)[bonds], len(calls))
    results = (shaped(figure, rows.shape) for figure in out[:scalars])
    return At1Result(*results, out[scalars:].T.reshape(*rows.shape, len(calls) + 1))  # type: ignore[call-arg, arg-type]
