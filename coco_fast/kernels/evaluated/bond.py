"""One bond's own Kalman filter. A price shows a lasting state, a discount that fades within weeks, and noise."""

import math

from coco_fast.kernels.compiler.jit import helper, inline
from coco_fast.kernels.evaluated.algebra import excess, relearnt
from coco_fast.kernels.evaluated.inputs import DRIVERS, FACTORS, Record, layout

OWN_LOADINGS = DRIVERS + 1
BETA = DRIVERS
"""A bond learns how far it departs from its peers in each driver's loading, and in following their whole move."""

BOND = layout(
    floats="day clock stressed_clock per_point "
    "state discount state_variance covariance discount_variance "
    "noise drift heat run run_variance "
    "surprise variance jump staleness last_state "
    "move unresolved grown",
    ints="bond bank joined prices step",
    exposures=(FACTORS,),
    loadings=(OWN_LOADINGS,),
    moves=(OWN_LOADINGS,),
    leverage=(OWN_LOADINGS,),
    room=(OWN_LOADINGS,),
    loading_covariance=(OWN_LOADINGS, OWN_LOADINGS),
)
"""One type serves a peer and a bond that is being valued, so that each function is compiled once. Line by line:

1. As of its last price.
2. The estimate, with the discount in points.
3. Learnt multiples of the priors' variances: ``noise`` and ``drift`` slowly, and ``heat``, which scales both, within
   days. ``run`` sums recent surprises, which pile up if the state drifts faster than is thought.
4. A peer's row in the regression in hand; and the state of the latest of its market ``prices``, which was at ``step``.
5. For a bond being valued, the news from its last price up to ``step``. Its peers have moved it by ``move``, and its
   variance has ``grown``; later prices may still show the ``unresolved`` part of that. Its own ``loadings`` multiply
   ``moves``, and ``leverage`` is the same with what earlier prices left unused.
"""

MOOD = layout(floats="day clock stressed_clock stress noise drift market priced_day", loadings=(DRIVERS,))
"""What the peers have taught by a step.

``stress`` scales every bond's own variances, and ``stressed_clock`` is its integral. ``market`` scales the factors'.
``noise`` and ``drift`` are the typical peer's, from which a new bond starts. ``priced_day`` is of the latest price.
"""

_MOST_SURPRISE = 100.0
"""A squared error counts for at most this many variances in the quick scales, and a fifth of it in the slow ones."""


@helper
def start(bond: Record, priors: Record, mood: Record, state: float, variance: float) -> None:
    bond.day, bond.clock, bond.stressed_clock = mood.day, mood.clock, mood.stressed_clock
    bond.state = state
    bond.state_variance = variance
    bond.noise = mood.noise
    bond.drift = mood.drift
    bond.heat = 1.0
    bond.per_point = bond.discount = bond.covariance = bond.run = bond.run_variance = 0.0
    bond.discount_variance = priors.discount_ratio**2 * noise_variance(bond, priors, mood)


@inline
def noise_variance(bond: Record, priors: Record, mood: Record) -> float:
    """In points squared."""
    return bond.noise * bond.heat * mood.stress * priors.noise_points**2


@inline
def drift_variance(bond: Record, priors: Record, mood: Record, terms: Record) -> float:
    """How far the state may have moved by itself since the last price."""
    yearly = priors.own_move**2 + (priors.own_move_points * bond.per_point) ** 2
    variance = bond.drift * yearly * (mood.stressed_clock - bond.stressed_clock)
    if bond.day < terms.first_exit_day <= mood.day:
        variance += priors.missed_call_move**2
    if bond.prices == 0:
        variance += priors.issue_move**2 * (mood.clock - bond.clock)
    return variance


@helper
def age(bond: Record, priors: Record, mood: Record, terms: Record) -> None:
    """Carry the bond's own part from its last price to the mood's step."""
    kept = math.exp((bond.clock - mood.clock) / priors.discount_years)
    heat = 1.0 + (bond.heat - 1.0) * math.sqrt(math.sqrt(kept))
    bond.state_variance += heat * drift_variance(bond, priors, mood, terms)
    bond.discount *= kept
    bond.covariance *= kept
    settled = priors.discount_ratio**2 * noise_variance(bond, priors, mood)
    bond.discount_variance = settled + kept * kept * (bond.discount_variance - settled)
    bond.day, bond.clock, bond.stressed_clock = mood.day, mood.clock, mood.stressed_clock


@inline
def surprise_of(bond: Record, quote: Record) -> float:
    return quote.state - bond.state - quote.per_point * bond.discount


@inline
def surprise_variance(bond: Record, priors: Record, mood: Record, quote: Record) -> float:
    in_points = bond.discount_variance + noise_variance(bond, priors, mood) + quote.at_issue * priors.issue_points**2
    return bond.state_variance + quote.per_point * (2.0 * bond.covariance + quote.per_point * in_points)


@helper
def observe(bond: Record, priors: Record, quote: Record, surprise: float, variance: float) -> float:
    """Take in a price. Returns the part of its surprise that is thought to last."""
    jump = excess(surprise * surprise, variance, priors.tail)
    bond.state_variance += priors.lasting_jump * jump
    bond.discount_variance += (1.0 - priors.lasting_jump) * jump / quote.per_point**2
    precision = 1.0 / (variance + jump)
    with_state = bond.state_variance + quote.per_point * bond.covariance
    with_discount = bond.covariance + quote.per_point * bond.discount_variance
    gain = with_state * precision
    bond.state += gain * surprise
    bond.discount += with_discount * precision * surprise
    bond.state_variance -= gain * with_state
    bond.covariance -= gain * with_discount
    bond.discount_variance -= with_discount * with_discount * precision
    bond.per_point = quote.per_point

    kept = 1.0 - min(max(gain, 0.0), 1.0)
    bond.run = kept * bond.run + surprise * precision
    bond.run_variance = kept * kept * bond.run_variance + precision
    return 1.0 - kept


@helper
def learn(bond: Record, priors: Record, surprise: float, gain: float) -> None:
    """Adjust the bond's variances after `observe`. ``surprise`` is the squared error over its variance."""
    slow_limit = 0.2 * _MOST_SURPRISE
    run = min(bond.run * bond.run / bond.run_variance, slow_limit)
    noise_rate = priors.noise_learning * (1.0 - 0.5 * gain)
    bond.noise = relearnt(bond.noise, min(surprise, slow_limit), noise_rate, priors.forgetting)
    bond.drift = relearnt(bond.drift, run, priors.drift_learning, priors.forgetting)
    bond.heat *= 1.0 + priors.heat_learning * (min(surprise, _MOST_SURPRISE) - 1.0)
    bond.heat += priors.heat_cooling * (1.0 - bond.heat)
