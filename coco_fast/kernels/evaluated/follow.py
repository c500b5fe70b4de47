"""A bond's estimate: its own prices up to its mark, moved by the news of peers that never saw it."""

import math

from coco_fast._arrays import Ints
from coco_fast.kernels.compiler.jit import helper, kernel
from coco_fast.kernels.evaluated.algebra import combine, dot, excess
from coco_fast.kernels.evaluated.bond import (
    BETA,
    OWN_LOADINGS,
    age,
    learn,
    noise_variance,
    observe,
    start,
    surprise_of,
    surprise_variance,
)
from coco_fast.kernels.evaluated.inputs import (
    CDS,
    DRIVERS,
    SHARE,
    SLOW_SHARE,
    Panel,
    Record,
    Records,
    fill_driver_moves,
    layout,
)

ESTIMATE = layout(floats="state variance points_variance noise_variance level_weight share_loading cds_loading")
"""A state, and two errors: its ``variance``, and that of the price about it in points, of which noise is a part."""

_UNKNOWN = 100.0
"""The variance of a state before its first price."""


@helper
def _carry(bond: Record, panel: Panel, which: int, news: Records, until: int) -> None:
    """Gather the news up to a step."""
    for step in range(bond.step + 1, until + 1):
        today = news[step]
        unresolved = bond.unresolved + today.added
        shift = today.shift
        if today.resolved > unresolved:
            # The peers' move began before the bond's last price, which had the rest of it. Which part is not known.
            part = unresolved / today.resolved
            shift *= part
            bond.grown += unresolved * (1.0 - part)
        unresolved = max(unresolved - today.resolved, 0.0)
        bond.grown += unresolved - bond.unresolved
        bond.unresolved = unresolved
        bond.move += today.expected + shift
    fill_driver_moves(panel, panel.terms[which], bond.step, until, bond.room)
    for driver in range(DRIVERS):
        bond.moves[driver] += bond.room[driver]
    bond.moves[BETA] = bond.move
    bond.step = until


@helper
def _arrive(bond: Record, priors: Record, mood: Record, terms: Record) -> float:
    """Apply the news gathered. Returns the variance that doubt about the loadings adds."""
    if bond.prices == 0:
        bond.noise, bond.drift = mood.noise, mood.drift
    bond.state += bond.move + dot(bond.moves, bond.loadings)
    bond.state_variance = max(bond.state_variance + bond.heat * bond.grown, 0.25 * bond.state_variance)
    bond.covariance = max(bond.covariance, -math.sqrt(bond.state_variance * bond.discount_variance))
    age(bond, priors, mood, terms)
    bond.move = bond.grown = 0.0
    for i in range(OWN_LOADINGS):
        bond.leverage[i] += bond.moves[i]
        bond.moves[i] = 0.0
    for i in range(OWN_LOADINGS):
        bond.room[i] = dot(bond.loading_covariance[i], bond.leverage)
    return dot(bond.room, bond.leverage)


@helper
def _take(bond: Record, priors: Record, mood: Record, quote: Record, from_loadings: float) -> None:
    """Learn from one of the bond's own prices, after `_arrive`."""
    surprise = surprise_of(bond, quote)
    variance = surprise_variance(bond, priors, mood, quote)
    total = variance + from_loadings
    size = surprise * surprise / total
    total += excess(surprise * surprise, total, priors.tail)
    for i in range(OWN_LOADINGS):
        bond.loadings[i] += bond.room[i] * surprise / total
        for j in range(OWN_LOADINGS):
            bond.loading_covariance[i, j] -= bond.room[i] * bond.room[j] / total
    explained = from_loadings * surprise / total
    bond.state += explained
    gain = observe(bond, priors, quote, surprise - explained, variance)
    if bond.prices > 0:
        learn(bond, priors, size, gain)
    bond.prices += 1 - quote.at_issue
    bond.unresolved *= 1.0 - gain
    for i in range(OWN_LOADINGS):
        bond.leverage[i] *= 1.0 - gain


@helper
def _blend(
    bond: Record, priors: Record, today: Record, terms: Record, variance: float, years: float, missed: bool, out: Record
) -> None:
    """Weigh the moved mark, which is ``years`` old, against the peers' level, each by its precision."""
    gap = today.level - bond.state
    if missed:
        # A long extension ends the hope of a call that was in the mark, which can only raise the spread.
        variance = max(variance - priors.missed_call_move**2, 0.0) + (terms.extension * max(gap, 0.0)) ** 2
    shared = min(bond.unresolved, today.market_variance, 0.99 * variance)
    # A bond's place among its peers does not last, however still it has been of late.
    moved = variance - shared + priors.lasting_move**2 * years * years / (years + priors.lasting_years)
    level = today.level_variance + today.market_variance - shared
    jump = excess(gap * gap, moved + level, priors.level_tail)
    # If the two disagree, a bond's own market price is believed. An issue price has no such claim.
    to_moved = 0.0 if bond.prices else jump * moved / (moved + level)
    moved += to_moved
    level += jump - to_moved
    out.level_weight = moved / (moved + level)
    out.state = bond.state + out.level_weight * gap
    out.variance = shared + (1.0 - out.level_weight) * max(moved + 2.0 * bond.covariance * bond.per_point, 0.0)


@helper
def _describe(bond: Record, priors: Record, mood: Record, out: Record) -> None:
    out.state += bond.per_point * bond.discount
    out.noise_variance = noise_variance(bond, priors, mood)
    out.points_variance = bond.discount_variance + out.noise_variance
    beta = 1.0 + bond.loadings[BETA]
    out.share_loading = beta * (mood.loadings[SHARE] + mood.loadings[SLOW_SHARE])
    out.share_loading += bond.loadings[SHARE] + bond.loadings[SLOW_SHARE]
    out.cds_loading = beta * mood.loadings[CDS] + bond.loadings[CDS]


@kernel
def follow_bond(
    followers: Records,
    panel: Panel,
    all_priors: Records,
    which: int,
    quotes: Records,
    news: Records,
    moods: Records,
    steps: Ints,
    marks: Ints,
    estimates: Records,
) -> None:
    """Estimate a bond at rising ``steps``, each from as many of its own quotes as ``marks`` says, and no more.

    ``followers`` are three blank records: the bond at its mark, with the news since then, and on the day.
    """
    priors, terms = all_priors[0], panel.terms[which]
    bond, onward, now = followers[0], followers[1], followers[2]
    combine(bond.loading_covariance, bond.loading_covariance, 1.0, priors.own_loading_covariance)
    taken = 0
    for row, step in enumerate(steps):
        while taken < marks[row]:
            quote = quotes[taken]
            if taken == 0:
                start(bond, priors, moods[quote.step], quote.state, _UNKNOWN)
                bond.step = quote.step
            _carry(bond, panel, which, news, quote.step)
            _take(bond, priors, moods[quote.step], quote, _arrive(bond, priors, moods[quote.step], terms))
            followers[1] = followers[0]
            taken += 1
        today, mood, out = news[step], moods[step], estimates[row]
        if taken == 0:
            start(now, priors, mood, today.level, _UNKNOWN)
            out.state = today.level
            out.variance = today.level_variance + today.market_variance
            out.level_weight = 1.0
        else:
            _carry(onward, panel, which, news, step)
            followers[2] = followers[1]
            from_loadings = _arrive(now, priors, mood, terms)
            missed = bond.day < terms.first_exit_day <= mood.day
            _blend(now, priors, today, terms, now.state_variance + from_loadings, mood.clock - bond.clock, missed, out)
            if missed and now.prices > 0:
                out.variance += (1.0 - out.level_weight) * priors.missed_call_move**2
            # However well a bond has followed its peers, it may not follow a large move in the same way.
            out.variance += (priors.move_doubt * onward.move) ** 2
        _describe(now, priors, mood, out)
