"""How a model joins the jobs: subclass `Pricer`, and add a line to `coco_fast.engine.registry`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import ClassVar, Self

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.book.history import Market
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.settings import Settings


class Needs(Flag):
    """What a model cannot do without. The jobs fail a row that lacks it, so a pricer never sees such a row."""

    CURVE = auto()
    SHARE = auto()
    """Spot, dividend yield, volatility and the conversion price."""
    CET1 = auto()
    CDS = auto()
    MARK = auto()
    """The model calibrates to a price, which the setup chooses."""
    TRIGGER = auto()
    """What it calibrates is S*. A trigger in the terms, or ``half-price``, then replaces the calibration."""
    OWN_PRICE = auto()
    """The day's own market price, which makes the model in-sample."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """What is carried from a mark to a valuation, a row a day.

    Attributes
    ----------
    trigger_price
        S*, in the units of ``spot``; NaN for a model that has none.
    carried_spread
        What remains when no parameter reaches the mark: exactly 0 if one does, NaN if not even a spread does.
        Every pricer discounts at it, which is also how spread risk is measured.
    parameter
        Whatever else the model fits, with the days on the first axis; NaN where it was not calibrated.
    """

    trigger_price: Floats
    carried_spread: Floats
    parameter: Floats

    @classmethod
    def fixed(cls, rows: int, trigger_price: Floats | float = np.nan) -> Self:
        return cls(np.full(rows, trigger_price), np.zeros(rows), np.full(rows, np.nan))


@dataclass(frozen=True, eq=False)
class Values:
    """A row a day. A NaN price fails its row.

    Attributes
    ----------
    dirty_price
        Per 100 of face.
    trigger_probability, expected_maturity
        The chance of a trigger, and in years the time over which it is measured.
    spread
        None leaves it to the jobs, which take the price's Z-spread to the next call.
    trigger_price
        None if it is the calibration's.
    log
        The pricer's own notes and failures.
    """

    dirty_price: Floats
    trigger_probability: Floats
    expected_maturity: Floats
    spread: Floats | None = None
    trigger_price: Floats | None = None
    log: RowLog | None = None


@dataclass(frozen=True, eq=False)
class Details:
    """What lies behind one day's price.

    Attributes
    ----------
    call_probabilities
        The chance of redemption on each of ``schedule.exits[next_exit:]``, if the model has a view.
    figures
        Named numbers, such as the parts of the price.
    """

    call_probabilities: Floats | None = None
    figures: dict[str, float] = field(default_factory=dict)


class Pricer(ABC):
    """Made once a run, from the whole market and ``settings.parameters[name]`` as keyword arguments.

    It is then pickled for other processes, and called from several threads, so it keeps only what it needs.
    Each row's result depends on that row alone, and on no data dated after it.
    """

    needs: ClassVar[Needs]

    def __init__(self, market: Market, settings: Settings) -> None:
        self.settings = settings

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        """Fit each day to its price per 100. Called only if the model needs a `Needs.MARK`."""
        raise NotImplementedError

    @abstractmethod
    def value(self, days: BondDays, calibration: Calibration) -> Values:
        """Price each day. With `Needs.TRIGGER`, the share is above the trigger on every one."""

    def explain(self, day: BondDays, calibration: Calibration) -> Details:
        """The details of a single day: the last that the job valued."""
        return Details()
