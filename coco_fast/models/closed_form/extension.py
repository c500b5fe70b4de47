"""The extension model (De Spiegeleer and Schoutens 2014): spread and maturity solved together."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import number, numbers, shaped
from coco_fast._arrays import DAYS_PER_YEAR, Floats, Numbers
from coco_fast._display import Tabular
from coco_fast._limits import MAX_COUPONS, MAX_RESET_YEARS, within_limit
from coco_fast.contracts.schedule import PERPETUAL_YEARS, fixing_groups
from coco_fast.kernels.cash_flows import Periods
from coco_fast.kernels.closed_form.pricing import CREDIT, EXTENSION
from coco_fast.market.curves import DiscountCurve
from coco_fast.models.closed_form.extension_probabilities import SPREAD_VOLATILITY, checked_call_times
from coco_fast.models.closed_form.rows import Rows, bond_rows, evaluate
from coco_fast.models.closed_form.trigger import share_arguments


@dataclass(frozen=True)
class ExtensionResult(Tabular):
    """The dirty price, cs(τ), τ, p*(τ), and for comparison the spread to the first call."""

    price: Numbers
    spread: Numbers
    expected_maturity: Numbers
    trigger_probability: Numbers
    spread_to_call: Numbers

    @property
    def expected_life(self) -> Numbers:
        """``expected_maturity``, under the name that it has in every model's result."""
        return self.expected_maturity


def plain_periods(rows: Rows, calls: Floats, first_reset: float, reset_years: float) -> Periods:
    """Coupon dates counted both ways from the first reset, with today as day 0."""
    frequency, maturity = rows["coupons_per_year"][0], rows["maturity"][0]
    within_limit("maturity times coupons_per_year", max(maturity, first_reset) * frequency, MAX_COUPONS)
    before = max(int(np.ceil(first_reset * frequency - 1e-9)), 1)
    times = first_reset + np.arange(-before, np.ceil((maturity - first_reset) * frequency - 1e-9)) / frequency
    times = np.append(times, maturity)
    count = len(times) - 1
    _, fixing_ends = fixing_groups(count, before if reset_years else count, max(round(reset_years * frequency), 1))
    exits = np.append(calls[calls < maturity], maturity) * DAYS_PER_YEAR
    return Periods(
        times * DAYS_PER_YEAR, np.diff(times), fixing_ends, exits, np.ones_like(exits), rows["reset_spread"][0]
    )


def extension_model(
    *,
    spot: ArrayLike,
    trigger_price: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike,
    coupon: ArrayLike,
    reset_spread: ArrayLike,
    call_times: ArrayLike,
    maturity: ArrayLike = PERPETUAL_YEARS,
    spread_volatility: ArrayLike = SPREAD_VOLATILITY,
    first_reset: float | None = None,
    reset_years: float = 5.0,
    conversion_price: ArrayLike | None = None,
    conversion_floor: ArrayLike | None = None,
    conversion_fraction: ArrayLike = 1.0,
    coupons_per_year: ArrayLike = 1,
    face: ArrayLike = 100.0,
    threads: int | None = None,
) -> ExtensionResult:
    """Price a callable CoCo to its expected maturity.

    With cs(τ) the spread of `credit_derivative` to τ, and T_E the `expected_maturity` at a given spread, take the
    smallest τ in [t_1, T] with::

        T_E(cs(τ)) = τ

    The price is that of the bond redeemed at τ, with a part coupon, discounted at cs(τ). It pays ``coupon`` until the
    first reset, then the forward swap rate plus the reset spread.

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
        The share's yearly volatility, as a decimal.
    coupon
        The yearly coupon rate, as a decimal: 0.07 is 7%.
    reset_spread
        What the coupon pays over the swap rate once it has reset, as a decimal.
    call_times, maturity
        t_j and T, in years from today.
    spread_volatility
        The yearly volatility of the logarithm of the bank's spread, as a decimal.
    first_reset, reset_years
        When the coupon first resets (by default at the first call), and how often after that; 0 for never.
    conversion_price
        The fixed price per share at which the bond converts. With neither this nor a floor, it is written down.
    conversion_floor
        In its place, a floor under the market price at which the bond converts; 0 converts at the market.
    conversion_fraction
        The part of the face that is converted or written down, α.
    coupons_per_year
        How many coupons fall due in a year.
    face
        The face value, in whose units prices and amounts are.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    ExtensionResult
        The dirty price, the expected life τ, the spread and the trigger probability to τ, and the spread to the first
        call.

    Examples
    --------
    >>> import coco_fast as cf
    >>> market = dict(spot=100, trigger_price=35, rate=0.03, volatility=0.3)
    >>> bond = cf.extension_model(**market, coupon=0.07, reset_spread=0.04, call_times=[5, 10, 15], maturity=20)
    >>> round(bond.price, 1), round(bond.expected_life, 1)
    (100.5, 8.1)
    """
    calls = checked_call_times(call_times)
    reset_time = calls[0] if first_reset is None else number("first_reset", first_reset, above=0)
    reset_every = number("reset_years", reset_years, at_least=0, at_most=MAX_RESET_YEARS)
    rows = bond_rows(
        **share_arguments(spot=spot, dividend_yield=dividend_yield, volatility=volatility),
        trigger_price=numbers("trigger_price", trigger_price, at_least=0),
        maturity=numbers("maturity", maturity, at_least=calls[-1]),
        reset_spread=numbers("reset_spread", reset_spread, above=0),
        spread_volatility=numbers("spread_volatility", spread_volatility, at_least=0),
        rate=rate,
        coupon=coupon,
        coupons_per_year=coupons_per_year,
        face=face,
        conversion_price=conversion_price,
        conversion_floor=conversion_floor,
        conversion_fraction=conversion_fraction,
    )

    def layout(part: Rows) -> tuple[Periods, Floats]:
        return plain_periods(part, calls, reset_time, reset_every), np.zeros(len(part.curves))

    schedule = ("coupons_per_year", "maturity", "reset_spread", "spread_volatility")
    out = evaluate(EXTENSION, rows, threads, layout, by=schedule)
    to_call = evaluate(CREDIT, rows.with_columns(maturity=calls[0]), threads)
    results = (out.price * rows["face"], out.spread, out.maturity, out.trigger_probability, to_call.spread)
    return ExtensionResult(*(shaped(x, rows.shape) for x in results))
