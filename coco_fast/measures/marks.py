"""The ``marks`` table: each live bond's price and band, what they rest on, and what the other evidence says."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coco_fast._text import TEXT as TEXT_TYPE
from coco_fast.book.bonds import names_of
from coco_fast.book.book import Book
from coco_fast.contracts.dates import ONE_DAY
from coco_fast.engine.bond_days import labels_of
from coco_fast.engine.protocol import Basis, Source
from coco_fast.engine.registry import pricer_class
from coco_fast.engine.tables import DATE, NUMBER, TEXT, Columns, Output, Part, schema, texts
from coco_fast.engine.valuation import Priced, Valuation
from coco_fast.measures.challenges import challenge_log
from coco_fast.measures.monitor import MONITOR, mda_distances, monitor_columns

SOURCES = [source.name.lower() for source in Source]

_LAYOUT = schema(
    date=DATE,
    **dict.fromkeys(("isin", "name"), TEXT),
    **dict.fromkeys(("clean_price", "price_low", "price_high"), NUMBER),
    source=TEXT,
    **dict.fromkeys(("mark_age_days", "independent_price"), NUMBER),
    **dict.fromkeys(("quality", "status", "notes", "issuer", "currency", "model"), TEXT),
    **dict.fromkeys(("market_price", "challenge_pts", "independent_low", "independent_high"), NUMBER),
    call_adjusted_spread_bp=NUMBER,
    leaned_on=TEXT,
    **MONITOR,
)


def basis_of(valuation: Valuation, priced: Priced) -> Basis:
    """The model's own account, or else that of a model which carries one old price forward."""
    if priced.values.basis is not None:
        return priced.values.basis
    days, dates = priced.days, valuation.columns["calibration_date"][priced.rows]
    is_own = (dates == days.dates) & ~np.isnan(days.market_price) & (valuation.pricer.settings.lag == 0)
    is_own &= valuation.pricer.settings.setup == "marked"
    has_market_mark = is_own | ~np.isnan(valuation.columns["last_price"][priced.rows])
    has_market_mark &= valuation.pricer.settings.setup == "marked"
    blank = np.full(len(days), np.nan)
    return Basis(
        source=np.select([is_own, has_market_mark], [Source.OWN, Source.SHARE], Source.ISSUE),
        mark_dates=dates,
        independent_price=np.where(is_own, np.nan, priced.values.dirty_price),
        independent_low=blank,
        independent_high=blank,
    )


def _priced_columns(valuation: Valuation, priced: Priced) -> Columns:
    days, basis = priced.days, basis_of(valuation, priced)
    known = {name: column[priced.rows] for name, column in valuation.columns.items()}
    independent = basis.independent_price - days.accrued
    is_last = np.diff(days.bond, append=-1) != 0
    leaned_on = ["", *valuation.pricer.leaned_on(days.take(is_last))]
    return {
        **{name: known[name] for name in ("clean_price", "price_low", "price_high", "market_price") if name in known},
        "name": texts(labels_of(days.bonds, "name").tolist(), days.bond),
        "source": texts(SOURCES, basis.source),
        "mark_age_days": (days.dates - basis.mark_dates) / ONE_DAY,
        "independent_price": independent,
        "independent_low": basis.independent_low - days.accrued,
        "independent_high": basis.independent_high - days.accrued,
        "challenge_pts": days.market_price - independent,
        "call_adjusted_spread_bp": known["spread_bp"],
        "leaned_on": texts(leaned_on, np.cumsum(is_last) * is_last),
        **monitor_columns(valuation, priced),
    }


@dataclass(frozen=True)
class _Marks:
    model: str

    def __call__(self, valuation: Valuation) -> Iterator[Part]:
        if valuation.model != self.model:
            return
        log = valuation.log.take(np.arange(len(valuation)))
        if valuation.priced is not None:
            challenges = challenge_log(valuation, valuation.priced)
            log.merge(challenges, valuation.priced.rows)
            valuation.log.adopt_doubts(challenges, valuation.priced.rows)
        status, notes = log.status_column(), log.notes_column()
        rows = valuation.unpriced
        columns = {"status": status.take(rows), "notes": notes.take(rows), "source": "", "leaned_on": ""}
        if "market_price" in valuation.columns:
            columns["market_price"] = valuation.columns["market_price"][rows]
        yield Part("marks", rows, columns)
        if (priced := valuation.priced) is not None:
            columns = {"status": "ok", "notes": notes.take(priced.rows), **_priced_columns(valuation, priced)}
            yield Part("marks", priced.rows, columns)


def marks_outputs(models: Sequence[str]) -> list[Output]:
    """The output of the run's best model for marks; none if no model makes them."""
    best = max(models, key=lambda name: pricer_class(name).marks_rank)
    return [Output({"marks": _LAYOUT}, _Marks(best))] if pricer_class(best).marks_rank else []


def completed_marks(tables: dict[str, pd.DataFrame], book: Book) -> dict[str, pd.DataFrame]:
    """The run's marks, if it has any, by bond and date and with each bond's name, issuer and currency."""
    if "marks" not in tables:
        return {}
    marks = tables["marks"]
    bonds, isins = pd.factorize(marks["isin"])
    order = np.lexsort((marks["date"].to_numpy(), bonds))
    terms = book.bonds.drop_duplicates("isin").set_index("isin").reindex(isins)
    labels = {"issuer": terms["issuer"], "currency": terms["currency"]}
    if marks["name"].isna().any():
        labels["name"] = terms.index.map(names_of(book))
    columns = {name: pd.array(list(column), dtype=TEXT_TYPE).take(bonds) for name, column in labels.items()}
    marks = marks.assign(**columns)
    marks["mda_distance_pct"] = mda_distances(marks, book)
    return {"marks": marks.take(order).reset_index(drop=True)}
