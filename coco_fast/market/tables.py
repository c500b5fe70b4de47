"""The tables of a book: their columns, keys and the values that each column admits."""

import math
from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "date", "number", "flag", "name", "isin", "currency", "pair", "tenor", "day_count", "absorption", "quote"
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


_DATE, _ISIN = Column("date", "date"), Column("isin", "isin")
_ISSUER, _CURRENCY, _TENOR = Column("issuer", "name"), Column("currency", "currency"), Column("tenor", "tenor")

_BONDS = (
    _ISIN,
    _ISSUER,
    _CURRENCY,
    Column("issue_date", "date"),
    Column("first_call_date", "date", may_be_blank=True),
    Column("coupon_pct", "number"),
    Column("coupons_per_year", "number"),
    Column("day_count", "day_count"),
    Column("reset_spread_bp", "number", may_be_blank=True),
    Column("call_every_months", "number", may_be_blank=True),
    Column("loss_absorption", "absorption"),
    Column("cet1_trigger_pct", "number"),
    Column("maturity_date", "date", required=False),
    Column("end_date", "date", required=False),
    Column("conversion_price", "number", required=False),
    Column("conversion_floor", "number", required=False),
    Column("conversion_fraction", "number", required=False),
    Column("trigger_price", "number", required=False),
    Column("issue_price", "number", required=False),
    Column("first_reset_date", "date", required=False),
    Column("reset_years", "number", required=False),
    Column("floating", "flag", required=False),
    Column("notional", "number", required=False),
)
_SHARES = (
    _DATE,
    _ISSUER,
    Column("price", "number", above=0),
    _CURRENCY,
    Column("dividend_yield_pct", "number", required=False),
    Column("implied_vol_pct", "number", required=False, above=0),
)
_CURVES = (_DATE, _CURRENCY, _TENOR, Column("rate_pct", "number", above=-100), Column("quote", "quote"))
_PRICES = (_DATE, _ISIN, Column("price", "number", above=0), Column("spread_to_call_bp", "number", required=False))
_FX = (_DATE, Column("pair", "pair"), Column("rate", "number", above=0))
_CET1 = (_DATE, _ISSUER, Column("cet1_pct", "number"))
_CDS = (_DATE, _ISSUER, _CURRENCY, _TENOR, Column("spread_bp", "number", above=0))

TABLES = {
    table.name: table
    for table in (
        Table("bonds", ("isin",), _BONDS),
        Table("shares", ("issuer", "date"), _SHARES),
        Table("curves", ("currency", "date", "tenor"), _CURVES),
        Table("prices", ("isin", "date"), _PRICES, required=False),
        Table("fx", ("pair", "date"), _FX, required=False),
        Table("cet1", ("issuer", "date"), _CET1, required=False),
        Table("cds", ("issuer", "currency", "date", "tenor"), _CDS, required=False),
    )
}
