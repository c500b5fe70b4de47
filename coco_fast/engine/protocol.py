"""How a model joins the jobs: subclass `Pricer`, and give it a name with `coco_fast.register_model`."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field, fields
from enum import Flag, IntEnum, auto
from typing import Any, ClassVar, Self

import numpy as np

from coco_fast._arrays import Dates, Floats, Ints, Texts
from coco_fast.book.history import Market
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.settings import Settings
from coco_fast.engine.spreads import SpreadRules


class Needs(Flag):
    """What a model cannot do without. The jobs fail a row that lacks it, so a pricer never sees such a row.

    Attributes
    ----------
    CURVE, CET1, CDS
        A discount curve, a published capital ratio, a survival curve.
    SHARE
        The share price, dividend yield, volatility and conversion price.
    MARK
        A price to calibrate to, which the setup chooses.
    TRIGGER
        What the model calibrates is S*. A trigger in the terms, or ``half-price``, then replaces the calibration.
    OWN_PRICE
        The day's own market price, which makes the model in-sample.
    """

    CURVE = auto()
    SHARE = auto()
    CET1 = auto()
    CDS = auto()
    MARK = auto()
    TRIGGER = auto()
    OWN_PRICE = auto()


@dataclass(frozen=True, eq=False)
class Fit:
    """What a model fits to a mark. Subclass it as a frozen dataclass whose fields are arrays, with a number a row.

    A field that holds several numbers a row says how many: ``field(metadata={"width": 16})``.
    One that is a price per share says so with ``{"per_share": True}``, so that a stored one can follow a split.
    A run stores the numbers in the order of the fields, so add new fields at the end.
    """

    @classmethod
    def width(cls) -> int:
        """How many numbers a row has."""
        return sum(each.metadata.get("width", 1) for each in fields(cls))

    @classmethod
    def from_numbers(cls, numbers: Floats) -> Self:
        """The reverse of `numbers`."""
        columns, start = {}, 0
        for each in fields(cls):
            width = each.metadata.get("width")
            columns[each.name] = np.array(numbers[:, start] if width is None else numbers[:, start : start + width])
            start += width or 1
        return cls(**columns)

    @classmethod
    def blank(cls, rows: int) -> Self:
        """The record of rows that were not fitted to a mark: all NaN."""
        return cls.from_numbers(np.full((rows, cls.width()), np.nan))

    def numbers(self, rows: int) -> Floats:
        """The fields side by side, as a run stores them."""
        return np.column_stack([np.zeros((rows, 0)), *(getattr(self, each.name) for each in fields(self))])


@dataclass(frozen=True, eq=False)
class Calibration:
    """What is carried from a mark to a valuation, a row for each bond-day.

    Attributes
    ----------
    trigger_price
        S*, in the units of ``spot``; NaN for a model that has none.
    carried_spread
        What remains when no parameter reaches the mark: exactly 0 if one does, NaN if not even a spread does.
        Every pricer discounts at it, which is also how spread risk is measured.
    fit
        Whatever else the model fits, as its ``fit_type``. It is NaN in a row that had no mark.
    """

    trigger_price: Floats
    carried_spread: Floats
    fit: Any

    @classmethod
    def of(
        cls,
        days: BondDays,
        fit: Fit | None = None,
        *,
        trigger_price: Floats | float = np.nan,
        carried_spread: Floats | float = 0.0,
    ) -> Self:
        """A calibration of these rows, with no trigger price and no carried spread unless they are given."""
        return cls(np.full(len(days), trigger_price), np.full(len(days), carried_spread), fit or Fit())


class Source(IntEnum):
    """The best evidence behind a mark. The tables give the name in lower case."""

    OWN = 0
    ISSUER = 1
    MARKET = 2
    SHARE = 3
    ISSUE = 4


@dataclass(frozen=True, eq=False)
class Basis:
    """What each row's price rests on.

    Attributes
    ----------
    source
        A `Source`.
    mark_dates
        The date of the latest own price that was used, which may be the issue price.
    independent_price, independent_low, independent_high
        The dirty price per 100 without the bond's own price of the day, and its 90% band.
    """

    source: Ints
    mark_dates: Dates
    independent_price: Floats
    independent_low: Floats
    independent_high: Floats


@dataclass(frozen=True, eq=False)
class Values:
    """What a model gives for each row. A NaN price fails its row.

    Attributes
    ----------
    dirty_price
        Per 100 of face.
    trigger_probability, expected_maturity
        The chance of a trigger, and in years the time over which it is measured. None is unknown, and the next call.
    spread
        None leaves it to the jobs, which take the price's Z-spread to the next call.
    trigger_price
        None if it is the calibration's.
    log
        The pricer's own notes and failures.
    low, high
        A 90% band about the dirty price, if the model has one.
    basis
        For a model that chooses its own evidence.
    """

    dirty_price: Floats
    trigger_probability: Floats | None = None
    expected_maturity: Floats | None = None
    spread: Floats | None = None
    trigger_price: Floats | None = None
    log: RowLog | None = None
    low: Floats | None = None
    high: Floats | None = None
    basis: Basis | None = None


@dataclass(frozen=True, eq=False)
class Details:
    """What lies behind each row's price.

    Attributes
    ----------
    call_probabilities
        The chance of redemption at each exit, from the row's next in column 0, if the model has a view.
        Columns beyond a row's last exit are not read.
    figures
        Named numbers, such as the parts of the price. NaN leaves a figure out for that row.
    """

    call_probabilities: Floats | None = None
    figures: dict[str, Floats] = field(default_factory=dict)


class Pricer(ABC):
    """A model as the jobs see it. `coco_fast.check_model` tests the promises that follow.

    It is made once a run, with ``settings.parameters[name]`` as keyword arguments. It is then pickled for other
    processes, and called from several threads, so it keeps only what it needs. Each row's result depends on that row
    alone, and on no data dated after it. If a call raises an arithmetic, value or look-up error, the jobs find the
    bond that caused it and fail only that bond's rows.

    Attributes
    ----------
    needs
        The inputs that every row must have.
    also_reads
        `Needs.SHARE` or `Needs.CDS`, if it uses them where a row has them. A doubt about one then reaches the row.
    fit_type
        The class of ``Calibration.fit``.
    values_unlisted
        Whether a backtest is also to value a bond on days on which its bank has no share price.
    marks_rank
        Of a run's models, that with the highest rank above 0 makes the ``marks`` table.
    spread_rules
        The parameters of the spread model from which its rows take their durations.
    """

    needs: ClassVar[Needs]
    also_reads: ClassVar[Needs] = Needs(0)
    fit_type: ClassVar[type[Fit]] = Fit
    values_unlisted: ClassVar[bool] = False
    marks_rank: ClassVar[int] = 0
    spread_rules: SpreadRules = SpreadRules()

    def __init__(self, market: Market, settings: Settings) -> None:
        self.settings = settings

    def survey(self, market: Market) -> None:  # noqa: B027 - most models need no such stage
        """Look across the whole book, once, before any chunk of it is valued."""

    def for_bonds(self, isins: Collection[str]) -> Self:
        """This pricer with only as much of its survey as these bonds need, to be sent to another process."""
        return self

    def vet(self, days: BondDays, log: RowLog) -> None:  # noqa: B027 - most models take any bond
        """Fail, in the log, the rows whose terms the model cannot take."""

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        """Fit each row to its price per 100. Called only if the model needs a `Needs.MARK`."""
        raise NotImplementedError(f"{type(self).__name__} needs a mark, so it must define calibrate")

    def estimate(self, days: BondDays, log: RowLog) -> Calibration:
        """The calibration of rows that take no mark. A model with a `survey` gives its findings here."""
        return Calibration.of(days, self.fit_type.blank(len(days)))

    @abstractmethod
    def value(self, days: BondDays, calibration: Calibration) -> Values:
        """Price each row. With `Needs.TRIGGER`, the share is above the trigger in every one."""

    def price(self, days: BondDays, calibration: Calibration) -> Values:
        """`value` where only the price is read, as in risk and scenarios. Override it if that saves time."""
        return self.value(days, calibration)

    def explain(self, days: BondDays, calibration: Calibration) -> Details:
        """The details of each row. The jobs ask for those of each bond's last day."""
        return Details()

    def leaned_on(self, days: BondDays) -> Texts:
        """The other bonds whose prices each row's rests on, in words. The jobs ask for each bond's last day."""
        return np.full(len(days), "", dtype=object)
