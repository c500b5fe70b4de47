"""Gathering the markets of bond-days, with the reason wherever an input is lacking."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Ints, Texts
from coco_fast.book.cds_curves import IssuerCurves, issuer_curves
from coco_fast.book.coupons import coupon_rates, reference_curves, settled_accrued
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
from coco_fast.market.curves import DiscountCurve

DEFAULT_CONVERSION_RATIO = 0.9


@dataclass(frozen=True, eq=False)
class Observed:
    days: BondDays
    logs: dict[Needs, RowLog]
    volatility_assumed: Bools
    dividend_yield_assumed: Bools
    settled_accrued: Floats
    """What a trade on the day pays per 100, which is what the tables give as accrued interest."""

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

    def with_reset_curves(self, curves: DiscountCurve, log: RowLog) -> DiscountCurve:
        """The discount curves, with those on which resets are fixed if any bond names one."""
        names = np.array([(bond.reset_curve or "") * bond.resets for bond in self.bonds.terms], dtype=object)[self.bond]
        is_named = names != ""
        if not is_named.any():
            return curves
        found = reference_curves(self.market, self.bonds, self.bond, self.dates)
        what = np.array(self.currencies, dtype=object)[self.currency] + " reset_curve " + names
        _require(log, found.found, "{curve}", self.market.max_age, is_named, curve=what)
        log.fail(~is_built(found.curves), Status.NO_SOLUTION, "no {what} fits the day's par rates", what=what)
        remark = "the longest tenor of the {what} is too old, so shorter ones are extrapolated"
        log.note(found.lacks_long_end & is_named, remark, what=what)
        return curves.with_resets_on(found.curves)

    def coupon_rates(self, periods: Ints, log: RowLog) -> Floats:
        fixings = coupon_rates(self.market, self.bonds, self.bond, periods, self.dates)
        log.note(fixings.estimated, "no curve on the reset date, so the coupon is estimated from today's curve")
        return fixings.rates

    def settled_accrued(self, accrued: Floats) -> Floats:
        rows = np.flatnonzero(~self.bonds.accrue_plainly[self.bond])
        if not rows.size:
            return accrued
        settled = accrued.copy()
        settled[rows] = settled_accrued(self.market, self.bonds, self.bond[rows], self.dates[rows])
        return settled

    def note_terms(self, days: BondDays, log: RowLog) -> None:
        assumptions = np.array(["; ".join(bond.assumptions) for bond in self.bonds.terms], dtype=object)
        log.note((assumptions != "")[self.bond], "{assumptions}", assumptions=assumptions[self.bond])
        if (announced := days.call_announced).any():
            log.note(announced, "valued to the call announced for {end}", end=days.next_call_dates)

    def share_factors(self, since: Dates | None = None) -> Floats:
        """What the actions up to each row's date have multiplied a price per share by."""
        return self.market.actions.factors(self.issuers, self.issuer, self.dates, since)

    def share_prices(self, log: RowLog) -> tuple[Floats, AsOf]:
        """For the share as it is on the day, and in the bond's currency where that converts."""
        market, shares = self.market, self.market.shares
        found = market.index("shares").as_of(self.share_codes, self.dates, market.max_age)
        _require(log, found, "{issuer} share price", market.max_age, issuer=self.issuer_names)
        prices = found.pick(shares.prices) * self.share_factors()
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
        levels = self.bonds.term("loss.level")[self.bond] * self.share_factors(issue_dates(self.bonds)[self.bond])
        unknown = np.isnan(levels)
        if not unknown.any():
            return levels
        prefix = "no conversion_price or conversion_floor, and none can be assumed at issue ({issued}): "
        at_issue = spots_at_issue(self.market, self.bonds, self.bond, unknown, log, prefix)
        at_issue *= self.share_factors(issue_dates(self.bonds)[self.bond])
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

    def survival(self, recovery: float, log: RowLog) -> IssuerCurves:
        found = issuer_curves(self.market, self.issuers, self.issuer, self.dates, recovery)
        log.fail(~found.curves.available, Status.MISSING_DATA, "{reason}", reason=found.reasons)
        return found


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
    curves = observer.with_reset_curves(observer.curves(logs[Needs.CURVE]), logs[Needs.CURVE])
    rates = observer.coupon_rates(periods, logs[Needs.CURVE])
    survival = observer.survival(settings.cds_recovery, logs[Needs.CDS])
    logs[Needs.CURVE].note(survival.senior_instead, "no subordinated CDS curve today, so the senior one is used")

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
        coupon_rate=rates,
        accrued=100 * rates * bonds.accrued_years(bond, periods, observer.days),
        curves=curves,
        spot=spots,
        dividend_yield=dividend_yields,
        volatility=volatilities,
        conversion_price=conversion_prices,
        cet1=ratios,
        survival=survival.curves,
        cds_recovery=survival.recoveries,
        has_cds_quotes=np.array([market.has_cds(issuer) for issuer in observer.issuers], dtype=bool)[observer.issuer],
        market_price=observer.market_prices(logs[Needs.OWN_PRICE]),
        actions=market.actions,
    )
    observer.note_terms(days, logs[Needs.CURVE])
    return Observed(days, logs, volatility_assumed, dividend_yield_assumed, observer.settled_accrued(days.accrued))
