"""The tables of a book: their columns, keys and the values that each column admits."""

import math
import re
from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "date",
    "number",
    "flag",
    "name",
    "isin",
    "currency",
    "share_currency",
    "pair",
    "tenor",
    "day_count",
    "absorption",
    "quote",
]


@dataclass(frozen=True)
class Column:
    """A column. A required one must be in the header and filled in every row, unless ``may_be_blank``."""

    name: str
    kind: Kind
    required: bool = True
    may_be_blank: bool = False
    above: float = -math.inf
    """A number at or below this is no observation, such as the 0 that a vendor writes for a missing price."""
    unit: Literal["", "percent", "bp", "fraction"] = ""
    """What a cell written with % or bp is converted to. Without a unit, such a cell is unreadable."""
    ahead: bool = False
    """Whether a date usually lies in the future, so that the year 75 is 2075."""

    @property
    def is_text(self) -> bool:
        return self.kind not in ("date", "number", "flag")

    @property
    def must_be_filled(self) -> bool:
        return self.required and not self.may_be_blank


@dataclass(frozen=True)
class Table:
    """A table. ``key`` identifies a row and gives the sort order."""

    name: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    required: bool = True

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def series(self) -> tuple[str, ...]:
        """The key columns that tell one time series from another."""
        return tuple(name for name in self.key if name != "date")

    @property
    def value(self) -> Column:
        """The number that a row of market data observes."""
        return next(column for column in self.columns if column.kind == "number")


def header_key(header: object) -> str:
    """A header without case, spaces or punctuation: ``Coupon (%)`` and ``coupon_pct`` give the same key."""
    key = re.sub(r"[\W_]", "", str(header).casefold().replace("%", "pct"))
    return re.sub("percent$", "pct", re.sub("bps$", "bp", key))


_DATE, _ISIN = Column("date", "date"), Column("isin", "isin")
_ISSUER, _CURRENCY, _TENOR = Column("issuer", "name"), Column("currency", "currency"), Column("tenor", "tenor")

_BONDS = (
    _ISIN,
    _ISSUER,
    _CURRENCY,
    Column("issue_date", "date"),
    Column("first_call_date", "date", may_be_blank=True, ahead=True),
    Column("coupon_pct", "number", unit="percent"),
    Column("coupons_per_year", "number"),
    Column("day_count", "day_count"),
    Column("reset_spread_bp", "number", may_be_blank=True, unit="bp"),
    Column("call_every_months", "number", may_be_blank=True),
    Column("loss_absorption", "absorption"),
    Column("cet1_trigger_pct", "number", unit="percent"),
    Column("maturity_date", "date", required=False, ahead=True),
    Column("end_date", "date", required=False, ahead=True),
    Column("conversion_price", "number", required=False),
    Column("conversion_floor", "number", required=False),
    Column("conversion_fraction", "number", required=False, unit="fraction"),
    Column("trigger_price", "number", required=False),
    Column("issue_price", "number", required=False, unit="percent"),
    Column("first_reset_date", "date", required=False, ahead=True),
    Column("first_coupon_date", "date", required=False, ahead=True),
    Column("reset_years", "number", required=False),
    Column("floating", "flag", required=False),
    Column("notional", "number", required=False),
)
_SHARES = (
    _DATE,
    _ISSUER,
    Column("price", "number", above=0),
    Column("currency", "share_currency"),
    Column("dividend_yield_pct", "number", required=False, unit="percent"),
    Column("implied_vol_pct", "number", required=False, above=0, unit="percent"),
)
_CURVES = (_DATE, _CURRENCY, _TENOR, Column("rate_pct", "number", above=-100, unit="percent"), Column("quote", "quote"))
_PRICES = (
    _DATE,
    _ISIN,
    Column("price", "number", above=0, unit="percent"),
    Column("spread_to_call_bp", "number", required=False, unit="bp"),
)
_FX = (_DATE, Column("pair", "pair"), Column("rate", "number", above=0))
_CET1 = (_DATE, _ISSUER, Column("cet1_pct", "number", unit="percent"))
_CDS = (_DATE, _ISSUER, _CURRENCY, _TENOR, Column("spread_bp", "number", above=0, unit="bp"))

TABLES = {
    table.name: table
    for table in (
        Table("bonds", ("isin",), _BONDS),
        Table("shares", ("issuer", "date"), _SHARES, required=False),
        Table("curves", ("currency", "date", "tenor"), _CURVES),
        Table("prices", ("isin", "date"), _PRICES, required=False),
        Table("fx", ("pair", "date"), _FX, required=False),
        Table("cet1", ("issuer", "date"), _CET1, required=False),
        Table("cds", ("issuer", "currency", "date", "tenor"), _CDS, required=False),
    )
}
