"""Past daily moves of spreads, rates and currencies, scaled to a later day's volatility."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Ints, Texts

LONGEST_STEP = np.timedelta64(5, "D")
"""A change over more than this is not a day's."""

_RECENT_DECAY, _LASTING_DECAY = 0.94, 0.995
_LASTING_WEIGHT = 0.1
"""Part of the variance is slow, so that a quiet spell cannot make an ordinary move look enormous."""
_LEAST_MOVES = 20
_LARGEST_SCORE = 12.0
_DAYS_APART = 37


def is_one_day(dates: Dates) -> Bools:
    """For each date, whether the step to it from the date before counts as a day."""
    return np.append(False, np.diff(dates) <= LONGEST_STEP)


def daily_changes(levels: Floats, dates: Dates) -> Floats:
    changes = np.diff(levels, axis=0, prepend=np.nan)
    changes[~is_one_day(dates)] = np.nan
    return changes


def _row_medians(grid: Floats) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a row with nothing known is meant to give NaN
        return np.nanmedian(grid, axis=1, keepdims=True)


def peers_changes(changes: Floats, issuers: Texts) -> Floats:
    """For each bond, the median change of its bank's bonds; on a day that none has one, the market's."""
    medians = np.empty(changes.shape)
    for issuer in set(issuers.tolist()):
        medians[:, issuers == issuer] = _row_medians(changes[:, issuers == issuer])
    return np.where(np.isnan(medians), _row_medians(changes), medians)


@dataclass(frozen=True, eq=False)
class Moves:
    """A row for each date, and a column for each thing that moves.

    Attributes
    ----------
    scores
        The day's change over the volatility that was expected the day before; NaN until there is one.
    volatilities
        What is expected of the next day, from the changes up to this one.
    """

    scores: Floats
    volatilities: Floats

    @classmethod
    def of(cls, changes: Floats) -> Self:
        squares = pd.DataFrame(changes**2)
        recent, lasting = (
            squares.ewm(alpha=1 - decay, min_periods=_LEAST_MOVES, ignore_na=True).mean().to_numpy()
            for decay in (_RECENT_DECAY, _LASTING_DECAY)
        )
        volatilities = np.sqrt((1 - _LASTING_WEIGHT) * recent + _LASTING_WEIGHT * lasting)
        expected = np.vstack([np.full_like(volatilities[:1], np.nan), volatilities[:-1]])
        scores = np.clip(changes / np.maximum(expected, 1e-12), -_LARGEST_SCORE, _LARGEST_SCORE)
        return cls(scores, volatilities)

    def scenarios(self, today: int, past: Ints, columns: Ints | slice) -> Floats:
        """A row for each past day, at today's volatility. What is unknown does not move."""
        return np.nan_to_num(self.scores[past][:, columns] * self.volatilities[today, columns])


@dataclass(frozen=True, eq=False)
class SpreadMoves:
    """The moves of each bond's spread. For a day on which it had none, as before its issue, it takes its bank's."""

    own: Moves
    bank: Moves
    is_borrowed: Bools

    @classmethod
    def of(cls, changes: Floats, issuers: Texts) -> Self:
        peers = peers_changes(changes, issuers)
        is_borrowed = np.isnan(changes)
        return cls(Moves.of(np.where(is_borrowed, peers, changes)), Moves.of(peers), is_borrowed)

    @property
    def usable_days(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.bank.scores).all(axis=1))

    def scenarios(self, today: int, past: Ints, bonds: Ints) -> tuple[Floats, Floats]:
        """The part of each move that the bond shares with its bank, and the part that is its own.

        Where a bond borrows its bank's move, its own part comes from another of the past days. Were it the same day,
        a bank's young bonds would seem to move as one.
        """
        scores = np.nan_to_num(self.bank.scores[past][:, bonds])
        whole = np.nan_to_num(self.own.volatilities[today, bonds])
        shared = np.fmin(self.bank.volatilities[today, bonds], whole)
        other_days = (np.arange(len(past))[:, None] + _DAYS_APART * (np.arange(len(bonds)) + 1)) % max(len(past), 1)
        borrowed = np.sqrt(whole**2 - shared**2) * np.take_along_axis(scores, other_days, axis=0)
        observed = self.own.scenarios(today, past, bonds) - shared * scores
        return shared * scores, np.where(self.is_borrowed[past][:, bonds], borrowed, observed)
