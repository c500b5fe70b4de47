"""The tables that every job makes from a valuation: its prices, and what lies behind each bond's last."""

from collections.abc import Iterator

import numpy as np

from coco_fast.engine.rows import places_within, take_rows
from coco_fast.engine.tables import DATE, NUMBER, TEXT, Output, Part, schema, texts
from coco_fast.engine.valuation import Valuation
from coco_fast.measures.metrics import TALLIES, tally_by


def _valuation_parts(valuation: Valuation) -> Iterator[Part]:
    log, columns = valuation.log, valuation.columns
    yield Part(
        "valuations", np.arange(len(log)), {"status": log.status_column(), "notes": log.notes_column(), **columns}
    )

    starts_bond = np.diff(valuation.wanted, prepend=-1) != 0
    blank = np.full(len(log), np.nan)
    prices, market, last = (columns.get(name, blank) for name in ("clean_price", "market_price", "last_price"))
    sums = tally_by(np.cumsum(starts_bond) - 1, int(starts_bond.sum()), prices, market, last)
    yield Part("tallies", np.flatnonzero(starts_bond), sums)


def _detail_parts(valuation: Valuation) -> Iterator[Part]:
    if valuation.priced is None:
        return
    last = take_rows(valuation.priced, np.diff(valuation.priced.days.bond, append=-1) != 0)
    days = last.days
    details = valuation.pricer.explain(days, last.calibration)
    if details.figures:
        figures = np.column_stack(list(details.figures.values()))
        rows, places = np.nonzero(~np.isnan(figures))
        names = texts(list(details.figures), places)
        yield Part("details", last.rows[rows], {"figure": names, "value": figures[rows, places]})
    if details.call_probabilities is not None:
        rows, places = places_within(days.open_exits)
        call_dates = days.exits_ahead(rows, places)[0].astype("datetime64[D]")
        chances = details.call_probabilities[rows, places]
        yield Part("calls", last.rows[rows], {"call_date": call_dates, "probability": chances})


VALUATIONS = Output(
    {
        "valuations": schema(
            date=DATE,
            **dict.fromkeys(("isin", "model", "setup", "status", "notes"), TEXT),
            **dict.fromkeys(("clean_price", "accrued", "market_price", "spread_bp", "trigger_price"), NUMBER),
            **dict.fromkeys(("trigger_probability", "expected_maturity"), NUMBER),
            calibration_date=DATE,
            **dict.fromkeys(("last_price", "carried_spread_bp", "default_probability"), NUMBER),
            quality=TEXT,
            **dict.fromkeys(("price_low", "price_high"), NUMBER),
        ),
        "tallies": schema(isin=TEXT, model=TEXT, setup=TEXT, **dict.fromkeys(TALLIES, NUMBER)),
    },
    _valuation_parts,
)
DETAILS = Output(
    {
        "calls": schema(date=DATE, isin=TEXT, model=TEXT, call_date=DATE, probability=NUMBER),
        "details": schema(date=DATE, isin=TEXT, model=TEXT, figure=TEXT, value=NUMBER),
    },
    _detail_parts,
)
