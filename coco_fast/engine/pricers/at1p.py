"""The AT1P model in the jobs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from coco_fast._arguments import flag, number
from coco_fast._arrays import DAYS_PER_YEAR, Bools, Floats, Ints, Texts
from coco_fast.book.history import Market
from coco_fast.contracts.cds import dated_schedules, standard_maturities
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.events import Events, events_ahead
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.pricers.capital import fail_at_level, fail_breached, loss_of, note_low_levels
from coco_fast.engine.protocol import Calibration, Details, Fit, Needs, Pricer, Values
from coco_fast.engine.rows import gather_rows, rows_by_group, take_rows
from coco_fast.engine.settings import Settings
from coco_fast.kernels.curves import START
from coco_fast.market.curves import RateCurve, pack
from coco_fast.models.at1p.firm_value import BARRIER, checked_barrier, fit_volatilities
from coco_fast.models.at1p.model import CALL_RATIO
from coco_fast.models.at1p.payoff import Exits, exit_chances, expected_payments, log_distance, share_at_trigger
from coco_fast.models.cds_quotes import CdsQuotes
from coco_fast.models.payoffs import Expected, Loss, running_total
from coco_fast.models.trigger_level import implied_levels

ASSUMED_RATIO = 0.13
_TENORS = np.array([1.0, 2, 3, 4, 5, 7, 10, 15, 20, 30])
_ROWS_AT_ONCE = 2048

Found = TypeVar("Found")


def _quotes(days: BondDays) -> CdsQuotes:
    """The par spreads of each day's survival curve, which is what risk and scenarios move.

    A curve knows every quoted maturity but the last. The standard ones that follow take its place.
    """
    today, knots = days.dates[:, None], days.survival.rows[:, START, 1:]
    latest = np.max(knots, axis=1, initial=0.0, where=np.isfinite(knots), keepdims=True)
    standard = days.years_to(standard_maturities(today, _TENORS))
    wanted = (standard > latest + 0.1) & (np.maximum(10, 3 * latest) >= _TENORS)
    wanted[:, -1] |= latest[:, 0] > 10
    years = np.sort(np.hstack([knots, np.where(wanted, np.maximum(standard, latest + 0.1), np.inf)]), axis=1)
    years = years[:, np.isfinite(years).any(axis=0)]
    lengths = np.rint(np.where(np.isfinite(years), years, 1.0) * DAYS_PER_YEAR).astype("timedelta64[D]")
    quotes = CdsQuotes(dated_schedules("tenor", today, today + lengths), years, days.curves, days.cds_recovery)
    rows, columns = (np.array(part) for part in np.nonzero(np.isfinite(years)))
    spreads = np.full(years.shape, np.nan)
    spreads[rows, columns] = np.divide(*quotes.legs(rows, columns, days.survival.rows))
    return replace(quotes, spreads=spreads)


def _in_blocks(days: BondDays, work: Callable[[BondDays, Ints], Found]) -> Found:
    """Work on rows of a like number of coupons at a time, so that short schedules are not padded to the longest."""
    periods = np.diff(days.bonds.packed.first_periods)[days.bond]
    parts = []
    for _, alike in rows_by_group(np.log2(periods).astype(np.int64)):
        for start in range(0, len(alike), _ROWS_AT_ONCE):
            rows = alike[start : start + _ROWS_AT_ONCE]
            parts.append((rows, work(days.take(rows), rows)))
    return gather_rows(parts, len(days))


@dataclass(frozen=True, eq=False)
class At1pFit(Fit):
    trigger_level: Floats
    ratio: Floats
    """The capital ratio on the day of the mark."""
    ratio_was_published: Floats
    """1 if it was, and 0 if it was assumed."""


@dataclass(frozen=True, eq=False)
class _Steps:
    """A step to each of a row's events. Amounts are present values per 100."""

    events: Events
    middles: Floats
    variances: Floats
    coupons: Floats
    redemptions: Floats
    middle_discounts: Floats
    barrier_growth: Floats
    spot: Floats
    loss: Loss
    volatility: Floats
    """The firm's, to the first CDS maturity."""
    reasons: Texts
    """Why a day's CDS curve could not be fitted."""


class At1pPricer(Pricer):
    """`coco_fast.at1p_model` by quadrature, on the bond's own calls and resets.

    The firm's volatility is bootstrapped each day from the issuer's CDS curve. A mark implies the capital ratio at
    which the bond triggers; without one, that is the trigger of the terms.

    Parameters
    ----------
    barrier, barrier_slope, call_ratio
        As in `coco_fast.FirmValue` and `coco_fast.at1p_model`.
    assumed_ratio
        For an issuer with no recent CET1 ratio.
    use_marks
        False gives the value that CDS quotes and the terms imply, whatever the setup.
    """

    needs = Needs.CURVE | Needs.SHARE | Needs.CDS | Needs.MARK
    fit_type = At1pFit

    def __init__(
        self,
        market: Market,
        settings: Settings,
        barrier: float = BARRIER,
        barrier_slope: float = 0.0,
        call_ratio: float = CALL_RATIO,
        assumed_ratio: float = ASSUMED_RATIO,
        use_marks: bool = True,
    ) -> None:
        super().__init__(market, settings)
        self._barrier, self._slope = checked_barrier(barrier, barrier_slope)
        self._call_ratio = number("at1p's call_ratio", call_ratio, at_least=0, at_most=1)
        self._assumed_ratio = number("at1p's assumed_ratio", assumed_ratio, above=0, at_most=1)
        if not flag("at1p's use_marks", use_marks):
            self.needs = self.needs & ~Needs.MARK  # type: ignore[misc]

    def _steps(self, days: BondDays) -> _Steps:
        quotes = _quotes(days)
        volatilities, reasons = fit_volatilities(quotes, self._barrier, self._slope)
        maturities = quotes.schedules.maturities
        variances = np.cumsum(volatilities * volatilities * np.diff(maturities, axis=1, prepend=0.0), axis=1)
        variances[reasons != "", 0] = 0.0
        clock = RateCurve(pack(maturities, variances))

        events = events_ahead(days)
        middles = events.times - 0.5 * np.diff(events.times, axis=1, prepend=0.0)
        discounts = 100 * np.exp(-days.curves.integral_by_row(events.times))
        rate_to_middles = days.curves.integral_by_row(middles)
        payout = days.dividend_yield[:, None] * middles
        return _Steps(
            events=events,
            middles=middles,
            variances=np.diff(clock.integral_by_row(events.times), axis=1, prepend=0.0).clip(0),
            coupons=events.coupons * discounts,
            redemptions=events.redemptions * discounts,
            middle_discounts=100 * np.exp(-rate_to_middles),
            barrier_growth=rate_to_middles - payout - self._slope * clock.integral_by_row(middles),
            spot=days.spot,
            loss=loss_of(days),
            volatility=volatilities[:, 0],
            reasons=reasons,
        )

    def _exits(self, steps: _Steps, ratios: Floats, levels: Floats) -> tuple[Floats, Exits]:
        """ln(V/H) at the trigger, and the chances of a trigger and of repayment in each step."""
        floor = log_distance(np.minimum(levels, ratios), ratios, self._barrier)
        heights = -math.log(self._barrier) - floor
        tops = log_distance(self._call_ratio, ratios, self._barrier) - floor
        return floor, exit_chances(heights, tops, self._slope - 0.5, steps.variances, steps.events.is_exit)

    def _expected(self, steps: _Steps, floor: Floats, exits: Exits) -> Expected:
        share_prices = share_at_trigger(steps.spot[:, None], floor[:, None], self._barrier, steps.barrier_growth)
        recoveries = steps.loss.paid_at_trigger(steps.loss.parity(share_prices)) * steps.middle_discounts
        payments = expected_payments(exits, steps.coupons, steps.redemptions, recoveries)
        return Expected(payments, np.hstack([steps.events.times, steps.middles]), running_total(exits.triggered))

    def _ratios(self, days: BondDays) -> tuple[Floats, Bools]:
        published = (days.cet1 >= 0) & (days.cet1 <= 1)
        return np.where(published, np.maximum(days.cet1, 1e-9), self._assumed_ratio), published

    def _fitted(self, days: BondDays, fit: At1pFit) -> tuple[Floats, Floats, Bools]:
        """The trigger level, the ratio, and whether that is the day's published one.

        A level means nothing against a ratio from another source, so then the mark's own ratio is kept.
        """
        ratios, published = self._ratios(days)
        marked = ~np.isnan(fit.ratio)
        published &= ~marked | (fit.ratio_was_published == 1)
        levels = np.where(marked, fit.trigger_level, days.term("cet1_trigger"))
        return levels, np.where(marked & ~published, fit.ratio, ratios), published

    def _calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        steps = self._steps(days)
        ratios, published = self._ratios(days)

        def expect(rows: Ints, levels: Floats) -> Expected:
            own = take_rows(steps, np.asarray(rows, dtype=np.int64))
            return self._expected(own, *self._exits(own, ratios[rows], levels))

        levels, carried = implied_levels(expect, ratios, dirty_prices)
        # `value` fails such a day, with a better reason than the jobs would give for a missing spread.
        unfitted = steps.reasons != ""
        levels[unfitted] = np.nan
        carried[unfitted] = 0.0
        return Calibration.of(days, At1pFit(levels, ratios, published.astype(np.float64)), carried_spread=carried)

    def _value(self, days: BondDays, calibration: Calibration) -> Values:
        steps = self._steps(days)
        levels, ratios, published = self._fitted(days, calibration.fit)
        log = RowLog(len(days))
        fail_breached(days, log)
        log.fail(steps.reasons != "", Status.NO_SOLUTION, "{reason}", reason=steps.reasons)
        log.fail(np.isnan(levels), Status.NO_SOLUTION, "AT1P cannot fit the CDS curve on the day of the mark")
        log.fail(
            ~published & (ratios <= levels),
            Status.MISSING_DATA,
            "no CET1 ratio is published, and the assumed one is at or below the trigger",
        )
        fail_at_level(ratios <= levels, log)
        log.note(~published, "CET1 ratio taken as {percent:g}%", percent=100 * ratios)
        note_low_levels(days, levels, log)

        floor, exits = self._exits(steps, ratios, np.nan_to_num(levels))
        expected = self._expected(steps, floor, exits)
        return Values(
            dirty_price=expected.price(calibration.carried_spread),
            trigger_probability=expected.probability,
            expected_maturity=exits.expected_life(steps.events.times, steps.middles),
            trigger_price=share_at_trigger(days.spot, floor, self._barrier, np.zeros(len(days))),
            log=log,
        )

    def _explain(self, days: BondDays, calibration: Calibration) -> Details:
        steps = self._steps(days)
        levels, ratios, _ = self._fitted(days, calibration.fit)
        _, exits = self._exits(steps, ratios, levels)
        figures = {"cet1_ratio": ratios, "cet1_trigger": levels, "firm_volatility": steps.volatility}
        return Details(steps.events.by_exit(exits.repaid), figures)

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        return _in_blocks(days, lambda block, rows: self._calibrate(block, dirty_prices[rows]))

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        return _in_blocks(days, lambda block, rows: self._value(block, take_rows(calibration, rows)))

    def explain(self, days: BondDays, calibration: Calibration) -> Details:
        return _in_blocks(days, lambda block, rows: self._explain(block, take_rows(calibration, rows)))
