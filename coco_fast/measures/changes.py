"""The ``changes`` table: each price against that of an earlier run, whose day is rebuilt from its ``inputs``."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coco_fast import _text
from coco_fast._arguments import day
from coco_fast._arrays import Floats, Ints, Texts
from coco_fast.engine.log import DOUBT, RowLog, doubts_in
from coco_fast.engine.results import Results
from coco_fast.engine.rows import take_rows
from coco_fast.engine.tables import DATE, NUMBER, TEXT, Columns, Output, Part, schema, to_frame
from coco_fast.engine.valuation import Priced, Valuation
from coco_fast.errors import InputError
from coco_fast.measures.attribution import PARTS, Earlier, income, split_changes
from coco_fast.measures.inputs import Stored
from coco_fast.measures.repricing import POSITION, not_valued

_LAYOUT = schema(
    **POSITION,
    previous_date=DATE,
    **dict.fromkeys(("previous_price", "clean_price", "change_pts", *PARTS, "income_pts"), NUMBER),
    quality=TEXT,
)
_ABSENT = -1


@dataclass(frozen=True, eq=False)
class Changes:
    """What a run needs of the one before it.

    The arrays have a row for each earlier valuation, and then a blank one for a bond that had none.
    """

    since: np.datetime64
    places: dict[tuple[str, str], int]
    """The row of each ISIN and model."""
    clean_prices: Floats
    accrued: Floats
    notes: Texts
    stored: Stored
    kept: dict[str, pd.DataFrame]
    """The same as tables for the results, from which `earlier_run` gets it back."""

    @classmethod
    def since_run(cls, previous: Results, date: np.datetime64) -> "Changes":
        if not isinstance(previous, Results):
            raise InputError(f"previous must be the Results of a revaluation, not {type(previous).__name__}")
        if previous.job != "revalue":
            raise InputError(f"previous must be the results of a revaluation, not of a {previous.job}")
        if lacking := [name for name in ("valuations", "inputs") if name not in previous.tables]:
            raise InputError(f"previous has no {lacking[0]} table, which is needed to explain the changes")
        since = day("the date of previous", previous.settings.get("end"))
        if since > date:
            raise InputError(f"previous is the revaluation of {since}, which is later than {date}")
        types = {"isin": _text.TEXT, "model": _text.TEXT, "clean_price": float, "accrued": float, "notes": _text.TEXT}
        try:
            table = previous.valuations[list(types)]
            table = table.assign(notes=table["notes"].astype(object).where(table["notes"].notna(), "")).astype(types)
        except (KeyError, ValueError) as error:
            raise InputError(f"previous: the valuations table is damaged: {error}") from None
        distinct = table.drop_duplicates(["isin", "model"], keep="last")
        keys = pd.MultiIndex.from_frame(distinct[["isin", "model"]])
        return cls(
            since=since,
            places={key: place for place, key in enumerate(keys)},
            clean_prices=np.append(distinct["clean_price"], np.nan),
            accrued=np.append(distinct["accrued"], np.nan),
            notes=np.append(distinct["notes"].to_numpy(object), ""),
            stored=Stored.read(previous.inputs, keys),
            kept={
                "previous_valuations": table.assign(date=since.astype("datetime64[s]")),
                "previous_inputs": previous.inputs,
            },
        )

    @property
    def output(self) -> Output:
        return Output({"changes": _LAYOUT}, self._parts)

    def _explained(self, valuation: Valuation, priced: Priced, places: Ints) -> Columns:
        """For rows that have a price in both runs."""
        days, log = priced.days, RowLog(len(places))
        earlier = Earlier(self.since, take_rows(self.stored, places))
        changes = valuation.columns["clean_price"][priced.rows] - self.clean_prices[places]
        parts = split_changes(priced, earlier, valuation.pricer, changes, log)
        earned = income(days, earlier, self.accrued[places], log)
        notionals = earlier.stored.numbers["notional"]
        resized = ~np.isnan(notionals) & (notionals != days.term("notional"))
        log.note(resized, "the notional was {notional:,.0f}", notional=notionals)
        columns = {"status": "ok", "notes": log.notes_column(), "change_pts": changes, "income_pts": earned}
        return columns | dict(zip(PARTS, parts.T, strict=True))

    def _earlier_doubts(self, places: Ints) -> RowLog:
        """A change is only as good as the price from which it is measured."""
        log = RowLog(len(places))
        for row, notes in enumerate(self.notes[places].tolist()):
            for doubt in doubts_in(notes) if DOUBT in notes and np.isfinite(self.clean_prices[places[row]]) else ():
                log.add_doubts(np.array([row]), np.array([f"in the previous run, {doubt}"], dtype=object))
        return log

    def _parts(self, valuation: Valuation) -> Iterator[Part]:
        keys = ((isin, valuation.model) for isin in valuation.isins.tolist())
        places = np.array([self.places.get(key, _ABSENT) for key in keys], dtype=np.int64)
        previous_prices = self.clean_prices[places]
        prices = valuation.columns.get("clean_price", np.full(len(places), np.nan))

        def part(rows: Ints, columns: Columns) -> Part:
            both = {"previous_date": self.since, "previous_price": previous_prices[rows], "clean_price": prices[rows]}
            return Part("changes", rows, {**both, **columns, "doubts": self._earlier_doubts(places[rows])})

        yield part(valuation.unpriced, {**not_valued(valuation, valuation.unpriced), "status": "failed"})
        if valuation.priced is None:
            return
        new = np.flatnonzero(valuation.log.ok & (places == _ABSENT))
        yield part(new, {"status": "new", "notes": "not in the previous run"})
        failed = np.flatnonzero(valuation.log.ok & (places != _ABSENT) & np.isnan(previous_prices))
        yield part(failed, {"status": "failed_before", "notes": "not valued before: " + self.notes[places[failed]]})
        in_both = take_rows(valuation.priced, ~np.isnan(previous_prices[valuation.priced.rows]))
        if in_both.rows.size:
            yield part(in_both.rows, self._explained(valuation, in_both, places[in_both.rows]))

    def completed(self, changes: pd.DataFrame, date: np.datetime64, models: tuple[str, ...]) -> pd.DataFrame:
        """With the bonds that are gone, and the largest moves first."""
        present = set(zip(changes["isin"].tolist(), changes["model"].tolist(), strict=True))
        gone = {key: place for key, place in self.places.items() if key[1] in models and key not in present}
        columns = {
            "date": date,
            "isin": [isin for isin, _ in gone],
            "model": [model for _, model in gone],
            "status": "gone",
            "notes": "no longer live in the book",
            "previous_date": self.since,
            "previous_price": self.clean_prices[list(gone.values())],
        }
        changes = pd.concat([changes, to_frame(_LAYOUT, [columns])], ignore_index=True)
        return changes.sort_values("change_pts", key=lambda x: -x.abs().round(6), kind="stable", ignore_index=True)


def earlier_run(results: Results) -> Results | None:
    """As much of the run from which these results explain their changes as is needed to explain them again."""
    valuations = results.tables.get("previous_valuations")
    if valuations is None or valuations.empty:
        return None
    tables = {"valuations": valuations, "inputs": results.previous_inputs}
    return Results("revalue", {"end": str(day("date", valuations["date"].iloc[0]))}, tables)
