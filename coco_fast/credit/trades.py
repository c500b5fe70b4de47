"""Trades across a curve or a capital structure (Merrill Lynch, Credit Derivative Handbook 2003, chapter 7)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import numbers
from coco_fast._arrays import Numbers
from coco_fast._display import Tabular
from coco_fast._public import checked
from coco_fast.credit._common import (
    BASIS_POINT,
    fraction,
    not_negative,
    plain,
    positive,
    recovery_rate,
    report_unsolved,
    together,
)
from coco_fast.credit.cds import value_cds
from coco_fast.errors import InputError
from coco_fast.market.curves import DiscountCurve


@dataclass(frozen=True)
class ForwardProtection(Tabular):
    """In currency, undiscounted."""

    profit: Numbers
    gain_over_outright: Numbers
    """Against buying the long contract alone."""


def forward_protection(
    *,
    near_spread: ArrayLike,
    near_maturity: ArrayLike,
    far_spread: ArrayLike,
    far_maturity: ArrayLike,
    recovery: ArrayLike,
    notional: ArrayLike = 1.0,
    default_time: ArrayLike | None = None,
) -> ForwardProtection:
    """The outcome of buying long protection and selling short, given the time of the credit event (None for none).

    Each premium is spread·years·notional. `forward_spread` gives the rate that the pair locks in.

    Parameters
    ----------
    near_spread, near_maturity
        The spread, as a decimal, and the years of the protection sold.
    far_spread, far_maturity
        Those of the protection bought.
    recovery
        The part of the notional that is recovered after a default, as a decimal.
    notional
        The amount protected, in currency.
    default_time
        The years until the credit event, or None if there is none.

    Returns
    -------
    ForwardProtection
        The profit in currency, and the gain over buying the long protection alone.
    """
    near, near_end, far, far_end, recovered, amount, event = together(
        near_spread=not_negative("near_spread", near_spread),
        near_maturity=positive("near_maturity", near_maturity),
        far_spread=not_negative("far_spread", far_spread),
        far_maturity=positive("far_maturity", far_maturity),
        recovery=recovery_rate(recovery),
        notional=not_negative("notional", notional),
        default_time=np.inf if default_time is None else not_negative("default_time", default_time),
    )
    if (far_end <= near_end).any():
        raise InputError("far_maturity must be later than near_maturity")
    bought = amount * ((1.0 - recovered) * (event <= far_end) - far * np.minimum(event, far_end))
    sold = amount * (near * np.minimum(event, near_end) - (1.0 - recovered) * (event <= near_end))
    return ForwardProtection(profit=plain(bought + sold), gain_over_outright=plain(sold))


def subordinated_recovery(*, spread_ratio: ArrayLike, senior_recovery: ArrayLike) -> Numbers:
    """1 − k·(1 − R_senior) for k = subordinated spread/senior spread: both contracts share one default probability.

    A senior recovery below 1 − 1/k is inconsistent: `NoSolutionError`, or in an array NaN with a warning.

    Parameters
    ----------
    spread_ratio
        k, the subordinated spread over the senior one.
    senior_recovery
        The senior debt's recovery, as a decimal.

    Returns
    -------
    float or array
        The subordinated debt's recovery.
    """
    ratio, senior = together(
        spread_ratio=positive("spread_ratio", spread_ratio),
        senior_recovery=recovery_rate(senior_recovery, "senior_recovery"),
    )
    recovery = 1.0 - ratio * (1.0 - senior)
    negative = recovery < -1e-12
    report_unsolved(
        negative,
        lambda i: f"a spread_ratio of {ratio[i]:g} needs a senior_recovery of at least {1 - 1 / ratio[i]:.4g}",
    )
    return plain(np.where(negative, np.nan, np.maximum(recovery, 0.0)))


@dataclass(frozen=True)
class SubordinatedTrade(Tabular):
    """What `subordinated_trade` returns."""

    spread_ratio: Numbers
    """k, the subordinated spread over the senior."""
    senior_notional: Numbers
    """k times the subordinated notional, at which the premiums cancel."""
    lowest_senior_recovery: Numbers
    """1 − 1/k, at which the implied subordinated recovery is zero."""
    locked_carry: Numbers
    """In currency a year, after both legs are offset at the exit spreads."""


def subordinated_trade(
    *,
    subordinated_spread: ArrayLike,
    senior_spread: ArrayLike,
    notional: ArrayLike = 1.0,
    exit_subordinated_spread: ArrayLike | None = None,
    exit_senior_spread: ArrayLike | None = None,
) -> SubordinatedTrade:
    """Sell subordinated protection on ``notional`` and buy senior protection at no net premium.

    An exit spread that is left out is unchanged.

    Parameters
    ----------
    subordinated_spread, senior_spread
        The two spreads on entering, as decimals.
    notional
        That of the subordinated protection sold.
    exit_subordinated_spread, exit_senior_spread
        The two spreads on leaving.

    Returns
    -------
    SubordinatedTrade
        The spread ratio, the senior notional, the lowest senior recovery that fits the spreads, and the carry locked in
        on leaving.
    """
    junior_exit = subordinated_spread if exit_subordinated_spread is None else exit_subordinated_spread
    senior_exit = senior_spread if exit_senior_spread is None else exit_senior_spread
    junior, senior, amount, junior_later, senior_later = together(
        subordinated_spread=positive("subordinated_spread", subordinated_spread),
        senior_spread=positive("senior_spread", senior_spread),
        notional=not_negative("notional", notional),
        exit_subordinated_spread=not_negative("exit_subordinated_spread", junior_exit),
        exit_senior_spread=not_negative("exit_senior_spread", senior_exit),
    )
    ratio = junior / senior
    return SubordinatedTrade(
        spread_ratio=plain(ratio),
        senior_notional=plain(ratio * amount),
        lowest_senior_recovery=plain(np.maximum(1.0 - 1.0 / ratio, 0.0)),
        locked_carry=plain(amount * (junior - junior_later + ratio * (senior_later - senior))),
    )


@dataclass(frozen=True)
class ConvertibleHedge(Tabular):
    """What `convertible_hedge` returns."""

    shares_to_sell: Numbers
    cds_notional: Numbers
    """Protection to buy, in currency."""
    ten_basis_points: Numbers
    """The present value of 10 bp a year, per unit."""


def convertible_parity(
    *, share_price: ArrayLike, conversion_ratio: ArrayLike, fx_rate: ArrayLike = 1.0, face: ArrayLike | None = None
) -> Numbers:
    """Share price·conversion ratio·FX rate: in currency for one bond, or per 100 if its ``face`` value is given.

    Parameters
    ----------
    share_price
        In the share's currency.
    conversion_ratio
        The shares into which one bond converts.
    fx_rate
        Units of the bond's currency for one of the share's.
    face
        The face value of one bond.

    Returns
    -------
    float or array
        The value of the shares into which the bond converts.
    """
    price, ratio, fx, nominal = together(
        share_price=not_negative("share_price", share_price),
        conversion_ratio=not_negative("conversion_ratio", conversion_ratio),
        fx_rate=positive("fx_rate", fx_rate),
        face=100.0 if face is None else positive("face", face),
    )
    return plain(price * ratio * fx * 100.0 / nominal)


def convertible_hedge(
    *,
    bonds: ArrayLike,
    face: ArrayLike,
    conversion_ratio: ArrayLike,
    delta: ArrayLike,
    price_fall_per_10bp: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike,
) -> ConvertibleHedge:
    """The shares and the protection that hedge a number of convertible ``bonds``.

    The CDS notional is the position's nominal times its price fall over the present value of 10 bp a year.

    Parameters
    ----------
    bonds
        How many bonds are held.
    face
        The face value of one.
    conversion_ratio
        The shares into which one bond converts.
    delta
        The convertible's delta, as a fraction of those shares.
    price_fall_per_10bp
        In points per 100, when the spread widens by 10 bp.
    maturity, rate
        Years to maturity, or to the put date if there is one, and the riskless rate, compounded annually.

    Returns
    -------
    ConvertibleHedge
        The shares to sell, the notional of protection to buy, and the present value of 10 bp a year.
    """
    held, nominal, ratio, hedge, fall, years, interest = together(
        bonds=not_negative("bonds", bonds),
        face=positive("face", face),
        conversion_ratio=not_negative("conversion_ratio", conversion_ratio),
        delta=fraction("delta", delta),
        price_fall_per_10bp=not_negative("price_fall_per_10bp", price_fall_per_10bp),
        maturity=positive("maturity", maturity),
        rate=numbers("rate", rate, above=-1),
    )
    annuity = np.divide(-np.expm1(-years * np.log1p(interest)), interest, out=years.copy(), where=interest != 0)
    ten_basis_points = 10 * BASIS_POINT * annuity
    return ConvertibleHedge(
        shares_to_sell=plain(held * ratio * hedge),
        cds_notional=plain(held * nominal * fall / 100.0 / ten_basis_points),
        ten_basis_points=plain(ten_basis_points),
    )


@dataclass(frozen=True)
class WingsTrade(Tabular):
    """Long shares and long protection. Amounts are in currency, and outcomes are after one year."""

    zero_carry_ratio: Numbers
    """Dividend yield over premium: the protection per unit of shares that the dividends pay for."""
    share_amount: Numbers
    shares: Numbers
    carry: Numbers
    notional: Numbers
    premium: Numbers

    def _without_cds(self, exit_share_price: ArrayLike) -> Numbers:
        price, shares = together(exit_share_price=not_negative("exit_share_price", exit_share_price), trade=self.shares)
        return shares * price - self.share_amount + self.carry

    @checked
    def profit(
        self,
        *,
        exit_share_price: ArrayLike,
        exit_spread: ArrayLike,
        maturity: ArrayLike | None = None,
        recovery: ArrayLike | None = None,
        discount: DiscountCurve | ArrayLike | None = None,
        pv01: ArrayLike | None = None,
    ) -> Numbers:
        """Share profit + carry + the unwind value of the protection.

        Give the remaining ``maturity``, ``recovery`` and ``discount``, or else the position's ``pv01`` in currency.

        Parameters
        ----------
        exit_share_price, exit_spread
            The share price and the CDS spread, as a decimal, on leaving the trade.
        maturity
            The years then left on the protection.
        recovery
            The part of the notional that is recovered after a default, as a decimal.
        discount
            The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
        pv01
            The protection's value in currency for each basis point.

        Returns
        -------
        float or array
            The profit, in currency.
        """
        spread = not_negative("exit_spread", exit_spread)
        if pv01 is None and maturity is not None and recovery is not None and discount is not None:
            pv01 = self.notional * np.asarray(
                value_cds(spread=spread, coupon=0.0, maturity=maturity, recovery=recovery, discount=discount).pv01
            )
        elif pv01 is None or maturity is not None or recovery is not None or discount is not None:
            raise InputError("give either maturity, recovery and discount, or pv01")
        rest, spread, per_basis_point = together(
            exit_share_price=self._without_cds(exit_share_price), exit_spread=spread, pv01=not_negative("pv01", pv01)
        )
        return plain(rest + (spread - self.premium) / BASIS_POINT * per_basis_point)

    def default_profit(self, *, recovery: ArrayLike, exit_share_price: ArrayLike = 0.0) -> Numbers:
        """Share profit + carry + (1 − R)·notional.

        Parameters
        ----------
        recovery
            The part of the notional that is recovered after a default, as a decimal.
        exit_share_price
            The share price after the default.

        Returns
        -------
        float or array
            The profit, in currency.
        """
        rest, recovered = together(
            exit_share_price=self._without_cds(exit_share_price), recovery=fraction("recovery", recovery)
        )
        return plain(rest + (1.0 - recovered) * self.notional)

    def break_even_recovery(self, *, exit_share_price: ArrayLike = 0.0) -> Numbers:
        """The recovery at which a default neither gains nor loses, 1 − (share loss − carry)/notional.

        Parameters
        ----------
        exit_share_price
            The share price after the default.

        Returns
        -------
        float or array
            The recovery, as a decimal.
        """
        return plain(1.0 + self._without_cds(exit_share_price) / self.notional)


def wings_trade(
    *,
    notional: ArrayLike,
    premium: ArrayLike,
    share_price: ArrayLike,
    dividend_yield: ArrayLike,
    ratio: ArrayLike | None = None,
) -> WingsTrade:
    """Buy protection on ``notional``, and shares worth notional/ratio; by default, the ratio of zero carry.

    Parameters
    ----------
    notional
        The amount protected, in currency.
    premium
        The CDS premium a year, as a decimal.
    share_price
        Today's share price.
    dividend_yield
        The share's yearly dividend over its price, as a decimal.
    ratio
        The notional of protection for each unit of currency in shares.

    Returns
    -------
    WingsTrade
        The shares to buy and the carry. Its methods give the profit with and without a default.
    """
    amount, spread, price, dividends, chosen = together(
        notional=positive("notional", notional),
        premium=positive("premium", premium),
        share_price=positive("share_price", share_price),
        dividend_yield=(positive if ratio is None else not_negative)("dividend_yield", dividend_yield),
        ratio=1.0 if ratio is None else positive("ratio", ratio),
    )
    share_amount = amount / (dividends / spread if ratio is None else chosen)
    return WingsTrade(
        zero_carry_ratio=plain(dividends / spread),
        share_amount=plain(share_amount),
        shares=plain(share_amount / price),
        carry=plain(dividends * share_amount - spread * amount),
        notional=plain(amount.copy()),
        premium=plain(spread.copy()),
    )
