"""Credit events and delivery under ISDA's 2003 definitions (Merrill Lynch, Credit Derivative Handbook 2003, chapter 8).

Months are calendar months, unadjusted. Business days are Monday to Friday, less any ``holidays``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from coco_fast._arguments import choice, count, dates_argument, day, flag, number
from coco_fast._display import Tabular
from coco_fast.contracts.dates import ONE_DAY, add_months
from coco_fast.errors import InputError

_CLAUSES = ("old-r", "mod-r", "mod-mod-r", "no-r")
_TRANSFERABILITY = ("none", "conditional", "full")


def _months_after(date: np.datetime64, months: int) -> np.datetime64:
    return np.datetime64(add_months(date, months).item(), "D")


def _business_days_after(date: np.datetime64, days: int, holidays: Sequence[Any]) -> np.datetime64:
    return np.busday_offset(date, days, roll="preceding", holidays=dates_argument("holidays", holidays).ravel())


def maturity_limit(
    *,
    clause: str,
    restructuring_date: Any,
    scheduled_termination: Any,
    latest_restructured_maturity: Any = None,
    restructured: bool = False,
    triggered_by: str = "buyer",
    maximum_years: int = 30,
) -> np.datetime64:
    """The latest maturity that can be delivered after a restructuring on the date RD, for a contract that ends on STD.

    Parameters
    ----------
    clause
        ``"old-r"``: RD plus the contract's general cap of ``maximum_years``.
        ``"mod-r"``: the earlier of RD + 30 months and ``latest_restructured_maturity``, kept between STD and
        STD + 30 months.
        ``"mod-mod-r"``: RD + 60 months for an obligation that was itself ``restructured``, else RD + 30 months; and
        at least STD.
        ``"no-r"`` is refused, since restructuring is then no credit event.
    restructuring_date
        The date on which the restructuring took effect.
    scheduled_termination
        The date on which the contract ends.
    latest_restructured_maturity
        The last maturity of any restructured bond or loan.
    restructured
        Whether this obligation was itself restructured.
    triggered_by
        ``"buyer"`` or ``"seller"``. The two modified clauses limit only a buyer who triggers the contract.
    maximum_years
        The contract's general cap on the maturity of what is delivered.

    Returns
    -------
    numpy.datetime64
        The latest maturity date.
    """
    if choice("clause", clause, _CLAUSES) == "no-r":
        raise InputError("under clause no-r a restructuring is not a credit event, so nothing can be delivered")
    event, end = day("restructuring_date", restructuring_date), day("scheduled_termination", scheduled_termination)
    if event > end:
        raise InputError(f"restructuring_date {event} is after the scheduled_termination {end}")
    if choice("triggered_by", triggered_by, ("buyer", "seller")) == "seller" or clause == "old-r":
        return _months_after(event, 12 * count("maximum_years", maximum_years, limit=1000))
    if clause == "mod-mod-r":
        return max(end, _months_after(event, 60 if flag("restructured", restructured) else 30))
    limit = min(_months_after(event, 30), day("latest_restructured_maturity", latest_restructured_maturity))
    # The cap of STD + 30 months cannot bind, as RD is not after STD.
    return max(limit, end)


def is_deliverable(
    *,
    maturity: Any,
    clause: str,
    restructuring_date: Any,
    scheduled_termination: Any,
    latest_restructured_maturity: Any = None,
    restructured: bool = False,
    transferability: str = "full",
    triggered_by: str = "buyer",
    maximum_years: int = 30,
) -> bool:
    """Whether an obligation is within `maturity_limit`, and transferable enough.

    Parameters
    ----------
    maturity
        The obligation's maturity date.
    clause
        The restructuring clause: ``"old-r"``, ``"mod-r"``, ``"mod-mod-r"`` or ``"no-r"``.
    restructuring_date
        The date on which the restructuring took effect.
    scheduled_termination
        The date on which the contract ends.
    latest_restructured_maturity
        The last maturity of any restructured bond or loan.
    restructured
        Whether this obligation was itself restructured.
    transferability
        ``"full"``, which mod-R needs; ``"conditional"``, enough for mod-mod-R; or ``"none"``.
    triggered_by
        ``"buyer"`` or ``"seller"``: who gave notice of the credit event.
    maximum_years
        The contract's general cap on the maturity of what is delivered.

    Returns
    -------
    bool
        Whether it can be delivered.
    """
    ends = day("maturity", maturity)
    freedom = _TRANSFERABILITY.index(choice("transferability", transferability, _TRANSFERABILITY))
    if choice("clause", clause, _CLAUSES) == "no-r":
        return False
    limit = maturity_limit(
        clause=clause,
        restructuring_date=restructuring_date,
        scheduled_termination=scheduled_termination,
        latest_restructured_maturity=latest_restructured_maturity,
        restructured=restructured,
        triggered_by=triggered_by,
        maximum_years=maximum_years,
    )
    needed = {"mod-r": "full", "mod-mod-r": "conditional"}.get(clause, "none") if triggered_by == "buyer" else "none"
    return bool(ends <= limit) and freedom >= _TRANSFERABILITY.index(needed)


def is_restructuring_event(*, clause: str, unaffiliated_holders: int, consent_required: float) -> bool:
    """A restructuring counts if the obligation has at least four holders and needs the consent of two thirds.

    Parameters
    ----------
    clause
        The restructuring clause: ``"old-r"``, ``"mod-r"``, ``"mod-mod-r"`` or ``"no-r"``.
    unaffiliated_holders
        How many holders the obligation has that are not affiliated with each other.
    consent_required
        The fraction of holders whose consent a restructuring needs.

    Returns
    -------
    bool
        Whether the restructuring is a credit event under the clause.
    """
    covered = choice("clause", clause, _CLAUSES) != "no-r"
    holders = count("unaffiliated_holders", unaffiliated_holders, at_least=0)
    consent = number("consent_required", consent_required, at_least=0, at_most=1)
    return covered and holders >= 4 and consent >= 2 / 3


def is_failure_to_pay(
    *,
    unpaid: float,
    due_date: Any,
    scheduled_termination: Any,
    grace_days: int = 0,
    grace_extension: bool = False,
    threshold: float = 1_000_000.0,
    holidays: Sequence[Any] = (),
) -> bool:
    """Whether an amount still ``unpaid`` after its grace period is a credit event.

    The obligation's ``grace_days`` are calendar days, and last at least three business days. They must end by the
    scheduled termination, unless the contract has a ``grace_extension``. The usual threshold is in US dollars.

    Parameters
    ----------
    unpaid
        The amount not paid, in currency.
    due_date
        The date on which it fell due.
    scheduled_termination
        The date on which the contract ends.
    grace_days
        The obligation's own grace period, in calendar days.
    grace_extension
        Whether the contract lets a grace period run past its end.
    threshold
        The least amount that counts.
    holidays
        The dates, besides weekends, that are not business days.

    Returns
    -------
    bool
        Whether it is a credit event.
    """
    due, end = day("due_date", due_date), day("scheduled_termination", scheduled_termination)
    grace = np.timedelta64(count("grace_days", grace_days, at_least=0, limit=36_500), "D")
    grace_ends = max(due + grace, _business_days_after(due, 3, holidays))
    is_extended = flag("grace_extension", grace_extension)
    large_enough = number("unpaid", unpaid, at_least=0) >= number("threshold", threshold, at_least=0)
    return large_enough and bool((due if is_extended else grace_ends) <= end)


@dataclass(frozen=True)
class SettlementDates(Tabular):
    """What `settlement_dates` returns."""

    cover_starts: np.datetime64
    """One calendar day after the trade."""
    fees_settle: np.datetime64
    """Three business days after the trade."""
    event_notice_by: np.datetime64
    """Fourteen calendar days after the scheduled termination."""
    settlement_notice_by: np.datetime64 | None
    """Thirty calendar days after the event determination date."""
    delivery_by: np.datetime64 | None
    """Thirty business days, and five more, after the notice of physical settlement."""


def settlement_dates(
    *,
    trade_date: Any,
    scheduled_termination: Any,
    event_determination_date: Any = None,
    settlement_notice_date: Any = None,
    holidays: Sequence[Any] = (),
) -> SettlementDates:
    """The deadlines of a physically settled contract. A notice that has no date is taken to come on its last day.

    Parameters
    ----------
    trade_date
        The date of the trade.
    scheduled_termination
        The date on which the contract ends.
    event_determination_date
        The date on which notice of the credit event was given, if it has been.
    settlement_notice_date
        The date on which the buyer said what it will deliver, if it has.
    holidays
        The dates, besides weekends, that are not business days.

    Returns
    -------
    SettlementDates
        When cover starts and fees settle, and the last days for each notice and for delivery.
    """
    trade, end = day("trade_date", trade_date), day("scheduled_termination", scheduled_termination)
    if end <= trade:
        raise InputError(f"scheduled_termination must be after the trade date {trade}, not {end}")
    notice_by = None
    if event_determination_date is not None:
        notice_by = day("event_determination_date", event_determination_date) + np.timedelta64(30, "D")
    notice = notice_by if settlement_notice_date is None else day("settlement_notice_date", settlement_notice_date)
    if notice is not None and notice_by is not None and notice > notice_by:
        raise InputError(f"settlement_notice_date {notice} is after its deadline, {notice_by}")
    return SettlementDates(
        cover_starts=trade + ONE_DAY,
        fees_settle=_business_days_after(trade, 3, holidays),
        event_notice_by=end + np.timedelta64(14, "D"),
        settlement_notice_by=notice_by,
        delivery_by=None if notice is None else _business_days_after(notice, 35, holidays),
    )
