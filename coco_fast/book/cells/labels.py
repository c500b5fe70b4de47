"""Names, currencies, tenors and the other categories, in their canonical spelling."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd

from coco_fast._arrays import DAYS_PER_YEAR
from coco_fast.book.cells.column import NOT_FETCHED, Parsed, distinct, is_blank, quoted, tidy, unguarded
from coco_fast.book.tables import Column
from coco_fast.contracts.calendars import CALENDARS, calendar_name
from coco_fast.contracts.dates import DAY_COUNTS
from coco_fast.market.tenors import tenor_years

PENCE = "GBp"
ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}[0-9]")
_SPREADSHEET_ERROR = re.compile(rf"#[A-Z][A-Z/0 _]*[!?]|Err:\d{{3}}|(?i:{NOT_FETCHED})")
_NAMES = ("name", "isin", "curve")

Spellings = dict[tuple[str, str], str]
"""The one spelling of each issuer and bond in a book, by kind of column and `name_key`."""


def name_key(name: str) -> str:
    """The same for spellings that differ in case, in the width of their letters or by a final full stop."""
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".")


def read_labels(cells: pd.Series, column: Column, spellings: Spellings) -> Parsed:
    """Read a column of text or flags. A name not yet in ``spellings`` enters it in its commonest spelling."""
    codes, texts = distinct(cells)
    parsed = Parsed(codes, np.full(len(texts) + 1, None, dtype=object))
    for value, cell in enumerate(texts.tolist()):
        try:
            parsed.values[value] = label(cell, column)
        except ValueError:
            parsed.causes[value] = f"{quoted(cell)} is not {expected(column)}"
    if column.kind in _NAMES:
        names = {value: name for value, name in enumerate(parsed.values) if name is not None}
        if len({name_key(name) for name in names.values()}) < len(names):
            counts = np.bincount(codes[codes >= 0], minlength=len(texts))
            names = dict(sorted(names.items(), key=lambda item: (-counts[item[0]], item[1].isupper(), item[1])))
        for value, name in names.items():
            parsed.values[value] = spellings.setdefault((column.kind, name_key(name)), name)
    return parsed


def label(cell: object, column: Column) -> str | bool | None:
    """One cell's canonical value, or None for a blank. Raises ValueError for anything else."""
    text = unguarded(tidy(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))
    is_name = column.kind in _NAMES
    if is_blank(text, name=is_name) and (column.kind, text.lower()) != ("call_window", "none"):
        return None
    return _READERS[column.kind][0](text if is_name else unicodedata.normalize("NFKC", text).removesuffix("."))


def expected(column: Column) -> str:
    """What a cell of the column must be, for a message."""
    return _READERS[column.kind][1]


def _key(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower()).replace("actual", "act")


def _one_of(spellings: dict[str, str]) -> Callable[[str], str]:
    known = {_key(other): name for name, others in spellings.items() for other in (name, *others.split(",")) if other}

    def read(text: str) -> str:
        if _key(text) not in known:
            raise ValueError
        return known[_key(text)]

    return read


def _name(text: str) -> str:
    if _SPREADSHEET_ERROR.fullmatch(text):
        raise ValueError
    return text


def _isin(text: str) -> str:
    compact = text.replace(" ", "").upper()
    return compact if ISIN.fullmatch(compact) else _name(text)


def _currency(text: str) -> str:
    code = {"€": "EUR", "£": "GBP", "US$": "USD", "EURO": "EUR"}.get(text.upper(), text.upper())
    if not re.fullmatch("[A-Z]{3}", code) or code == "GBX":
        raise ValueError
    return code


def _share_currency(text: str) -> str:
    return PENCE if text == PENCE or text.lower() in ("gbx", "pence", "p") else _currency(text)


def _pair(text: str) -> str:
    match = re.fullmatch(r"([A-Z]{3}) ?[-/_.:]? ?([A-Z]{3})(?:=X?| CURNCY)?", text.upper())
    if not match or match[1] == match[2]:
        raise ValueError
    return match[1] + match[2]


def _tenor(text: str) -> str:
    """One spelling for one length, so that 12M and 1 Yr are the same key."""
    years = tenor_years("1D" if _key(text) in ("on", "overnight") else text.replace("-", " "))
    if years > 200:
        raise ValueError
    for unit, per_year in (("Y", 1), ("M", 12), ("W", DAYS_PER_YEAR / 7), ("D", DAYS_PER_YEAR)):
        if (size := round(years * per_year)) and abs(years * per_year - size) < 1e-9:
            return f"{size}{unit}"
    return f"{years * 12:.10g}M"


def _flag(text: str) -> bool:
    return _yes_or_no(text) == "true"


_yes_or_no = _one_of({"true": "t,yes,y,1,x,wahr,vrai,ja,oui", "false": "f,no,n,0,falsch,faux,nein,non"})
_day_count = _one_of(
    {
        "30/360": "30/360 bond basis,bond basis,30/360 ISDA,30A/360",
        "30/360 US": "30U/360,US 30/360,30/360 SIA,30/360 NASD",
        "30E/360": "30/360 ICMA,30/360 ISMA,ISMA-30/360,30/360 European,Eurobond basis",
        "ACT/ACT": "ACT/ACT ICMA,ACT/ACT ISMA,A/A",
        "ACT/360": "A/360",
        "ACT/365F": "ACT/365,ACT/365 fixed,A/365,A/365F",
    }
)
_absorption = _one_of(
    {
        "conversion": "equity conversion,convert,convertible",
        "write_down": "permanent write-down,full write-down,write-off,principal write-down",
        "temporary_write_down": "temp write-down",
    }
)
_quote = _one_of({"zero": "zero rate,zero coupon", "par_annual": "annual par", "par_semiannual": "semiannual par"})
_call_window = _one_of({"none": "no", "first": "", "every": "each", "continuous": "anytime,daily,american"})
_seniority = _one_of(
    {
        "senior": "sen,snr,sr,senior unsecured,SNRFOR",
        "subordinated": "sub,subordinate,subord,SUBLT2,LT2,tier 2",
    }
)

_READERS: dict[str, tuple[Callable[[str], str | bool], str]] = {
    "name": (_name, "a name"),
    "curve": (_name, "a name"),
    "isin": (_isin, "an identifier"),
    "currency": (_currency, "a currency such as EUR"),
    "share_currency": (_share_currency, "a currency such as EUR, or GBp for pence"),
    "pair": (_pair, "a currency pair such as GBPUSD"),
    "tenor": (_tenor, "a tenor such as 6M or 5Y"),
    "flag": (_flag, "true or false"),
    "day_count": (_day_count, f"one of {', '.join(DAY_COUNTS)}"),
    "absorption": (_absorption, "one of conversion, write_down, temporary_write_down"),
    "quote": (_quote, "one of zero, par_annual, par_semiannual"),
    "yes_or_no": (_yes_or_no, "true or false"),
    "call_window": (_call_window, "one of none, first, every, continuous"),
    "calendar": (calendar_name, f"one of {', '.join(CALENDARS)}, or several joined by +"),
    "price_basis": (_one_of({"clean": "", "dirty": "full,gross,all-in"}), "clean or dirty"),
    "seniority": (_seniority, "senior or subordinated"),
    "cds_quote": (_one_of({"par": "par spread", "conventional": "quoted,quoted spread,flat"}), "par or conventional"),
}
