"""The closed-form CET1 model in the jobs."""

import numpy as np

from coco_fast._arguments import number
from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.book.history import Market
from coco_fast.contracts.dates import day_numbers
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.pricers.capital import CapitalPricer, flows_to_exit, loss_of
from coco_fast.engine.protocol import Calibration, Details
from coco_fast.engine.settings import Settings
from coco_fast.models.capital.cet1 import expected_payments
from coco_fast.models.capital.cet1_ratio import distance_to_trigger, historical_cet1_volatility, linked_price
from coco_fast.models.payoffs import Expected
from coco_fast.models.trigger_level import Expect

PUBLISHED_VOLATILITY = 0.40
"""That of Johansen's (2018) DNB case."""
LEAST_RATIOS = 9
_TINY_RATIO = 1e-9


def _share_of_ratio(levels: Floats, ratios: Floats) -> Floats:
    return np.minimum(levels / np.maximum(ratios, _TINY_RATIO), 1.0)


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
        volatilities = np.full(len(days), np.nan)
        for history, rows in self.histories(days, known):
            if np.isfinite(history.values).sum() >= LEAST_RATIOS:
                years = day_numbers(history.dates) / DAYS_PER_YEAR
                volatilities[rows] = historical_cet1_volatility(ratios=history.values, times=years)
        too_short = np.isnan(volatilities)
        cause = f"fewer than {LEAST_RATIOS} CET1 ratios"
        log.note(too_short, f"{cause}, so the published volatility of {PUBLISHED_VOLATILITY:.0%} is used")
        return np.where(too_short, PUBLISHED_VOLATILITY, volatilities)

    def trigger_prices(self, days: BondDays, levels: Floats) -> Floats:
        prices = linked_price(days.spot, _share_of_ratio(levels, days.cet1), self._beta)
        return np.where(days.term("loss.converts"), prices, np.nan)

    def expectation(self, days: BondDays, known: Ints, log: RowLog) -> Expect:
        flows = flows_to_exit(days)
        loss = loss_of(days)
        volatilities = self._volatilities(days, known, log)

        def expect(rows: Ints, levels: Floats) -> Expected:
            share_of_ratio = _share_of_ratio(levels, days.cet1[rows])
            share_prices = linked_price(days.spot[rows], share_of_ratio, self._beta)
            return expected_payments(flows.of_rows(rows), loss[rows], share_of_ratio, volatilities[rows], share_prices)

        return expect

    def explain(self, days: BondDays, calibration: Calibration) -> Details:
        levels, known = self.fitted(days, calibration.fit)
        volatilities = self._volatilities(days, known, RowLog(len(days)))
        has_distance = (levels > 0) & (levels <= 1) & (volatilities > 0)
        distances = np.full(len(days), np.nan)
        distances[has_distance] = distance_to_trigger(
            ratio=days.cet1[has_distance], trigger=levels[has_distance], volatility=volatilities[has_distance]
        )
        figures = {
            "cet1_ratio": days.cet1,
            "cet1_trigger": levels,
            "cet1_volatility": volatilities,
            "distance_to_trigger": distances,
        }
        return Details(figures=figures)
