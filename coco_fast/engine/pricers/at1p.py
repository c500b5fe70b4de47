"""The AT1P model in the jobs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from coco_fast._arguments import number
from coco_fast._arrays import DAYS_PER_YEAR, Bools, Floats, Ints, Texts
from coco_fast.book.history import Market
from coco_fast.contracts.cds import dated_schedules, standard_maturities
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.pricers.capital import Expected, implied_levels, remaining_spreads
from coco_fast.engine.protocol import Calibration, Details, Needs, Pricer, Values
from coco_fast.engine.settings import Settings
from coco_fast.errors import InputError
from coco_fast.kernels.curves import START
from coco_fast.market.curves import RateCurve, pack
from coco_fast.models.at1p.firm_value import BARRIER, checked_barrier, fit_volatilities
from coco_fast.models.at1p.model import CALL_RATIO, exits, log_distance, share_at_trigger, still_paying
from coco_fast.models.cds_quotes import CdsQuotes

ASSUMED_RATIO = 0.13
_TENORS = np.array([1.0, 2, 3, 4, 5, 7, 10, 15, 20, 30])


def _quotes(days: BondDays, recovery: float) -> CdsQuotes:
    """The par spreads of each day's survival curve, which is what risk and scenarios move.

    A curve knows every quoted maturity but the last. The standard ones that follow take its place.
    """
    assert days.survival is not None
    today, knots = days.dates[:, None], days.survival.rows[:, START, 1:]
    latest = np.max(knots, axis=1, initial=0.0, where=np.isfinite(knots), keepdims=True)
    standard = days.years_to(standard_maturities(today, _TENORS))
    wanted = (standard > latest + 0.1) & (np.maximum(10, 3 * latest) >= _TENORS)
    wanted[:, -1] |= latest[:, 0] > 10
    years = np.sort(np.hstack([knots, np.where(wanted, np.maximum(standard, latest + 0.1), np.inf)]), axis=1)
    years = years[:, np.isfinite(years).any(axis=0)]
    lengths = np.rint(np.where(np.isfinite(years), years, 1.0) * DAYS_PER_YEAR).astype("timedelta64[D]")
    quotes = CdsQuotes(dated_schedules("tenor", today, today + lengths), years, days.curves, recovery)
    rows, columns = (np.array(part) for part in np.nonzero(np.isfinite(years)))
    spreads = np.full(years.shape, np.nan)
    spreads[rows, columns] = np.divide(*quotes.legs(rows, columns, days.survival.rows))
    return replace(quotes, spreads=spreads)


@dataclass(frozen=True, eq=False)
class _Steps:
    """A row a day, and a column for each of the bond's coupon dates and exits. Those that are past have no length."""

    times: Floats
    middles: Floats
    variances: Floats
    calls: Bools
    coupons: Floats
    redemptions: Floats
    middle_discounts: Floats
    barrier_growth: Floats
    volatility: Floats
    """The firm's, to the first CDS maturity."""
    reasons: Texts
    """Why a day's CDS curve could not be fitted."""


class At1pPricer(Pricer):
    """`coco_fast.at1p_model` by quadrature, on the bond's own calls and resets.

    The firm's volatility is bootstrapped each day from the issuer's CDS curve. A mark implies the capital ratio at
    which the bond triggers; without one, that is the trigger of the terms. A calibration's ``parameter`` has columns of
    that level, the ratio on the day of the mark, and 1 if that ratio was a published one.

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
        if not isinstance(use_marks, bool):
            raise InputError(f"at1p's use_marks must be true or false, not {use_marks!r}")
        if not use_marks:
            self.needs = self.needs & ~Needs.MARK  # type: ignore[misc]

    def _steps(self, days: BondDays) -> _Steps:
        quotes, schedule = _quotes(days, self.settings.cds_recovery), days.schedule
        sigmas, reasons = fit_volatilities(quotes, self._barrier, self._slope)
        maturities = quotes.schedules.maturities
        totals = np.cumsum(sigmas * sigmas * np.diff(maturities, axis=1, prepend=0.0), axis=1)
        totals[reasons != "", 0] = 0.0
        clock = RateCurve(pack(maturities, totals))

        dates = np.union1d(schedule.dates[1:], schedule.exits)
        times = np.maximum(days.years_to(dates[None]), 0.0)
        middles = times - 0.5 * np.diff(times, axis=1, prepend=0.0)
        exit_columns, coupons = np.searchsorted(dates, schedule.exits), days.coupons()
        paid, accrued, calls = np.zeros(times.shape), np.zeros(times.shape), np.zeros(times.shape, dtype=bool)
        paid[:, np.searchsorted(dates, schedule.dates[1:])] = coupons
        earned = np.where(np.isin(schedule.exits, schedule.dates), 0.0, schedule.periods.exit_shares)
        accrued[:, exit_columns] = earned * coupons[:, np.searchsorted(schedule.dates, schedule.exits) - 1]
        calls[:, exit_columns] = np.arange(len(exit_columns)) >= days.next_exit[:, None]
        discounts, to_middles = 100 * np.exp(-days.curves.integral_by_row(times)), days.curves.integral_by_row(middles)
        payout = days.dividend_yield[:, None] * middles
        return _Steps(
            times=times,
            middles=middles,
            variances=np.diff(clock.integral_by_row(times), axis=1, prepend=0.0).clip(0),
            calls=calls,
            coupons=paid * discounts,
            redemptions=(1 + accrued) * discounts,
            middle_discounts=100 * np.exp(-to_middles),
            barrier_growth=to_middles - payout - self._slope * clock.integral_by_row(middles),
            volatility=sigmas[:, 0],
            reasons=reasons,
        )

    def _exits(self, steps: _Steps, rows: Ints, ratios: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """ln(V/H) at the trigger, and the chances of a trigger and of repayment in each step."""
        floor = log_distance(np.minimum(levels, ratios), ratios, self._barrier)
        heights, tops = -math.log(self._barrier) - floor, log_distance(self._call_ratio, ratios, self._barrier) - floor
        return floor, exits(heights, tops, self._slope - 0.5, steps.variances[rows], steps.calls[rows])

    def _expected(self, days: BondDays, steps: _Steps, ratios: Floats, rows: Ints, levels: Floats) -> Expected:
        loss, (floor, (hit, repaid)) = days.bond.loss, self._exits(steps, rows, ratios[rows], levels)
        recovery = np.full(hit.shape, 1 - loss.fraction)
        if loss.converts:
            shares = share_at_trigger(days.spot[rows, None], floor[:, None], self._barrier, steps.barrier_growth[rows])
            parity = shares / np.maximum(days.conversion_price[rows, None], 1e-100)
            recovery += loss.fraction * (np.minimum(parity, 1.0) if loss.floored else parity)
        kept = still_paying(hit, repaid) * steps.coupons[rows] + repaid * steps.redemptions[rows]
        values = np.hstack([kept, hit * recovery * steps.middle_discounts[rows]])
        return Expected(values, np.hstack([steps.times[rows], steps.middles[rows]]), hit.sum(axis=1))

    def _ratios(self, days: BondDays) -> tuple[Floats, Bools]:
        published = (days.cet1 >= 0) & (days.cet1 <= 1)
        return np.where(published, np.maximum(days.cet1, 1e-9), self._assumed_ratio), published

    def _fitted(self, days: BondDays, calibration: Calibration) -> tuple[Floats, Floats, Bools]:
        """The trigger level, the ratio, and whether that is the day's published one.

        A level means nothing against a ratio from another source, so then the mark's own ratio is kept.
        """
        ratios, published = self._ratios(days)
        if calibration.parameter.ndim == 1:
            return np.full(len(days), days.bond.cet1_trigger), ratios, published
        levels, then, was_published = calibration.parameter.T
        published &= was_published == 1
        return levels, np.where(published, ratios, then), published

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        steps, (ratios, published) = self._steps(days), self._ratios(days)

        def expect(rows: Ints, levels: Floats) -> Expected:
            return self._expected(days, steps, ratios, np.array(rows, dtype=np.int64), levels)

        levels, unreached = implied_levels(expect, ratios, dirty_prices)
        carried = np.zeros(len(days))
        if unreached.size:
            carried[unreached] = remaining_spreads(expect(unreached, levels[unreached]), dirty_prices[unreached])
        # `value` fails such a day, with a better reason than the jobs would give for a missing spread.
        unfitted = steps.reasons != ""
        levels[unfitted], carried[unfitted] = np.nan, 0.0
        return Calibration(np.full(len(days), np.nan), carried, np.column_stack([levels, ratios, published]))

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        steps, (levels, ratios, published), log = self._steps(days), self._fitted(days, calibration), RowLog(len(days))
        log.fail(days.cet1 < days.bond.cet1_trigger, Status.TRIGGERED, "the CET1 ratio is below the bond's trigger")
        log.fail(steps.reasons != "", Status.NO_SOLUTION, steps.reasons)
        log.fail(np.isnan(levels), Status.NO_SOLUTION, "AT1P cannot fit the CDS curve on the day of the mark")
        log.fail(~published & (ratios <= levels), Status.MISSING_DATA, "no CET1 ratio, and the assumed one is too low")
        log.fail(ratios <= levels, Status.TRIGGERED, "the CET1 ratio is at or below the trigger level")
        log.note(~published, np.char.mod("CET1 ratio taken as %g%%", 100 * ratios))
        log.note(levels < days.bond.cet1_trigger, "the mark implies a CET1 trigger below that of the terms")
        rows, levels = np.arange(len(days)), np.nan_to_num(levels)
        expected = self._expected(days, steps, ratios, rows, levels)
        floor, (hit, repaid) = self._exits(steps, rows, ratios, levels)
        life = (hit * steps.middles + repaid * steps.times).sum(axis=1)
        trigger_price = share_at_trigger(days.spot, floor, self._barrier, np.zeros(len(days)))
        price = expected.price(calibration.carried_spread)
        return Values(price, expected.probability, life, trigger_price=trigger_price, log=log)

    def explain(self, day: BondDays, calibration: Calibration) -> Details:
        steps, (levels, ratios, _) = self._steps(day), self._fitted(day, calibration)
        _, (_, repaid) = self._exits(steps, np.arange(1), ratios, levels)
        figures = {"cet1_ratio": ratios[0], "cet1_trigger": levels[0], "firm_volatility": steps.volatility[0]}
        return Details(repaid[steps.calls], {name: float(x) for name, x in figures.items()})
