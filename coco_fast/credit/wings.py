"""Shares held with protection on their issuer (Merrill Lynch, Credit Derivative Handbook 2003, chapter 7)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arrays import Numbers
from coco_fast._display import Tabular
from coco_fast._public import checked
from coco_fast.credit._common import (
    BASIS_POINT,
    fraction,
    not_negative,
    plain,
    positive,
    together,
)
from coco_fast.credit.cds import value_cds
from coco_fast.errors import InputError
from coco_fast.market.curves import DiscountCurve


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
