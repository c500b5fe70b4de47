"""The ``source_metrics`` table: errors and bands by what each mark rested on, and for bonds that had no old price."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from coco_fast._text import TEXT as TEXT_TYPE
from coco_fast.book.bonds import UNIVERSE
from coco_fast.engine.tables import NUMBER, TEXT, Output, Part, schema, texts
from coco_fast.engine.valuation import Valuation
from coco_fast.measures.marks import SOURCES, basis_of

_ANY = "any"
_OLD_PRICE = ["yes", "no"]
_SUMS = ("observations", "error", "squared_error", "last_price_squared_error", "banded", "covered", "width")
_KEYS = ["isin", "model", "old_price", "source"]


def _parts(valuation: Valuation) -> Iterator[Part]:
    priced = valuation.priced
    if priced is None:
        return
    is_judged = ~np.isnan(priced.days.market_price)
    rows = priced.rows[is_judged]
    blank = np.full(len(valuation), np.nan)
    names = ("clean_price", "market_price", "last_price", "price_low", "price_high")
    prices, market, last, low, high = (valuation.columns.get(name, blank)[rows] for name in names)
    labels = [*SOURCES, _ANY]
    sources = basis_of(valuation, priced).source[is_judged] if valuation.pricer.marks_rank else len(SOURCES)
    cases = (valuation.wanted[rows] * 2 + np.isnan(last)) * len(labels) + sources
    distinct, first, groups = np.unique(cases, return_index=True, return_inverse=True)
    terms = (
        np.ones(len(rows)),
        prices - market,
        (prices - market) ** 2,
        (last - market) ** 2,
        ~np.isnan(low),
        (low <= market) & (market <= high),
        np.nan_to_num(high - low),
    )
    sums = {name: np.bincount(groups, term) for name, term in zip(_SUMS, terms, strict=True)}
    keys = {
        "old_price": texts(_OLD_PRICE, distinct // len(labels) % 2),
        "source": texts(labels, distinct % len(labels)),
    }
    yield Part("source_metrics", rows[first], keys | sums)


SOURCE_SUMS = Output({"source_metrics": schema(**dict.fromkeys(_KEYS, TEXT), **dict.fromkeys(_SUMS, NUMBER))}, _parts)
"""Sums by bond, which `source_metrics` turns into the table of that name."""


def source_metrics(sums: pd.DataFrame) -> pd.DataFrame:
    """For each bond and then the universe: over any source, and by source where the model names one."""
    both = pd.concat([sums.assign(source=_ANY), sums[sums["source"] != _ANY]])
    totals = pd.concat([both, both.assign(isin=UNIVERSE)]).groupby(_KEYS, sort=False)[list(_SUMS)].sum().reset_index()
    order = np.lexsort((pd.factorize(totals["model"])[0], pd.factorize(totals["isin"])[0]))
    totals = totals.take(order).reset_index(drop=True)
    days, banded = totals["observations"], totals["banded"].where(totals["banded"] > 0)
    rmse = np.sqrt(totals["squared_error"] / days)
    last_price_rmse = np.sqrt(totals["last_price_squared_error"] / days).where(totals["old_price"] == _OLD_PRICE[0])
    return (
        totals[_KEYS]
        .astype(TEXT_TYPE)
        .assign(
            observations=days.astype(np.int64),
            rmse=rmse,
            mean_error=totals["error"] / days,
            last_price_rmse=last_price_rmse,
            rmse_ratio=rmse / last_price_rmse.where(last_price_rmse > 0),
            band_coverage=totals["covered"] / banded,
            band_width=totals["width"] / banded,
        )
    )
