"""The ``changes`` table: each price against that of an earlier run, whose day is rebuilt from its ``inputs``."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from coco_fast import _text
from coco_fast._arguments import day
from coco_fast._arrays import Floats, Ints, Texts
from coco_fast.book.history import Market
from coco_fast.engine.log import DOUBT, RowLog, doubts_in, without_doubts
from coco_fast.engine.results import Results
from coco_fast.engine.rows import take_rows
from coco_fast.engine.settings import Settings
from coco_fast.engine.tables import DATE, NUMBER, TEXT, Columns, Output, Part, schema, to_frame
from coco_fast.engine.valuation import Priced, Valuation
from coco_fast.errors import InputError
from coco_fast.measures.attribution import PARTS, Earlier, income, split_changes
from coco_fast.measures.events import Event, Held, ended, restored, triggered
from coco_fast.measures.inputs import Stored
from coco_fast.measures.repricing import POSITION, not_valued
from coco_fast.measures.totals import amount, at_end, has_text, with_positions

_LAYOUT = schema(
    **POSITION,
    previous_date=DATE,
    **dict.fromkeys(("previous_price", "clean_price", "change_pts", *PARTS, "income_pts"), NUMBER),
    quality=TEXT,
    event=TEXT,
    event_pts=NUMBER,
)
_ABSENT = -1
_LABELS = ("issuer", "currency")


def _labels(previous: Results, isins: pd.Series) -> dict[str, Any]:
    """Each bond's issuer and currency in the earlier run, since today's book may have no row for it."""
    source = previous.tables.get("risk", previous.valuations).reindex(columns=["isin", *_LABELS])
    known = source.drop_duplicates("isin").set_index("isin").reindex(isins).astype(object)
    return {name: pd.array(known[name].where(known[name].notna(), ""), dtype=_text.TEXT) for name in _LABELS}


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
    issuers: Texts
    currencies: Texts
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
        table = table.assign(**_labels(previous, table["isin"]))
        distinct = table.drop_duplicates(["isin", "model"], keep="last")
        keys = pd.MultiIndex.from_frame(distinct[["isin", "model"]])
        return cls(
            since=since,
            places={key: place for place, key in enumerate(keys)},
            clean_prices=np.append(distinct["clean_price"], np.nan),
            accrued=np.append(distinct["accrued"], np.nan),
            notes=np.append(distinct["notes"].to_numpy(object), ""),
            issuers=np.append(distinct["issuer"].to_numpy(object), ""),
            currencies=np.append(distinct["currency"].to_numpy(object), ""),
            stored=Stored.read(previous.inputs, keys),
            kept={
                "previous_valuations": at_end(table.assign(date=since.astype("datetime64[s]")), *_LABELS),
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
        return columns | {"event_pts": 0.0} | dict(zip(PARTS, parts.T, strict=True))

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
            doubts = self._earlier_doubts(places[rows])
            return Part("changes", rows, {**both, **columns, "event": "", "doubts": doubts})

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

    def _places_of(self, table: pd.DataFrame) -> Ints:
        keys = zip(table["isin"].tolist(), table["model"].tolist(), strict=True)
        return np.array([self.places.get(key, _ABSENT) for key in keys], dtype=np.int64)

    def dirty_prices(self, changes: pd.DataFrame) -> Floats:
        """Each row's in the earlier run: its recovery if it was triggered."""
        dirty = np.where(np.isnan(self.clean_prices), self.stored.numbers["recovery"], self.clean_prices + self.accrued)
        return dirty[self._places_of(changes)]

    def _held(self, place: int) -> Held:
        numbers = self.stored.numbers
        was_triggered = not np.isnan(numbers["recovery"][place])
        return Held(self.since, self.accrued[place], numbers["coupon_rate"][place], was_triggered)

    def _event_row(self, key: tuple[str, str], status: str, event: Event, notes: str) -> Columns:
        """``notes`` are what the row had to say already, its doubts included."""
        place = self.places[key]
        recovery = self.stored.numbers["recovery"][place]
        before = self.clean_prices[place] if np.isnan(recovery) else recovery
        change = event.price - before
        remarks = [without_doubts(notes), event.note]
        if np.isnan(before):
            remarks.append(f"not valued before: {without_doubts(self.notes[place])}")
        doubts = [event.doubt, *doubts_in(notes)]
        if not np.isnan(change):
            doubts += [f"in the previous run, {doubt}" for doubt in doubts_in(self.notes[place])]
        doubts = [DOUBT + doubt.replace("; ", ", ") for doubt in dict.fromkeys(doubts) if doubt]
        row = {
            "isin": key[0],
            "model": key[1],
            "status": status,
            "notes": "; ".join(filter(None, [*doubts, *remarks])),
            "previous_date": self.since,
            "previous_price": before,
            "clean_price": event.price,
            "quality": "doubtful" if doubts else "",
            "event": event.name,
        }
        if np.isnan(change):
            return row
        figures = dict.fromkeys(PARTS, 0.0) | {"change_pts": change, "event_pts": change, "income_pts": event.income}
        return row | figures | {"quality": "doubtful" if doubts else "good"}

    def _with_events(
        self, changes: pd.DataFrame, inputs: pd.DataFrame, market: Market, settings: Settings
    ) -> pd.DataFrame:
        """With a row for each bond that is gone, and a change for each that is triggered on either day."""
        date, listings = day("date", settings.end), {listing.isin: listing for listing in market.listings}
        stored = inputs[has_text(inputs, "input", "recovery")]
        recoveries = dict(zip(zip(stored["isin"], stored["model"], strict=True), stored["value"], strict=True))
        keys = list(zip(changes["isin"].tolist(), changes["model"].tolist(), strict=True))
        rows, replaced = [], []
        for row in np.flatnonzero(changes["change_pts"].isna().to_numpy() & (self._places_of(changes) != _ABSENT)):
            key, price, notes = keys[row], changes["clean_price"].iloc[row], changes["notes"].iloc[row]
            bond, held = listings[key[0]].bond, self._held(self.places[key])
            if bond is not None and key in recoveries:
                event = triggered(market, bond, held, date, recoveries[key])
                rows.append(self._event_row(key, "triggered", event, notes.replace("not valued: ", "", 1)))
                replaced.append(row)
            elif bond is not None and held.was_triggered and not np.isnan(price):
                doubts = "; ".join(DOUBT + doubt for doubt in doubts_in(notes))
                rows.append(self._event_row(key, "ok", restored(market, bond, held, date, price), doubts))
                replaced.append(row)
        present = set(keys)
        for key, place in self.places.items():
            if key[1] in settings.models and key not in present:
                event = ended(market, listings.get(key[0]), self._held(place), date)
                rows.append(self._event_row(key, "gone", event, ""))
        if not rows:
            return changes
        added = to_frame(_LAYOUT, [{"date": date, **row} for row in rows])
        return pd.concat([changes.drop(index=changes.index[replaced]), added], ignore_index=True)

    def completed(
        self, changes: pd.DataFrame, inputs: pd.DataFrame, market: Market, settings: Settings
    ) -> pd.DataFrame:
        """The whole table, from the chunks' rows and today's ``inputs``. The largest moves come first."""
        table = with_positions(self._with_events(changes, inputs, market, settings), market.book.bonds)
        places, notionals = self._places_of(table), table["notional"].to_numpy()
        held_then = self.stored.numbers["notional"][places]
        is_removed = has_text(table, "event", "removed")
        table.loc[is_removed, "issuer"] = self.issuers[places[is_removed]]
        table.loc[is_removed, "currency"] = self.currencies[places[is_removed]]
        # A position is often struck out on the day that its bond ends, which must not strike out its last result.
        is_closed = has_text(table, "status", "gone") & ~is_removed & (np.nan_to_num(notionals) == 0)
        notionals = np.where(is_closed & ~np.isnan(held_then), held_then, notionals)
        points = table["change_pts"].to_numpy() + table["income_pts"].to_numpy()
        table = table.assign(notional=notionals, pnl=amount(notionals, points), previous_notional=held_then)
        table = at_end(table, "dividend_pts", "quality", "event", "event_pts", "previous_notional")
        return table.sort_values("change_pts", key=lambda x: -x.abs().round(6), kind="stable", ignore_index=True)


def earlier_run(results: Results) -> Results | None:
    """As much of the run from which these results explain their changes as is needed to explain them again."""
    valuations = results.tables.get("previous_valuations")
    if valuations is None or valuations.empty:
        return None
    tables = {"valuations": valuations, "inputs": results.previous_inputs}
    if "previous_exchange_rates" in results.tables:
        tables["exchange_rates"] = results.previous_exchange_rates
    return Results("revalue", {"end": str(day("date", valuations["date"].iloc[0]))}, tables)
