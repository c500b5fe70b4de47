"""The spread model's public functions: the price at a call-adjusted spread, and the spread at a price."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import any_array, count, flat_rows, number, numbers, shaped
from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints, Numbers
from coco_fast._display import Tabular
from coco_fast._limits import MAX_ARRAY_CELLS, MAX_RESET_YEARS, MAX_SIZE, MIN_SIZE, within_limit
from coco_fast.contracts.schedule import PERPETUAL_YEARS
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.kernels.schedules import Schedules, pack_periods
from coco_fast.market.curves import DiscountCurve, as_discount_curve
from coco_fast.models.closed_form.extension_probabilities import checked_call_times
from coco_fast.models.plain_schedule import SAME_DAY, schedule_in_years
from coco_fast.models.spread.durations import effective_durations
from coco_fast.models.spread.solver import (
    CALL_MARGIN,
    MAX_REFINEMENT,
    MOST_VOLATILITY,
    SPREAD_VOLATILITY,
    PriceCurves,
    SpreadRows,
    price_curves,
)

LEAST_SPREAD, MOST_SPREAD = -1.0, 3.0
_FIRST_GUESS = 0.04
_MOST_ITERATIONS = 80
_PRICE_TOLERANCE = 1e-10


@dataclass(frozen=True)
class SpreadModelResult(Tabular):
    """The dirty price under the spread model, and what lies behind it.

    Attributes
    ----------
    price
        The dirty price, for the given ``face``.
    spread
        The call-adjusted spread, as given or as implied.
    effective_duration, spread_duration
        −∂ln(price)/∂r with the spread held, and −∂ln(price)/∂s, in years.
    expected_life
        The mean of the years to redemption, under the call probabilities.
    call_probabilities
        The risk-neutral chance of redemption at each call, then at maturity, along the last axis. They ignore a loss
        on the way, and so add up to 1.
    """

    price: Numbers
    spread: Numbers
    effective_duration: Numbers
    spread_duration: Numbers
    expected_life: Numbers
    call_probabilities: Floats


@dataclass(frozen=True, eq=False)
class _Batch:
    """The arguments broadcast into rows. ``quotes`` are the spreads or the prices."""

    shape: tuple[int, ...]
    schedules: Schedules
    rows: SpreadRows
    quotes: Floats
    volatility: Floats
    margin: Floats
    face: Floats
    call_count: int
    refinement: int
    threads: int | None

    def curves_around(
        self, spreads: Floats, rows: SpreadRows, at: Ints | slice = slice(None), keep_exits: bool = False
    ) -> PriceCurves:
        return price_curves(
            self.schedules,
            rows[at],
            spread_volatility=self.volatility[at],
            call_margin=self.margin[at],
            around=spreads,
            keep_exits=keep_exits,
            refinement=self.refinement,
            threads=self.threads,
        )


def _schedules(terms: Floats, calls: Floats, first_reset: float | None, reset_years: float) -> tuple[Schedules, Ints]:
    """A schedule for each distinct column of frequency, maturity and reset spread, and which of them each row has."""
    if (terms == terms[:, :1]).all():
        distinct, bonds = terms[:, :1], np.zeros(terms.shape[1], np.int64)
    else:
        distinct, bonds = np.unique(terms, axis=1, return_inverse=True)
    dates = {
        (frequency, maturity): schedule_in_years(frequency, maturity, 0.0, calls, first_reset, reset_years)
        for frequency, maturity in set(zip(*distinct[:2].tolist(), strict=True))
    }
    periods = [dates[frequency, maturity]._replace(reset_spread=x) for frequency, maturity, x in distinct.T.tolist()]
    return pack_periods(periods), bonds.reshape(-1)


def _batch(
    quote: dict[str, Floats],
    *,
    rate: ArrayLike | DiscountCurve,
    coupon: ArrayLike,
    reset_spread: ArrayLike | None,
    call_times: ArrayLike | None,
    maturity: ArrayLike,
    first_reset: float | None,
    reset_years: float,
    spread_volatility: ArrayLike,
    call_margin: ArrayLike,
    coupons_per_year: ArrayLike,
    face: ArrayLike,
    refinement: int,
    threads: int | None,
) -> _Batch:
    calls = (
        np.zeros(0)
        if call_times is None or not any_array("call_times", call_times).size
        else checked_call_times(call_times)
    )
    reset_time = None if first_reset is None else number("first_reset", first_reset, above=0)
    reset_every = number("reset_years", reset_years, at_least=0, at_most=MAX_RESET_YEARS)
    if reset_spread is None and reset_every and (len(calls) or reset_time):
        raise InputError("reset_spread is needed, because the coupon resets; if it does not, set reset_years to 0")
    curve = as_discount_curve("rate", rate)
    arguments = quote | {
        "rate": curve.index,
        "coupon": numbers("coupon", coupon, at_least=0, at_most=MAX_SIZE),
        "spread_volatility": numbers("spread_volatility", spread_volatility, at_least=0, at_most=MOST_VOLATILITY),
        "call_margin": numbers("call_margin", call_margin, at_least=0, at_most=1),
        "face": numbers("face", face, above=0),
        "coupons_per_year": numbers("coupons_per_year", coupons_per_year, above=0, at_least=MIN_SIZE, gaps=False),
        "maturity": numbers("maturity", maturity, at_least=calls.max(initial=SAME_DAY / DAYS_PER_YEAR)),
        "reset_spread": numbers("reset_spread", 0.0 if reset_spread is None else reset_spread),
    }
    shape, (quotes, curve_rows, coupons, volatility, margin, faces, *terms) = flat_rows(**arguments)
    within_limit("the number of results", len(quotes) * (len(calls) + 6), MAX_ARRAY_CELLS)
    # A row with a gap borrows harmless terms, and its missing day makes its results NaN.
    gaps = np.isnan([*terms, faces]).any(axis=0)
    stand_in = [[1.0], [calls.max(initial=1.0)], [0.0]]
    schedules, bonds = _schedules(np.where(gaps, stand_in, terms), calls, reset_time, reset_every)
    rows = SpreadRows(
        bonds=bonds,
        days=np.where(gaps, np.nan, 0.0),
        next_exits=np.zeros(len(bonds), np.int64),
        coupons=coupons,
        curves=curve.rows,
        curve_rows=curve_rows.astype(np.int64),
    )
    refinement = count("refinement", refinement, limit=MAX_REFINEMENT)
    return _Batch(shape, schedules, rows, quotes, volatility, margin, faces, len(calls), refinement, threads)


def _call_probabilities(batch: _Batch, chances: Floats) -> Floats:
    """A call on the day of maturity is the maturity, whose chance goes in the last column."""
    last_exits = np.diff(batch.schedules.first_exits)[batch.rows.bonds] - 1
    out = np.zeros((len(chances), batch.call_count + 1))
    out[:, : chances.shape[1]] = chances
    early = np.flatnonzero(last_exits < batch.call_count)
    out[early, -1] = out[early, last_exits[early]]
    out[early, last_exits[early]] = 0.0
    out[np.isnan(chances[:, 0])] = np.nan
    return out


def _result(batch: _Batch, spreads: Floats) -> SpreadModelResult:
    curves = batch.curves_around(spreads, batch.rows, keep_exits=True)
    prices, slopes = curves.price_and_slope(spreads)
    exits = curves.exit_chances(spreads)
    rate_durations = effective_durations(
        batch.rows, prices, lambda moved: batch.curves_around(spreads, moved).price(spreads)
    )
    return SpreadModelResult(
        price=shaped(prices * batch.face, batch.shape),
        spread=shaped(spreads.copy(), batch.shape),
        effective_duration=shaped(rate_durations, batch.shape),
        spread_duration=shaped(-slopes / prices, batch.shape),
        expected_life=shaped(exits.expected_life, batch.shape),
        call_probabilities=_call_probabilities(batch, exits.chances).reshape(*batch.shape, batch.call_count + 1),
    )


def _implied_spreads(batch: _Batch) -> Floats:
    """A grid holds only near its centre, so the centre follows the estimate, within a bracket that keeps it safe."""
    targets = batch.quotes / batch.face
    found = np.full(len(targets), np.nan)
    active = np.arange(len(targets))
    spreads, low, high = (np.full(len(targets), x) for x in (_FIRST_GUESS, LEAST_SPREAD, MOST_SPREAD))
    for iteration in range(_MOST_ITERATIONS):
        curves = batch.curves_around(spreads, batch.rows, active)
        excess = curves.price(spreads) / targets[active] - 1
        low, high = np.where(excess > 0, spreads, low), np.where(excess > 0, high, spreads)
        matched = np.abs(excess) < _PRICE_TOLERANCE
        closed = high - low < 1e-12
        # With no volatility the price jumps where the call is given up, and the bracket closes on that spread.
        solved = matched | (closed & (low > LEAST_SPREAD) & (high < MOST_SPREAD))
        found[active[solved]] = spreads[solved]
        estimates = curves.implied_spread(targets[active])
        trusted = (low < estimates) & (estimates < high) & (iteration < 6 or iteration % 2 == 0)
        spreads = np.where(trusted, estimates, (low + high) / 2)
        going = ~(matched | closed | np.isnan(excess))
        active, spreads, low, high = active[going], spreads[going], low[going], high[going]
        if not len(active):
            break
    return found


def spread_model(
    *,
    spread: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    coupon: ArrayLike,
    reset_spread: ArrayLike | None = None,
    call_times: ArrayLike | None = None,
    maturity: ArrayLike = PERPETUAL_YEARS,
    first_reset: float | None = None,
    reset_years: float = 5.0,
    spread_volatility: ArrayLike = SPREAD_VOLATILITY,
    call_margin: ArrayLike = CALL_MARGIN,
    coupons_per_year: ArrayLike = 1,
    face: ArrayLike = 100.0,
    refinement: int = 1,
    threads: int | None = None,
) -> SpreadModelResult:
    """Price a callable bond from its call-adjusted spread. It needs no share price.

    The spread s is the bond's loss rate, and follows ds = σ s dW. Cash flows are discounted at r + s. On a call date,
    after the coupon, the bank repays par if the bond would otherwise be worth more than par less the margin.
    Numbers broadcast against each other, and a NaN spoils only its own row.

    Parameters
    ----------
    spread
        Today's s, from −1 to 3. A negative spread stays as it is.
    rate
        A continuous rate, or a curve or batch of curves.
    coupon
        The yearly rate until the first reset.
    reset_spread
        From the first reset, the coupon is the forward swap rate plus this.
    call_times
        Years to each call. A call between coupon dates pays accrued interest.
    maturity
        Years to redemption. Without calls or resets, coupons count back from it.
    first_reset
        Years to the first reset, from which coupon dates are counted. By default it is the first call.
    reset_years
        Years between resets. With 0 the coupon never resets, and needs no ``reset_spread``.
    spread_volatility
        σ, from 0 to 2.
    call_margin
        What the bank will lose, per unit of face, rather than be seen to extend. At 1 it always calls. It shrinks at
        a call that another follows within 88 days.
    coupons_per_year
        The number of coupons a year.
    face
        The amount repaid.
    refinement
        Divides the grid's cell. The time taken grows as its cube.
    threads
        By default, all cores.

    Returns
    -------
    SpreadModelResult
        The dirty price, durations, call probabilities and expected life.

    Examples
    --------
    >>> import coco_fast as cf
    >>> result = cf.spread_model(spread=0.045, rate=0.03, coupon=0.06, coupons_per_year=2, reset_spread=0.04,
    ...                          call_times=range(5, 50, 5))
    >>> round(result.price, 2), round(result.effective_duration, 2), round(result.spread_duration, 2)
    (87.52, 3.89, 7.44)
    """
    batch = _batch(
        {"spread": numbers("spread", spread, at_least=LEAST_SPREAD, at_most=MOST_SPREAD)},
        rate=rate,
        coupon=coupon,
        reset_spread=reset_spread,
        call_times=call_times,
        maturity=maturity,
        first_reset=first_reset,
        reset_years=reset_years,
        spread_volatility=spread_volatility,
        call_margin=call_margin,
        coupons_per_year=coupons_per_year,
        face=face,
        refinement=refinement,
        threads=threads,
    )
    return _result(batch, batch.quotes)


def call_adjusted_spread(
    *,
    price: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    coupon: ArrayLike,
    reset_spread: ArrayLike | None = None,
    call_times: ArrayLike | None = None,
    maturity: ArrayLike = PERPETUAL_YEARS,
    first_reset: float | None = None,
    reset_years: float = 5.0,
    spread_volatility: ArrayLike = SPREAD_VOLATILITY,
    call_margin: ArrayLike = CALL_MARGIN,
    coupons_per_year: ArrayLike = 1,
    face: ArrayLike = 100.0,
    refinement: int = 1,
    threads: int | None = None,
) -> Numbers:
    """The spread at which `spread_model` gives a price.

    Parameters
    ----------
    price
        The dirty price, for the given ``face``.
    rate, coupon, reset_spread, call_times, maturity, first_reset, reset_years
        As for `spread_model`.
    spread_volatility, call_margin, coupons_per_year, face, refinement, threads
        As for `spread_model`.

    Returns
    -------
    float or array
        The spread, which is negative for a price above the riskless one. Where none from −1 to 3 gives the price,
        an array holds NaN, and a single bond raises `NoSolutionError`.

    Examples
    --------
    >>> import coco_fast as cf
    >>> spread = cf.call_adjusted_spread(price=87.517, rate=0.03, coupon=0.06, coupons_per_year=2, reset_spread=0.04,
    ...                                  call_times=range(5, 50, 5))
    >>> round(spread, 5)
    0.045
    """
    batch = _batch(
        {"price": numbers("price", price, above=0)},
        rate=rate,
        coupon=coupon,
        reset_spread=reset_spread,
        call_times=call_times,
        maturity=maturity,
        first_reset=first_reset,
        reset_years=reset_years,
        spread_volatility=spread_volatility,
        call_margin=call_margin,
        coupons_per_year=coupons_per_year,
        face=face,
        refinement=refinement,
        threads=threads,
    )
    spreads = _implied_spreads(batch)
    if not batch.shape and np.isnan(spreads[0]):
        raise NoSolutionError(
            f"no spread from {LEAST_SPREAD:g} to {MOST_SPREAD:g} gives a price of {batch.quotes[0]:g}"
        )
    return shaped(spreads, batch.shape)
