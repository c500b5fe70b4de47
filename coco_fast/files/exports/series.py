"""The series in an export: what each is of, and which of them the caller wants."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from coco_fast.book.cells.labels import ISIN, Spellings, name_key
from coco_fast.book.problems import Findings
from coco_fast.book.tables import header_key
from coco_fast.errors import InputError
from coco_fast.files.exports import vocabulary
from coco_fast.files.exports.headings import Heading, listing, matches
from coco_fast.files.exports.request import Request

BARE_TENORS = "the tenors are bare numbers; give their unit with --tenor years or --tenor months"
NAMING_KEYS = ("isin", "issuer", "pair", "tenor")


@dataclass(frozen=True, eq=False)
class Series:
    """The values in one column, in all its rows or in those that ``row_labels`` mark.

    ``keys`` holds what the labels say about the table's key columns, such as the ISIN or the tenor.
    """

    heading: Heading
    date_place: int | None
    positions: np.ndarray
    row_labels: tuple[str, ...] = ()
    keys: Mapping[str, str] = field(default_factory=dict)

    @property
    def labels(self) -> tuple[str, ...]:
        return (*self.row_labels, *self.heading.labels)

    @property
    def names(self) -> tuple[str, ...]:
        """All that a flag may call it."""
        return (*self.labels, self.heading.name, f"#{self.heading.place + 1}")


class Recogniser:
    """Reads the table's key columns out of labels, knowing the book's bonds and issuers."""

    def __init__(self, request: Request, spellings: Spellings) -> None:
        self._request = request
        given = {(key, name_key(str(value))): value for key, value in request.given.items()}
        known = {("issuer" if kind == "name" else kind, text): name for (kind, text), name in spellings.items()}
        self._names = given | known
        self._issuers: dict[str, set[str]] = defaultdict(set)
        for (key, _), name in self._names.items():
            if key == "issuer":
                self._issuers[vocabulary.bare_name(name)].add(name)
        self._readers: dict[str, Callable[[str], str | None]] = {
            "isin": lambda text: self._names.get(("isin", name_key(text))) or vocabulary.isin_in(text),
            "issuer": self._issuer,
            "pair": vocabulary.pair_in,
            "tenor": vocabulary.tenor_in,
            "currency": vocabulary.currency_in,
            "seniority": vocabulary.seniority_in,
        }

    def value(self, key: str, text: str) -> str | None:
        for alias in self._request.aliases:
            if alias.key == key and matches(alias.label, [[text]]):
                return alias.value
        return self._readers[key](text) if key in self._readers else None

    def _issuer(self, text: str) -> str | None:
        bare = vocabulary.bare_name(text)
        names = self._issuers.get(bare, set()) if bare else set()
        return self._names.get(("issuer", name_key(text))) or (min(names) if len(names) == 1 else None)


def wanted_series(
    found: Sequence[Series], open_keys: Sequence[str], request: Request, recogniser: Recogniser, findings: Findings
) -> list[Series]:
    """One series for each bond, issuer, pair or tenor. ``open_keys`` are those for which the file has no column."""
    series = _identified(found, open_keys, request, recogniser)
    series = _chosen(series, request.chosen)
    if len({one.heading.place for one in series}) > 1 or not request.chosen:
        series = _of_the_tables_measure(series, request, findings)
    for key in open_keys:
        if key in request.given:
            series = _as_given(series, key, request.given[key], findings)
    if request.table.name == "curves" and "quote" in request.given:
        series = _of_the_quote(series, request.given["quote"], findings)
    for key in open_keys:
        if key in NAMING_KEYS and key not in request.given:
            series = _having(series, key, findings)
    return _one_for_each_key(series, request)


def series_names(series: Sequence[Series]) -> list[str]:
    """For each, what to give to --column to tell it from the others."""
    if len({one.row_labels for one in series}) == 1:
        return [one.heading.name for one in series]
    common = set.intersection(*(set(one.row_labels) for one in series))
    return [next((text for text in one.row_labels if text not in common), one.heading.name) for one in series]


def _identified(
    series: Sequence[Series], open_keys: Sequence[str], request: Request, recogniser: Recogniser
) -> list[Series]:
    keys: list[dict[str, str]] = [{} for _ in series]
    for own, one in zip(keys, series, strict=True):
        for key in open_keys:
            if value := next(filter(None, (recogniser.value(key, text) for text in one.labels)), None):
                own[key] = value
    if "tenor" in open_keys:
        for own, tenor in zip(keys, _bare_tenors(series, request), strict=True):
            own |= {"tenor": tenor} if tenor else {}
    if "pair" in open_keys and "pair" in request.given:
        _lone_currencies(series, keys, request.given["pair"])
    for alias in request.aliases:
        if alias.key in open_keys:
            for at in _matching(alias.label, series, f"the header in --map {alias.value}"):
                keys[at][alias.key] = alias.value
    return [dataclasses.replace(one, keys=own) for one, own in zip(series, keys, strict=True)]


def _bare_tenors(series: Sequence[Series], request: Request) -> list[str | None]:
    """Labels that are only numbers, in the unit that is given, written above them or evident."""
    texts = [one.labels[0] if one.labels else "" for one in series]
    sizes = list(map(vocabulary.bare_number, texts))
    known = {size for size in sizes if size is not None}
    unit = request.tenor_unit
    if not known or (not unit and "tenor" in request.given and request.chosen):
        return [None] * len(series)
    titles = (text for one, size in zip(series, sizes, strict=True) if size for text in one.labels[1:])
    unit = unit or next(filter(None, map(vocabulary.tenor_unit_in, titles)), None) or vocabulary.evident_unit(known)
    if not unit and not request.aliases and len(known) > 1:
        raise InputError(BARE_TENORS)
    return [vocabulary.tenor_of(size, unit) if size and unit else None for size in sizes]


def _lone_currencies(series: Sequence[Series], keys: list[dict[str, str]], pair: str) -> None:
    """Columns headed USD, JPY, ... price one currency that has no column itself, and that ``pair`` must start with."""
    headers = [one.heading.header for one in series]
    if len(vocabulary.CURRENCIES.intersection(headers)) > 1 and pair[:3] not in headers:
        for own, header in zip(keys, headers, strict=True):
            own |= {"pair": pair[:3] + header} if header in vocabulary.CURRENCIES else {}


def _matching(name: str, series: Sequence[Series], flag: str) -> list[int]:
    found = matches(name, [one.names for one in series], loosely=True)
    if not found:
        names = [*(one.heading.name for one in series), *(text for one in series for text in one.row_labels[:1])]
        raise InputError(f"{flag} is {name!r}, but the columns and series are {listing(names)}")
    return found


def _chosen(series: list[Series], names: Sequence[str]) -> list[Series]:
    """Those that most of the names fit: Close and BBB.L pick one series, and 2Y and 5Y pick two."""
    votes = np.zeros(len(series), dtype=int)
    for name in names:
        own = [at for at, one in enumerate(series) if one.heading.header == one.heading.name == name]
        votes[own or _matching(name, series, "--column")] += 1
    return [one for one, count in zip(series, votes, strict=True) if count == votes.max()]


def _of_the_tables_measure(series: list[Series], request: Request, findings: Findings) -> list[Series]:
    """Those with a known field, such as Close, if any has one; and never a volume, or a forward rate."""
    table, kept = request.table, series
    fields = set(vocabulary.fields(table))
    if not any("tenor" in one.keys and vocabulary.exact_tenor(one.heading.header) for one in series):
        by_header = [one for one in series if header_key(one.heading.header) in fields]
        kept = by_header or [one for one in series if fields.intersection(map(header_key, one.labels))] or series

    common = set.intersection(*(set(one.labels) for one in kept))
    is_other = {text: vocabulary.is_other_measure(text, table) for one in kept for text in one.labels}
    asked = {at for name in request.chosen for at in matches(name, [[text] for text in is_other], loosely=True)}
    others = {text for at, text in enumerate(is_other) if is_other[text] and at not in asked}
    proper = [one for one in kept if not others & ({one.heading.header, *one.row_labels} | set(one.labels) - common)]
    # A vendor's split ratio is the inverse of the book's factor.
    is_unproven = table.name == "actions" and not request.chosen and header_key(kept[0].heading.header) not in fields
    if not proper or is_unproven:
        what = f"no column looks like the {table.value.name}"
        raise InputError(f"{what}; if one is, name it with --column (the file has {listing(series_names(kept))})")
    if table.name == "curves" and (titles := sorted(others & common)):
        findings.add("warning", f"{titles[0]!r} does not sound like spot or par rates; check the file and the sheet")

    def identity(one: Series) -> tuple[str | None, ...]:
        return tuple(one.keys.get(key) for key in NAMING_KEYS)

    served = {identity(one) for one in proper}
    if lost := [one for one in series if identity(one) not in served and any(identity(one))]:
        message = f"not read, as they do not look like the {table.value.name}: {listing(_names_among(lost, series))}"
        findings.add("warning", f"{message}; --column names one")
    return proper


def _names_among(some: Sequence[Series], series: Sequence[Series]) -> list[str]:
    names = dict(zip(series, series_names(series), strict=True))
    return [names[one] for one in some]


def _as_given(series: list[Series], key: str, value: str, findings: Findings) -> list[Series]:
    """A flag picks among series that differ, and names a lone one unless that plainly is another."""
    if same := [one for one in series if one.keys.get(key, "").casefold() == value.casefold()]:
        # That one label has a currency says nothing against the others.
        return same if key in NAMING_KEYS else [one for one in series if key not in one.keys or one in same]
    named = list(dict.fromkeys(one.keys[key] for one in series if key in one.keys))
    if not named:
        return series
    if key == "tenor":
        is_plain = any(vocabulary.tenor_in(text) for one in series for text in (one.heading.header, *one.row_labels))
    else:
        is_plain = bool(ISIN.fullmatch(value)) if key == "isin" else key == "pair" and named != [value[3:] + value[:3]]
    if len(named) > 1 or is_plain:
        advice = f"; if a series is that, name it with --map {value}=HEADER" if key in NAMING_KEYS else ""
        raise InputError(f"--{key} is {value}, but the file has none for {value}, only {', '.join(named[:20])}{advice}")
    findings.add("warning", f"the file's labels say {named[0]}, but it is read as {value}, by --{key}")
    return series


def _of_the_quote(series: list[Series], quote: str, findings: Findings) -> list[Series]:
    """Of zero and par rates in one file, those that ``--quote`` asks for."""
    kinds = [next(filter(None, map(vocabulary.quote_in, one.labels)), None) for one in series]
    wanted = "zero" if quote == "zero" else "par"
    if {"zero", "par"} <= set(kinds):
        return [one for one, kind in zip(series, kinds, strict=True) if kind in (wanted, None)]
    if other := set(kinds) - {wanted, None}:
        findings.add("warning", f"the file's labels say {other.pop()} rates, but they are read as {quote}, by --quote")
    return series


def _having(series: list[Series], key: str, findings: Findings) -> list[Series]:
    named = [one for one in series if key in one.keys]
    nameless = [one for one in series if key not in one.keys and one.labels]
    if named and nameless:
        names = _names_among(nameless, series)
        message = (
            f"not read, as they name no {key}: {listing(names)}; --map {key.upper()}={listing(names[:1])} names one"
        )
        findings.add("warning", message)
    return named or series


def _one_for_each_key(series: list[Series], request: Request) -> list[Series]:
    """Where several series are of the same bond or tenor, that with the most telling field."""
    groups: dict[tuple[tuple[str, str], ...], list[Series]] = defaultdict(list)
    for one in series:
        groups[tuple(sorted((key, x) for key, x in one.keys.items() if key not in request.given))].append(one)
    fields, chosen = vocabulary.fields(request.table), []
    for rivals in groups.values():
        ranks = _field_ranks(rivals, fields) if len(rivals) > 1 else [0]
        chosen += [one for one, rank in zip(rivals, ranks, strict=True) if rank == min(ranks)]
    return chosen


def _field_ranks(rivals: Sequence[Series], fields: list[str]) -> list[int]:
    """A field within a label, as in ``5Y Mid``, counts only if the labels differ in nothing but fields."""
    common = set.intersection(*(set(one.labels) for one in rivals))
    own = [[text for text in one.labels if text not in common] for one in rivals]
    keys = [set(map(header_key, labels)) for labels in own]
    if not set().union(*keys).intersection(fields):
        words = [vocabulary.words(" ".join(labels)) for labels in own]
        shared = set.intersection(*map(set, words))
        rests = [[word for word in some if word not in shared] for some in words]
        if all(vocabulary.FIELD_WORDS.issuperset(rest) for rest in rests):
            shared_field = "".join(word for word in words[0] if word in shared & vocabulary.FIELD_WORDS)
            keys = [{"".join(rest) or shared_field} for rest in rests]
    return [min((fields.index(key) for key in some if key in fields), default=len(fields)) for some in keys]
