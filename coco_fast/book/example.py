"""A synthetic book.

Its prices come from a dealer's rule of thumb on a simulated credit spread. The rule has no barrier, no trigger price
and no volatility, so none of the models under test can reproduce it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from coco_fast._arguments import count
from coco_fast._arguments import number as number_argument
from coco_fast._arrays import DAYS_PER_YEAR, Dates, Floats
from coco_fast._limits import within_limit
from coco_fast.book.book import Book
from coco_fast.book.history import TRADING_DAYS
from coco_fast.contracts.dates import add_months, day_numbers
from coco_fast.market.tenors import tenor_years

_FIRST_DAY = np.datetime64("2015-01-02")
_MAX_BOND_DAYS = 50_000_000
_CRASH_AT, _CRASH_DAYS = 0.89, 18
_QUIET_SPELL_DAYS = 8
_CURVE_TENORS = ("3M", "1Y", "2Y", "5Y", "10Y", "30Y")
_CDS_SHAPE = {"1Y": 0.55, "3Y": 0.8, "5Y": 1.0, "10Y": 1.2}


class _Currency(NamedTuple):
    short_rate: float
    slope: float
    quote: str
    dollars: float
    """What a unit is worth."""


_CURRENCIES = {
    "EUR": _Currency(-0.003, 0.014, "zero", 1.12),
    "GBP": _Currency(0.006, 0.014, "par_annual", 1.45),
    "USD": _Currency(0.015, 0.012, "par_semiannual", 1.0),
}


@dataclass(frozen=True)
class _World:
    random: np.random.Generator
    dates: Dates
    market_returns: Floats
    stress: Floats
    """0 in calm, 1 at the bottom of the crash."""
    rates: dict[str, Floats]
    dollars: dict[str, Floats]

    def rate(self, currency: str, years: float) -> Floats:
        return self.rates[currency] - _CURRENCIES[currency].slope * np.expm1(-years / 7)


@dataclass(frozen=True)
class _Bank:
    name: str
    currency: str
    share: Floats
    spread: Floats


def _wander(random: np.random.Generator, days: int, deviation: float, half_life: float) -> Floats:
    """A mean-reverting path from zero, with this long-run deviation."""
    weight = 1 - 0.5 ** (1 / half_life)
    shocks = np.append(0.0, random.normal(size=days)) * deviation * np.sqrt((2 - weight) / weight)
    return pd.Series(shocks).ewm(alpha=weight, adjust=False).mean().to_numpy()[1:]


def _world(random: np.random.Generator, days: int) -> _World:
    since_crash = np.arange(days) - int(_CRASH_AT * days)
    stress = np.clip(since_crash / _CRASH_DAYS, 0, 1) * np.exp(-np.maximum(since_crash - _CRASH_DAYS, 0) / 110)
    returns = random.normal(0.0002, 0.011, days) * (1 + 1.2 * stress) - 0.5 * np.diff(stress, prepend=0)
    common = _wander(random, days, 0.003, 400) - 0.004 * stress
    rates = {name: own.short_rate + common + _wander(random, days, 0.002, 300) for name, own in _CURRENCIES.items()}
    dollars = {
        name: own.dollars * np.exp((name != "USD") * _wander(random, days, 0.07, 400))
        for name, own in _CURRENCIES.items()
    }
    return _World(random, np.busday_offset(_FIRST_DAY, np.arange(days)), returns, stress, rates, dollars)


def _bank(world: _World, number: int, mood: Floats) -> _Bank:
    random, days = world.random, len(world.dates)
    own = 0.007 * random.standard_t(5, days) * (1 + world.stress)
    log_share = np.cumsum(random.uniform(0.8, 1.3) * world.market_returns + own)
    memory = pd.Series(log_share).ewm(halflife=500, adjust=False).mean().to_numpy()
    log_spread = -0.65 * (log_share - memory) + 0.3 * world.stress + mood + _wander(random, days, 0.05, 120)
    return _Bank(
        f"Synthetic Bank {number + 1:02d}",
        ("EUR", "EUR", "GBP", "EUR", "USD")[number % 5],
        random.uniform(5, 60) * np.exp(log_share),
        random.uniform(0.035, 0.058) * np.exp(log_spread),
    )


def _annuity(rate: Floats, years: Floats | float) -> Floats:
    return (1 - (1 + rate) ** -years) / rate


def _dealer_price(coupon: Floats | float, rate: Floats, spread: Floats, reset: float, years: Floats) -> Floats:
    """The price to the call, less a smoothed cost of being left with the reset spread for eight more years."""
    yield_ = np.maximum(rate + spread, 1e-3)
    haze = 0.002 * np.sqrt(years) + 1e-4
    shortfall = haze * np.logaddexp(0, (spread - reset - 0.004) / haze)
    return 100 * (
        1 + (coupon - yield_) * _annuity(yield_, years) - shortfall * _annuity(yield_, 8) / (1 + yield_) ** years / 2
    )


def _loss_terms(world: _World, bank: _Bank, currency: str, issued: int) -> dict[str, object]:
    share = bank.share[issued] * world.dollars[bank.currency][issued] / world.dollars[currency][issued]
    return [
        {"loss_absorption": "conversion", "conversion_price": round(0.7 * share, 3)},
        {"loss_absorption": "conversion", "conversion_floor": round(0.66 * share, 3)},
        {"loss_absorption": "write_down"},
        {"loss_absorption": "temporary_write_down"},
    ][world.random.choice(4, p=[0.25, 0.15, 0.3, 0.3])]  # type: ignore[return-value]


def _bond(world: _World, bank: _Bank, number: int) -> tuple[dict[str, object], pd.DataFrame]:
    random, dates, days = world.random, world.dates, len(world.dates)
    earliest = min(30, days // 4)
    issued = earliest + int(random.random() ** 3 * (0.6 * days - earliest))
    currency = bank.currency if random.random() < 0.6 else "USD"
    first_call = add_months(dates[issued], int(random.choice([60, 60, 60, 66, 84, 120])))
    every = int(random.choice([60, 60, 60, 12, 6, 3]))
    rate, spread = world.rate(currency, 5), bank.spread * np.exp(_wander(random, days, 0.025, 60))
    reset = round(float(spread[issued]), 5)

    calls = add_months(first_call, every * np.arange(days // 60 + 2))
    years = (day_numbers(calls[np.searchsorted(calls, dates, "right")]) - day_numbers(dates)) / DAYS_PER_YEAR
    at_coupons = [_dealer_price(coupon, rate, spread, reset, years)[issued] for coupon in (0.0, 1.0)]
    coupon = round(800 * float(np.interp(100, at_coupons, [0, 1]))) / 800
    reset_coupon = rate[np.minimum(np.searchsorted(dates, first_call), days - 1)] + reset
    prices = _dealer_price(np.where(dates < first_call, coupon, reset_coupon), rate, spread, reset, years)
    prices = np.maximum(prices + random.normal(0, 0.06, days), 5.0)

    past = calls[calls <= dates[-1]]
    called = past[spread[np.searchsorted(dates, past) - 1] < reset + 0.004][:1]
    live = slice(issued, np.searchsorted(dates, called[0]) if len(called) else days)
    terms = {
        "isin": f"SYN{number + 1:09d}",
        "issuer": bank.name,
        "currency": currency,
        "issue_date": dates[issued],
        "first_call_date": first_call[()],
        "end_date": called[0] if len(called) else None,
        "coupon_pct": round(100 * coupon, 3),
        "coupons_per_year": max(12 // every, int(random.choice([1, 2, 2, 4]))),
        "day_count": "30/360" if currency == "USD" else "ACT/ACT",
        "reset_spread_bp": round(1e4 * reset, 1),
        "call_every_months": every,
        "cet1_trigger_pct": 7.0 if bank.currency == "GBP" else 5.125,
        "notional": 1e6 * random.integers(1, 11),
        **_loss_terms(world, bank, currency, issued),
    }
    return terms, pd.DataFrame({"date": dates[live], "isin": terms["isin"], "price": prices[live].round(3)})


def _shares(world: _World, bank: _Bank) -> pd.DataFrame:
    in_pence = bank.currency == "GBP"
    return pd.DataFrame(
        {
            "date": world.dates,
            "issuer": bank.name,
            "price": (bank.share * (100 if in_pence else 1)).round(3),
            "currency": "GBp" if in_pence else bank.currency,
            "dividend_yield_pct": round(world.random.uniform(2, 5), 2),
        }
    )


def _cet1(world: _World, bank: _Bank) -> pd.DataFrame:
    quarters = slice(None, None, TRADING_DAYS // 4)
    own = _wander(world.random, len(world.dates), 0.9, 600)
    ratio = world.random.uniform(11.5, 15.5) + own - 1.2 * np.log(bank.spread / bank.spread[0])
    return pd.DataFrame({"date": world.dates[quarters], "issuer": bank.name, "cet1_pct": ratio[quarters].round(1)})


def _cds(world: _World, bank: _Bank) -> list[pd.DataFrame]:
    five_years = 1e4 * 0.17 * bank.spread * np.exp(_wander(world.random, len(world.dates), 0.06, 80))
    keys = {"date": world.dates, "issuer": bank.name, "currency": bank.currency}
    return [
        pd.DataFrame(keys | {"tenor": tenor, "spread_bp": (five_years * shape ** (1 - 0.7 * world.stress)).round(2)})
        for tenor, shape in _CDS_SHAPE.items()
    ]


def _with_gaps(prices: pd.DataFrame, share: float, random: np.random.Generator) -> pd.DataFrame:
    """One bond's prices without about this share of its days, which go in spells, as they do when it does not trade."""
    quietness = _wander(random, len(prices), 1.0, _QUIET_SPELL_DAYS)
    return prices[quietness <= np.quantile(quietness, 1 - share)] if share and len(prices) else prices


def example_book(
    *,
    bonds: int = 171,
    issuers: int = 42,
    days: int = 1500,
    seed: int = 1,
    gaps: float = 0.0,
    unpriced: int = 0,
    unlisted: int = 0,
) -> Book:
    """A synthetic book: correlated shares, a crash, calls and extensions, and CDS quotes for every third issuer.

    The same arguments give the same book. The last three only take data away, so the full book holds the truth.

    Parameters
    ----------
    bonds, issuers, days
        How many bonds, banks and business days. There are never more banks than bonds.
    seed
        Another seed gives another book.
    gaps
        The share of each bond's days that have no price.
    unpriced
        How many bonds, the last in the table, have no price at all.
    unlisted
        How many banks, the last in the table, have no share price.

    Returns
    -------
    Book

    Examples
    --------
    >>> import coco_fast as cf
    >>> cf.example_book(bonds=6, issuers=2, days=60, unpriced=1).prices["isin"].nunique()
    5
    """
    bonds, days = count("bonds", bonds, limit=100_000), count("days", days, at_least=2, limit=10_000)
    within_limit("bonds times days", bonds * days, _MAX_BOND_DAYS)
    world = _world(np.random.default_rng(count("seed", seed, at_least=0)), days)
    mood = _wander(world.random, days, 0.1, 250)
    banks = [_bank(world, number, mood) for number in range(min(count("issuers", issuers), bonds))]
    terms, prices = zip(*(_bond(world, banks[number % len(banks)], number) for number in range(bonds)), strict=True)
    gaps = number_argument("gaps (a decimal)", gaps, at_least=0, below=1)
    priced = bonds - count("unpriced", unpriced, at_least=0, limit=bonds)
    listed = len(banks) - count("unlisted", unlisted, at_least=0, limit=len(banks))
    spells = np.random.default_rng([int(seed), 1])
    prices = tuple(_with_gaps(own, gaps, spells) for own in prices[:priced])
    curves = [
        {
            "currency": name,
            "tenor": tenor,
            "rate_pct": (100 * world.rate(name, tenor_years(tenor))).round(4),
            "quote": own.quote,
        }
        for name, own in _CURRENCIES.items()
        for tenor in _CURVE_TENORS
    ]
    fx = [{"pair": f"{name}USD", "rate": rate.round(5)} for name, rate in world.dollars.items() if name != "USD"]
    return Book(
        bonds=pd.DataFrame(terms),
        shares=pd.concat([_shares(world, bank) for bank in banks[:listed]]) if listed else None,
        curves=pd.concat([pd.DataFrame({"date": world.dates, **series}) for series in curves]),
        prices=pd.concat(prices) if prices else None,
        fx=pd.concat([pd.DataFrame({"date": world.dates, **series}) for series in fx]),
        cet1=pd.concat([_cet1(world, bank) for bank in banks]),
        cds=pd.concat([quotes for bank in banks[::3] for quotes in _cds(world, bank)]),
    )
