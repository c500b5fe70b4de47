"""A vendor's list of bonds and their terms."""

import dataclasses
from typing import Any

from coco_fast.book.cells.column import tidy
from coco_fast.book.problems import Findings
from coco_fast.book.sheet import Sheet
from coco_fast.book.tables import Column, header_key
from coco_fast.errors import InputError
from coco_fast.files.exports import headings as heads
from coco_fast.files.exports.columns import Export, in_unit, translated, without_empty_rows_and_totals
from coco_fast.files.exports.request import Request
from coco_fast.files.exports.vocabulary import isin_in
from coco_fast.files.headers import HeaderFinder, best_row

# Only headers that leave no doubt. A next call date is not the first, and an amount outstanding is not a holding.
_SYNONYMS = {
    "isin": "isincode idisin isinnumber isinid",
    "issuer": "issuername issuerlongname companyname company bank",
    "name": "securityname securitydes securitydescription bondname description",
    "currency": "curncy crncy ccy currencycode principalcurrency issuecurrency",
    "issue_date": "issdt issuedt issdate dateofissue",
    "first_call_date": "firstcall firstcalldt firstcalldateasofissuance firstcalldtissuance 1stcalldate",
    "coupon_pct": "cpn coupon couponrate cpnrate cpnpct couponratepct initialcoupon",
    "coupons_per_year": "cpnfreq couponfreq couponfrequency cpnfrequency cpnfreqdes paymentfrequency frequency",
    "day_count": "daycnt daycntdes daycountdescription daycountconvention daycountbasis",
    "reset_spread_bp": "resetspread resetspreadpct resetmargin resetmarginbp resetmarginpct basicspread "
    "basicspreadpct basicspreadbp backendspread backendspreadbp",
    "loss_absorption": "lossabsorptiontype lossabsorptionmechanism capitaltypecocoaction cocoaction",
    "cet1_trigger_pct": "cet1trigger triggerlevel triggerlevelpct triggerpct capitaltriggerlevel",
    "maturity_date": "maturity maturitydt matdate finalmaturity",
    "issue_price": "issuepx isspx issprice issuepricepct",
    "first_reset_date": "firstreset firstresetdt",
    "first_coupon_date": "firstcpndt firstcoupon firstcpndate",
    "conversion_price": "convprice cvcnvspx",
}
_FREQUENCIES = {"annual": 1, "annually": 1, "yearly": 1, "a": 1, "semiannual": 2, "semiannually": 2, "sa": 2, "s": 2}
_FREQUENCIES |= {"halfyearly": 2, "quarterly": 4, "qtrly": 4, "q": 4, "monthly": 12, "m": 12}


def terms_header(request: Request) -> HeaderFinder:
    known = {header_key(header) for header in request.mapped.values()} - {""}
    for column in request.table.columns:
        known.update(_keys(column))
    return lambda rows: best_row(rows, lambda cells: len(known.intersection(map(header_key, cells))))


def terms_table(sheet: Sheet, request: Request, findings: Findings) -> Export:
    table, headings = request.table, heads.plain_headings(sheet)
    places = {
        name: heads.only_place(heads.places_named(header, headings, f"--map {name}"), sheet, name)
        for name, header in request.mapped.items()
        if header
    }
    for column in table.columns:
        free = [heading for heading in headings if heading.place not in places.values()]
        if column.name not in request.mapped and (found := heads.places_keyed(_keys(column), free)):
            is_synonym = header_key(sheet.headers[found[0]]) != header_key(column.name)
            if not (is_synonym and column.name == "issuer" and "issuer" in request.given):
                places[column.name] = heads.only_place(found, sheet, column.name)
    unread = [heading for heading in headings if heading.place not in places.values() and heading.header]
    _refuse_missing(request, set(places), unread)
    if unread:
        _report_unread(request, set(places), unread, findings)

    if any(column.kind == "date" and column.required and column.name in request.given for column in table.columns):
        sheet = without_empty_rows_and_totals(sheet, findings)
    columns = {}
    for name, place in places.items():
        cells = in_unit(sheet.columns[place], [headings[place].header], table[name], findings)
        if name == "isin":
            cells = translated(cells, _isin)
        elif name.endswith("_per_year"):
            cells = translated(cells, lambda cell: _FREQUENCIES.get(header_key(cell), cell))
        columns[name] = cells
    sheet = dataclasses.replace(sheet, headers=list(columns), columns=list(columns.values()))
    return Export(sheet, {name: headings[place].name for name, place in places.items()}, set(places.values()))


def _keys(column: Column) -> list[str]:
    return [header_key(column.name), *_SYNONYMS.get(column.name, "").split()]


def _isin(cell: Any) -> Any:
    """Less Bloomberg's market sector, but an identifier of one's own stays whole."""
    return (tidy(cell).endswith(" Corp") and isin_in(tidy(cell))) or cell


def _refuse_missing(request: Request, found: set[str], unread: list[heads.Heading]) -> None:
    required = [column for column in request.table.columns if column.required]
    missing = [column for column in required if column.name not in found and column.name not in request.given]
    if not missing:
        return
    advice = "give each with --set NAME=VALUE"
    if blanks := [column.name for column in missing if column.may_be_blank]:
        advice += f" (--set {blanks[0]}= leaves it blank)"
    if unread:
        advice += f", or with --map NAME=HEADER from {heads.listing(heading.name for heading in unread)}"
    raise InputError(f"no column is known to hold {', '.join(column.name for column in missing)}; {advice}")


def _report_unread(request: Request, found: set[str], unread: list[heads.Heading], findings: Findings) -> None:
    """A maturity under a header that is not known would leave a dated bond perpetual."""
    lacking = set(request.table.names) - {*found, *request.given, *request.mapped}
    for word, name in (("matur", "maturity_date"), ("floor", "conversion_floor"), ("notional", "notional")):
        for heading in unread if name in lacking else ():
            if word in (key := header_key(heading.header)) and "type" not in key:
                flag = f"--map {name}={heads.listing([heading.name])}"
                findings.add("warning", f"this column is ignored; if it holds {name}, give {flag}", column=heading.name)
    findings.add("note", f"ignored columns: {heads.listing(heading.name for heading in unread)}")
