"""Business days, for settlement. The holidays come from the library of that name, which is loaded on first use."""

import functools
import re

import numpy as np

from coco_fast._arrays import Dates
from coco_fast.errors import InputError

WEEKENDS = "weekends"

_SPELLINGS = {
    "TARGET": "TARGET2, T2, ECB, EUR, EUTA",
    "US": "USA, USD, United States, New York, NYC, USNY",
    "UK": "GB, GBP, United Kingdom, London, LON, GBLO",
    "CH": "CHF, Swiss, Switzerland, Zurich, CHZU",
    "AU": "AUD, Australia, Australian, Sydney, AUSY",
    "JP": "JPY, Japan, Tokyo, JPTO",
    "SG": "SGD, Singapore, SGSI",
    "HK": "HKD, Hong Kong, HKHK",
    "SE": "SEK, Sweden, Stockholm, SEST",
    "NO": "NOK, Norway, Oslo, NOOS",
    WEEKENDS: "weekends only",
}
CALENDARS = tuple(_SPELLINGS)
_BY_SPELLING = {
    spelling.upper(): name for name, others in _SPELLINGS.items() for spelling in (name, *others.split(", "))
}

# The library's country, the region of its financial centre, and the kinds of holiday on which banks there close.
_PLACES = {
    "US": ("US", None, ("public",)),
    "UK": ("GB", "ENG", ("public",)),
    "CH": ("CH", "ZH", ("public", "optional")),
    "AU": ("AU", "NSW", ("public", "bank")),
    "JP": ("JP", None, ("public", "bank")),
    "SG": ("SG", None, ("public",)),
    "HK": ("HK", None, ("public", "optional")),
    "SE": ("SE", None, ("public", "de_facto")),
    "NO": ("NO", None, ("public",)),
}
_BANKS_ALSO_CLOSE = {"CH": ["01-02"], "NO": ["12-24"]}


def calendar_name(text: object) -> str:
    """The canonical name of a calendar, or of several joined by ``+``, which is open when all of them are."""
    parts = [part.strip().upper() for part in re.split("[+&,]", text)] if isinstance(text, str) else [""]
    if not all(part in _BY_SPELLING for part in parts):
        raise InputError(f"calendar must be one of {', '.join(CALENDARS)}, or several joined by +, not {text!r}")
    return "+".join(sorted({_BY_SPELLING[part] for part in parts}))


def calendar_of_currency(currency: str) -> str | None:
    return _BY_SPELLING.get(currency.upper()) if len(currency) == 3 else None


@functools.cache
def _holidays(name: str, year: int) -> Dates:
    if name == WEEKENDS:
        return np.zeros(0, "datetime64[D]")
    import holidays

    if name == "TARGET":
        days = holidays.financial_holidays("XECB", years=year)
    else:
        country, region, categories = _PLACES[name]
        days = holidays.country_holidays(country, subdiv=region, years=year, categories=categories)
    return np.array([*days, *(f"{year}-{day}" for day in _BANKS_ALSO_CLOSE.get(name, []))], "datetime64[D]")


@functools.lru_cache(maxsize=256)
def _business_days(calendar: str, first_year: int, last_year: int) -> np.busdaycalendar:
    years = range(first_year, last_year + 1)
    closed = [_holidays(name, year) for name in calendar.split("+") for year in years]
    return np.busdaycalendar(holidays=np.concatenate(closed))


def add_business_days(dates: Dates, days: int, calendar: str) -> Dates:
    """The date a number of business days later, on a calendar with a canonical name. No date may be NaT."""
    if days == 0 or not dates.size:
        return dates
    span = np.array([dates.min(), dates.max() + np.timedelta64(7 * days + 14, "D")])
    first_year, last_year = np.clip(span.astype("datetime64[Y]").astype(int) + 1970, 1900, 2200).tolist()
    # From a holiday, the next business day is the first one counted.
    return np.busday_offset(dates, days, roll="backward", busdaycal=_business_days(calendar, first_year, last_year))
