"""Evaluated prices: the spread model at a spread that is estimated from the whole book."""

import copy
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from coco_fast._arrays import Floats, Texts
from coco_fast.book.history import Market
from coco_fast.engine.bond_days import BondDays, labels_of
from coco_fast.engine.evaluated.drivers import TENOR
from coco_fast.engine.evaluated.survey import Survey, survey_book
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.pricers.spread import SpreadPricer
from coco_fast.engine.protocol import Basis, Calibration, Details, Fit, Needs, Source, Values
from coco_fast.engine.rows import take_rows
from coco_fast.models.evaluated.priors import Priors
from coco_fast.models.spread.solver import PriceCurves

WIDEST_GOOD_BAND, WIDEST_ON_A_FRESH_MARK = 10.0, 25.0
"""In points. A fresh mark is allowed more, since its band is wide only when the market is wild."""
FRESH_DAYS = 7
OLDEST_GOOD_ISSUE_PRICE = 90
"""In days, when there is nothing else."""

_PRIORS = Priors()
_DEVIATIONS = 1.645
"""Either side of the estimate, for a band of 90%."""
_HIGHEST_SPREAD, _LOWEST_SPREAD = 3.9, -3.9
_LEAST_HAZARD = 1e-4


@dataclass(frozen=True, eq=False)
class Evaluation(Fit):
    """An estimate, with the share price and hazard rate at which it holds.

    Attributes
    ----------
    spread, independent_spread
        With the day's own price, where it is used, and without it.
    share_loading, cds_loading
        The state's move over a month for a move in the logarithm of each.
    state_deviation, points_deviation
        The two errors of the independent estimate. ``own_deviation`` is that of the own price.
    source, mark_day
        As in `Basis`, as numbers.
    """

    spread: Floats
    share_price: Floats = field(metadata={"per_share": True})
    share_loading: Floats
    hazard_rate: Floats
    cds_loading: Floats
    independent_spread: Floats
    state_deviation: Floats
    points_deviation: Floats
    own_deviation: Floats
    source: Floats
    mark_day: Floats


def _hazard_rates(days: BondDays) -> Floats:
    return np.maximum(days.survival.integral_by_row(np.full(len(days), TENOR)) / TENOR, _LEAST_HAZARD)


def _moved(spreads: Floats, move: Floats) -> Floats:
    """The spreads after a move of their states, within the model's range unless they were outside it."""
    moved = _PRIORS.knee * np.sinh(np.clip(np.arcsinh(spreads / _PRIORS.knee) + move, -50, 50))
    return np.where(move == 0, spreads, np.clip(moved, np.minimum(spreads, _LOWEST_SPREAD), _HIGHEST_SPREAD))


def _band(curves: PriceCurves, spreads: Floats, prices: Floats, fit: Evaluation) -> tuple[Floats, Floats]:
    """The error in the state goes through the price curve, so a band is lopsided where a call caps the price."""
    reach, in_points = _DEVIATIONS * fit.state_deviation, _DEVIATIONS * fit.points_deviation
    down = np.hypot(prices - 100 * curves.price(_moved(spreads, reach)), in_points)
    up = np.hypot(100 * curves.price(_moved(spreads, -reach)) - prices, in_points)
    return np.maximum(prices - down, 0.0), prices + up


class EvaluatedPricer(SpreadPricer):
    """Each bond's spread from its own old prices, its peers' prices, its share, CDS quotes and rates.

    It takes the parameters of the spread model. A shock to rates holds the spread, and one to the share or to CDS
    moves it through the bond's estimated loading.
    """

    needs = Needs.CURVE
    also_reads = Needs.SHARE | Needs.CDS
    fit_type = Evaluation
    marks_rank = 2
    found: Survey

    def survey(self, market: Market) -> None:
        self.found = survey_book(market, self.settings, self.spread_rules, _PRIORS)

    def for_bonds(self, isins: Collection[str]) -> Self:
        narrowed = copy.copy(self)
        narrowed.found = self.found.select(isins)
        return narrowed

    def estimate(self, days: BondDays, log: RowLog) -> Calibration:
        index = self.found.index
        places = index.as_of(index.codes(labels_of(days.bonds, "isin"))[days.bond], days.dates, 0)
        reason = "evaluated needs a price on this date: the bond's or its share's or, for a bank with no share, any"
        log.fail(~places.usable, Status.MISSING_DATA, reason)
        if self.found.estimates is None or not places.usable.any():
            return Calibration.of(days, Evaluation.blank(len(days)))
        found = take_rows(self.found.estimates, places.rows)
        is_own = np.isfinite(found.own_spread)
        spreads = np.where(is_own, found.own_spread, found.spread)
        log.fail(np.isnan(spreads), Status.MISSING_DATA, "no price of this bond or of any other gives a spread")
        remark = "the doubted price of {date} is not used, for this bond or for any other"
        log.doubt(~np.isnat(found.passed_over), remark, date=found.passed_over)
        is_old = days.dates - found.mark_date > np.timedelta64(OLDEST_GOOD_ISSUE_PRICE, "D")
        doubt = "the mark rests on issue prices alone, and this bond was issued on {date}"
        log.doubt(~is_own & (found.source == Source.ISSUE) & is_old, doubt, date=found.mark_date)
        fit = Evaluation(
            spread=spreads,
            share_price=days.spot,
            share_loading=found.share_loading,
            hazard_rate=_hazard_rates(days),
            cds_loading=found.cds_loading,
            independent_spread=found.spread,
            state_deviation=found.state_deviation,
            points_deviation=found.points_deviation,
            own_deviation=found.own_deviation,
            source=np.where(is_own, float(Source.OWN), found.source),
            mark_day=np.where(is_own, days.day_numbers, found.mark_date.view(np.int64)),
        )
        return Calibration.of(days, fit)

    def spreads(self, days: BondDays, calibration: Calibration) -> Floats:
        fit = calibration.fit
        with np.errstate(divide="ignore"):
            move = np.nan_to_num(fit.share_loading * np.log(days.spot / fit.share_price))
        move += np.nan_to_num(fit.cds_loading * np.log(_hazard_rates(days) / fit.hazard_rate))
        return _moved(fit.spread, move) + calibration.carried_spread

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        fit, spreads = calibration.fit, self.spreads(days, calibration)
        curves = self.spread_rules.price_curves(days, keep_exits=True)
        prices = 100 * curves.price(spreads)
        is_own = fit.source == Source.OWN
        independent_spreads = np.where(is_own, fit.independent_spread, spreads)
        independent = 100 * curves.price(independent_spreads) if is_own.any() else prices
        independent_low, independent_high = _band(curves, independent_spreads, independent, fit)
        low = np.where(is_own, np.maximum(prices - _DEVIATIONS * fit.own_deviation, 0.0), independent_low)
        high = np.where(is_own, prices + _DEVIATIONS * fit.own_deviation, independent_high)

        log = RowLog(len(days))
        log.note(spreads < 0, "the price is above the riskless price, so the spread is negative")
        widest = np.where(days.day_numbers - fit.mark_day <= FRESH_DAYS, WIDEST_ON_A_FRESH_MARK, WIDEST_GOOD_BAND)
        log.doubt(high - low > widest, "the 90% band is more than {widest:g} points wide", widest=widest)
        basis = Basis(
            source=fit.source.astype(np.int64),
            mark_dates=fit.mark_day.astype("datetime64[D]"),
            independent_price=independent,
            independent_low=independent_low,
            independent_high=independent_high,
        )
        life = curves.exit_chances(spreads).expected_life
        return Values(prices, expected_maturity=life, spread=spreads, log=log, low=low, high=high, basis=basis)

    def explain(self, days: BondDays, calibration: Calibration) -> Details:
        details, fit = super().explain(days, calibration), calibration.fit
        loadings = {
            "share_loading": np.where(np.isnan(fit.share_price), np.nan, fit.share_loading),
            "cds_loading": np.where(np.isnan(fit.hazard_rate), np.nan, fit.cds_loading),
        }
        return Details(details.call_probabilities, details.figures | loadings)

    def leaned_on(self, days: BondDays) -> Texts:
        return np.array([self.found.leaned_on[isin] for isin in days.label("isin")], dtype=object)
