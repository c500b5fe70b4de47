"""Testing a value at risk by the days on which it was exceeded: how many (Kupiec), and how bunched (Christoffersen)."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from coco_fast._arrays import Bools
from coco_fast._text import TEXT


def _log_likelihood(exceptions: int, days: int, chance: float | None = None) -> float:
    """At this chance of an exception, or by default at the one that fits best."""
    chance = exceptions / max(days, 1) if chance is None else chance
    return float(xlogy(exceptions, chance) + xlogy(days - exceptions, 1 - chance))


def kupiec_p_value(exceeded: Bools, level: float) -> float:
    exceptions, days = int(exceeded.sum()), len(exceeded)
    ratio = 2 * (_log_likelihood(exceptions, days) - _log_likelihood(exceptions, days, 1 - level))
    return float(chdtrc(1, max(ratio, 0.0)))


def christoffersen_p_value(exceeded: Bools) -> float:
    """For the claim that an exception is no likelier on the day after another."""
    later = exceeded[1:]
    after_one, after_none = later[exceeded[:-1]], later[~exceeded[:-1]]
    apart = sum(_log_likelihood(int(days.sum()), len(days)) for days in (after_one, after_none))
    return float(chdtrc(1, max(2 * (apart - _log_likelihood(int(later.sum()), len(later))), 0.0)))


def exception_tests(days: pd.DataFrame, level: float) -> pd.DataFrame:
    """A row for all the days that have both a value at risk and a next day's result, and one for each year."""
    judged = days[days["value_at_risk"].notna() & days["next_pnl"].notna()]
    periods = {"all": judged} | {str(year): rows for year, rows in judged.groupby(judged["date"].dt.year)}
    rows = []
    for period, own in periods.items() if len(judged) else ():
        exceeded = own["exceeded"].to_numpy(bool)
        figures = (exceeded.mean(), kupiec_p_value(exceeded, level), christoffersen_p_value(exceeded))
        rows.append((period, len(exceeded), int(exceeded.sum()), *figures))
    kinds = {"period": TEXT, "days": np.int64, "exceptions": np.int64}
    kinds |= dict.fromkeys(("exception_rate", "kupiec_p_value", "christoffersen_p_value"), np.float64)
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
