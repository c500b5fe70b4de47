"""Each bond's spread through history, as it would have been estimated on each day."""

from dataclasses import replace

import numpy as np
import pandas as pd

from coco_fast._text import TEXT
from coco_fast.book.history import Market
from coco_fast.engine.evaluated.survey import survey_book
from coco_fast.engine.protocol import Source
from coco_fast.engine.settings import Settings
from coco_fast.engine.spreads import SpreadRules
from coco_fast.models.evaluated.priors import Priors


def spread_history(market: Market, settings: Settings, rules: SpreadRules | None = None) -> pd.DataFrame:
    """A row for each live bond on each of a backtest's dates, from data dated no later, by bond and date.

    ``spread`` is the night's: that of the bond's own price of the day if it has a sound one. ``independent_spread``
    leaves that price out. Both are decimals, NaN where there is no evidence. ``source`` is that of ``spread``.
    """
    survey = survey_book(market, replace(settings, lag=0), rules or SpreadRules(), Priors())
    index, found = survey.index, survey.estimates
    own = np.zeros(0) if found is None else found.own_spread
    independent = np.zeros(0) if found is None else found.spread
    sources = np.zeros(0, np.int8) if found is None else np.where(np.isnan(own), found.source, Source.OWN)
    bonds = np.repeat(np.arange(len(index.names)), np.diff(index.starts))
    return pd.DataFrame(
        {
            "date": index.dates.astype("datetime64[s]"),
            "isin": pd.array(index.names, dtype=TEXT).take(bonds),
            "spread": np.where(np.isnan(own), independent, own),
            "independent_spread": independent,
            "source": pd.array([source.name.lower() for source in Source], dtype=TEXT).take(sources),
        }
    )
