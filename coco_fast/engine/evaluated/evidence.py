"""A book as the filter takes it: a calendar, the bonds' terms, their drivers, and their prices as states."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Ints
from coco_fast.book.bonds import Listing
from coco_fast.book.doubts.blind import BlindDoubts
from coco_fast.book.history import Market
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.dates import ONE_DAY
from coco_fast.engine.bond_days import labels_of
from coco_fast.engine.calendar import all_dates
from coco_fast.engine.evaluated.drivers import bank_series, doubted_curve_days, rate_series
from coco_fast.engine.evaluated.readings import Readings, implied_spreads, prices_in_life, thinned
from coco_fast.engine.settings import Settings
from coco_fast.engine.spreads import SpreadRules
from coco_fast.kernels.evaluated.inputs import QUOTE, STEP, TERMS, Panel, Records, records
from coco_fast.models.evaluated.priors import Priors

_WEEKEND_DAY = 0.25
_DAYS_OF_A_YEAR = 287.0
"""Of trading time, in which a Saturday or a Sunday is a quarter of a day."""
_USUAL_MARGIN, _LEAST_MARGIN = 0.04, 0.005
_LEAST_POINTS_PER_STATE = 0.02
_LONG_EXTENSION_DAYS = 1825


def _steps(dates: Dates) -> Records:
    days = dates.view(np.int64)
    weekdays = np.busday_count(np.datetime64(0, "D"), dates + ONE_DAY)
    steps = records(STEP, len(dates))
    steps.day = days
    steps.clock = (weekdays + _WEEKEND_DAY * (days - weekdays)) / _DAYS_OF_A_YEAR
    return steps


def _numbered(bonds: BondSet, label: str) -> tuple[Ints, list[str]]:
    codes, names = pd.factorize(labels_of(bonds, label))
    return codes, names.tolist()


def _terms(bonds: BondSet, end_dates: Dates) -> Records:
    terms = records(TERMS, len(bonds))
    terms.bank = _numbered(bonds, "issuer")[0]
    terms.currency = _numbered(bonds, "currency")[0]
    terms.first_exit_day = bonds.first_call_ends
    everyone = np.arange(len(bonds))
    next_calls = bonds.exit_days(everyone, bonds.next_exits(everyone, bonds.first_call_ends))
    terms.extension = np.clip((next_calls - bonds.first_call_ends) / _LONG_EXTENSION_DAYS, 0, 1)
    terms.end_day = end_dates.view(np.int64)
    terms.last_day = bonds.last_days
    terms.tier_2 = 1 - bonds.term("coupons_are_discretionary")
    margins = np.nan_to_num(bonds.term("reset_spread"), nan=_USUAL_MARGIN)
    terms.margin = np.log(np.maximum(margins, _LEAST_MARGIN) / _USUAL_MARGIN)
    return terms


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """The bonds are in the order of their issue, so that no later one changes how they are numbered.

    Attributes
    ----------
    dates, wanted
        The calendar, and for each bond the steps at which it is to be valued.
    readings, spreads, quotes
        The same rows: the prices, their spreads, and those as the filter takes them.
    is_sound
        Which of those rows are evidence, unless the price is in doubt.
    """

    listings: list[Listing]
    bonds: BondSet
    dates: Dates
    wanted: list[Ints]
    panel: Panel
    doubts: BlindDoubts
    readings: Readings
    spreads: Floats
    quotes: Records
    is_sound: Bools

    @classmethod
    def gather(cls, market: Market, settings: Settings, rules: SpreadRules, priors: Priors) -> Self | None:
        """None if no bond is to be valued."""
        listings = sorted((x for x in market.listings if x.bond is not None), key=lambda x: (x.first_day, x.isin))
        today = np.datetime64(str(settings.end), "D") if settings.end and settings.start == settings.end else None
        if today is None:
            valued = [all_dates(market, listing, settings) for listing in listings]
        else:
            valued = [np.full(int(listing.first_day <= today < listing.end_day), today) for listing in listings]
        if not any(map(len, valued)):
            return None

        bonds = BondSet([listing.bond for listing in listings if listing.bond is not None])
        end_dates = np.array([listing.end_day for listing in listings], dtype="datetime64[D]")
        end_dates = np.minimum(end_dates, bonds.last_days.astype("datetime64[D]"))
        is_hidden = settings.hides(labels_of(bonds, "isin"))
        readings = prices_in_life(market, bonds, end_dates, is_hidden, max(x[-1] for x in valued if len(x)))
        if today is not None:
            readings = thinned(readings, end_dates > today, today, settings.lag)
        dates = np.unique(np.concatenate([readings.dates, *valued]))

        doubts = BlindDoubts(market.book, market.column("prices", "price"))
        terms, currencies = _terms(bonds, end_dates), _numbered(bonds, "currency")[1]
        doubted_curves = doubted_curve_days(market, currencies, dates)
        banks = bank_series(market, _numbered(bonds, "issuer")[1], dates, doubts)
        panel = Panel(_steps(dates), terms, banks, rate_series(market, currencies, dates, doubted_curves))

        spreads, points_per_spread = implied_spreads(market, bonds, readings, settings, rules)
        quotes = records(QUOTE, len(spreads))
        quotes.bond = readings.bond
        quotes.step = np.searchsorted(dates, readings.dates)
        quotes.at_issue = readings.at_issue
        quotes.state = np.arcsinh(spreads / priors.knee)
        quotes.per_point = 1 / np.maximum(points_per_spread * np.hypot(spreads, priors.knee), _LEAST_POINTS_PER_STATE)
        is_sound = np.isfinite(quotes.state + quotes.per_point) & ~readings.is_repeat
        is_sound &= ~doubted_curves[quotes.step, terms.currency[readings.bond]]
        return cls(
            listings=listings,
            bonds=bonds,
            dates=dates,
            wanted=[np.searchsorted(dates, own) for own in valued],
            panel=panel,
            doubts=doubts,
            readings=readings,
            spreads=spreads,
            quotes=quotes,
            is_sound=is_sound,
        )

    def is_doubted(self, doubted_prices: Bools) -> Bools:
        """For each reading, from a mask over the book's prices."""
        return np.append(doubted_prices, False)[self.readings.rows]
