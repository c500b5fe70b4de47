"""A control variate for the capital ratio model: the same bond, converting at the day's price and not the average.

The ratio is a Markov chain in one dimension, so the chance of a trigger in each quarter is a chain of integrals. The
share at a quarter's end is a Poisson mixture of lognormals (Merton 1976). Together they value that bond exactly, and
the paths are left to value only the difference that the average makes.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, ndtr, xlogy

from coco_fast._arrays import Floats, Ints
from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.kernels.capital_ratio import DAYS_PER_QUARTER, Ratio, Share

_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_PANEL = 5.0
"""A panel's width, in deviations of a quarter's move."""
_MOST_PANELS = 100
_NEGLIGIBLE = 1e-10


def _moves(law: Ratio) -> list[tuple[float, float, float]]:
    """The chance, mean and deviation of each normal in the mixture that moves the ratio."""
    chance, jump_mean, jump_deviation = law.jumps
    mixture = [(1 - chance, 0.0, law.deviation), (chance, jump_mean, math.hypot(law.deviation, jump_deviation))]
    return [move for move in mixture if move[0] > 0]


def _highest_ratio(law: Ratio, quarters: int) -> float:
    """A level that the ratio all but never passes, by Chernoff's bound."""
    kept = (1 - law.reversion) ** np.arange(quarters)
    calm = max(law.today, law.today * kept[-1] * (1 - law.reversion) + law.drift * kept.sum())
    tilts = np.geomspace(0.01, 10, 30) / max(deviation for _, _, deviation in _moves(law))
    shocks = np.outer(tilts, kept)
    terms = [
        math.log(chance) + shocks * mean + (shocks * deviation) ** 2 / 2 for chance, mean, deviation in _moves(law)
    ]
    growth = np.maximum(np.logaddexp.reduce(terms), 0.0).sum(axis=1)
    return calm + float(((growth + math.log(quarters / _NEGLIGIBLE)) / tilts).min())


def trigger_chances(law: Ratio, triggers: Floats) -> Floats | None:
    """The chance of no trigger, then of one in each quarter; None if the ratio moves too little for the quadrature."""
    if not len(triggers):
        return np.ones(1)
    moves = _moves(law)
    width = _PANEL * min(deviation for _, _, deviation in moves)
    if not width:
        return None
    height = max(_highest_ratio(law, len(triggers)) - triggers.min(), width)
    if height > _MOST_PANELS * width:
        return None
    panels = math.ceil(height / width)
    above = width * (np.arange(panels)[:, None] + (_ABSCISSAE + 1) / 2).ravel()
    weights = np.tile(width * _WEIGHTS / 2, panels)

    def step(ratios: Floats, trigger: float) -> tuple[Floats, Floats]:
        """From each ratio, the chance of a trigger, and the mass that arrives at each node above it."""
        centres = (1 - law.reversion) * ratios + law.drift - trigger
        triggered, arriving = np.zeros(len(ratios)), np.zeros((len(ratios), len(above)))
        for chance, mean, deviation in moves:
            triggered += chance * ndtr(-(centres + mean) / deviation)
            distances = np.minimum(np.abs(above - mean - centres[:, None]) / deviation, 20.0)
            arriving += chance / (deviation * math.sqrt(2 * math.pi)) * np.exp(-0.5 * distances * distances)
        return triggered, arriving * weights

    chances, masses = np.empty(len(triggers) + 1), np.ones(1)
    triggered, arriving = step(np.array([law.today]), triggers[0])
    for quarter, trigger in enumerate(triggers):
        repeats = quarter >= 2 and triggers[quarter - 2] == triggers[quarter - 1] == trigger
        if quarter and not repeats:
            triggered, arriving = step(triggers[quarter - 1] + above, trigger)
        chances[quarter + 1] = masses @ triggered
        masses = masses @ arriving
    chances[0] = max(1 - chances[1:].sum(), 0.0)
    return chances


def _capped_mean(law: Share, days: int, forward: float, cap: float) -> float:
    """E[min(S/cap, 1)] after so many days: 1 less a put, summed over the number of jumps."""
    expected, jump_mean, jump_deviation = law.jumps[0] * days, law.jumps[1], law.jumps[2]
    reach = 8 * math.sqrt(expected) + 12
    jumps = np.arange(max(math.floor(expected - reach), 0), math.ceil(expected + reach))
    chances = np.exp(xlogy(jumps, expected) - expected - gammaln(jumps + 1))
    means = math.log(forward / cap) + law.drift * days + jumps * jump_mean
    deviations = np.sqrt(law.deviation**2 * days + jumps * jump_deviation**2) + 1e-100
    below = ndtr(-means / deviations - deviations)
    partial_means = np.exp(np.minimum(means + deviations**2 / 2, 700.0)) * below
    return float(chances @ (ndtr(means / deviations) + partial_means))


@dataclass(frozen=True)
class Control:
    """The control's worth in shares. Entry 0 of each array is for a bond that is repaid, and entry q for quarter q."""

    terms: CocoTerms
    mean_shares: Floats
    """The mean value of the shares received at the day's price, if the ratio said nothing about the share."""
    independent: bool

    @classmethod
    def of(cls, terms: CocoTerms, law: Share, forwards: Floats) -> "Control":
        """``forwards`` holds the share's forward price for each trading day."""
        loss, days = terms.loss, np.arange(DAYS_PER_QUARTER, len(forwards), DAYS_PER_QUARTER)
        if not loss.floored:
            means = forwards[days] / loss.level
        elif loss.level:
            means = np.array([_capped_mean(law, day, forwards[day], loss.level) for day in days.tolist()])
        else:
            means = np.ones(len(days))
        return cls(terms, np.append(0.0, loss.fraction * terms.face * means), law.correlation == 0)

    def shares(self, quarters: Ints, prices: Floats) -> Floats:
        """On each path. With a correlation the share's law at the trigger is not known, so only the quarter is used."""
        if not self.independent:
            return self.mean_shares[quarters]
        return self.terms.shares_received(np.maximum(prices, 1e-300)) * prices
