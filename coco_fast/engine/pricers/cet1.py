"""The closed-form CET1 model in the jobs."""

import numpy as np

from coco_fast._arguments import number
from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.book.history import Market
from coco_fast.contracts.dates import day_numbers
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.pricers.capital import CapitalPricer, Expect, Expected, Flows
from coco_fast.engine.protocol import Calibration, Details
from coco_fast.engine.settings import Settings
from coco_fast.models.capital.cet1 import distance_to_trigger, historical_cet1_volatility
from coco_fast.models.closed_form.trigger import trigger_probability

PUBLISHED_VOLATILITY = 0.40
"""That of Johansen's (2018) DNB case."""
LEAST_RATIOS = 9
_TINY_RATIO = 1e-9


class Cet1Pricer(CapitalPricer):
    """`coco_fast.cet1_model` to the next call. A conversion pays shares at the price that the beta link gives.

    Parameters
    ----------
    volatility
        The CET1 volatility, in place of the one fitted to the issuer's history.
    beta
        That of `coco_fast.beta_trigger_price`.
    """

    watches_continuously = True

    def __init__(self, market: Market, settings: Settings, volatility: float | None = None, beta: float = 1.0) -> None:
        super().__init__(market, settings)
        self._volatility = None if volatility is None else number("cet1's volatility", volatility, above=0, at_most=5)
        self._beta = number("cet1's beta", beta, above=0)

    def _volatilities(self, days: BondDays, known: Ints, log: RowLog) -> Floats:
        if self._volatility is not None:
            return np.full(len(days), self._volatility)
        volatilities, too_short = np.full(len(days), PUBLISHED_VOLATILITY), np.ones(len(days), dtype=bool)
        for length in np.unique(known):
            history = self.history(days, length)
            if np.isfinite(history.values).sum() >= LEAST_RATIOS:
                years, rows = day_numbers(history.dates) / DAYS_PER_YEAR, known == length
                volatilities[rows] = historical_cet1_volatility(ratios=history.values, times=years)
                too_short[rows] = False
        remark = f"fewer than {LEAST_RATIOS} CET1 ratios, so the published volatility of {PUBLISHED_VOLATILITY:.0%}"
        log.note(too_short, f"{remark} is used")
        return volatilities

    def _linked_prices(self, spots: Floats, ratios: Floats, levels: Floats) -> Floats:
        """The beta link, for levels from zero up to the ratio."""
        return spots * np.minimum(levels / np.maximum(ratios, _TINY_RATIO), 1.0) ** (1 / self._beta)

    def trigger_prices(self, days: BondDays, levels: Floats) -> Floats | None:
        return self._linked_prices(days.spot, days.cet1, levels) if days.bond.loss.converts else None

    def expectation(self, days: BondDays, known: Ints, log: RowLog) -> Expect:
        flows, loss = Flows.of(days), days.bond.loss
        ratios, volatilities = np.maximum(days.cet1, _TINY_RATIO), self._volatilities(days, known, log)

        def expect(rows: Ints, levels: Floats) -> Expected:
            share_of_ratio, times = np.minimum(levels / ratios[rows], 1.0)[:, None], flows.times[rows]
            hit = np.asarray(
                trigger_probability(
                    spot=1.0,
                    trigger_price=share_of_ratio,
                    rate=0.0,
                    volatility=volatilities[rows, None],
                    maturity=times,
                )
            )
            values = flows.values[rows] * (1 - loss.fraction * hit)
            if loss.converts:
                share_prices = self._linked_prices(days.spot[rows], ratios[rows], levels)
                recovery = np.minimum(share_prices / np.maximum(days.conversion_price[rows], 1e-100), 1.0)[:, None]
                # The shares count as received on the next coupon date.
                values += 100 * loss.fraction * recovery * flows.discounts[rows] * np.diff(hit, axis=1, prepend=0.0)
            return Expected(values, times, hit[:, -1])

        return expect

    def explain(self, day: BondDays, calibration: Calibration) -> Details:
        levels, known = self.fitted(day, calibration)
        volatility = float(self._volatilities(day, known, RowLog(1))[0])
        figures = {"cet1_ratio": float(day.cet1[0]), "cet1_trigger": float(levels[0]), "cet1_volatility": volatility}
        if 0 < levels[0] <= 1 and volatility > 0:
            distance = distance_to_trigger(ratio=day.cet1[0], trigger=levels[0], volatility=volatility)
            figures["distance_to_trigger"] = float(distance)
        return Details(figures=figures)
