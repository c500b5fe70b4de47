"""The marks at a glance: what they rest on, the widest bands, and the prices that the other evidence disputes."""

from typing import Any

import numpy as np
import pandas as pd

from coco_fast.measures.marks import SOURCES

MEANINGS = {
    "own": "the day's own price",
    "issuer": "the bank's other bonds",
    "market": "other banks' bonds, and its own bank's older prices",
    "share": "an old price, the share, CDS and rates",
    "issue": "issue prices alone",
}


def latest_marks(marks: pd.DataFrame) -> pd.DataFrame:
    """The bonds that have a price on the last date."""
    valued = marks[marks["status"] == "ok"]
    return valued[valued["date"] == valued["date"].max()]


def by_source(marks: pd.DataFrame) -> list[dict[str, Any]]:
    """A record for each source that any mark rests on."""
    valued = (marks["status"] == "ok").to_numpy(bool)
    widths = (marks["price_high"] - marks["price_low"]).to_numpy()
    ages = marks["mark_age_days"].to_numpy()
    doubtful = (marks["quality"] == "doubtful").to_numpy(bool)
    records: list[dict[str, Any]] = []
    for source in SOURCES:
        rows = np.flatnonzero(valued & (marks["source"] == source).to_numpy(bool))
        if rows.size:
            record = {
                "source": source,
                "meaning": MEANINGS[source],
                "marks": len(rows),
                "share": len(rows) / valued.sum(),
            }
            record |= {"width": np.median(widths[rows]), "age": np.median(ages[rows]), "doubtful": doubtful[rows].sum()}
            records.append(record)
    return records


def widest_bands(marks: pd.DataFrame, most: int) -> pd.DataFrame:
    banded = marks.assign(width=marks["price_high"] - marks["price_low"]).dropna(subset="width")
    return banded.sort_values("width", ascending=False, kind="stable").head(most)


def largest_challenges(marks: pd.DataFrame, most: int) -> pd.DataFrame:
    """``outside`` is whether the bond's price lies outside the band that the other evidence gives."""
    prices = marks["market_price"]
    outside = (prices < marks["independent_low"]) | (prices > marks["independent_high"])
    challenged = marks.assign(outside=outside).dropna(subset="challenge_pts")
    return challenged.sort_values("challenge_pts", key=lambda points: -points.abs(), kind="stable").head(most)
