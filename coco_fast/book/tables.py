"""The tables of a book: their columns, keys and the values that each column admits."""

import math
import re
from dataclasses import dataclass
from typing import Any, Literal

_NOT_IN_A_KEY = re.compile(r"[\W_]")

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
    "curve",
    "yes_or_no",
    "call_window",
    "calendar",
    "price_basis",
    "seniority",
    "cds_quote",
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
    at_least: float = -math.inf
    below: float = math.inf
    unit: Literal["", "percent", "bp", "fraction"] = ""
    """What a cell written with % or bp is converted to. Without a unit, such a cell is unreadable."""
    ahead: bool = False
    """Whether a date usually lies in the future, so that the year 75 is 2075."""
    vital: bool = False
    """Whether an optional cell says what its row's value means, so that the row is useless if it is unreadable."""
    blank_means: str = ""
    """The label for which a blank stands in a key."""
    added: bool = False
    """Whether the first format of a book lacked the column. While it is blank, a book's digest leaves it out."""

    @property
    def is_text(self) -> bool:
        return self.kind not in ("date", "number", "flag")

    @property
    def must_be_filled(self) -> bool:
        return self.required and not self.may_be_blank


@dataclass(frozen=True)
class Table:
    """A table. ``key``, with the ``variant`` if there is one, identifies a row and gives the sort order."""

    name: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    required: bool = True
    variant: str = ""
    """An optional column whose labels let several series of one kind stand side by side."""
    dated_by: str = "date"

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def full_key(self) -> tuple[str, ...]:
        if not self.variant:
            return self.key
        place = self.key.index("date")
        return (*self.key[:place], self.variant, *self.key[place:])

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
    key = _NOT_IN_A_KEY.sub("", str(header).casefold().replace("%", "pct"))
    if key.endswith("percent"):
        return key.removesuffix("percent") + "pct"
    return key[:-1] if key.endswith("bps") else key


def _added(name: str, kind: Kind, **options: Any) -> Column:
    return Column(name, kind, required=False, added=True, **options)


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
    _added("name", "name"),
    _added("call_window", "call_window"),
    _added("call_notice_days", "number"),
    _added("call_announced_date", "date", ahead=True),
    _added("end_price", "number", unit="percent"),
    _added("end_of_month", "yes_or_no"),
    _added("ex_dividend_days", "number"),
    _added("settlement_days", "number"),
    _added("calendar", "calendar"),
    _added("reset_curve", "curve"),
    _added("reset_quoted_per_year", "number"),
    _added("floating_coupons_per_year", "number"),
    _added("floating_day_count", "day_count"),
    _added("equal_coupons", "flag"),
    _added("discretionary_coupons", "yes_or_no"),
)
_SHARES = (
    _DATE,
    _ISSUER,
    Column("price", "number", above=0),
    Column("currency", "share_currency"),
    Column("dividend_yield_pct", "number", required=False, unit="percent"),
    Column("implied_vol_pct", "number", required=False, above=0, unit="percent"),
    _added("shares_per_receipt", "number", above=0, vital=True),
)
_CURVES = (
    _DATE,
    _CURRENCY,
    _TENOR,
    Column("rate_pct", "number", above=-100, unit="percent"),
    Column("quote", "quote"),
    _added("curve", "curve", vital=True),
)
_PRICES = (
    _DATE,
    _ISIN,
    Column("price", "number", above=0, unit="percent"),
    Column("spread_to_call_bp", "number", required=False, unit="bp"),
    _added("price_basis", "price_basis", vital=True),
)
_FX = (_DATE, Column("pair", "pair"), Column("rate", "number", above=0))
_CET1 = (
    _DATE,
    _ISSUER,
    Column("cet1_pct", "number", unit="percent"),
    _added("requirement_pct", "number", above=0, unit="percent"),
)
_CDS = (
    _DATE,
    _ISSUER,
    _CURRENCY,
    _TENOR,
    Column("spread_bp", "number", above=0, unit="bp"),
    _added("seniority", "seniority", vital=True, blank_means="senior"),
    _added("recovery_pct", "number", unit="percent", vital=True, below=100, at_least=0),
    _added("quote", "cds_quote", vital=True),
)
_CALL_SCHEDULE = (
    Column("isin", "isin", added=True),
    Column("from_date", "date", ahead=True, added=True),
    _added("to_date", "date", ahead=True, vital=True),
    _added("price", "number", above=0, unit="percent", vital=True),
)
_ACTIONS = (
    Column("date", "date", added=True),
    Column("issuer", "name", added=True),
    Column("factor", "number", above=0, added=True),
)

TABLES = {
    table.name: table
    for table in (
        Table("bonds", ("isin",), _BONDS, dated_by="issue_date"),
        Table("shares", ("issuer", "date"), _SHARES, required=False),
        Table("curves", ("currency", "date", "tenor"), _CURVES, variant="curve"),
        Table("prices", ("isin", "date"), _PRICES, required=False),
        Table("fx", ("pair", "date"), _FX, required=False),
        Table("cet1", ("issuer", "date"), _CET1, required=False),
        Table("cds", ("issuer", "currency", "date", "tenor"), _CDS, required=False, variant="seniority"),
        Table("call_schedule", ("isin", "from_date"), _CALL_SCHEDULE, required=False, dated_by="from_date"),
        Table("actions", ("issuer", "date"), _ACTIONS, required=False),
    )
}
OBSERVED = ("shares", "curves", "prices", "fx", "cet1", "cds")
"""The tables whose rows are observations of a market."""
