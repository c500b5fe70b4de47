"""Warnings about market data that bonds lack, and about series that belong to no bond."""

import difflib
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from coco_fast.book.cleaning import Cleaned
from coco_fast.book.problems import MAX_LISTED
from coco_fast.book.series import label_runs
from coco_fast.book.tables import TABLES

_WITHOUT_SHARES = "only the models evaluated and spread can value"


def look_for_gaps(tables: Mapping[str, Cleaned]) -> None:
    """Warn of bonds for which a whole series is missing, and of series that belong to no bond."""
    bonds, shares = tables["bonds"], tables["shares"].frame
    issuers, currencies = set(shares["issuer"].cat.categories), set(tables["curves"].frame["currency"].cat.categories)
    pairs = {frozenset((pair[:3], pair[3:])) for pair in tables["fx"].frame["pair"].cat.categories}
    latest = label_runs(shares, "issuer")[1] - 1
    quoted_in = dict(
        zip(shares["issuer"].cat.categories, map(str.upper, shares["currency"].array[latest]), strict=True)
    )
    gaps: dict[tuple[str, str], list[int]] = defaultdict(list)
    terms = (bonds.frame[name].tolist() for name in ("issuer", "currency", "loss_absorption", "problem"))
    for row, issuer, own, absorption, problem in sorted(zip(bonds.rows.tolist(), *terms, strict=True)):
        if problem:
            continue
        if issuers and issuer not in issuers:
            gaps["issuer", f"the table shares has no row for {issuer}, so {_WITHOUT_SHARES} the bond"].append(row)
        if own not in currencies:
            gaps["currency", f"the table curves has no row for {own}, so the bond cannot be valued"].append(row)
        share = quoted_in.get(issuer, own)
        if absorption == "conversion" and not _is_convertible(own, share, pairs):
            message = f"the bond converts into a share quoted in {share}, but the table fx has no {share}{own}"
            gaps["currency", message].append(row)
    for (column, message), rows in gaps.items():
        bonds.findings.once("warning", np.array(rows), column, message)
    if not issuers:
        tables["shares"].findings.add("note", f"the book has no share prices, so {_WITHOUT_SHARES} its bonds")
    for name in ("shares", "prices", "cet1", "cds"):
        _strays(tables[name], bonds.frame)


def _is_convertible(one: str, other: str, pairs: set[frozenset[str]]) -> bool:
    """Whether a rate is quoted either way round, or can be crossed through a third currency."""
    if one == other or frozenset((one, other)) in pairs:
        return True
    return any({frozenset((one, third)), frozenset((other, third))} <= pairs for pair in pairs for third in pair)


def _strays(table: Cleaned, bonds: pd.DataFrame) -> None:
    """A series that no bond uses is harmless, unless it is a misspelling of one that is then missing."""
    column = TABLES[table.findings.table].series[0]
    labels, known = table.frame[column].cat.categories.tolist(), set(bonds[column].tolist())
    strays = [place for place, label in enumerate(labels) if label not in known]
    if not strays or not known:
        return
    rows, unserved = (
        np.minimum.reduceat(table.rows, label_runs(table.frame, column)[0]),
        sorted(known.difference(labels)),
    )
    if column == "issuer":
        for place in strays[:MAX_LISTED]:
            if near := difflib.get_close_matches(labels[place], unserved, 1, 0.7):
                message = f"no bond has the issuer {labels[place]}; is it {near[0]}?"
                table.findings.add("warning", message, rows[place], column)
                strays.remove(place)
    if strays:
        names = ", ".join(labels[place] for place in strays[:5]) + f" and {len(strays) - 5:,} more" * (len(strays) > 5)
        table.findings.add("note", f"no bond has the {column} {names}", rows[strays[0]], column)
