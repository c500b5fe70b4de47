"""The market as a set of peers shows it, and what that says of each bond that is left out of the set."""

import math

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.kernels.compiler.jit import helper, kernel
from coco_fast.kernels.evaluated.algebra import combine, dot, quadratic
from coco_fast.kernels.evaluated.bond import start
from coco_fast.kernels.evaluated.inputs import (
    FACTORS,
    SHARE_VARIATION,
    Panel,
    Record,
    Records,
    fill_driver_moves,
    fill_exposures,
    layout,
)
from coco_fast.kernels.evaluated.lane import Lane, bank_variance
from coco_fast.kernels.evaluated.levels import fit_levels, level_of, level_without
from coco_fast.kernels.evaluated.moves import fit_moves, learn_loadings, measure_distress, update_factors, update_peers
from coco_fast.kernels.evaluated.regression import fitted, fitted_variance

NEWS = layout(floats="expected shift added resolved level level_variance market_variance bank_priced_day")
"""What a step means for a bond that was left out.

Its drivers and its roll down the curve move it by ``expected``, and the peers' surprises by ``shift``. The variance of
its common move grows by ``added``, and their prices take ``resolved`` off it. ``level`` is where its peers put it.
"""

_LEAST_YEARS = 1e-3
"""Of the factors' variance, when there is nothing to have moved: enough to invert."""


@helper
def _expected_move(
    bond: Record, market: Record, panel: Panel, priors: Record, mood: Record, which: int, step: int
) -> float:
    """Also brings the bond's exposures up to date."""
    terms = panel.terms[which]
    before = dot(bond.exposures, priors.usual_levels)
    fill_exposures(terms, mood.day, bond.exposures)
    fill_driver_moves(panel, terms, max(step - 1, 0), step, market.driver_moves)
    # A missed call moves the bond to the long end of the curve, but the spread has already allowed for it.
    has_missed_call = panel.steps[max(step - 1, 0)].day < terms.first_exit_day <= mood.day
    roll = 0.0 if has_missed_call else dot(bond.exposures, priors.usual_levels) - before
    return roll + dot(market.driver_moves, mood.loadings)


@helper
def _pass_time(lane: Lane, market: Record, panel: Panel, priors: Record, mood: Record, step: int) -> float:
    """Bring the peers to a step. Returns the years of the factors' variance that have passed."""
    years = panel.steps[step].clock - mood.clock
    mood.day, mood.clock = panel.steps[step].day, panel.steps[step].clock
    mood.stressed_clock += mood.stress * years
    # The factors revert, so that years without a price do not leave their doubt without bound.
    for i in range(FACTORS):
        market.kept[i] = math.exp(-priors.reversion[i] * years)
    for i in range(FACTORS):
        for j in range(FACTORS):
            settled = mood.market * priors.settled_covariance[i, j]
            market.unresolved[i, j] = settled + market.kept[i] * market.kept[j] * (market.unresolved[i, j] - settled)
    for number, bank in enumerate(lane.banks):
        unrest = panel.bank_series[step, number, SHARE_VARIATION]
        unrest -= panel.bank_series[max(step - 1, 0), number, SHARE_VARIATION]
        bank.added = bank_variance(priors, bank, mood.market, years, unrest)
        bank.unresolved += bank.added
    live = 0
    for which in lane.live[: market.live]:
        peer = lane.peers[which]
        if mood.day >= panel.terms[which].end_day:
            lane.banks[peer.bank].members -= 1
        else:
            peer.state += _expected_move(peer, market, panel, priors, mood, which, step)
            lane.live[live] = which
            live += 1
    market.live = live
    return mood.market * years


@helper
def _admit(
    lane: Lane, market: Record, fit: Record, priors: Record, mood: Record, terms: Records, quotes: Records
) -> None:
    """Start each newcomer at its level, so that its first price is news of the market too."""
    live = market.live
    for quote in quotes:
        peer = lane.peers[quote.bond]
        if not peer.joined:
            if live == market.live:
                fit_levels(lane, market, fit, priors, mood, terms)
            fill_exposures(terms[quote.bond], mood.day, peer.exposures)
            level, variance = level_of(lane.effects[peer.bank], market, fit, priors, peer)
            start(peer, priors, mood, level, variance)
            peer.joined = 1
            lane.live[live] = quote.bond
            live += 1
    # A move that no earlier price stands before cannot be seen.
    if market.live == 0:
        combine(market.unresolved, priors.move_covariance, _LEAST_YEARS - 1.0, priors.move_covariance)
    for which in lane.live[market.live : live]:
        bank = lane.banks[lane.peers[which].bank]
        if bank.members == 0:
            bank.unresolved = 0.0
        bank.members += 1
    market.live = live


@helper
def _tell_moves(news: Record, bond: Record, lane: Lane, market: Record, fit: Record, priors: Record) -> None:
    bank, effect = lane.banks[bond.bank], lane.effects[bond.bank]
    jumps = market.jump * quadratic(priors.move_covariance, bond.exposures) + bank.jump
    before = min(bond.variance + jumps, quadratic(fit.prior, bond.exposures) + effect.variance)
    bond.variance = fitted_variance(fit, effect, bond)
    news.shift = fitted(fit, effect, bond)
    news.added += jumps
    news.resolved = before - bond.variance


@helper
def _tell_level(news: Record, bond: Record, lane: Lane, market: Record, fit: Record, priors: Record) -> None:
    peer, effect = lane.peers[bond.bond], lane.effects[bond.bank]
    others = market.live
    if peer.joined and effect.weight > 0.0:
        others -= 1
        news.level, news.level_variance = level_without(effect, market, fit, priors, peer)
    else:
        news.level, news.level_variance = level_of(effect, market, fit, priors, bond)
    news.market_variance = quadratic(market.unresolved, bond.exposures) if others > 0 else 0.0
    news.bank_priced_day = lane.banks[bond.bank].priced_day


@kernel
def follow_peers(
    lane: Lane,
    markets: Records,
    fits: Records,
    panel: Panel,
    all_priors: Records,
    quotes: Records,
    first_quotes: Ints,
    wanted: Bools,
    news: Records,
    moods: Records,
    precisions: Floats,
) -> None:
    """Run the filter on quotes in the order of their steps, among which no watched bond has a market price.

    It fills ``news`` by watched bond and step, with levels where ``wanted``; ``moods`` from the first on; and the
    precision of each quote.
    """
    market, fit, priors = markets[0], fits[0], all_priors[0]
    for step in range(len(moods)):
        moods[step] = moods[max(step - 1, 0)]
        mood = moods[step]
        years = _pass_time(lane, market, panel, priors, mood, step)
        for place, bond in enumerate(lane.watched):
            today = news[place, step]
            today.expected = _expected_move(bond, market, panel, priors, mood, bond.bond, step)
            today.added = years * quadratic(priors.move_covariance, bond.exposures) + lane.banks[bond.bank].added
            bond.variance += today.added

        priced = quotes[first_quotes[step] : first_quotes[step + 1]]
        if len(priced):
            _admit(lane, market, fit, priors, mood, panel.terms, priced)
            fit_moves(lane, market, fit, priors, mood, panel.terms, priced)
            for place, bond in enumerate(lane.watched):
                _tell_moves(news[place, step], bond, lane, market, fit, priors)
            for row in range(first_quotes[step], first_quotes[step + 1]):
                peer = lane.peers[quotes[row].bond]
                precisions[row] = 1.0 / (peer.variance + peer.jump)
            update_peers(lane, market, fit, priors, mood, priced)
            update_factors(lane, market, fit, priors)
            measure_distress(lane, market, priors)
            learn_loadings(lane, market, panel, priors, mood, priced)

        if wanted[step]:
            fit_levels(lane, market, fit, priors, mood, panel.terms)
            for place, bond in enumerate(lane.watched):
                _tell_level(news[place, step], bond, lane, market, fit, priors)
