"""Deciding, for whole columns, what single cells leave open: date order, decimal mark, time zone and pence."""

import numpy as np
import pandas as pd

from coco_fast.book.cells.column import Parsed, Undecided, distinct, quoted, tidy
from coco_fast.book.cells.dates import Dates
from coco_fast.book.cells.labels import PENCE
from coco_fast.book.problems import Findings
from coco_fast.book.sheet import Sheet
from coco_fast.book.tables import Table

_MOST_POUNDS = 25


def settle_convention(
    parsed: dict[str, Parsed],
    table: Table,
    kind: str,
    flag: str | None,
    usual: str | None,
    sheet: Sheet,
    findings: Findings,
) -> str | None:
    """Decide each column's convention: by its own cells, the file's other columns, the flag, or what is usual.

    A flag covers a whole book, so it must not overrule a file that speaks for itself.
    Returns the convention that the file follows, if one was needed or shown.
    """
    columns = {
        name: cells for name, cells in parsed.items() if isinstance(cells, Undecided) and table[name].kind == kind
    }
    shown = {verdict for cells in columns.values() if (verdict := cells.verdict())}
    of_file = next(iter(shown)) if len(shown) == 1 else None
    for name, cells in columns.items():
        proven = cells.verdict() or (None if cells.votes else of_file)
        convention = flag if flag == "year-first" and cells.fits(flag) else proven or flag
        doubts = cells.where(cells.doubtful) if cells.doubtful.any() else np.empty(0, dtype=np.intp)
        if len(doubts) and cells.codes is not None:
            row, value = sheet.rows[doubts[0]], int(cells.codes[doubts[0]])
            if convention is None or not cells.fits(convention):
                convention = usual if cells.fits_usual() and len(shown) < 2 else None
            if convention is None:
                findings.add("fatal", cells.question(value), row, name)
                cells.give_up()
                continue
            if flag and convention != flag:
                findings.add("warning", f"read as {convention}, as other cells show, and not as {flag}", row, name)
            elif usual and convention != usual and not proven and cells.fits_usual():
                message = (
                    f"{quoted(cells.cells[value])} is read in thousands, because the decimal mark is given as {flag}"
                )
                findings.add("warning", message, row, name)
            of_file = of_file or convention
        if kind == "number" and len(cells.votes) > 1:
            findings.add("warning", "some cells have a decimal point and others a decimal comma", None, name)
        cells.settle(convention if convention and cells.fits(convention) else None)
    return of_file


def settle_clock(cells: Dates, name: str, timezone: str | None, sheet: Sheet, findings: Findings) -> None:
    """Move time stamps to their day in the market's zone, or ask for the zone where that may be another day."""
    if cells.clock is None:
        return
    if timezone:
        cells.values = cells.clock.local_days(cells.values, timezone)
    elif suspicion := cells.clock.suspicion(cells.values):
        severity, value = suspicion
        message = (
            f"{quoted(cells.cells[value])} may be midnight of the next day where the market is; "
            "give its zone, as in --timezone Europe/Berlin, or --timezone UTC to keep the dates as written"
        )
        findings.add(severity, message, sheet.rows[np.argmax(cells.codes == value)], name)


def settle_sterling(currencies: pd.Series, parsed: dict[str, Parsed], sheet: Sheet, findings: Findings) -> None:
    """``gbp`` has lost the letter case that tells pence from pounds, so go by the share's price, and say so."""
    codes, texts = distinct(currencies)
    unclear = [text.upper() == "GBP" and text not in ("GBP", PENCE) for text in map(tidy, texts.tolist())]
    if not any(unclear):
        return
    positions = np.flatnonzero(np.array([*unclear, False])[codes])
    issuers, prices = (parsed[name].per_row(parsed[name].values)[positions] for name in ("issuer", "price"))
    currency = parsed["currency"]
    currency.codes, currency.values = codes.astype(np.int64), np.insert(currency.values, -1, PENCE)
    for issuer, own in pd.Series(prices, positions).groupby(issuers):
        in_pence = own.dropna().size and own.median() > _MOST_POUNDS
        if in_pence:
            currency.codes[own.index] = len(texts)
        message = (
            f"{quoted(texts[codes[own.index[0]]])} is read as {'pence' if in_pence else 'pounds'}, going by the price "
            f"of {issuer}; write GBP for pounds, and GBp or GBX for pence"
        )
        findings.once("warning", sheet.rows[own.index], "currency", message)
