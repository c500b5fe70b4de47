"""Each model against the market and against every other model, with the lags at which they move together."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from coco_fast._arguments import choice, count, numbers
from coco_fast._arrays import Floats
from coco_fast._text import TEXT, coded
from coco_fast.engine.results import Results
from coco_fast.engine.rows import rows_by_group
from coco_fast.errors import InputError
from coco_fast.measures.metrics import TALLIES, UNIVERSE, measures_of, tally_by, with_universe

MARKET = "market"
MAX_LAG = 25

_KEYS = ["model", "against", "setup"]
_SERIES = ("clean_price", "market_price", "last_price")
_VARIATIONS = ["lagged_variation", "lagged_reference_variation"]
_RANKS = ("best_lag", "second_lag", "third_lag")


def _lag_columns(max_lag: int) -> list[str]:
    return [f"lag_{lag}" for lag in range(-max_lag, max_lag + 1)]


def _lagged_sums(prices: Floats, reference: Floats, max_lag: int, on: str) -> Floats:
    """Each series' variation, then Σ x(t + lag)·y(t) about the means, for each lag from −max_lag to max_lag."""
    x, y = (np.diff(prices), np.diff(reference)) if on == "changes" else (prices, reference)
    if len(x) < 2:
        return np.zeros(2 * max_lag + 3)
    x, y, padded = x - x.mean(), y - y.mean(), np.zeros(len(x) + 2 * max_lag)
    padded[max_lag : max_lag + len(x)] = x
    return np.concatenate([(x @ x, y @ y), np.correlate(padded, y, "valid")])


class _Pair(NamedTuple):
    """Two series of one bond on the same days, NaN where one has no price."""

    keys: tuple[str, str, str, str]
    """The isin, and those of `_KEYS`."""
    prices: Floats
    reference: Floats
    last_prices: Floats | None

    def sums(self, max_lag: int, on: str) -> Floats:
        _, prices, reference, last_prices = self
        known = ~np.isnan(prices + reference + (0 if last_prices is None else last_prices))
        tallies = tally_by(np.zeros(len(prices), dtype=np.int64), 1, prices, reference, last_prices)
        return np.concatenate([*tallies.values(), _lagged_sums(prices[known], reference[known], max_lag, on)])


def _pairs(valuations: pd.DataFrame) -> Iterator[_Pair]:
    """For each bond and setup: each model with the market, and then with each other model."""
    bonds, isins = coded(valuations["isin"])
    setups, setup_names = coded(valuations["setup"])
    models, model_names = coded(valuations["model"])
    dates = valuations["date"].to_numpy().astype("datetime64[D]").astype(np.int64)
    series = {name: valuations[name].to_numpy(np.float64, na_value=np.nan) for name in _SERIES if name in valuations}
    for _, rows in rows_by_group(setups * len(isins) + bonds):
        isin, setup = isins[bonds[rows[0]]], setup_names[setups[rows[0]]]
        days = dates[rows] - dates[rows].min()
        places = np.cumsum(np.bincount(days) > 0)
        cells = models[rows] * places[-1] + places[days] - 1
        if np.bincount(cells).max() > 1:
            raise InputError(f"the valuations hold {isin} more than once for one date, model and setup")
        grids = {name: np.full((len(model_names), places[-1]), np.nan) for name in series}
        for name, grid in grids.items():
            grid.ravel()[cells] = series[name][rows]
        prices, present = grids["clean_price"], np.flatnonzero(np.bincount(models[rows]))
        for model in present if "market_price" in grids else ():
            last_prices = grids["last_price"][model] if "last_price" in grids else None
            keys = (isin, model_names[model], MARKET, setup)
            yield _Pair(keys, prices[model], grids["market_price"][model], last_prices)
        for model, other in combinations(present, 2):
            yield _Pair((isin, model_names[model], model_names[other], setup), prices[model], prices[other], None)


def comparison_sums(valuations: pd.DataFrame, max_lag: int = MAX_LAG, on: str = "changes") -> pd.DataFrame:
    """A row of sums for each bond and pair of series. Those of different bonds can be stacked, for `comparison_of`."""
    keys, sums = [], []
    for pair in _pairs(valuations):
        keys.append(pair.keys)
        sums.append(pair.sums(max_lag, on))
    names = [*TALLIES, *_VARIATIONS, *_lag_columns(max_lag)]
    figures = pd.DataFrame(np.reshape(sums, (len(sums), len(names))), columns=names)
    return pd.concat([pd.DataFrame(keys, columns=["isin", *_KEYS], dtype=TEXT), figures], axis=1)


def _correlations(sums: pd.DataFrame) -> tuple[np.ndarray, Floats]:
    """The lags, and a row of correlations for each row of `with_universe`; NaN where the series do not overlap."""
    columns = [name for name in sums if name.startswith("lag_")]
    lags = np.arange(len(columns)) - len(columns) // 2
    wanted, groups = sums[[*_VARIATIONS, *columns, "changes"]], sums.groupby(_KEYS, sort=False).ngroup().to_numpy()
    pooled = wanted.groupby(groups).sum().assign(changes=wanted["changes"].groupby(groups).max())
    figures = np.concatenate([wanted[sums["observations"] > 0].to_numpy(), pooled.to_numpy()])
    scale = np.where(figures[:, :2].min(axis=1) > 1e-20, np.sqrt(figures[:, 0] * figures[:, 1]), np.nan)
    return lags, np.where(np.abs(lags) < figures[:, -1:], figures[:, 2:-1] / scale[:, None], np.nan)


def comparison_of(sums: pd.DataFrame) -> pd.DataFrame:
    """The measures of each bond and pair, then those of the universe."""
    totals = with_universe(sums[["isin", *_KEYS, *TALLIES]], _KEYS)
    table = measures_of(totals, _KEYS)
    table["mean_error"] = (totals["mean"] - totals["reference_mean"]).where(totals["observations"] > 0)
    lags, correlations = _correlations(sums)
    highest = np.argsort(-correlations, axis=1, kind="stable")[:, : len(_RANKS)]
    heights = np.take_along_axis(correlations, highest, axis=1)
    for place, name in enumerate(_RANKS):
        table[name] = np.where(np.isnan(heights[:, place]), np.nan, lags[highest[:, place]])
    return table.assign(best_lag_correlation=heights[:, 0])


def derive(valuations: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """What `summarise` needs of one chunk of a job."""
    return {"comparison_sums": comparison_sums(valuations)}


def summarise(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """A job's ``comparison``, from the `comparison_sums` of its chunks."""
    return {"comparison": comparison_of(tables["comparison_sums"])}


def compare(valuations: Results | pd.DataFrame, *, max_lag: int = MAX_LAG, on: str = "changes") -> Results:
    """Judge each model against the market and against the other models, for each bond and for the universe.

    The cross-correlation of a model's series x with the series y that it is judged against is::

        Σ (x(t + lag) − x̄)(y(t) − ȳ) / √(Σ (x − x̄)² Σ (y − ȳ)²)

    so at a positive lag the model follows. For the universe, each of the three sums is added up over the bonds.

    Parameters
    ----------
    valuations
        A backtest's results or its ``valuations``. Any table with ``date``, ``isin``, ``model`` and ``clean_price``
        will do, so that prices from elsewhere can join as another model. Models are paired within each ``setup``.
    max_lag
        The longest lag, in observations.
    on
        Whether the daily ``changes`` or the ``prices`` are cross-correlated.

    Returns
    -------
    Results
        The tables ``comparison`` and ``cross_correlation``, in which the universe has the isin ``ALL``.
    """
    table = valuations.tables.get("valuations") if isinstance(valuations, Results) else valuations
    if not isinstance(table, pd.DataFrame):
        raise InputError("valuations must be the results of a backtest, or a DataFrame of valuations")
    settings = {"max_lag": count("max_lag", max_lag, limit=10_000), "on": choice("on", on, ("changes", "prices"))}
    if lacking := [name for name in ("date", "isin", "model", "clean_price") if name not in table]:
        raise InputError(f"the valuations have no column {', '.join(lacking)}")
    for name in ("date", "isin", "model"):
        if table[name].isna().any():
            raise InputError(f"{name} is blank in row {table.index[np.argmax(table[name].isna())]} of the valuations")
    if (table["isin"] == UNIVERSE).any() or (table["model"] == MARKET).any():
        raise InputError(f"the isin {UNIVERSE} and the model {MARKET} are reserved names")
    try:
        table = table.assign(
            date=pd.to_datetime(table["date"], format="ISO8601").dt.tz_localize(None),
            setup=table["setup"].fillna("") if "setup" in table else "",
            **{name: pd.to_numeric(table[name]) for name in _SERIES if name in table},
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"the valuations need ISO dates and numeric prices: {str(error).splitlines()[0]}") from None
    for name in table.columns.intersection(_SERIES):
        numbers(name, table[name].to_numpy(np.float64, na_value=np.nan))

    sums = comparison_sums(table, int(max_lag), on)
    comparison, (lags, correlations) = comparison_of(sums), _correlations(sums)
    by_lag = comparison[["isin", *_KEYS]].iloc[np.arange(len(comparison)).repeat(len(lags))].reset_index(drop=True)
    by_lag = by_lag.assign(lag=np.tile(lags, len(comparison)), correlation=correlations.ravel())
    return Results("compare", settings, {"comparison": comparison, "cross_correlation": by_lag})
