"""What holding each bond earns through history, apart from its price: interest, and the bond's end."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Texts
from coco_fast.book.history import Market
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.dates import day_numbers
from coco_fast.contracts.ending import ending_of
from coco_fast.engine.observe import observe
from coco_fast.engine.rows import places_within
from coco_fast.engine.settings import Settings

_NEVER = np.datetime64("9999-12-31")


def filled_forward(grid: Floats) -> Floats:
    """Each column with its last known value in place of a NaN."""
    return pd.DataFrame(grid).ffill().to_numpy(copy=True)


def _period_rates(market: Market, bonds: BondSet, last_date: np.datetime64, settings: Settings) -> Floats:
    """The coupon rate of every period that has begun. One that no curve can fix keeps the rate before it."""
    bond, places = places_within(np.diff(bonds.packed.first_periods))
    last_day = float(day_numbers(last_date))
    begun = np.flatnonzero((bonds.period_starts <= last_day) & (places > 0))
    days = np.minimum(bonds.period_ends[begun] - 1, last_day)
    rates = np.where(places == 0, bonds.term("coupon")[bond], np.nan)
    rates[begun] = observe(market, bonds, bond[begun], days.astype("datetime64[D]"), settings).days.coupon_rate
    return filled_forward(rates[:, None])[:, 0]


@dataclass(frozen=True, eq=False)
class Ledger:
    """The grids have a row for each date and a column for each bond. Amounts are per 100 of face.

    Attributes
    ----------
    accrued
        Interest that is earned and not yet paid; 0 once the bond has ended.
    received
        All the interest paid since issue.
    has_ended
        From the day of the call, maturity or write-off on.
    end_prices, end_notes
        For each bond: what the holder got, NaN if that is unknown; and what was assumed about it.
    """

    bonds: BondSet
    dates: Dates
    accrued: Floats
    received: Floats
    is_issued: Bools
    has_ended: Bools
    end_prices: Floats
    end_notes: Texts

    @classmethod
    def of(cls, market: Market, bonds: BondSet, dates: Dates, settings: Settings) -> Self:
        endings = [ending_of(bond) for bond in bonds.terms]
        end_days = day_numbers([ending.date if ending else _NEVER for ending in endings])
        pays_interest = np.array([ending is not None and ending.with_interest for ending in endings], dtype=bool)
        today = day_numbers(dates)[:, None]
        has_ended = today >= end_days

        days = np.clip(today, bonds.issue_days, np.minimum(end_days, bonds.last_days)).astype(np.float64)
        bond = np.tile(np.arange(len(bonds)), len(dates))
        periods = bonds.periods_on(bond, days.ravel())
        rates: Floats = 100 * _period_rates(market, bonds, dates[-1], settings)
        accrued = (rates[periods] * bonds.accrued_years(bond, periods, days.ravel())).reshape(days.shape)
        paid_before = np.append(0.0, np.cumsum(rates * bonds.packed.accruals))
        received = paid_before[periods].reshape(days.shape) - paid_before[bonds.packed.first_periods[:-1]]
        return cls(
            bonds=bonds,
            dates=dates,
            accrued=np.where(has_ended, 0.0, accrued),
            received=received + np.where(has_ended & pays_interest, accrued, 0.0),
            is_issued=today >= bonds.issue_days,
            has_ended=has_ended,
            end_prices=np.array([ending.price if ending else np.nan for ending in endings], dtype=np.float64),
            end_notes=np.array([ending.note if ending else "" for ending in endings], dtype=object),
        )

    @property
    def is_live(self) -> Bools:
        return self.is_issued & ~self.has_ended
