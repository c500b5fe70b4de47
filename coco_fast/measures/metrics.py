"""How closely one price series follows another, for each bond and for the universe."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats, Ints
from coco_fast.book.bonds import UNIVERSE
from coco_fast.measures.grouping import Groups, group_by

TALLIES = (
    *("observations", "squared_error", "last_price_squared_error", "changes", "change_squared_error", "same_sign"),
    *("mean", "reference_mean", "variation", "reference_variation", "covariation"),
)


def tally_by(
    groups: Ints, count: int, prices: Floats, reference: Floats, last_prices: Floats | None = None
) -> dict[str, Floats]:
    """The sums behind the measures for each of so many series, which lie end to end in the order of ``groups``.

    They can be pooled across bonds without keeping their rows. Only days on which every series is known count, so that
    the model and the old price are judged on the same days.
    """
    known = ~np.isnan(prices + reference + (0 if last_prices is None else last_prices))
    prices, reference = prices[known], reference[known]
    observations = np.diff(np.searchsorted(groups[known], np.arange(count + 1)))
    is_observed = observations > 0
    starts = (np.cumsum(observations) - observations)[is_observed]

    def total(values: Floats) -> Floats:
        sums = np.zeros(count)
        sums[is_observed] = np.add.reduceat(values, starts)
        return sums

    changes = np.diff(prices, prepend=np.nan)
    reference_changes = np.diff(reference, prepend=np.nan)
    # A series' first day has no change.
    changes[starts] = reference_changes[starts] = 0.0
    same_signs = (np.sign(changes) == np.sign(reference_changes)).astype(np.float64)
    same_signs[starts] = 0.0
    mean = total(prices) / np.maximum(observations, 1)
    reference_mean = total(reference) / np.maximum(observations, 1)
    deviations = prices - mean.repeat(observations)
    reference_deviations = reference - reference_mean.repeat(observations)
    last_errors = np.full(count, np.nan) if last_prices is None else total((last_prices[known] - reference) ** 2)
    return {
        "observations": observations.astype(np.float64),
        "squared_error": total((prices - reference) ** 2),
        "last_price_squared_error": last_errors,
        "changes": np.maximum(observations - 1.0, 0.0),
        "change_squared_error": total((changes - reference_changes) ** 2),
        "same_sign": total(same_signs),
        "mean": mean,
        "reference_mean": reference_mean,
        "variation": total(deviations**2),
        "reference_variation": total(reference_deviations**2),
        "covariation": total(deviations * reference_deviations),
    }


def _pooled(own: dict[str, Floats], groups: Groups) -> dict[str, Floats]:
    """Each group's tallies as if its bonds were one series, except that no change runs from one bond to the next."""
    pooled = {name: groups.sum(column) for name, column in own.items()}
    weights = own["observations"]
    for name in ("mean", "reference_mean"):
        pooled[name] = groups.sum(weights * own[name]) / np.maximum(pooled["observations"], 1)
    apart = own["mean"] - pooled["mean"][groups.of_row]
    reference_apart = own["reference_mean"] - pooled["reference_mean"][groups.of_row]
    pooled["variation"] += groups.sum(weights * apart**2)
    pooled["reference_variation"] += groups.sum(weights * reference_apart**2)
    pooled["covariation"] += groups.sum(weights * apart * reference_apart)
    return pooled


def with_universe(tallies: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The tallies of each bond with observations, then the universe's within each group of the columns ``by``."""
    own = {name: tallies[name].to_numpy(np.float64) for name in TALLIES}
    groups = group_by(tallies[name].array for name in by)
    pooled = _pooled(own, groups)
    observed = np.flatnonzero(own["observations"] > 0)
    rows = np.append(observed, groups.first_rows)
    isins = tallies["isin"].array.take(observed).tolist() + [UNIVERSE] * len(groups.first_rows)
    columns = {"isin": pd.array(isins, dtype=tallies["isin"].dtype)}
    columns |= {name: tallies[name].array.take(rows) for name in by}
    columns |= {name: np.append(own[name][observed], pooled[name]) for name in TALLIES}
    return pd.DataFrame(columns, copy=False)


def measures(tallies: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """A row for each bond with observations, then one for the universe, within each group of the columns ``by``."""
    return measures_of(with_universe(tallies, by), by)


def measures_of(tallies: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The measures of each row of tallies."""
    sums = {name: tallies[name].to_numpy(np.float64) for name in TALLIES}
    days = np.where(sums["observations"] > 0, sums["observations"], np.nan)
    changes = np.where(sums["changes"] > 0, sums["changes"], np.nan)
    # A constant series has no correlation; what is left of its variation is rounding.
    both_vary = np.minimum(sums["variation"], sums["reference_variation"]) > 1e-20
    scale = np.sqrt(np.where(both_vary, sums["variation"] * sums["reference_variation"], np.nan))
    columns = {
        **{name: tallies[name].array for name in ("isin", *by)},
        "observations": sums["observations"].astype(np.int64),
        "rmse": np.sqrt(sums["squared_error"] / days),
        "correlation": np.clip(sums["covariation"] / scale, -1, 1),
        "change_rmse": np.sqrt(sums["change_squared_error"] / changes),
        "same_sign_share": sums["same_sign"] / changes,
        "last_price_rmse": np.sqrt(sums["last_price_squared_error"] / days),
    }
    return pd.DataFrame(columns, index=tallies.index)
