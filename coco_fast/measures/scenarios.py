"""Valuing the book under a table of instant shocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.book.cleaning import Sheet
from coco_fast.book.history import Market
from coco_fast.book.problems import Findings
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.protocol import Needs, Pricer
from coco_fast.engine.settings import Settings
from coco_fast.engine.tables import NUMBER, TEXT, Columns, Output, Part, schema, texts
from coco_fast.engine.valuation import Priced, Valuation
from coco_fast.errors import InputError, warn
from coco_fast.kernels.curves import START
from coco_fast.market.curves import DiscountCurve
from coco_fast.measures.durations import KEY_TENORS
from coco_fast.measures.replay import Moves, moves_between
from coco_fast.measures.repricing import (
    CDS,
    CET1,
    POSITION,
    RATES,
    SHARE,
    SHOCK_COLUMNS,
    VOLATILITY,
    not_valued,
    reprice,
    shocked,
)
from coco_fast.measures.scenario_table import ALL_SHOCKS, SHOCKS, TENOR_SHOCKS, checked_scenarios
from coco_fast.measures.shocks import FX, PER_DECIMAL, TENORS, Rules, moves_of_rows, with_replay
from coco_fast.models.spread.durations import with_zero_rates_added

LEAST_VOLATILITY = 0.01
UNSEEN = "the model does not see the shock to "
"""What a note begins with, before the name of an input."""
DIRTY_PRICE = "dirty_price"
"""The price before the shocks, which the summary takes out of the table."""

_LIKELY_DECIMALS = {"share_pct": 1, "volatility_pct": 0.5, "rates_bp": 0.5, "spread_bp": 0.5, "cds_bp": 0.5}
_LIKELY_DECIMALS |= dict.fromkeys((*TENOR_SHOCKS, "fx_pct"), 0.5)
_ROWS_AT_ONCE = 16_384


class _Input(NamedTuple):
    """An input that a model may do without, and a shock that must move the price if it does not."""

    name: str
    need: Needs
    probe: float


_OPTIONAL = {
    SHARE: _Input("the share", Needs.SHARE, 0.1),
    VOLATILITY: _Input("volatility", Needs.SHARE, 0.05),
    CET1: _Input("CET1", Needs.CET1, 0.01),
    CDS: _Input("CDS", Needs.CDS, 0.01),
}


def _seen(priced: Priced, pricer: Pricer, is_shocked: Bools) -> Bools:
    """Whether each price answers to each input: a model may read one that it does not need, and for some bonds only."""
    seen = np.ones((len(priced.rows), SHOCK_COLUMNS), dtype=bool)
    columns = [column for column, each in _OPTIONAL.items() if is_shocked[column] and each.need not in pricer.needs]
    if columns:
        probes = np.zeros((1 + len(columns), SHOCK_COLUMNS))
        probes[np.arange(1, len(probes)), columns] = [_OPTIONAL[column].probe for column in columns]
        rows = np.arange(len(seen)).repeat(len(probes))
        prices = reprice(pricer, *shocked(priced, rows, np.tile(probes, (len(seen), 1)))).dirty_price
        prices = prices.reshape(len(seen), -1)
        seen[:, columns] = ~(np.abs(prices[:, 1:] - prices[:, :1]) < 1e-10)
    return seen


def _curves_by_tenor(priced: Priced, rows: Ints, shifts: Floats) -> DiscountCurve:
    """The rows' curves with their zero rates shifted at the key tenors. A packed curve is linear in the shifts."""
    distinct, places = np.unique(rows, return_inverse=True)
    cases = with_zero_rates_added(priced.days.curves.rows[distinct], KEY_TENORS, np.eye(len(KEY_TENORS) + 1)[:, 1:])
    packed = cases[places, 0]
    cases[:, :, START::3] = 0.0
    for tenor in np.flatnonzero(shifts.any(axis=0)):
        packed += shifts[:, tenor, None, None] * (cases[:, 1 + tenor] - cases[:, 0])[places]
    return DiscountCurve(packed)


def _under_shocks(priced: Priced, pricer: Pricer, rows: Ints, shocks: Floats, log: RowLog) -> Columns:
    """These priced rows, each under its row of shocks."""
    days, calibration = shocked(priced, rows, shocks[:, :SHOCK_COLUMNS])
    if shocks[:, TENORS].any():
        days = replace(days, curves=_curves_by_tenor(priced, rows, shocks[:, TENORS]).shifted(shocks[:, RATES]))
    # The ratio triggers the bond by its terms, whether or not the model follows it.
    levels = days.term("cet1_trigger")
    falls_through = (days.cet1 <= levels) & (priced.days.cet1[rows] > levels)
    log.fail(falls_through, Status.TRIGGERED, "CET1 falls to the trigger of {level:g}% or below", level=100 * levels)
    floors = np.minimum(LEAST_VOLATILITY, priced.days.volatility[rows])
    log.note(days.volatility < floors, "the shocked volatility stops at {floor:.3g}%", floor=100 * floors)
    repriced = reprice(pricer, replace(days, volatility=np.maximum(days.volatility, floors)), calibration, log)

    is_recovered = np.isfinite(repriced.dirty_price)
    remarks = RowLog(len(rows))
    remarks.note(repriced.triggered & is_recovered, "; the price is the recovery")
    is_at_market = repriced.triggered & is_recovered & (days.term("loss.converts") > 0)
    is_at_market &= np.isnan(calibration.trigger_price)
    remarks.note(is_at_market, "it takes the shares at the scenario's price, which a real trigger would undercut")
    remarks.note(repriced.triggered & ~is_recovered, "; the recovery needs a share and conversion price")
    return {
        "status": log.status_column(),
        "notes": log.notes() + remarks.notes() if repriced.triggered.any() else log.notes_column(),
        "clean_price": repriced.clean_price(days),
        "change_pts": repriced.dirty_price - priced.values.dirty_price[rows],
    }


def _note_idle_shocks(priced: Priced, rows: Ints, sizes: Floats, seen: Bools, log: RowLog) -> None:
    days = priced.days
    lacking = {
        SHARE: (np.isnan(days.spot), "no share price to shock"),
        CET1: (np.isnan(days.cet1), "no CET1 ratio to shock"),
        CDS: (~days.survival.available, "no CDS curve to shock"),
    }
    for column, each in _OPTIONAL.items():
        is_shocked = sizes[:, column] != 0
        if column in lacking:
            is_lacking, remark = lacking[column]
            log.note(is_shocked & is_lacking[rows], remark)
            is_shocked &= ~is_lacking[rows]
        log.note(is_shocked & ~seen[rows, column], UNSEEN + each.name)


class _Labels(NamedTuple):
    issuer: str
    currency: str
    share_currency: str
    """That of the share which the holder would get; the bond's own if it does not convert."""
    place: int
    """The bond's column in the replays' moves."""


def _labels(market: Market) -> dict[str, _Labels]:
    labels, place = {}, 0
    for listing, currency in zip(market.listings, market.book.bonds["currency"].fillna("").tolist(), strict=True):
        converts = listing.bond is not None and listing.bond.loss.converts
        quoted_in = market.shares.currencies[market.index("shares").span(listing.issuer)][-1:].tolist()
        share_currency = quoted_in[0] if converts and quoted_in else currency
        labels[listing.isin] = _Labels(listing.issuer, currency, share_currency, place)
        place += listing.bond is not None
    return labels


def checked_table(scenarios: pd.DataFrame) -> pd.DataFrame:
    """The table as `Scenarios` takes it, with a warning if its shocks look like decimals."""
    table = checked_scenarios(Sheet.of_frame(scenarios, "scenarios"), Findings("scenarios"))
    for name, small in _LIKELY_DECIMALS.items():
        if name in table and 0 < table[name].abs().max() < small:
            example = "100 is one percentage point" if name.endswith("bp") else "30 is 30%"
            message = f"scenarios, column {name}: every shock is below {small:g}, as if a decimal; {example}"
            warn(message)
    return table


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The scenarios of one run. ``shown`` names the shocks that its table has, as each bond took them."""

    rules: Rules
    labels: dict[str, _Labels]
    moves: Moves | None
    base_currency: str | None
    shown: tuple[str, ...]

    @classmethod
    def of(cls, table: pd.DataFrame, market: Market, settings: Settings) -> Self:
        """From a `checked_table`, and the market up to the day that is valued."""
        rules, moves, shown = Rules.of(table, market), None, set(table.columns)
        if settings.base_currency is None and "fx_pct" in table and table["fx_pct"].fillna(0).any():
            raise InputError("scenarios, column fx_pct: it moves currencies against a base currency, so give one")
        if len(rules.replay_starts):
            latest = max(rules.replay_starts.max(), rules.replay_ends.max())
            if str(latest) > str(settings.end):
                raise InputError(f"scenarios: {latest} cannot be replayed, as it is after the date, {settings.end}")
            if bonds := [listing.bond for listing in market.listings if listing.bond is not None]:
                moves = moves_between(market, settings, bonds, rules.replay_starts, rules.replay_ends)
            shown |= {*TENOR_SHOCKS, "fx_pct"} if settings.base_currency else {*TENOR_SHOCKS}
        return cls(rules, _labels(market), moves, settings.base_currency, tuple(x for x in ALL_SHOCKS if x in shown))

    @property
    def output(self) -> Output:
        numbers = dict.fromkeys(("clean_price", "change_pts", "pnl", *SHOCKS), NUMBER)
        later = dict.fromkeys((*self.shown[len(SHOCKS) :], DIRTY_PRICE), NUMBER)
        layout: pa.Schema = schema(scenario=TEXT, **POSITION, **numbers, quality=TEXT, **later)
        return Output({"scenarios": layout}, self._parts)

    def _cells(self, labels: list[_Labels]) -> Floats:
        """The `Rules.cells_for` these bonds, a row for each bond and scenario."""
        issuers, currencies, share_currencies = np.array([each[:3] for each in labels], dtype=object).reshape(-1, 3).T
        cells = self.rules.cells_for(issuers, currencies)
        cells[currencies == self.base_currency, :, FX] = 0.0
        if "fx_pct" in self.shown and (share_currencies != currencies).any():
            # The models take the share of a converting bond in the bond's currency.
            of_share = self.rules.cells_for(issuers, share_currencies)[:, :, FX]
            of_share[share_currencies == self.base_currency] = 0.0
            cells[:, :, SHARE] += (100 + cells[:, :, SHARE]) * ((100 + of_share) / (100 + cells[:, :, FX]) - 1)
        return cells.reshape(-1, cells.shape[2])

    def _named(self, sizes: Floats) -> Columns:
        count = len(self.rules.names)
        shocks = {name: sizes[:, ALL_SHOCKS.index(name)] for name in self.shown}
        return {"scenario": texts(self.rules.names, np.arange(len(sizes)) % count), **shocks}

    def _parts(self, valuation: Valuation) -> Iterator[Part]:
        count, labels = len(self.rules.names), [self.labels[isin] for isin in valuation.isins.tolist()]
        unpriced = valuation.unpriced
        cells = self._cells([labels[row] for row in unpriced])
        rows = unpriced.repeat(count)
        yield Part("scenarios", rows, {**self._named(cells), **not_valued(valuation, rows)})
        priced, pricer = valuation.priced, valuation.pricer
        if priced is None:
            return
        is_shocked = np.nansum(np.abs(self.rules.cells), axis=0) > 0
        is_shocked[SHARE] |= self.moves is not None or is_shocked[FX]
        seen = _seen(priced, pricer, is_shocked)
        labels = [labels[row] for row in priced.rows]
        places = np.array([each.place for each in labels])
        dirty_prices = (valuation.columns["clean_price"] + valuation.columns["accrued"])[priced.rows]
        bonds_at_once = max(_ROWS_AT_ONCE // count, 1)
        for start in range(0, len(labels), bonds_at_once):
            cells = self._cells(labels[start : start + bonds_at_once])
            rows = start + np.arange(len(cells)) // count
            sizes, replays, log = cells[:, :-1], cells[:, -1].astype(np.int64), RowLog(len(rows))
            remarks = np.resize(self.rules.remarks, len(rows))
            log.note(remarks != "", "{remark}", remark=remarks)
            _note_idle_shocks(priced, rows, sizes, seen, log)
            if self.moves is not None:
                some = np.flatnonzero(replays >= 0)
                moves, own = moves_of_rows(self.moves, replays[some], places[rows[some]]), RowLog(len(some))
                sizes[some] = with_replay(sizes[some], moves, pricer.needs, seen[rows[some], SHARE], own)
                log.merge(own, some)
            columns = _under_shocks(priced, pricer, rows, sizes / PER_DECIMAL, log)
            columns = {**self._named(sizes), **columns, DIRTY_PRICE: dirty_prices[rows], "doubts": log}
            yield Part("scenarios", priced.rows[rows], columns)
