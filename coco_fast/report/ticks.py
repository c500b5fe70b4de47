"""Where an axis has its ticks, by Matplotlib's locators, and what is written at each.

Matplotlib is imported only when a chart has an axis, which saves a night's run the time.
"""

import datetime
import functools
import math

Ticks = list[tuple[float, str]]

_GRAINS = 8
_SHORTEST_DAYS = 4
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
"""Not from the locale, so that a page is the same wherever it is made."""
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def signed(text: str) -> str:
    """A formatted number with a true minus sign, and no sign on a zero."""
    return text.replace("-", "−") if text.strip("+-0.,%") else text.lstrip("+-")


def _widened(low: float, high: float) -> tuple[float, float]:
    """The range rounded outwards a little. A page has hundreds of like axes, and a locator is slow to ask."""
    grain = 2.0 ** math.floor(math.log2((high - low) / _GRAINS))
    return grain * math.floor(low / grain), grain * math.ceil(high / grain)


@functools.lru_cache(maxsize=4096)
def _numbers(low: float, high: float, most: int) -> Ticks:
    from matplotlib.ticker import MaxNLocator

    places = [float(place) for place in MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)]
    decimals = max(0, -math.floor(math.log10(1.001 * (places[1] - places[0]))))
    style = f",.{decimals}f" if max(high, -low) < 1e5 else ".3g"
    return [(place, signed(format(place, style))) for place in places]


@functools.lru_cache(maxsize=4096)
def _dates(low: float, high: float, most: int) -> Ticks:
    from matplotlib.dates import DAILY, MONTHLY, AutoDateLocator, num2date

    locator = AutoDateLocator(tz=datetime.UTC, minticks=2, maxticks=most)
    locator.intervald[MONTHLY] = [1, 2, 3, 6, 12]
    locator.intervald[DAILY] = [1, 2, 4, 7, 14, 31]
    ends = (_EPOCH + datetime.timedelta(day) for day in (low, max(high, low + _SHORTEST_DAYS)))
    dates = num2date(locator.tick_values(*ends), datetime.UTC)
    shows_days = any(date.day != 1 for date in dates)
    shows_months = shows_days or any(date.month != 1 for date in dates)
    return [
        (
            (date - _EPOCH).days,
            f"{date.day} " * shows_days + f"{_MONTHS[date.month - 1]} " * shows_months + str(date.year),
        )
        for date in dates
    ]


def number_ticks(low: float, high: float, most: int) -> Ticks:
    return [tick for tick in _numbers(*_widened(low, high), most) if low <= tick[0] <= high]


def date_ticks(low: float, high: float, most: int) -> Ticks:
    """For days since 1970. A tick that names its day is wider, so there are fewer of those."""
    most = most if high - low > 120 else max(most - 3, 3)
    return [tick for tick in _dates(*_widened(math.floor(low), high), most) if low <= tick[0] <= high]
