"""What vendors' headers and codes say: a field, a tenor, an ISIN, a currency pair, an issuer or a unit."""

import contextlib
import functools
import re

from coco_fast.book.cells.labels import label
from coco_fast.book.tables import Column, Table, header_key

# Vendors' names for a column, most telling first. A close is taken before an adjusted close, which is no price.
DATES = (
    *("date", "dates", "tradedate", "pricedate", "asofdate", "asof", "observationdate", "timeperiod", "datetime"),
    *("timestamp", "exchangedate", "datum", "fecha", "data"),
)
_CLOSES = "close closeprice closingprice priceclose closelast pxlast last lastprice trdprc1 schluss schlusskurs dernier"
_LEVELS = "mid midprice pxmid price value obsvalue kurs"
_FIELDS = {
    "shares": f"shareprice {_CLOSES} {_LEVELS}",
    "prices": f"cleanprice {_CLOSES} {_LEVELS}",
    "fx": f"fxrate exchangerate {_CLOSES} {_LEVELS}",
    "cds": f"spread midspread parspread {_CLOSES} {_LEVELS}",
    "curves": f"rate yield midyield {_CLOSES} {_LEVELS}",
    "cet1": "cet1 cet1ratio cet1ratiopct ratio value",
}
_NEVER_A_LEVEL = "volume|chg|change|flags?|count"
_OTHER_MEASURES = {
    "shares": f"{_NEVER_A_LEVEL}|yield|yld|dividends?|return",
    "prices": f"{_NEVER_A_LEVEL}|yield|yld|yt[mcw]|spread|sprd|oas|duration|accrued",
    "fx": f"{_NEVER_A_LEVEL}|forward|fwd",
    "cds": f"{_NEVER_A_LEVEL}|upfront|recovery|probability|depth",
    "curves": rf"{_NEVER_A_LEVEL}|forward|fwd|if \d+|inflation|real|breakeven|minus|discount factors?|df"
    r"|dfii \d+|sven f|svenf|sven \d f|t \d+ (?:yie|yifr|yff|y \d+ [my])|riflgfcy \d+ xii",
}
CURRENCIES = frozenset(
    {"EUR", "USD", "GBP", "CHF", "JPY", "AUD", "CAD", "NZD", "SEK", "NOK", "DKK", "SGD", "HKD", "CNY", "CNH", "PLN"}
    | {"CZK", "HUF", "TRY", "ZAR", "BRL", "MXN", "INR", "KRW", "ILS", "AED", "SAR", "QAR", "THB", "RON", "ISK"}
)
_CURRENCY = "|".join(sorted(CURRENCIES))
_FRED_CURRENCIES = {"US": "USD", "EU": "EUR", "UK": "GBP", "SZ": "CHF", "JP": "JPY", "AL": "AUD", "CA": "CAD"}
_FRED_CURRENCIES |= {"SD": "SEK", "NO": "NOK", "DN": "DKK", "SI": "SGD", "HK": "HKD", "NZ": "NZD"}

TENOR = Column("tenor", "tenor")
_UNITS = {
    "Y": "y|yrs?|years?|j|jahre?|ans?|años?|anni",
    "M": "m|mos?|mths?|months?|monate?|mois",
    "W": "w|wks?|weeks?",
    "D": "d|days?",
}
_PER_YEAR = {"Y": 1.0, "M": 12.0}
_LENGTH = re.compile(
    r"(?<![\d])(?!0\d\d)(\d{1,4}(?:[.,]\d+)?)[ _-]?(?:"
    + "|".join(f"(?P<{unit}>{words})" for unit, words in _UNITS.items())
    + r")(?![^\W\d_])",
    re.IGNORECASE,
)
# Series whose codes give a number of years, or of months, without saying so, and that number's share of a year.
_CODES = (
    (r"\b(?:DGS|DSWP|GS|DFII|SVENY|SVENPY|SVENF|RIFLGFCY|RIFLDIY|FCMYGBAG)(\d\d?)(?:D?\b|_)", 1),  # Fed, FRED, RBA
    (r"\bRIFLGFCM(\d\d)", 1 / 12),
    (r"\.R(\d\d)XX\.", 1),  # Bundesbank
    (r"\bZC(\d{3,5})YR\b", 1 / 100),  # Bank of Canada
    (r"\b(?:USSW|USSWAP|USOSFR|EUSA|EESWE|BPSW|BPSWS|SFSW|SFSNT|GDBR|GUKG|GFRN|GBTPGR)(\d\d?)\b", 1),  # Bloomberg
    (r"\b[A-Z]{2}(\d\d?)YT=", 1),  # Refinitiv
    (r"\b[A-Z]{2}(\d\d?)MT=", 1 / 12),
    (r"(?i)(?:^|_)(?:y|year)[ _]?(\d\d?)$", 1),
    (r"(?i)(?:^|_)(?:m|month)[ _]?(\d\d?)$", 1 / 12),
)
FIELD_WORDS = frozenset(
    {"open", "high", "low", "close", "closing", "last", "bid", "ask", "offer", "mid", "adj", "adjusted", "previous"}
    | {"px", "price", "clean", "dirty", "value", "rate", "yield", "spread", "volume"}
)
_NOT_OF_A_NAME = {"equity", "corp", "cds", "sr", "snr", "senior", "sub", "subordinated", "plc", "ag", "sa", "nv", "spa"}
_NOT_OF_A_NAME |= {"ltd", "inc", "bp", "bps", "pct", "share", "ratio", *FIELD_WORDS}


def words(text: str) -> list[str]:
    """Runs of letters, and runs of digits, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).casefold())


def fields(table: Table) -> list[str]:
    """The header keys under which the table's values may stand, the most telling first."""
    return [header_key(table.value.name), *_FIELDS.get(table.name, "").split()]


def is_other_measure(text: str, table: Table) -> bool:
    """Whether a label says that its numbers are not the table's: a volume, a bond's yield, a forward rate."""
    return bool(re.search(rf"\b(?:{_OTHER_MEASURES.get(table.name, _NEVER_A_LEVEL)})\b", " ".join(words(text))))


def quote_in(text: str) -> str | None:
    """``zero`` or ``par``, if the label of a rate says which it is."""
    spaced = " ".join(words(text))
    is_zero = re.search(r"\b(?:spot|zero|sveny|sr \d+|zst)\b", spaced)
    is_par = re.search(r"\b(?:par|svenpy|py \d+|zar)\b", spaced)
    return None if bool(is_zero) == bool(is_par) else "zero" if is_zero else "par"


def exact_tenor(text: object) -> str | None:
    with contextlib.suppress(ValueError):
        return str(label(text, TENOR) or "") or None
    return None


def tenor_of(size: float, unit: str) -> str | None:
    """A number of years (Y) or months (M). A month is often written as 0.083 years, or as 0.08."""
    months = size * 12 / _PER_YEAR[unit]
    return exact_tenor(f"{round(months) if abs(months - round(months)) < 0.05 else months:.6f}M")


@functools.lru_cache(maxsize=4096)
def tenor_in(text: str) -> str | None:
    """The one tenor in a label such as ``CMT_10Y``, ``SR_1Y6M``, ``DGS10`` or ``Yield at 3-month maturity``."""
    if tenor := exact_tenor(text):
        return tenor
    if re.search(r"[_ ](?:ON|O/N)$", text):
        return exact_tenor("ON")
    for pattern, years in _CODES:
        if code := re.search(pattern, text):
            return tenor_of(int(code[1]) * years, "Y")
    found: list[str | None] = []
    earlier = None
    for length in _LENGTH.finditer(text):
        if re.search(r"(?i)\b(?:last|past|over|next) $", text[: length.start()]):
            continue
        gap = text[earlier.end() : length.start()] if earlier else "?"
        if earlier and gap in ("", " ", "-", "_", "x", " and "):
            if not (earlier["Y"] and length["M"] and earlier[1].isdigit() and length[1].isdigit()):
                return None  # a forward, such as 5Y5Y
            found[-1] = exact_tenor(f"{12 * int(earlier[1]) + int(length[1])}M")
        else:
            found.append(exact_tenor(f"{length[1]}{length.lastgroup}"))
        earlier = length
    return found[0] if len(set(found)) == 1 else None


def tenor_unit_in(text: str) -> str | None:
    """Y or M, for a label such as ``years:`` or ``Maturity (months)`` that stands beside bare numbers."""
    named = {unit for unit in "YM" for word in words(text) if len(word) > 2 and re.fullmatch(_UNITS[unit], word)}
    return named.pop() if len(named) == 1 and not re.search(r"\d", text) else None


def bare_number(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(r"\d+(?:[.,]\d+)?", text) else None


def evident_unit(sizes: set[float]) -> str | None:
    """Y, if these tenors would make no sense as months."""
    has_fraction = any(size % 1 for size in sizes)
    return "Y" if has_fraction or (10 in sizes and 11 not in sizes and max(sizes) <= 100) else None


def isin_in(text: str) -> str | None:
    """The one ISIN in a label such as ``XS0000000017 Corp`` or ``/isin/XS0000000017@BGN``."""
    found = set(re.findall(r"(?<![A-Z0-9])[A-Z]{2}(?=[A-Z]{0,5}\d)[A-Z0-9]{9}\d(?![A-Z0-9])", text.upper()))
    return found.pop() if len(found) == 1 else None


def pair_in(text: str) -> str | None:
    """The pair, in the book's direction. The ECB and FRED name the priced currency first."""
    upper = text.upper()
    if match := re.search(r"\b(?:EXR|BBEX3)\.\w\.([A-Z]{3})\.([A-Z]{3})\.", upper):
        return match[2] + match[1]
    if match := re.search(rf"\b({_CURRENCY}) PER (?:1 )?({_CURRENCY})\b", upper):
        return match[2] + match[1]
    if (match := re.fullmatch(r"DEX(..)(..)", upper)) and {match[1], match[2]} <= _FRED_CURRENCIES.keys():
        return _FRED_CURRENCIES[match[2]] + _FRED_CURRENCIES[match[1]]
    found = set(re.findall(rf"(?<![A-Z])({_CURRENCY}) ?[-/_.:]? ?({_CURRENCY})(?![A-Z])", upper))
    pairs = [base + quote for base, quote in found if base != quote]
    return pairs[0] if len(pairs) == 1 else None


def currency_in(text: str) -> str | None:
    found = set(re.findall(rf"(?<![A-Za-z])({_CURRENCY})(?![A-Za-z])", text))
    return found.pop() if len(found) == 1 else None


def seniority_in(text: str) -> str | None:
    parts = set(words(text))
    is_senior = bool(parts & {"sr", "snr", "senior", "snrfor"})
    is_subordinated = bool(parts & {"sub", "subordinated", "sublt"})
    return None if is_senior == is_subordinated else "senior" if is_senior else "subordinated"


def bare_name(text: str) -> str:
    """A label less what vendors add to a name, so that ``HSBC CDS EUR SR 5Y D14 Corp`` is ``hsbc``.

    Any other word counts: Santander UK is not Santander.
    """
    text = re.sub(rf"\b(?:{_CURRENCY}|D14|MM14|CR14|CET1)\b", " ", _LENGTH.sub(" ", text.replace("_", " ")))
    return "".join(word for word in words(text.replace(".", "")) if word not in _NOT_OF_A_NAME)


def unit_in(text: str) -> str | None:
    """``%`` or ``bp``. The % of a coupon in a bond's name is no unit."""
    is_percent = bool(
        re.search(r"(?<![\d])(?<!\d )%|(?<![a-z])(?:pct|per ?cent(?:age)?|prozent)(?![a-z])", text.lower())
    )
    is_bp = bool(re.search(r"(?<![a-z\d])(?<!\d )(?:bps?|basis points?)(?![a-z]|\.\w)", text.lower()))
    return None if is_percent == is_bp else "%" if is_percent else "bp"
