"""A portfolio through history: it trades to its weights at the next prices, and drifts in between."""

from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.measures.ledger import Ledger, filled_forward

_COST_ROUNDS = 8
"""What can be bought depends on the costs, and they on what is bought. Each round gains over two digits."""


@dataclass(frozen=True, eq=False)
class Prices:
    """Grids with a row for each date and a column for each bond."""

    ledger: Ledger
    can_trade: Bools
    """Whether the bond has a price of that very day, and an exchange rate."""
    clean: Floats
    """The latest price; from its end on, what the holder got, or the last price if that is unknown."""
    exchange_rates: Floats

    @classmethod
    def of(cls, ledger: Ledger, quotes: Floats, exchange_rates: Floats) -> Self:
        quotes = np.where(ledger.is_live, quotes, np.nan)
        clean = np.where(ledger.has_ended & ~np.isnan(ledger.end_prices), ledger.end_prices, filled_forward(quotes))
        can_trade = ~np.isnan(quotes + exchange_rates)
        return cls(ledger, can_trade, np.nan_to_num(clean), np.nan_to_num(filled_forward(exchange_rates)))


@dataclass(frozen=True, eq=False)
class Orders:
    """Rows of target weights, each with the first of the ledger's dates on which it may trade."""

    steps: Ints
    weights: Floats


@dataclass(eq=False)
class Day:
    """Amounts are shares of the capital with which the portfolio began. ``face`` is in units of 100."""

    value: float
    face: Floats
    carry: float = 0.0
    price: float = 0.0
    currency: float = 0.0
    costs: float = 0.0
    traded: float = 0.0
    bought: Floats = field(default_factory=lambda: np.zeros(0))

    def earn(self, prices: Prices, step: int) -> None:
        """Hold the bonds from the date before. Coupons and redemptions become cash, which earns nothing."""
        ledger, before = prices.ledger, step - 1
        interest = ledger.accrued[step] - ledger.accrued[before] + ledger.received[step] - ledger.received[before]
        change = prices.clean[step] - prices.clean[before]
        worth = prices.clean[before] + ledger.accrued[before] + interest + change
        rates_before = prices.exchange_rates[before]
        self.carry = float(self.face @ (interest * rates_before))
        self.price = float(self.face @ (change * rates_before))
        self.currency = float(self.face @ (worth * (prices.exchange_rates[step] - rates_before)))
        self.value += self.carry + self.price + self.currency
        self.face = np.where(ledger.has_ended[step], 0.0, self.face)

    def trade(self, prices: Prices, step: int, targets: Floats, bonds: Ints, cost_pts: float) -> None:
        """Bring these bonds to their weights in what is left after the costs."""
        rates = prices.exchange_rates[step, bonds]
        dirty = (prices.clean[step, bonds] + prices.ledger.accrued[step, bonds]) * rates
        for _ in range(_COST_ROUNDS):
            bought = targets[bonds] * (self.value - self.costs) / dirty - self.face[bonds]
            self.costs = float(np.abs(bought) @ rates) * cost_pts
        self.value -= self.costs
        self.traded = float(np.abs(bought) @ dirty)
        self.bought[bonds] = bought
        self.face = self.face + self.bought


@dataclass(frozen=True, eq=False)
class History:
    """`Day`'s fields, with a row for each date from ``first_step``. It ends early if the capital is lost."""

    first_step: int
    value: Floats
    face: Floats
    carry: Floats
    price: Floats
    currency: Floats
    costs: Floats
    traded: Floats
    bought: Floats

    @property
    def steps(self) -> slice:
        return slice(self.first_step, self.first_step + len(self.value))

    @property
    def value_before(self) -> Floats:
        return np.append(1.0, self.value[:-1])


def follow(prices: Prices, orders: Orders, cost_pts: float) -> History:
    """Each bond trades at its first price from an order's step on. A later order replaces one that still waits."""
    bonds = len(prices.ledger.bonds)
    order_at = dict(zip(orders.steps.tolist(), orders.weights, strict=True))
    waiting = np.full(bonds, np.nan)
    days = [Day(value=1.0, face=np.zeros(bonds))]
    for step in range(orders.steps[0], len(prices.ledger.dates)):
        day = Day(days[-1].value, days[-1].face, bought=np.zeros(bonds))
        days.append(day)
        if step:
            day.earn(prices, step)
        if day.value <= 0:
            break
        if step in order_at:
            waiting = order_at[step].copy()
        due = np.flatnonzero(prices.can_trade[step] & ~np.isnan(waiting))
        if due.size:
            day.trade(prices, step, waiting, due, cost_pts)
            waiting[due] = np.nan
    columns = {each.name: np.array([getattr(day, each.name) for day in days[1:]]) for each in fields(Day)}
    return History(int(orders.steps[0]), **columns)
