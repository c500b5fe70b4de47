"""Gathering a bond's market on given days, with the reason wherever an input is lacking."""

from dataclasses import dataclass

import numpy as np

from coco_fast._arrays import Dates, Floats, Ints
from coco_fast.book.history import LEAST_RETURNS, AsOf, Market, as_of, is_built
from coco_fast.contracts.dates import as_dates
from coco_fast.contracts.schedule import PERPETUAL_YEARS, Schedule, schedule_of
from coco_fast.contracts.terms import Bond
from coco_fast.engine.bond_days import BondDays, take_rows
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.protocol import Needs
from coco_fast.engine.settings import Settings
from coco_fast.kernels.schedules import pack_periods, spot_reset_coupons
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve

DEFAULT_CONVERSION_RATIO = 0.9
_FEW_DAYS = 100


@dataclass(frozen=True, eq=False)
class Observed:
    days: BondDays
    logs: dict[Needs, RowLog]
    assumed: Ints
    """Differs between two days if a volatility or dividend yield was given on one and assumed on the other."""

    def take(self, rows: Ints) -> "Observed":
        logs = {need: log.take(rows) for need, log in self.logs.items()}
        return Observed(self.days.take(rows), logs, self.assumed[rows])

    def log_for(self, needs: Needs) -> RowLog:
        """The failures and notes that concern a model with these needs."""
        log = RowLog(len(self.days))
        for need, own in self.logs.items():
            if need in needs:
                log.merge(own)
        return log


def _require(log: RowLog, found: AsOf, what: str, max_age: int) -> None:
    log.fail(found.missing, Status.MISSING_DATA, f"no {what} on or before this date")
    for dated in np.unique(found.dated[found.stale]):
        reason = f"the last {what} is from {dated}, more than {max_age} days earlier"
        log.fail(found.stale & (found.dated == dated), Status.STALE_DATA, reason)


def _spot(market: Market, bond: Bond, dates: Dates, log: RowLog) -> tuple[Floats, AsOf]:
    share = market.share(bond.issuer)
    found = as_of(share.dates, dates, market.max_age)
    _require(log, found, f"{bond.issuer} share price", market.max_age)
    spot = found.pick(share.prices)
    if bond.loss.converts and found.usable.any():
        quoted_in = share.currencies[found.rows]
        for currency in np.unique(quoted_in[found.usable & (quoted_in != bond.currency)]):
            rows = np.flatnonzero(quoted_in == currency)
            fx_log = RowLog(len(rows))
            rates, fx_found = market.fx(str(currency), bond.currency, dates[rows])
            _require(fx_log, fx_found, f"{currency}{bond.currency} rate", market.max_age)
            log.merge(fx_log, rows)
            spot[rows] *= rates
    return spot, found


def spot_at_issue(market: Market, bond: Bond, log: RowLog, prefix: str) -> float:
    """The share price on the issue date. Without one it is NaN, and every row fails with the prefixed reason."""
    issue_log = RowLog(1)
    spot = _spot(market, bond, as_dates([bond.issue_date]), issue_log)[0][0]
    log.merge(issue_log.take(np.zeros(len(log.status), dtype=np.int64)), prefix=prefix)
    return float(spot)


def _conversion_price(market: Market, bond: Bond, log: RowLog) -> float:
    if not np.isnan(bond.loss.level):
        return bond.loss.level
    prefix = f"no conversion_price or conversion_floor, and none can be assumed at issue ({bond.issue_date}): "
    spot = spot_at_issue(market, bond, log, prefix)
    log.note(True, f"conversion price taken as {DEFAULT_CONVERSION_RATIO:.0%} of the share price at issue")
    return DEFAULT_CONVERSION_RATIO * spot


def _volatility_and_yield(
    market: Market, bond: Bond, dates: Dates, found: AsOf, settings: Settings, log: RowLog
) -> tuple[Floats, Floats, Ints]:
    """With a code for which of the two were assumed on each date."""
    share, held = market.share(bond.issuer), np.zeros(len(dates), dtype=bool)
    if settings.setup == "marked":
        implied = share.latest(share.implied_volatilities, dates, market.max_age)
        held = np.isnan(implied)
        volatility = np.where(held, settings.volatility, implied)
        log.note(held, f"volatility held at {100 * settings.volatility:g}%")
    else:
        volatility = found.pick(share.trailing_volatilities)
        log.fail(
            np.isnan(volatility), Status.MISSING_DATA, f"fewer than {LEAST_RETURNS} share returns for a volatility"
        )
    dividend_yield = share.latest(share.dividend_yields, dates, market.max_age)
    blank = np.isnan(dividend_yield)
    log.note(blank, "dividend yield taken as 0")
    return volatility, np.where(blank, 0.0, dividend_yield), 2 * held + blank


def _coupon_rates(market: Market, schedule: Schedule, dates: Dates, curves: DiscountCurve, log: RowLog) -> Floats:
    """The rate accruing on each date. A past reset was fixed on the curve of its own day."""
    bond = schedule.bond
    rates = np.full(len(dates), bond.coupon)
    first_periods = schedule.fixing_starts[schedule.period_on(dates)]
    reset = np.flatnonzero(first_periods > 0)
    if reset.size:
        then = market.curves(bond.currency, schedule.dates[first_periods[reset]])[0]
        known = is_built(then)
        fixed = np.empty(len(reset))
        fixing_curves = np.where(known[:, None, None], then.rows, curves.rows[reset])
        spot_reset_coupons(pack_periods([schedule.periods]), 0 * reset, first_periods[reset], fixing_curves, fixed)
        rates[reset] = fixed
        log.note(
            np.isin(np.arange(len(dates)), reset[~known]), "no curve on the reset date, so today's sets the coupon"
        )
    return rates


def _survival(market: Market, bond: Bond, dates: Dates, settings: Settings, log: RowLog) -> SurvivalCurve | None:
    if not market.has_cds(bond.issuer):
        log.fail(True, Status.MISSING_DATA, f"no CDS quotes for {bond.issuer}")
        return None
    # Imported here so that a book without CDS quotes never loads the credit kernels.
    from coco_fast.jobs.survival import IssuerCurves, issuer_curves

    def fit(days: Dates) -> IssuerCurves:
        return issuer_curves(market, bond.issuer, days, max_age=market.max_age, recovery=settings.cds_recovery)

    # An issuer's bonds, and their marks, ask for much the same days.
    traded, key = market.share(bond.issuer).dates, ("survival", bond.issuer, str(settings.cds_recovery))
    if len(dates) == 1:
        found = market.once((*key, str(dates[0])), lambda: fit(dates))
    elif len(dates) > _FEW_DAYS and (same_day := as_of(traded, dates, 0)).usable.all():
        found = take_rows(market.once(key, lambda: fit(traded)), same_day.rows)
    else:
        found = fit(dates)
    log.fail(~found.available, Status.MISSING_DATA, found.reasons)
    return found.curves


def observe(market: Market, bond: Bond, dates: Dates, settings: Settings) -> Observed:
    """The bond's inputs on each date, from data dated no later."""
    schedule = schedule_of(bond)
    logs = {need: RowLog(len(dates)) for need in (Needs.SHARE, Needs.CURVE, Needs.CET1, Needs.CDS, Needs.OWN_PRICE)}
    share_log, curve_log = logs[Needs.SHARE], logs[Needs.CURVE]

    reason = f"a perpetual is valued only up to {PERPETUAL_YEARS} years after issue"
    curve_log.fail(dates >= schedule.exits[-1], Status.INVALID_TERMS, reason)
    curves, found = market.curves(bond.currency, dates)
    _require(curve_log, found, f"{bond.currency} curve", market.max_age)
    curve_log.fail(~is_built(curves), Status.NO_SOLUTION, f"no {bond.currency} curve fits the day's par rates")
    reason = f"the {bond.currency} curve's longest tenor is too old, so shorter ones are extrapolated"
    curve_log.note(market.lacks_long_end(bond.currency, dates), reason)
    coupon_rate = _coupon_rates(market, schedule, dates, curves, curve_log)

    spot, found = _spot(market, bond, dates, share_log)
    conversion_price = _conversion_price(market, bond, share_log)
    volatility, dividend_yield, assumed = _volatility_and_yield(market, bond, dates, found, settings, share_log)

    ratios, prices = market.cet1(bond.issuer), market.prices(bond.isin)
    found = as_of(ratios.dates, dates, market.cet1_max_age)
    _require(logs[Needs.CET1], found, f"{bond.issuer} CET1 ratio", market.cet1_max_age)
    breached = found.pick(ratios.values) < bond.cet1_trigger
    curve_log.note(breached, "the published CET1 ratio is below the bond's trigger")
    market_price = as_of(prices.dates, dates, 0).pick(prices.values)
    logs[Needs.OWN_PRICE].fail(np.isnan(market_price), Status.MISSING_DATA, "no market price on this date")

    days = BondDays(
        schedule=schedule,
        dates=dates,
        next_exit=np.minimum(schedule.next_exit(dates), len(schedule.exits) - 1),
        coupon_rate=coupon_rate,
        accrued=100 * coupon_rate * schedule.accrued_years(dates),
        curves=curves,
        spot=spot,
        dividend_yield=dividend_yield,
        volatility=volatility,
        conversion_price=np.full(len(dates), conversion_price),
        cet1=found.pick(ratios.values),
        survival=_survival(market, bond, dates, settings, logs[Needs.CDS]),
        market_price=market_price,
    )
    return Observed(days, logs, assumed)
