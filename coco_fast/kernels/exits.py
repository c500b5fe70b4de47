"""The ways out of a bond that are open on a day.

A bond's exits are fixed dates. A call window is the exits on its first day, on each coupon date in it and on its last
day. Seen from a day within it, only the first open exit differs: it slides along with the end of the notice period,
up to the day before the next exit. Once a call is announced, that exit is the redemption, and no other follows.
"""

from typing import NamedTuple

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.accrued import elapsed_in, period_on
from coco_fast.kernels.cash_flows import Periods, count_up_to
from coco_fast.kernels.compiler.jit import expanded, helper, inline, kernel
from coco_fast.kernels.conventions import ANNOUNCED_DAY, END_DAY, END_PRICE, NOTICE_BINDS, NOTICE_DAYS
from coco_fast.kernels.schedules import Schedules, periods_of


class FirstExit(NamedTuple):
    day: float
    share: float
    """The part of its period's coupon that is paid with it."""
    price: float
    """Per unit of face."""
    final: bool
    """Whether the bond is then redeemed for certain: at maturity, or by an announced call."""


@inline
def exit_price(periods: Periods, exit_: int) -> float:
    """Per unit of face, without the coupon."""
    return periods.exit_prices[exit_] if len(periods.exit_prices) else 1.0


@inline
def is_announced(periods: Periods, day: float) -> bool:
    return day >= periods.terms[ANNOUNCED_DAY]


@inline
def last_day_known_on(periods: Periods, day: float) -> float:
    return periods.terms[END_DAY] if is_announced(periods, day) else periods.exit_days[-1]


@inline
def next_exit_on(periods: Periods, day: float, settlement_day: float) -> int:
    """The first exit that is open to a bond traded on a day, or the last if all have passed."""
    last_days, final = periods.exit_last_days, len(periods.exit_days) - 1
    if is_announced(periods, day):
        return min(count_up_to(last_days, periods.terms[END_DAY] - 1.0), final)
    exit_ = 0 if last_days[0] > settlement_day else min(count_up_to(last_days, settlement_day), final)
    while exit_ < final and last_days[exit_] < day + periods.terms[NOTICE_DAYS]:
        ends_window = periods.exit_days[exit_ + 1] > last_days[exit_] + 1.0
        if ends_window and periods.terms[NOTICE_BINDS] == 0.0:
            break
        exit_ += 1
    return exit_


@helper
def _share_on(periods: Periods, exit_day: float) -> float:
    period = period_on(periods, exit_day - 1.0)
    if exit_day >= periods.days[period + 1] or periods.accruals[period] == 0.0:
        return 1.0
    return elapsed_in(periods, period, exit_day) / periods.accruals[period]


@inline
def first_exit_after(periods: Periods, day: float, settlement_day: float, next_exit: int) -> FirstExit:
    if is_announced(periods, day):
        end_day = periods.terms[END_DAY]
        return FirstExit(end_day, _share_on(periods, end_day), periods.terms[END_PRICE], True)
    exit_day, share = periods.exit_days[next_exit], periods.exit_shares[next_exit]
    if len(periods.exit_last_days):
        earliest = max(day + periods.terms[NOTICE_DAYS], settlement_day + 1.0)
        slid = min(earliest, periods.exit_last_days[next_exit])
        if slid > exit_day:
            exit_day, share = slid, _share_on(periods, slid)
    return FirstExit(exit_day, share, exit_price(periods, next_exit), next_exit == len(periods.exit_days) - 1)


@helper
def first_exit(periods: Periods, day: float, next_exit: int) -> FirstExit:
    """The exit ``next_exit`` as it is seen from a day."""
    return first_exit_after(periods, day, day, next_exit)


@helper
def _copy_exits(periods: Periods, day: float, next_exit: int, room: Floats) -> int:
    first = first_exit(periods, day, next_exit)
    count = next_exit + 1 if first.final else len(periods.exit_days)
    for exit_ in range(count):
        room[0, exit_] = periods.exit_days[exit_]
        room[1, exit_] = periods.exit_shares[exit_]
        room[2, exit_] = exit_price(periods, exit_)
    room[0, next_exit] = first.day
    room[1, next_exit] = first.share
    room[2, next_exit] = first.price
    return count


@expanded
def seen_from(periods: Periods, day: float, next_exit: int, room: Floats) -> Periods:
    """The periods with `first_exit` in place of the exit ``next_exit``, and with no later exit if it is final.

    The exits keep their numbers, and live in ``room``, of shape (3, `most_exits`), until the next call.
    """
    count = _copy_exits(periods, day, next_exit, room)
    return Periods(
        periods.days,
        periods.accruals,
        periods.fixing_ends,
        room[0, :count],
        room[1, :count],
        periods.reset_spread,
        room[2, :count],
        room[0, :count],
        periods.terms,
    )


@helper
def most_exits(schedules: Schedules) -> int:
    """The number of exits of the bond that has most."""
    most = 0
    for bond in range(len(schedules.reset_spreads)):
        most = max(most, schedules.first_exits[bond + 1] - schedules.first_exits[bond])
    return most


@helper
def _find_exits(
    schedules: Schedules, bonds: Ints, days: Floats, settlement_days: Floats, exits: Ints, out: Floats
) -> None:
    for row in range(len(days)):
        periods = periods_of(schedules, bonds[row])
        if exits[row] < 0:
            exits[row] = next_exit_on(periods, days[row], settlement_days[row])
        first = first_exit_after(periods, days[row], settlement_days[row], exits[row])
        out[0, row] = first.day
        out[1, row] = first.share
        out[2, row] = first.price
        out[3, row] = 1.0 if first.final else 0.0


@kernel
def find_exits(
    schedules: Schedules, bonds: Ints, days: Floats, settlement_days: Floats, exits: Ints, out: Floats
) -> None:
    """Each row's `FirstExit`, as a column of ``out``. Where ``exits`` is negative, it is filled with the next one."""
    # A helper counts no references to the views that it takes for every row.
    _find_exits(schedules, bonds, days, settlement_days, exits, out)
