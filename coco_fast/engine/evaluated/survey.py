"""Every bond's estimated spread on each day that is valued, from evidence that its later prices never touched."""

import hashlib
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from coco_fast._arrays import Bools, Dates, Floats, Ints
from coco_fast._threads import map_in_order
from coco_fast.book.history import Market
from coco_fast.book.series import NO_DATE, SeriesIndex
from coco_fast.engine.bond_days import labels_of
from coco_fast.engine.evaluated.evidence import Evidence
from coco_fast.engine.evaluated.leaning import Leaning
from coco_fast.engine.protocol import Source
from coco_fast.engine.rows import take_rows
from coco_fast.engine.settings import Settings
from coco_fast.engine.spreads import SpreadRules
from coco_fast.models.evaluated.lanes import LANES, BlindRun, deal_bonds, run_blind
from coco_fast.models.evaluated.priors import Priors

_RECENT_DAYS = 30
"""A peer's price names the source if it is later than the mark, and within these days or half of the mark's age."""
_TIMING = 0.1
"""A close that is a hundredth of a trading day early or late is out by a tenth of that day's move."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """A row for each bond and day. None but ``own_spread`` has seen the bond's price of the day.

    Attributes
    ----------
    spread, state_deviation, points_deviation
        The estimate, and its two errors: in the state, and in points of price.
    own_spread, own_deviation
        That of the day's own price where the run may use it, else NaN; and that price's noise in points,
        which is wider on a day of a large move.
    mark_date
        Of the latest own price that was used, which may be the issue price.
    passed_over
        The date of a later own price that was in doubt, or NaT.
    """

    spread: Floats
    state_deviation: Floats
    points_deviation: Floats
    own_spread: Floats
    own_deviation: Floats
    share_loading: Floats
    cds_loading: Floats
    source: Ints
    mark_date: Dates
    passed_over: Dates


class _Lane(NamedTuple):
    steps: dict[int, Ints]
    """For each bond that it values."""
    rows: Ints
    """The readings that it may lean on, in the order of their steps."""


class _Found(NamedTuple):
    isin: str
    dates: Dates
    estimates: Estimates
    leaned_on: str


@dataclass(frozen=True, eq=False)
class Survey:
    """``index`` finds rows of ``estimates``. ``leaned_on`` is by ISIN, for the bond's last date."""

    index: SeriesIndex
    estimates: Estimates | None
    leaned_on: dict[str, str]

    @classmethod
    def of(cls, found: list[_Found]) -> Self:
        """From stretches of days, each bond's in the order of time."""
        found = sorted(found, key=lambda stretch: stretch.isin)
        lengths: Counter[str] = Counter()
        for stretch in found:
            lengths[stretch.isin] += len(stretch.dates)
        dates = np.concatenate([np.zeros(0, "datetime64[D]"), *(stretch.dates for stretch in found)])
        index = SeriesIndex(list(lengths), np.array(list(lengths.values()), np.int64), dates)
        columns = zip(*(vars(bond.estimates).values() for bond in found), strict=True)
        estimates = Estimates(*map(np.concatenate, columns)) if found else None
        return cls(index, estimates, {bond.isin: bond.leaned_on for bond in found})

    def select(self, isins: Collection[str]) -> Self:
        index, rows = self.index.select(isins)
        estimates = self.estimates and take_rows(self.estimates, rows)
        return type(self)(index, estimates, {isin: self.leaned_on[isin] for isin in index.names})


def _is_shown(isins: list[str], settings: Settings) -> Bools:
    """Which bonds may be peers. Each has its own draw, so that the choice does not depend on the rest of the book."""
    if settings.hide_peers == "all":
        return np.zeros(len(isins), dtype=bool)
    draws = [hashlib.sha256(f"{settings.seed} {isin}".encode()).digest()[:6] for isin in isins]
    return np.array([int.from_bytes(draw) for draw in draws]) < settings.peer_fraction * 2.0**48


class _Surveyor:
    def __init__(self, market: Market, settings: Settings, evidence: Evidence, priors: Priors) -> None:
        self._market, self._settings, self._evidence, self._priors = market, settings, evidence, priors
        self._prior_records = priors.as_records()
        self._isins = labels_of(evidence.bonds, "isin")
        self._is_hidden = settings.hides(self._isins)
        readings = evidence.readings
        self._starts = np.searchsorted(readings.bond, np.arange(len(self._isins) + 1))
        book = market.book
        doubted = book.doubts.mask(book, "prices")
        if self._is_hidden.any():
            doubted = evidence.doubts.prices_without(self._isins[self._is_hidden].tolist())
        self._is_doubted = evidence.is_doubted(doubted)

        # A peer has one price a step, so the issue price stands for its day.
        on_issue_day = ~readings.at_issue & (readings.dates == readings.dates[self._starts[readings.bond]])
        is_evidence = evidence.is_sound & ~on_issue_day & _is_shown(self._isins.tolist(), settings)[readings.bond]
        rows = np.flatnonzero(is_evidence)
        self._peer_rows = rows[np.argsort(evidence.quotes.step[rows], kind="stable")]

    def _groups(self) -> Iterator[tuple[Bools, Bools, list[Ints]]]:
        """For each run of the filter: whose market prices it lacks, whose issue prices too, and its steps by bond."""
        evidence, terms, nobody = self._evidence, self._evidence.panel.terms, np.zeros(len(self._isins), dtype=bool)
        if self._settings.hide_peers is not None:
            groups = terms.bank % (LANES if self._settings.hide_peers == "issuer" else 1)
            for group in np.unique(groups):
                is_member = groups == group
                yield (
                    is_member,
                    is_member,
                    [steps[: len(steps) * x] for steps, x in zip(evidence.wanted, is_member, strict=True)],
                )
            return
        # Until its first market price a bond has nothing to be kept from, so it may lean on all the others.
        priced = np.flatnonzero(np.diff(self._starts) > 1)
        first_steps = np.full(len(nobody), len(evidence.dates))
        first_steps[priced] = evidence.quotes.step[self._starts[priced] + 1]
        yield nobody, nobody, [steps[steps < first] for steps, first in zip(evidence.wanted, first_steps, strict=True)]
        groups = deal_bonds(terms.bank[priced], evidence.panel.steps.day[first_steps[priced]], terms.end_day[priced])
        for group in np.unique(groups):
            is_member = nobody.copy()
            is_member[priced[groups == group]] = True
            firsts = np.where(is_member, first_steps, len(evidence.dates))
            yield (
                is_member,
                nobody,
                [steps[steps >= first] for steps, first in zip(evidence.wanted, firsts, strict=True)],
            )

    def lanes(self) -> Iterator[_Lane]:
        """The runs that have a bond to value. Of two that share a bond, the earlier has its earlier steps."""
        evidence, readings = self._evidence, self._evidence.readings
        for lacks_prices, lacks_issue, wanted in self._groups():
            steps = {bond: own for bond, own in enumerate(wanted) if len(own)}
            if steps:
                doubted = evidence.doubts.prices_without(self._isins[lacks_prices | self._is_hidden].tolist())
                is_barred = np.where(readings.at_issue, lacks_issue[readings.bond], lacks_prices[readings.bond])
                is_barred |= evidence.is_doubted(doubted)
                yield _Lane(steps, self._peer_rows[~is_barred[self._peer_rows]])

    def run(self, lane: _Lane) -> list[_Found]:
        evidence = self._evidence
        wanted = np.zeros(len(evidence.dates), dtype=bool)
        for steps in lane.steps.values():
            wanted[steps] = True
        left_out = np.array(list(lane.steps), dtype=np.int64)
        run = run_blind(evidence.panel, self._prior_records, evidence.quotes.take(lane.rows), left_out, wanted)
        leaning = Leaning(evidence, run, self._priors)
        return [self._follow(run, leaning, place, *bond) for place, bond in enumerate(lane.steps.items())]

    def _last_rows(self, bond: int, dates: Dates, lag: int) -> Ints:
        """The last row of the book's prices that each date may see; a lag counts them all, sound or not."""
        if self._settings.setup != "marked":
            return np.full(len(dates), -1)
        index = self._market.index("prices")
        known = index.position(index.codes([self._isins[bond]]), dates, "left" if lag else "right")
        return np.maximum(known - max(lag, 1), -1)

    def _daily_moves(self, earlier: Ints, later: Ints) -> Floats:
        """The points by which a bond moved between two readings, scaled to one day; 0 from an issue price."""
        readings = self._evidence.readings
        trading_days = np.maximum(np.busday_count(readings.dates[earlier], readings.dates[later]), 1)
        moves = np.abs(readings.prices[later] - readings.prices[earlier]) / np.sqrt(trading_days)
        return np.where(readings.at_issue[earlier], 0.0, moves)

    def _follow(self, run: BlindRun, leaning: Leaning, place: int, bond: int, steps: Ints) -> _Found:
        evidence, readings, lag = self._evidence, self._evidence.readings, self._settings.lag
        dates = evidence.dates[steps]
        own = np.arange(self._starts[bond], self._starts[bond + 1])
        trusted = own[evidence.is_sound[own] & ~self._is_doubted[own]]
        marks = np.searchsorted(readings.rows[trusted], self._last_rows(bond, dates, max(lag, 1)), "right")
        found = run.follow(place, evidence.quotes.take(trusted), steps, marks).view(np.ndarray)

        mark = np.append(own[0], trusted)[marks]
        latest = own[np.searchsorted(readings.rows[own], self._last_rows(bond, dates, lag), "right") - 1]
        is_own = (readings.dates[latest] == dates) & ~readings.at_issue[latest] & ~self._is_doubted[latest]
        news = run.news[place].view(np.ndarray)[steps]
        mark_days, days = readings.dates[mark].view(np.int64), dates.view(np.int64)
        since = np.maximum(mark_days, days - np.maximum(_RECENT_DAYS, (days - mark_days) / 2) - 1)
        # A bond with no market price leans on its peers' level, even if their prices are no later than its issue.
        since = np.where(readings.at_issue[mark], np.minimum(since, days - _RECENT_DAYS - 1), since)
        conditions = [news["bank_priced_day"] > since, run.moods["priced_day"][steps] > since, ~readings.at_issue[mark]]
        has_evidence = (marks > 0) | (news["market_variance"] > 0)
        estimates = Estimates(
            spread=np.where(has_evidence, self._priors.knee * np.sinh(found["state"]), np.nan),
            state_deviation=np.sqrt(found["variance"]),
            points_deviation=np.sqrt(found["points_variance"]),
            own_spread=np.where(is_own, evidence.spreads[latest], np.nan),
            own_deviation=np.hypot(np.sqrt(found["noise_variance"]), _TIMING * self._daily_moves(mark, latest)),
            share_loading=found["share_loading"].copy(),
            cds_loading=found["cds_loading"].copy(),
            source=np.select(conditions, [Source.ISSUER, Source.MARKET, Source.SHARE], Source.ISSUE).astype(np.int8),
            mark_date=readings.dates[mark],
            passed_over=np.where(self._is_doubted[latest], readings.dates[latest], NO_DATE),
        )
        leaned_on = leaning.describe(bond, steps[-1], evidence.quotes["step"][mark[-1]], found["level_weight"][-1])
        return _Found(self._isins[bond], dates, estimates, leaned_on)


def survey_book(market: Market, settings: Settings, rules: SpreadRules, priors: Priors) -> Survey:
    """The estimates for a run's dates: one date if its start is its end, and otherwise those of `all_dates`."""
    evidence = Evidence.gather(market, settings, rules, priors)
    if evidence is None:
        return Survey.of([])
    surveyor = _Surveyor(market, settings, evidence, priors)
    return Survey.of([found for lane in map_in_order(surveyor.run, surveyor.lanes()) for found in lane])
