"""Telling slips from real moves in a time series, one row after another, from nothing dated later.

A series is given as levels, in which a move is a difference: the logarithm of a price, or a rate itself. Each row is
compared with the last one trusted. Witnesses are asked only about a move too large for the series' own habits, so an
ordinary row costs a few operations.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.compiler.jit import as_bool, as_int, helper, inline, kernel

TRUSTED, FROZEN, JUMP, OFF_SCALE, CONFIRMED = range(5)
"""Verdicts. `CONFIRMED` is trusted too: it marks the row at which a jump came to be believed."""
ANCHOR = -1
"""Stands for a series' anchor, such as a bond's issue price, where a row is expected."""

_MOST_WITNESSES = 25
_WITNESS_AGE = 7
# Markets close at different hours and bonds trade thinly, so a witness may have moved a little earlier.
_LEAD_DAYS = 3
_MEMORY = 0.1
_FIRST_ROWS = 10
_WEEKEND = 3
_SETTLED_ROWS = 5


class Panel(NamedTuple):
    """Series that lie in one pair of arrays, each from its start to before its stop, in order of day."""

    days: Ints
    levels: Floats
    starts: Ints
    stops: Ints


class Witnesses(NamedTuple):
    """A row a witness. It is the median of a range of the panel's series, which differs for each series on trial."""

    first: Ints
    last: Ints
    weights: Floats
    """Loading, convexity, distress and reach, as `book.doubts.pool.Witness` explains them."""


class Rules(NamedTuple):
    least_jump: float
    """A smaller move is always trusted."""
    most_tolerated: float
    """A larger one always needs a witness."""
    usual_move: float
    """The mean size of a day's move, until the series has shown its own."""
    multiple: float
    """How many usual moves are tolerated."""
    confirmations: int
    """How many later rows at the new level make a jump believed."""
    unit_jump: float
    """A larger jump is believed only once the new level has outlasted the old."""
    frozen_after: float
    """How many times longer than usual a value must stay the same to be frozen."""
    stir: float = math.inf
    """A repeated value is frozen sooner, once the move that witnesses vouch for, times the repeats, exceeds this."""
    either_way: bool = True
    """Whether a witness that moved the other way counts, as a sign of turmoil."""
    low: float = -math.inf
    """A jump to a level outside low and high is never believed without a witness."""
    high: float = math.inf
    par: float = -math.inf
    """Below this level, `least_jump` is a fraction of par and not of the level."""
    least_from_anchor: float = 0.0


class _Claim(NamedTuple):
    """A move for witnesses to vouch for."""

    number: int
    """The series' place among those on trial."""
    series: int
    since: int
    day: int
    lead: int
    size: float
    sign: float
    """0 if a move either way will do."""
    below_par: float


@inline
def _trading_day(day: int) -> int:
    """Weekdays since 1970. A weekend counts as its Friday."""
    return (day + 3) // 7 * 5 + min((day + 3) % 7, 4)


@inline
def _growth(since: int, day: int) -> float:
    """How much larger than a day's a random move is expected to be between two days."""
    return math.sqrt(max(_trading_day(day) - _trading_day(since), 1))


@helper
def _row_on(panel: Panel, series: int, day: int) -> int:
    """The series' latest row on or shortly before the day, or −1."""
    low, high = panel.starts[series], panel.stops[series]
    while low < high:
        middle = (low + high) // 2
        if panel.days[middle] <= day:
            low = middle + 1
        else:
            high = middle
    is_recent = low > panel.starts[series] and day - panel.days[low - 1] <= _WITNESS_AGE
    return low - 1 if is_recent else -1


@helper
def _median_move(panel: Panel, first: int, last: int, series: int, since: int, day: int, moves: Floats) -> float:
    """Among the series in a range, but the one on trial, that moved at all between the two days; 0 if none did."""
    found = 0
    other = series if first <= series < last else last
    for _ in range(last - first):
        other = other + 1 if other + 1 < last else first
        before = _row_on(panel, other, since)
        after = _row_on(panel, other, day)
        if other == series or before < 0 or after < 0 or not abs(panel.levels[after] - panel.levels[before]) > 0:
            continue
        move = panel.levels[after] - panel.levels[before]
        place = found
        while place > 0 and moves[place - 1] > move:
            moves[place] = moves[place - 1]
            place -= 1
        moves[place] = move
        found += 1
        if found == _MOST_WITNESSES:
            break
    return (moves[(found - 1) // 2] + moves[found // 2]) / 2 if found else 0.0


@helper
def _is_vouched_for(panel: Panel, witnesses: Witnesses, claim: _Claim, moves: Floats) -> bool:
    for witness in range(len(witnesses.weights)):
        first, last = witnesses.first[witness, claim.number], witnesses.last[witness, claim.number]
        for lead in range(0, claim.lead + 1, _LEAD_DAYS):
            move = _median_move(panel, first, last, claim.series, claim.since - lead, claim.day, moves)
            size = abs(move) if claim.sign == 0 else max(claim.sign * move, 0.0)
            loading = witnesses.weights[witness, 0] + witnesses.weights[witness, 1] * size
            loading += witnesses.weights[witness, 2] * claim.below_par
            if claim.size <= min(size * loading, witnesses.weights[witness, 3]):
                return True
    return False


@inline
def _below_par(rules: Rules, level: float) -> float:
    return 1 - math.exp(min(level - rules.par, 0.0))


@helper
def _claim(
    rules: Rules, number: int, series: int, since: int, old: float, day: int, new: float, usual_move: float
) -> _Claim:
    """The part of a move that the series' own habits do not account for. It is negative if they do."""
    below_par = _below_par(rules, old)
    tolerance = max(rules.least_jump / max(1 - below_par, 0.1), rules.multiple * usual_move * _growth(since, day))
    excess = abs(new - old) - min(tolerance, rules.most_tolerated)
    sign = 0.0 if rules.either_way else math.copysign(1.0, new - old)
    return _Claim(number, series, since, day, as_int(_LEAD_DAYS), excess, sign, below_par)


@kernel
def judge_series(
    panel: Panel,
    first: int,
    anchor_days: Ints,
    anchor_levels: Floats,
    rules: Rules,
    witnesses: Witnesses,
    verdicts: NDArray[np.int8],
    compared: Ints,
) -> None:
    """Give a verdict on each row that is not plainly trusted, and in ``compared`` the row that it was held against.

    The series on trial run from ``first`` on. Each has an anchor, or NaN, to hold its first row against.
    """
    days, levels = panel.days, panel.levels
    moves = np.empty(_MOST_WITNESSES)
    for number in range(len(anchor_days)):
        series = first + number
        start = as_int(panel.starts[series])
        trusted, trusted_day, trusted_level = as_int(ANCHOR), anchor_days[number], anchor_levels[number]
        usual_move = rules.usual_move
        changed, changes, repeats = start, 0, 0
        rows_at_old_level, rows_at_new_level = 0, 0
        for row in range(start, panel.stops[series]):
            day, level = days[row], levels[row]
            is_repeat = row > start and level == levels[row - 1]
            if is_repeat and (rows_at_new_level == 0 or 2 * changes > row - start):
                # A repeat is no news, so it confirms nothing unless the series mostly repeats itself.
                repeats += _trading_day(day) > _trading_day(days[row - 1])
                if verdicts[row - 1] != TRUSTED and verdicts[row - 1] != CONFIRMED:
                    verdicts[row], compared[row] = verdicts[row - 1], compared[row - 1]
                    continue
                is_frozen = as_bool(changes > 0 and repeats >= rules.frozen_after * (changed - start) / changes)
                if not is_frozen and repeats > 0 and rules.stir < math.inf:
                    below_par = _below_par(rules, level)
                    stir = rules.stir / min(repeats, 4)
                    claim = _Claim(number, series, days[changed], day, as_int(0), stir, 0.0, below_par)
                    is_frozen = _is_vouched_for(panel, witnesses, claim, moves)
                if is_frozen:
                    verdicts[row], compared[row] = FROZEN, changed
                continue
            changes += row > start and not is_repeat
            changed, repeats = row, 0

            size = abs(level - trusted_level)
            is_believed = not size > (rules.least_from_anchor if trusted == ANCHOR else rules.least_jump)
            if not is_believed:
                is_off_scale = not rules.low <= level <= rules.high
                follows_on = as_bool(False)
                if rows_at_new_level > 0:
                    claim = _claim(rules, number, series, days[row - 1], levels[row - 1], day, level, usual_move)
                    step, jump = level - levels[row - 1], levels[row - 1] - trusted_level
                    goes_further = step * jump > 0 and abs(step) < rules.most_tolerated / 2
                    follows_on = goes_further or claim.size <= 0 or _is_vouched_for(panel, witnesses, claim, moves)
                # Over the years a witness may come to vouch for anything, so a settled slip of units stays one.
                is_settled = trusted == ANCHOR or rows_at_new_level >= _SETTLED_ROWS
                if rows_at_new_level > 0 and verdicts[row - 1] == OFF_SCALE and is_settled:
                    is_off_scale = is_off_scale or abs(level - levels[row - 1]) < rules.most_tolerated
                if not (is_off_scale and is_settled):
                    claim = _claim(rules, number, series, trusted_day, trusted_level, day, level, usual_move)
                    is_believed = claim.size <= 0 or _is_vouched_for(panel, witnesses, claim, moves)
                if not is_believed:
                    rows_at_new_level = rows_at_new_level + 1 if follows_on else 1
                    needed = max(rules.confirmations, rows_at_old_level if size > rules.unit_jump else 0)
                    compared[row] = trusted
                    if is_off_scale or rows_at_new_level <= needed:
                        verdicts[row] = OFF_SCALE if is_off_scale else JUMP
                        continue
                    verdicts[row] = CONFIRMED
                    # The days since the jump were not learnt from, and in a crash they are wild too.
                    usual_move = max(usual_move, abs(level - levels[row - 1]) / 2)
                    rows_at_old_level = rows_at_new_level - 1
            if is_believed and trusted != ANCHOR:
                daily = size if day - trusted_day <= _WEEKEND else size / _growth(trusted_day, day)
                weight = _MEMORY if row - start > _FIRST_ROWS else 2 * _MEMORY
                usual_move = (1 - weight) * usual_move + weight * daily
            trusted, trusted_day, trusted_level = row, day, level
            rows_at_old_level += 1
            rows_at_new_level = 0


@kernel
def find_out_of_line(
    levels: Floats, log_years: Floats, edges: Ints, hump: float, slope: float, share: float, usual: float, odd: Ints
) -> None:
    """For each curve, the rows between two edges, set ``odd`` to the row most out of line, or leave it.

    A tenor may stand outside its two neighbours by ``hump``, twice that under a year, and ``share`` of their level.
    The first and the last may also differ by ``slope`` for each unit of log tenor. Of two, the one further from the
    ``usual`` level is blamed.
    """
    for curve in range(len(odd)):
        first, last = edges[curve], edges[curve + 1] - 1
        if first == last:
            continue
        total = 0.0
        for row in range(first, last + 1):
            total += levels[row]
        centre = total / (last + 1 - first) if last > first + 1 else usual
        furthest = -1.0
        for row in range(first, last + 1):
            shorter = row - 1 if row > first else row + 1
            longer = row + 1 if row < last else row - 1
            low, high = min(levels[shorter], levels[longer]), max(levels[shorter], levels[longer])
            allowed = hump * (2 if log_years[row] < 0 else 1) + share * min(abs(low), abs(high), abs(levels[row]))
            if shorter == longer:
                allowed += slope * abs(log_years[row] - log_years[shorter])
            is_odd = levels[row] < low - allowed or levels[row] > high + allowed
            if is_odd and abs(levels[row] - centre) > furthest:
                odd[curve], furthest = row, abs(levels[row] - centre)
