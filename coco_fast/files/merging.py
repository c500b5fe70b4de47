"""What an export's clean rows would add to a book's table, and where the two conflict."""

from typing import Any

import numpy as np
import pandas as pd

from coco_fast.book.cleaning import Cleaned, differ, shown
from coco_fast.book.tables import Table
from coco_fast.errors import InputError
from coco_fast.files.amending import Amendment


def compare(old: Cleaned, new: Cleaned, table: Table, on_conflict: str | None) -> tuple[Amendment, dict[str, int]]:
    """What to write, and the counts of `Imported`."""
    match = positions_in(old.frame, new.frame, table)
    theirs = np.flatnonzero(match >= 0)
    ours = match[theirs]
    changed: dict[int, dict[str, Any]] = {}
    is_filled, is_conflict = np.zeros((2, len(ours)), dtype=bool)
    conflicts = []
    for name in (name for name in new.places if name not in table.full_key):
        was, now = _cells(old.frame[name].iloc[ours]), _cells(new.frame[name].iloc[theirs])
        fills = pd.isna(was) & ~pd.isna(now)
        if table[name].kind == "flag" and name not in old.places:
            fills = now
        clashes = ~pd.isna(now) & ~fills & (~_agree(was, now) if table[name].kind == "number" else differ(was, now))
        is_filled |= fills
        is_conflict |= clashes
        for at in np.flatnonzero(clashes)[:3]:
            key = " ".join(shown(new.frame[part].iloc[theirs[at]]) for part in table.key)
            place = f"{old.findings.file}, row {old.rows[ours[at]]}"
            conflicts.append(
                f"row {new.rows[theirs[at]]}: {key} has {name} {shown(now[at])}, but {shown(was[at])} in {place}"
            )
        written = np.flatnonzero(fills | clashes if on_conflict == "replace" else fills)
        for row, value in zip(
            old.rows[ours[written]].tolist(), new.frame[name].iloc[theirs[written]].tolist(), strict=True
        ):
            changed.setdefault(row, {})[name] = value
    count = int(is_conflict.sum())
    if count and on_conflict is None:
        lines = [f"{new.findings.file}, {conflict}" for conflict in conflicts]
        advice = "give --on-conflict keep (the book wins) or --on-conflict replace (the file wins)"
        raise InputError("\n".join([f"{count:,} of {len(new.frame):,} rows conflict with the book; {advice}", *lines]))
    changed |= {twin: changed[row] for twin, row in old.repeats.T.tolist() if row in changed}
    added = new.frame.loc[match < 0, list(new.places)]
    filled, replaced = int((is_filled & ~is_conflict).sum()), count * (on_conflict == "replace")
    counts = {"added": len(added), "unchanged": len(ours) - filled - count, "filled": filled}
    return Amendment(added, changed), counts | {"replaced": replaced, "kept": count - replaced}


def positions_in(frame: pd.DataFrame, wanted: pd.DataFrame, table: Table) -> np.ndarray:
    """For each wanted row, the position of the frame's row with the same key, or −1."""
    return _keys(frame, table).get_indexer(_keys(wanted, table)) if len(frame) else np.full(len(wanted), -1)


def _keys(frame: pd.DataFrame, table: Table) -> pd.MultiIndex:
    parts = [frame[name] for name in table.key]
    if table.variant:
        labels = frame[table.variant].to_numpy(object) if table.variant in frame else np.full(len(frame), None)
        parts.append(np.where(pd.isna(labels), table[table.variant].blank_means, labels))
    return pd.MultiIndex.from_arrays(parts)


def _cells(column: pd.Series) -> np.ndarray:
    """With the empty text of a bond's terms as a blank."""
    cells = np.asarray(column)
    return np.where(cells == "", np.array(None), cells) if cells.dtype == object else cells


@np.errstate(over="ignore")
def _agree(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Equal but for rounding: to single precision, to four decimals from 0.1, or to three decimals from 10."""
    gap, size = np.abs(left - right), np.abs(left)
    agree = gap <= 1.2e-7 * size
    for decimals, least in ((4, 0.1), (3, 10)):
        is_rounded = (np.round(left, decimals) == left) | (np.round(right, decimals) == right)
        agree |= is_rounded & (gap <= 0.50001 * 10.0**-decimals) & (size >= least)
    return agree
