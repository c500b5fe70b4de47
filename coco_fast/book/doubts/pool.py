"""The series of several tables in one pair of arrays, so that each can be a witness for the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.book.doubts.ledger import Ledger
from coco_fast.kernels.doubts import ANCHOR, TRUSTED, Panel, Rules, Witnesses, judge_series


@dataclass(frozen=True)
class Witness:
    """A table whose median move m vouches for a move of m (loading + convexity |m| + distress d), up to ``reach``.

    d is how far the bond on trial stands below par, as a fraction. Only the same issuer's series count, unless
    ``any_issuer``. Series from one file may all have the same slip of units, so their reach must be short.
    """

    table: str
    loading: float
    convexity: float = 0.0
    distress: float = 0.0
    reach: float = np.inf
    any_issuer: bool = False


@dataclass(frozen=True)
class Verdicts:
    """The rows that are not plainly trusted, by position in their table."""

    positions: Ints
    verdicts: np.ndarray
    compared: Ints
    """The position of the row that each was held against, or `ANCHOR`."""


@dataclass(frozen=True)
class _Part:
    ledger: Ledger
    rows: slice
    first_series: int
    series: Ints
    """The ledger's series in the pool's order, which is by issuer."""
    issuers: np.ndarray


class Pool:
    """``issuers`` gives the issuer of each series, for the tables whose series are not named after one."""

    def __init__(self, ledgers: Sequence[Ledger], issuers: Mapping[str, Sequence[str]] | None = None) -> None:
        size = sum(map(len, ledgers))
        days, starts, stops = np.empty(size, dtype=np.int64), [], []
        self._parts: dict[str, _Part] = {}
        first_row = first_series = 0
        for ledger in ledgers:
            names = np.array((issuers or {}).get(ledger.name, ledger.owners), dtype=str)
            series = np.argsort(names, kind="stable")
            rows = slice(first_row, first_row + len(ledger))
            days[rows] = ledger.arranged(ledger.days)
            starts.append(first_row + ledger.starts[series])
            stops.append(first_row + np.append(ledger.starts[1:], len(ledger))[series])
            self._parts[ledger.name] = _Part(ledger, rows, first_series, series, names[series])
            first_row, first_series = rows.stop, first_series + len(series)
        self._panel = Panel(days, np.empty(size), np.concatenate(starts), np.concatenate(stops))

    def levels(self, table: str) -> Floats:
        """A table's levels, series by series, to be filled in place. A row that is NaN is no witness."""
        return self._panel.levels[self._parts[table].rows]

    def silence_doubted(self, table: str) -> None:
        ledger = self._parts[table].ledger
        if ledger.doubted.any():
            self.levels(table)[ledger.arranged(ledger.doubted)] = np.nan

    def _witnesses(self, tried: _Part, witnesses: Sequence[Witness]) -> Witnesses:
        first, last = np.zeros((2, len(witnesses), len(tried.series)), dtype=np.int64)
        for number, witness in enumerate(witnesses):
            part = self._parts[witness.table]
            first[number] = 0 if witness.any_issuer else np.searchsorted(part.issuers, tried.issuers, "left")
            last[number] = (
                len(part.series) if witness.any_issuer else np.searchsorted(part.issuers, tried.issuers, "right")
            )
            first[number] += part.first_series
            last[number] += part.first_series
        weights = [(each.loading, each.convexity, each.distress, each.reach) for each in witnesses]
        return Witnesses(first, last, np.array(weights, dtype=np.float64).reshape(-1, 4))

    def judge(
        self, table: str, rules: Rules, witnesses: Sequence[Witness] = (), anchors: tuple[Ints, Floats] | None = None
    ) -> Verdicts:
        """``anchors`` holds a day and a level for each of the table's series, to hold its first row against."""
        part = self._parts[table]
        days, levels = anchors or (np.zeros(len(part.series), dtype=np.int64), np.full(len(part.series), np.nan))
        anchors = days[part.series], levels[part.series]
        chosen = self._witnesses(part, witnesses)
        rows, verdicts, compared = judge(self._panel, part.first_series, *anchors, rules, chosen)
        earlier = part.ledger.positions(np.maximum(compared - part.rows.start, 0))
        positions = part.ledger.positions(rows - part.rows.start)
        return Verdicts(positions, verdicts, np.where(compared == ANCHOR, ANCHOR, earlier))


def judge(
    panel: Panel, first: int, anchor_days: Ints, anchor_levels: Floats, rules: Rules, witnesses: Witnesses
) -> tuple[Ints, np.ndarray, Ints]:
    """The panel's rows that are not plainly trusted, their verdicts, and the rows that they were held against."""
    verdicts = np.zeros(len(panel.days), dtype=np.int8)
    compared = np.empty(len(panel.days), dtype=np.int64)
    judge_series(panel, first, anchor_days, anchor_levels, rules, witnesses, verdicts, compared)
    rows = np.flatnonzero(verdicts != TRUSTED)
    return rows, verdicts[rows], compared[rows]


def judge_alone(days: Ints, levels: Floats, starts: Ints, rules: Rules) -> Verdicts:
    """Series with no anchor and no witness, each from its start to the next."""
    nobody = np.zeros((0, len(starts)), dtype=np.int64)
    panel = Panel(days, levels, starts, np.append(starts[1:], len(days)))
    no_anchors = np.zeros(len(starts), dtype=np.int64), np.full(len(starts), np.nan)
    return Verdicts(*judge(panel, 0, *no_anchors, rules, Witnesses(nobody, nobody, np.zeros((0, 4)))))
