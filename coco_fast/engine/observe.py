"""Gathering the markets of bond-days, with the reason wherever an input is lacking."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Ints, Texts
from coco_fast.book.cds_curves import issuer_curves
from coco_fast.book.dividends import lasting_yields
from coco_fast.book.history import LEAST_RETURNS, Market, is_built
from coco_fast.book.series import AsOf
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.dates import day_numbers
from coco_fast.contracts.schedule import PERPETUAL_YEARS
from coco_fast.engine.bond_days import BondDays, labels_of
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.protocol import Needs
from coco_fast.engine.rows import take_rows
from coco_fast.engine.settings import Settings
from coco_fast.kernels.schedules import spot_reset_coupons
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve

DEFAULT_CONVERSION_RATIO = 0.9


@dataclass(frozen=True, eq=False)
class Observed:
    days: BondDays
    logs: dict[Needs, RowLog]
    volatility_assumed: Bools
    dividend_yield_assumed: Bools

    def take(self, rows: Ints | Bools) -> "Observed":
        return take_rows(self, rows)

    def log_for(self, needs: Needs) -> RowLog:
        """The failures and notes that concern a model with these needs."""
        log = RowLog(len(self.days))
        for need, own in self.logs.items():
            if need in needs:
                log.merge(own)
        return log


def issue_dates(bonds: BondSet) -> Dates:
    return bonds.issue_days.astype("datetime64[D]")


def _require(log: RowLog, found: AsOf, what: str, max_age: int, where: Bools | bool = True, **fields: Texts) -> None:
    log.fail(where & found.missing, Status.MISSING_DATA, f"no {what} on or before this date", **fields)
    reason = f"the last {what} is from {{dated}}, more than {max_age} days earlier"
    log.fail(where & found.stale, Status.STALE_DATA, reason, dated=found.dated, **fields)


def _lasting_yields(market: Market) -> Floats:
    """A column for the shares table."""
    shares, index = market.shares, market.index("shares")
    yields = shares.dividend_yields.copy()
    for issuer in index.names:
        rows = index.span(issuer)
        if (yields[rows] != yields[rows.start]).any():
            yields[rows] = lasting_yields(shares.dates[rows], shares.prices[rows], yields[rows])
    return yields


class _Observer:
    """The look-ups for one table of bond-days."""

    def __init__(self, market: Market, bonds: BondSet, bond: Ints, dates: Dates) -> None:
        self.market = market
        self.bonds = bonds
        self.bond = bond
        self.dates = dates
        self.days = day_numbers(dates).astype(np.float64)
        self.issuers, self.issuer = self._distinct("issuer")
        self.currencies, self.currency = self._distinct("currency")
        self.issuer_names = np.array(self.issuers, dtype=object)[self.issuer]
        self.share_codes = market.index("shares").codes(self.issuers)[self.issuer]

    def _distinct(self, name: str) -> tuple[list[str], Ints]:
        """The distinct values of a label, and each row's position among them."""
        codes, labels = pd.factorize(labels_of(self.bonds, name))
        return labels.tolist(), codes[self.bond]

    def curves(self, log: RowLog) -> DiscountCurve:
        reason = f"a perpetual is valued only up to {PERPETUAL_YEARS} years after issue"
        log.fail(self.days >= self.bonds.last_days[self.bond], Status.INVALID_TERMS, reason)
        found = self.market.curve_days(self.currencies, self.currency, self.dates)
        currency = np.array(self.currencies, dtype=object)[self.currency]
        _require(log, found.found, "{currency} curve", self.market.max_age, currency=currency)
        reason = "no {currency} curve fits the day's par rates"
        log.fail(~is_built(found.curves), Status.NO_SOLUTION, reason, currency=currency)
        remark = "the {currency} curve's longest tenor is too old, so shorter ones are extrapolated"
        log.note(found.lacks_long_end, remark, currency=currency)
        return found.curves

    def coupon_rates(self, periods: Ints, curves: DiscountCurve, log: RowLog) -> Floats:
        """The rate accruing on each date. A past reset was fixed on the curve of its own day."""
        rates = self.bonds.term("coupon")[self.bond]
        fixed_in = self.bonds.fixing_starts[periods]
        own_period = fixed_in - self.bonds.packed.first_periods[self.bond]
        reset = np.flatnonzero(own_period > 0)
        if not reset.size:
            return rates
        reset_dates = self.bonds.period_starts[fixed_in[reset]].astype("datetime64[D]")
        then = self.market.curve_days(self.currencies, self.currency[reset], reset_dates).curves
        lacking = np.zeros(len(rates), dtype=bool)
        lacking[reset] = ~is_built(then)
        fixing_curves = np.where(lacking[reset, None, None], curves.rows[reset], then.rows)
        fixed = np.empty(len(reset))
        spot_reset_coupons(self.bonds.packed, self.bond[reset], own_period[reset], fixing_curves, fixed)
        rates[reset] = fixed
        log.note(lacking, "no curve on the reset date, so today's sets the coupon")
        return rates

    def share_prices(self, log: RowLog) -> tuple[Floats, AsOf]:
        """In the bond's currency where it converts."""
        market, shares = self.market, self.market.shares
        found = market.index("shares").as_of(self.share_codes, self.dates, market.max_age)
        _require(log, found, "{issuer} share price", market.max_age, issuer=self.issuer_names)
        prices = found.pick(shares.prices)
        converting = np.flatnonzero(found.usable & (self.bonds.term("loss.converts")[self.bond] > 0))
        quoted_in = shares.currencies[found.rows[converting]]
        for choice, currency in enumerate(self.currencies):
            foreign = (self.currency[converting] == choice) & (quoted_in != currency)
            for source in np.unique(quoted_in[foreign]).tolist():
                rows = converting[foreign & (quoted_in == source)]
                rates, found_rates = market.fx(source, currency, self.dates[rows])
                prices[rows] *= rates
                fx_log = RowLog(len(rows))
                _require(fx_log, found_rates, f"{source}{currency} rate", market.max_age)
                log.merge(fx_log, rows)
        return prices, found

    def conversion_prices(self, log: RowLog) -> Floats:
        levels = self.bonds.term("loss.level")[self.bond]
        unknown = np.isnan(levels)
        if not unknown.any():
            return levels
        prefix = "no conversion_price or conversion_floor, and none can be assumed at issue ({issued}): "
        at_issue = spots_at_issue(self.market, self.bonds, self.bond, unknown, log, prefix)
        log.note(unknown, f"conversion price taken as {DEFAULT_CONVERSION_RATIO:.0%} of the share price at issue")
        return np.where(unknown, DEFAULT_CONVERSION_RATIO * at_issue, levels)

    def _latest_percentage(self, column: str) -> Floats:
        found = self.market.latest_filled("shares", column, self.share_codes, self.dates)
        return found.pick(self.market.column("shares", column)) / 100

    def volatilities(self, found: AsOf, settings: Settings, log: RowLog) -> tuple[Floats, Bools]:
        """With the rows in which the volatility is assumed."""
        if settings.setup == "marked":
            implied = self._latest_percentage("implied_vol_pct")
            assumed = np.isnan(implied)
            log.note(assumed, f"volatility held at {100 * settings.volatility:g}%")
            return np.where(assumed, settings.volatility, implied), assumed
        trailing = found.pick(self.market.trailing_volatilities(self.issuers))
        log.fail(np.isnan(trailing), Status.MISSING_DATA, f"fewer than {LEAST_RETURNS} share returns for a volatility")
        return trailing, np.zeros(len(trailing), dtype=bool)

    def dividend_yields(self, log: RowLog) -> tuple[Floats, Bools]:
        """With the rows in which the yield is assumed."""
        found = self.market.latest_filled("shares", "dividend_yield_pct", self.share_codes, self.dates)
        yields = found.pick(self.market.once("lasting yields", lambda: _lasting_yields(self.market)))
        assumed = np.isnan(yields)
        log.note(assumed, "dividend yield taken as 0")
        return np.where(assumed, 0.0, yields), assumed

    def capital_ratios(self, log: RowLog) -> Floats:
        market, index = self.market, self.market.index("cet1")
        found = index.as_of(index.codes(self.issuers)[self.issuer], self.dates, market.cet1_max_age)
        _require(log, found, "{issuer} CET1 ratio", market.cet1_max_age, issuer=self.issuer_names)
        return found.pick(market.column("cet1", "cet1_pct")) / 100

    def market_prices(self, log: RowLog) -> Floats:
        index = self.market.index("prices")
        codes = index.codes(labels_of(self.bonds, "isin"))[self.bond]
        prices = index.as_of(codes, self.dates, 0).pick(self.market.column("prices", "price"))
        log.fail(np.isnan(prices), Status.MISSING_DATA, "no market price on this date")
        return prices

    def survival(self, recovery: float, log: RowLog) -> SurvivalCurve:
        found = issuer_curves(self.market, self.issuers, self.issuer, self.dates, recovery)
        log.fail(~found.curves.available, Status.MISSING_DATA, "{reason}", reason=found.reasons)
        return found.curves


def spots_at_issue(market: Market, bonds: BondSet, bond: Ints, needed: Bools, log: RowLog, prefix: str) -> Floats:
    """The share price on each row's issue date. A row that needs it and has none fails, with the prefixed reason."""
    issue_log = RowLog(len(bonds))
    spots, _ = _Observer(market, bonds, np.arange(len(bonds)), issue_dates(bonds)).share_prices(issue_log)
    log.fail_as(issue_log.take(bond), needed, prefix, issued=issue_dates(bonds)[bond])
    return spots[bond]


def observe(market: Market, bonds: BondSet, bond: Ints, dates: Dates, settings: Settings) -> Observed:
    """The inputs of ``bonds.terms[bond]`` on each date, from data dated no later."""
    observer = _Observer(market, bonds, bond, dates)
    logs = {need: RowLog(len(dates)) for need in (Needs.SHARE, Needs.CURVE, Needs.CET1, Needs.CDS, Needs.OWN_PRICE)}

    periods = bonds.periods_on(bond, observer.days)
    curves = observer.curves(logs[Needs.CURVE])
    coupon_rates = observer.coupon_rates(periods, curves, logs[Needs.CURVE])

    spots, found_shares = observer.share_prices(logs[Needs.SHARE])
    conversion_prices = observer.conversion_prices(logs[Needs.SHARE])
    volatilities, volatility_assumed = observer.volatilities(found_shares, settings, logs[Needs.SHARE])
    dividend_yields, dividend_yield_assumed = observer.dividend_yields(logs[Needs.SHARE])

    ratios = observer.capital_ratios(logs[Needs.CET1])
    breached = ratios < bonds.term("cet1_trigger")[bond]
    logs[Needs.CURVE].note(breached, "the published CET1 ratio is below the bond's trigger")

    days = BondDays(
        bonds=bonds,
        bond=bond,
        dates=dates,
        next_exit=bonds.next_exits(bond, observer.days),
        coupon_rate=coupon_rates,
        accrued=100 * coupon_rates * bonds.accrued_years(bond, periods, observer.days),
        curves=curves,
        spot=spots,
        dividend_yield=dividend_yields,
        volatility=volatilities,
        conversion_price=conversion_prices,
        cet1=ratios,
        survival=observer.survival(settings.cds_recovery, logs[Needs.CDS]),
        has_cds_quotes=np.array([market.has_cds(issuer) for issuer in observer.issuers], dtype=bool)[observer.issuer],
        market_price=observer.market_prices(logs[Needs.OWN_PRICE]),
    )
    return Observed(days, logs, volatility_assumed, dividend_yield_assumed)
