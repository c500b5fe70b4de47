"""First- and nth-to-default baskets under a one-factor Gaussian copula.

At the nth default the seller pays 1 − R of that name, and the premium stops. All names have the basket's notional.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import number
from coco_fast._arrays import Floats, Numbers
from coco_fast._display import Tabular
from coco_fast._public import checked
from coco_fast.credit._common import BASIS_POINT, not_negative, plain, positive, together
from coco_fast.credit._nth_default import nth_default_legs, which_default
from coco_fast.credit._one_factor import one_correlation, solve_correlation
from coco_fast.credit._pool import Pool
from coco_fast.errors import InputError
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve


@dataclass(frozen=True)
class Basket(Tabular):
    """What `price_basket` returns."""

    spread: float
    """The par spread."""
    trigger_probability: float
    """That the nth default comes by maturity."""
    protection_fraction: float
    """The present value of the payout, as a fraction of the notional."""
    annuity: float

    @checked
    def upfront_fraction(self, coupon: ArrayLike) -> Numbers:
        """What the buyer of protection pays now for this running coupon: the value of a contract struck at it.

        Parameters
        ----------
        coupon
            The running spread, as a decimal.

        Returns
        -------
        float or array
            A fraction of the notional.
        """
        return plain(self.protection_fraction - not_negative("coupon", coupon) * self.annuity)


def _basket(pool: Pool, nth: int, correlation: float, threads: int | None) -> Basket:
    protection, annuity, probability = nth_default_legs(
        pool, 1.0 - pool.recoveries, which_default(nth, pool), one_correlation(correlation), threads
    )
    return Basket(protection / annuity, probability, protection, annuity)


def price_basket(
    *,
    spreads: ArrayLike | None = None,
    survival: SurvivalCurve | None = None,
    recovery: ArrayLike,
    correlation: float,
    maturity: float | str,
    discount: DiscountCurve | float,
    nth: int = 1,
    threads: int | None = None,
) -> Basket:
    """The par spread of protection against the nth default.

    The basket survives with probability E[P(fewer than n defaults | Z)], which goes into the midpoint legs. For the
    first default the spread falls from about the sum of the names' spreads, at no correlation, to the widest of them.

    Parameters
    ----------
    spreads, survival
        One of them: each name's par spread to ``maturity``, or a batch of curves.
    recovery
        One for all names, or one for each.
    correlation
        Between the assets of any two names, from 0 to 1.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    nth
        Which default the protection pays for: 1 is the first.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    Basket
        The par spread, the probability that the protection pays, and the two legs.

    Examples
    --------
    >>> import coco_fast as cf
    >>> pool = dict(spreads=[0.01, 0.01, 0.01], recovery=0.4, maturity=5, rate=0.03)
    >>> round(cf.credit.price_basket(**pool, correlation=0.3).spread, 4)
    0.0267
    """
    return _basket(Pool.checked(spreads, survival, recovery, 1.0, maturity, discount), nth, correlation, threads)


@dataclass(frozen=True)
class BasketHedge(Tabular):
    """For a seller of basket protection who buys protection on each name. Carries are spreads a year."""

    spread: float
    hedge_ratios: Floats
    """Each name's notional, per unit of the basket's."""
    hedge_carry: float
    """Σ hedge ratio·spread: what the hedges cost."""
    net_carry: float


def basket_hedge(
    *,
    spreads: ArrayLike | None = None,
    survival: SurvivalCurve | None = None,
    recovery: ArrayLike,
    correlation: float,
    maturity: float | str,
    discount: DiscountCurve | float,
    nth: int = 1,
    threads: int | None = None,
) -> BasketHedge:
    """Hedge ratios: the change in the basket's value over that in a name's own contract, as its spreads rise 1 bp.

    Both contracts are struck at par.

    Parameters
    ----------
    spreads
        Each name's par spread to ``maturity``, as a decimal. Give these or ``survival``.
    survival
        In place of the spreads, a batch of `SurvivalCurve` with a curve for each name.
    recovery
        One for all names, or one for each.
    correlation
        Between the assets of any two names, from 0 to 1.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    nth
        Which default the protection pays for: 1 is the first.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    BasketHedge
        The basket's spread, a hedge ratio for each name, and the carry of the hedges and of the whole.
    """
    pool = Pool.checked(spreads, survival, recovery, 1.0, maturity, discount)
    spread = _basket(pool, nth, correlation, threads).spread
    wider = pool.requoted(spread_change=BASIS_POINT)
    each_wider = (pool.with_name_from(wider, name) for name in range(len(pool.notionals)))
    basket_changes = [_basket(moved, nth, correlation, threads).upfront_fraction(spread) for moved in each_wider]
    name_spreads = np.divide(*pool.name_legs())
    protection, annuity = wider.name_legs()
    ratios = np.array(basket_changes) / (protection - name_spreads * annuity)
    carry = float(ratios @ name_spreads)
    return BasketHedge(spread, ratios, carry, spread - carry)


def implied_basket_correlation(
    *,
    basket_spread: float,
    spreads: ArrayLike | None = None,
    survival: SurvivalCurve | None = None,
    recovery: ArrayLike,
    maturity: float | str,
    discount: DiscountCurve | float,
    nth: int = 1,
    root: str | None = None,
    threads: int | None = None,
) -> float:
    """The correlation at which `price_basket` gives a quoted spread.

    Parameters
    ----------
    basket_spread
        The basket's quoted spread, as a decimal.
    spreads
        Each name's par spread to ``maturity``, as a decimal. Give these or ``survival``.
    survival
        In place of the spreads, a batch of `SurvivalCurve` with a curve for each name.
    recovery
        One for all names, or one for each.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    nth
        Which default the protection pays for: 1 is the first.
    root
        ``"lowest"`` or ``"highest"``, where two correlations fit. Without it the lowest comes with a warning.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    float
        The correlation, from 0 to 1.
    """
    pool = Pool.checked(spreads, survival, recovery, 1.0, maturity, discount)
    target = number("basket_spread", basket_spread, at_least=0)
    return solve_correlation(lambda correlation: _basket(pool, nth, correlation, threads).spread, target, root)


@dataclass(frozen=True)
class BasketMultiples(Tabular):
    """A basket's spread over the mean, the widest and the sum of its names' spreads."""

    of_mean: Numbers
    of_widest: Numbers
    of_sum: Numbers


def basket_multiples(*, basket_spread: ArrayLike, spreads: ArrayLike) -> BasketMultiples:
    """The ratios by which baskets are quoted. Names run along the last axis of ``spreads``.

    Parameters
    ----------
    basket_spread
        The basket's par spread, as a decimal.
    spreads
        Each name's par spread.

    Returns
    -------
    BasketMultiples
        The basket's spread over the mean, the widest and the sum of the names' spreads.
    """
    names = np.atleast_1d(positive("spreads", spreads))
    if not names.shape[-1]:
        raise InputError("spreads must hold at least one name's")
    quote, total = together(basket_spread=not_negative("basket_spread", basket_spread), spreads=names.sum(axis=-1))
    return BasketMultiples(plain(quote / names.mean(axis=-1)), plain(quote / names.max(axis=-1)), plain(quote / total))
