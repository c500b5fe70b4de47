"""Which entities a CDS refers to after a merger or a break-up, under ISDA's 2003 definitions."""

from collections.abc import Mapping
from dataclasses import dataclass

from coco_fast._arguments import flag, instance, number
from coco_fast._display import Tabular
from coco_fast.errors import InputError

_SOLE = 0.75
_SUBSTANTIAL = 0.25
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Succession(Tabular):
    """The reference entities after the event.

    Attributes
    ----------
    notionals
        The part of the notional that refers to each, in equal parts. The original entity comes last if it is one.
    changed
        False if the contract goes on as it was.
    reason
        The rule that decided.
    """

    notionals: dict[str, float]
    changed: bool
    reason: str

    @property
    def successors(self) -> tuple[str, ...]:
        return tuple(self.notionals)


def successors(
    *,
    shares: Mapping[str, float],
    retained: float | None = None,
    ceased: bool | None = None,
    original: str = "original",
    notional: float = 1.0,
) -> Succession:
    """The successors to a reference entity that is not a sovereign.

    1. An entity that takes 75% or more of the debt is the sole successor.
    2. Otherwise each that takes more than 25% is one, and so is the original if it keeps more than 25%.
    3. If none takes more than 25%, nothing changes; but if the original has ceased to exist, the largest succeeds.

    Parameters
    ----------
    shares
        The part of the original entity's bonds and loans that each other entity takes on, by its name.
    retained
        The part that stays; by default all the rest.
    ceased
        Whether the original entity has ceased to exist; by default, if it retains nothing.
    original
        Its name in the result.
    notional
        The amount to divide.

    Returns
    -------
    Succession

    Examples
    --------
    >>> import coco_fast as cf
    >>> cf.credit.successors(shares={"A": 0.4, "B": 0.3}, retained=0.3, notional=9).notionals
    {'A': 3.0, 'B': 3.0, 'original': 3.0}
    """
    taken = _checked_shares(shares, instance("original", original, str))
    ceased = None if ceased is None else flag("ceased", ceased)
    rest = 1 - sum(taken.values())
    kept = max(rest, 0.0) if retained is None else number("retained", retained, at_least=0, at_most=1)
    if kept > rest + 1e-9:
        raise InputError(f"shares and retained add up to {1 - rest + kept:g}, which is more than all of the debt")
    if ceased and kept > _ROUNDING and retained is not None:
        raise InputError(f"an entity that has ceased to exist cannot have retained {kept:g} of its debt")
    has_ceased = kept <= _ROUNDING if ceased is None else ceased
    names, reason = _by_rule(taken, 0.0 if has_ceased else kept, has_ceased, original)
    each = number("notional", notional) / len(names)
    return Succession(dict.fromkeys(names, each), names != [original], reason)


def _checked_shares(shares: Mapping[str, float], original: str) -> dict[str, float]:
    if not isinstance(shares, Mapping) or not shares:
        raise InputError(f"shares must give at least one entity's part of the debt by its name, not {shares!r:.60}")
    if original in shares:
        raise InputError(f"shares names the original entity, {original}; give its part as retained")
    return {name: number(f"shares[{name!r}]", share, at_least=0, at_most=1) for name, share in shares.items()}


def _by_rule(taken: dict[str, float], kept: float, has_ceased: bool, original: str) -> tuple[list[str], str]:
    largest = max(taken, key=taken.__getitem__)
    if taken[largest] >= _SOLE - _ROUNDING:
        return [largest], "one entity takes 75% or more"
    if names := [name for name, share in taken.items() if share > _SUBSTANTIAL + _ROUNDING]:
        if kept > _SUBSTANTIAL + _ROUNDING:
            names.append(original)
        return names, "each entity with more than 25% is a successor"
    if not has_ceased:
        return [original], "no other entity takes more than 25%, and the original lives on"
    tied = [name for name, share in taken.items() if share >= taken[largest] - _ROUNDING]
    if len(tied) > 1:
        raise InputError(
            f"shares has {' and '.join(map(str, tied))} tied for the largest part; the one that takes more of all the "
            "original's obligations succeeds, so give it a slightly larger share"
        )
    return [largest], "no entity takes more than 25% and the original has ceased to exist, so the largest succeeds"
