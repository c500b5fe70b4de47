"""From the rows of a table of scenarios to the shocks that each bond takes in each scenario."""

import difflib
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Texts
from coco_fast.book.history import Market
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.protocol import Needs
from coco_fast.engine.rows import take_rows
from coco_fast.errors import warn
from coco_fast.measures.replay import ISSUER, MARKET, Moves
from coco_fast.measures.repricing import CDS, CET1, SHARE, SPREAD, VOLATILITY
from coco_fast.measures.scenario_table import ALL_SHOCKS, SHOCKS, TARGETS, TENOR_SHOCKS

TENORS = slice(len(SHOCKS), len(SHOCKS) + len(TENOR_SHOCKS))
FX = ALL_SHOCKS.index("fx_pct")
PER_DECIMAL = np.array([1e4 if name.endswith("bp") else 100 for name in ALL_SHOCKS])
"""A matrix of shocks has a column for each of `ALL_SHOCKS`, in the table's units. This turns them into decimals."""


def _as_in_book(table: pd.DataFrame, name: str, market: Market) -> tuple[Texts, Bools]:
    """A column of issuers or currencies in the book's spelling, and which of them the book lacks."""
    given = table[name].tolist() if name in table else [""] * len(table)
    known = set(market.book.bonds[name].dropna().tolist())
    if name == "currency":
        known |= set(np.unique(market.shares.currencies).tolist()) if any(given) else set()
    spellings = {text.casefold(): text for text in known} | {"": ""}
    for text in dict.fromkeys(text for text in given if text.casefold() not in spellings):
        near = difflib.get_close_matches(text.casefold(), spellings, 1)
        hint = f"; is it {spellings[near[0]]}?" if near else ""
        message = f"scenarios, column {name}: the book has no {text!r}, so its shocks move nothing{hint}"
        warn(message)
    labels = [text if text in known else spellings.get(text.casefold(), text) for text in given]
    return np.array(labels, dtype=object), np.array([text.casefold() not in spellings for text in given])


@dataclass(frozen=True, eq=False)
class Rules:
    """The rows of the table. Of those that fit a bond and fill a cell, the narrowest sets that shock.

    Attributes
    ----------
    scenario
        Each row's position in ``names``.
    issuers, currencies
        Empty for all.
    cells
        The `ALL_SHOCKS`, and last the number of the row's replay. A blank is NaN.
    remarks
        For each scenario, what its every row is to say.
    """

    names: list[str]
    scenario: np.ndarray
    issuers: Texts
    currencies: Texts
    cells: Floats
    remarks: Texts
    replay_starts: Dates
    replay_ends: Dates

    @classmethod
    def of(cls, table: pd.DataFrame, market: Market) -> Self:
        """From a checked table."""
        scenario, names = pd.factorize(table["scenario"])
        remarks, targets = np.full(len(names), "", dtype=object), []
        for name in TARGETS:
            labels, is_unknown = _as_in_book(table, name, market)
            remarks[scenario[is_unknown]] = [f"the book has no {name} {text} to shock" for text in labels[is_unknown]]
            targets.append(labels)
        dates = table.reindex(columns=["from_date", "to_date"], fill_value="")
        starts, ends = (np.array(column.tolist(), dtype="datetime64[D]") for _, column in dates.items())
        is_replay = ~np.isnat(starts)
        replays = np.where(is_replay, np.cumsum(is_replay) - 1, np.nan)
        cells = np.column_stack([table.reindex(columns=list(ALL_SHOCKS)).to_numpy(np.float64), replays])
        return cls(names.tolist(), scenario, targets[0], targets[1], cells, remarks, starts[is_replay], ends[is_replay])

    def cells_for(self, issuers: Texts, currencies: Texts) -> Floats:
        """In shape (bonds, scenarios, cells), with 0 for no shock and −1 for no replay."""
        chosen = np.zeros((len(issuers), len(self.names), self.cells.shape[1]))
        chosen[:, :, -1] = -1
        narrowness = 2 * (self.issuers != "") + (self.currencies != "")
        for level in np.unique(narrowness).tolist():
            rules = np.flatnonzero(narrowness == level)
            fits = np.ones((len(issuers), len(rules)), dtype=bool)
            for own, wanted in ((issuers, self.issuers[rules]), (currencies, self.currencies[rules])):
                if wanted[0]:
                    fits &= own[:, None] == wanted
            bonds, places = np.nonzero(fits)
            cells, scenarios = self.cells[rules[places]], self.scenario[rules[places]]
            chosen[bonds, scenarios] = np.where(np.isnan(cells), chosen[bonds, scenarios], cells)
        return chosen


def _compounded(first: Floats, second: Floats) -> Floats:
    """Two relative moves, in percent."""
    return first + second + first * second / 100


def with_replay(sizes: Floats, moves: Moves, needs: Needs, sees_share: Bools, log: RowLog) -> Floats:
    """The shocks on top of a replay's moves, of which there is one for each row.

    The share and CDS, or else the spread, carry the bank's part of the move: both would count it twice. A model that
    needs the share takes the first. Any other takes the spread, unless the history has none and it can use the share.
    """
    by_share = np.full(len(sizes), Needs.SHARE in needs) | (np.isnan(moves.spread) & sees_share)
    log.fail(np.isnan(moves.rates.sum(axis=1)), Status.MISSING_DATA, "no curve on one of the dates to replay")
    log.fail(by_share & np.isnan(moves.share), Status.MISSING_DATA, "no bank has share prices on both dates to replay")
    reason = "no bond of its tier (AT1 or Tier 2) has a market price on both dates to replay"
    log.fail(~by_share & np.isnan(moves.spread), Status.MISSING_DATA, reason)
    log.note(by_share & (moves.share_source == MARKET), "the share moves as other banks' did")
    log.note(~by_share & (moves.spread_source == ISSUER), "the spread moves as those of the bank's other bonds did")
    log.note(~by_share & (moves.spread_source == MARKET), "the spread moves as those of other banks' bonds did")
    log.note((Needs.CDS in needs) & np.isnan(moves.cds), "no CDS curve on one of the dates, so it is held")
    log.note((Needs.CET1 in needs) & np.isnan(moves.cet1), "no CET1 ratio on one of the dates, so it is held")
    for doubts, is_used in (
        (moves.curve_doubts, True),
        (moves.fx_doubts, True),
        (moves.share_doubts, by_share),
        (moves.cds_doubts, by_share),
        (moves.cet1_doubts, Needs.CET1 in needs),
    ):
        log.doubt(is_used & (doubts != ""), "on a date to replay, {doubt}", doubt=doubts)

    replayed = np.zeros(sizes.shape)
    for column, move in ((SHARE, moves.share), (VOLATILITY, moves.volatility), (CDS, moves.cds)):
        replayed[:, column] = np.where(by_share, move, 0.0)
    replayed[:, SPREAD] = np.where(by_share, 0.0, moves.spread)
    replayed[:, CET1] = moves.cet1
    replayed[:, TENORS] = moves.rates
    replayed = np.nan_to_num(replayed) * PER_DECIMAL
    total = sizes + replayed
    total[:, SHARE] = _compounded(sizes[:, SHARE], replayed[:, SHARE])
    # Without the currency's move the bond still has a price, and lacks only its value in the base currency.
    total[:, FX] = _compounded(sizes[:, FX], 100 * moves.fx)
    log.note(np.isnan(moves.fx), "no exchange rate into the base currency on one of the dates to replay")
    return total


def moves_of_rows(moves: Moves, replays: np.ndarray, bonds: np.ndarray) -> Moves:
    """One move for each pair of a replay and a bond."""
    flat = Moves(**{name: column.reshape(-1, *column.shape[2:]) for name, column in vars(moves).items()})
    return take_rows(flat, replays * moves.share.shape[1] + bonds)
