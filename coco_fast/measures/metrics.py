"""How closely one price series follows another, for each bond and for the universe."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats, Ints
from coco_fast.book.bonds import UNIVERSE

MEASURES = ["observations", "rmse", "correlation", "change_rmse", "same_sign_share", "last_price_rmse"]
TALLIES = (
    *("observations", "squared_error", "last_price_squared_error", "changes", "change_squared_error", "same_sign"),
    *("mean", "reference_mean", "variation", "reference_variation", "covariation"),
)


def tally_by(
    groups: Ints, count: int, prices: Floats, reference: Floats, last_prices: Floats | None = None
) -> dict[str, Floats]:
    """The sums behind the measures for each of so many series, which lie end to end and are numbered by ``groups``.

    They can be pooled across bonds without keeping their rows. Only days on which every series is known count, so that
    the model and the old price are judged on the same days.
    """
    known = ~np.isnan(prices + reference + (0 if last_prices is None else last_prices))
    groups, prices, reference = groups[known], prices[known], reference[known]
    within_series = groups[1:] == groups[:-1]
    changes = np.diff(prices)[within_series]
    reference_changes = np.diff(reference)[within_series]
    change_groups = groups[1:][within_series]

    def total(values: np.ndarray, of: Ints = groups) -> Floats:
        return np.bincount(of, values, minlength=count).astype(np.float64)

    observations = total(np.ones(len(groups)))
    mean = total(prices) / np.maximum(observations, 1)
    reference_mean = total(reference) / np.maximum(observations, 1)
    deviations = prices - mean[groups]
    reference_deviations = reference - reference_mean[groups]
    last_errors = np.full(count, np.nan) if last_prices is None else total((last_prices[known] - reference) ** 2)
    return {
        "observations": observations,
        "squared_error": total((prices - reference) ** 2),
        "last_price_squared_error": last_errors,
        "changes": total(np.ones(len(changes)), change_groups),
        "change_squared_error": total((changes - reference_changes) ** 2, change_groups),
        "same_sign": total(np.sign(changes) == np.sign(reference_changes), change_groups),
        "mean": mean,
        "reference_mean": reference_mean,
        "variation": total(deviations**2),
        "reference_variation": total(reference_deviations**2),
        "covariation": total(deviations * reference_deviations),
    }


def tally(prices: Floats, reference: Floats, last_prices: Floats | None = None) -> dict[str, float]:
    """`tally_by` for one series."""
    sums = tally_by(np.zeros(len(prices), dtype=np.int64), 1, prices, reference, last_prices)
    return {name: float(total[0]) for name, total in sums.items()}


def _pooled(tallies: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Each group's tallies as if its bonds were one series, except that no change runs from one bond to the next."""
    groups = tallies.groupby(list(by), sort=False, dropna=False).ngroup().to_numpy()
    first_rows = np.unique(groups, return_index=True)[1]
    own = {name: tallies[name].to_numpy(np.float64) for name in TALLIES}
    total: dict[str, np.ndarray] = {name: np.bincount(groups, x) for name, x in own.items()}
    weights, apart = own["observations"], []
    for name in ("mean", "reference_mean"):
        total[name] = np.bincount(groups, weights * own[name]) / np.maximum(total["observations"], 1)
        apart.append(own[name] - total[name][groups])
    x, y = apart
    for name, between in (("variation", x * x), ("reference_variation", y * y), ("covariation", x * y)):
        total[name] = total[name] + np.bincount(groups, weights * between)
    return (
        tallies.iloc[first_rows][["isin", *by]]
        .assign(**total, isin=UNIVERSE)
        .astype(tallies[["isin", *TALLIES]].dtypes)
    )


def with_universe(tallies: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The tallies of each bond with observations, then the universe's within each group of the columns ``by``."""
    return pd.concat([tallies[tallies["observations"] > 0], _pooled(tallies, by)], ignore_index=True)


def measures(tallies: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """A row for each bond with observations, then one for the universe, within each group of the columns ``by``."""
    return measures_of(with_universe(tallies, by), by)


def measures_of(sums: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The measures of each row of tallies."""
    days, changes = (sums[name].where(sums[name] > 0) for name in ("observations", "changes"))
    spread = np.sqrt(sums["variation"] * sums["reference_variation"])
    return sums[["isin", *by]].assign(
        observations=sums["observations"].astype(np.int64),
        rmse=np.sqrt(sums["squared_error"] / days),
        # A constant series has no correlation; what is left of its variation is rounding.
        correlation=(sums["covariation"] / spread)
        .where(sums[["variation", "reference_variation"]].min(axis=1) > 1e-20)
        .clip(-1, 1),
        change_rmse=np.sqrt(sums["change_squared_error"] / changes),
        same_sign_share=sums["same_sign"] / changes,
        last_price_rmse=np.sqrt(sums["last_price_squared_error"] / days),
    )
