"""Prices of European options on the share, as the target of a calibration."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import any_array, flat_rows, numbers
from coco_fast._arrays import Floats
from coco_fast._limits import MAX_SIZE, MIN_SIZE
from coco_fast.contracts.cds import MAX_YEARS
from coco_fast.errors import InputError
from coco_fast.market.curves import DiscountCurve


@dataclass(frozen=True, kw_only=True, eq=False)
class OptionQuotes:
    """Strikes, years to expiry and prices, which broadcast. ``puts`` is true for a put and false for a call."""

    strikes: ArrayLike
    maturities: ArrayLike
    prices: ArrayLike
    puts: ArrayLike = False

    def columns(self, spot: float, curve: DiscountCurve, dividend_yield: float) -> tuple[Floats, Floats, Floats]:
        """Flat strikes, maturities and call prices, with each put turned into its call by parity."""
        _, (strikes, years, puts, prices) = flat_rows(
            **option_terms(self.strikes, self.maturities, self.puts, ("strikes", "maturities", "puts")),
            prices=numbers("prices", self.prices, at_least=0, gaps=False),
        )
        if not len(prices):
            raise InputError("options must hold at least one quote")
        forwards = forward_values(strikes, years, spot, curve, dividend_yield)
        calls, slack = prices + puts * forwards, 1e-9 * spot
        least, most = np.maximum(forwards, 0), spot * np.exp(-dividend_yield * years)
        for i in np.flatnonzero((calls < least - slack) | (calls > most + slack))[:1]:
            low, high = (bound[i] - puts[i] * forwards[i] for bound in (least, most))
            raise InputError(
                f"the {'put' if puts[i] else 'call'} struck at {strikes[i]:g} for {years[i]:g} years "
                f"must be worth from {low:.6g} to {high:.6g}, not {prices[i]:g}"
            )
        return strikes, years, calls


def option_terms(
    strike: ArrayLike, maturity: ArrayLike, put: ArrayLike, names: tuple[str, str, str] = ("strike", "maturity", "put")
) -> dict[str, ArrayLike]:
    if any_array(names[2], put).dtype != bool:
        raise InputError(f"{names[2]} must be true or false, not {put!r}")
    strikes = numbers(names[0], strike, above=0, at_least=MIN_SIZE, at_most=MAX_SIZE, gaps=False)
    years = numbers(names[1], maturity, above=0, at_most=MAX_YEARS, gaps=False)
    return dict(zip(names, (strikes, years, put), strict=True))


def forward_values(strikes: Floats, years: Floats, spot: float, curve: DiscountCurve, dividend_yield: float) -> Floats:
    """A call less a put."""
    return spot * np.exp(-dividend_yield * years) - strikes * np.exp(-curve.integral(years))
