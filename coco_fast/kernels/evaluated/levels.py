"""The level of a bond's state that its peers imply: a robust regression across the day's estimates."""

from coco_fast.kernels.compiler.jit import helper
from coco_fast.kernels.evaluated.algebra import combine, dot, excess, quadratic
from coco_fast.kernels.evaluated.bond import drift_variance
from coco_fast.kernels.evaluated.inputs import Record, Records
from coco_fast.kernels.evaluated.lane import Lane
from coco_fast.kernels.evaluated.regression import add, begin, fitted, fitted_variance, solve

_PASSES = 3
_FITTED_SHAPES = 1.5
"""Roughly how many degrees of freedom the factors take from the bonds of a cross-section."""


@helper
def _reweigh_bonds(lane: Lane, market: Record, fit: Record, priors: Record) -> None:
    """Learn how far bonds lie from their bank's curve, and trust the outliers less."""
    count = priors.level_weight
    squares = count * priors.own_level**2
    for which in lane.live[: market.live]:
        peer = lane.peers[which]
        effect = lane.effects[peer.bank]
        square = (peer.surprise - fitted(fit, effect, peer)) ** 2
        leverage = effect.gain / ((peer.variance + peer.jump) * effect.weight) + _FITTED_SHAPES / market.live
        freedom = max(1.0 - leverage, 0.05)
        peer.jump = excess(square / freedom, peer.variance, priors.level_tail)
        say = (1.0 - peer.staleness / peer.variance) ** 2
        squares += say * market.own_level_variance * square / (peer.variance + peer.jump)
        count += say * freedom
    market.own_level_variance = squares / count


@helper
def _reweigh_banks(lane: Lane, fit: Record, priors: Record, between: float) -> float:
    """The same for the banks about the market. Returns their new variance."""
    count = priors.level_weight
    squares = count * priors.bank_level**2
    for number, effect in enumerate(lane.effects):
        if effect.weight > 0.0:
            bank = lane.banks[number]
            variance = between + bank.unresolved + 1.0 / effect.weight
            bank.jump = excess(effect.residual**2, variance, priors.level_tail)
            say = (between / variance) ** 2
            squares += say * between * effect.residual**2 / (variance + bank.jump)
            count += say * max(1.0 - quadratic(fit.covariance, effect.exposures) / variance, 0.0)
    return squares / count


@helper
def fit_levels(lane: Lane, market: Record, fit: Record, priors: Record, mood: Record, terms: Records) -> None:
    """Leave the day's regression in ``fit``, for `level_of`. It keeps nothing from earlier days."""
    combine(fit.prior, priors.level_covariance, 0.0, priors.level_covariance)
    market.own_level_variance = priors.own_level**2
    between = priors.bank_level**2
    for which in lane.live[: market.live]:
        peer = lane.peers[which]
        peer.surprise = peer.state - dot(peer.exposures, priors.usual_levels)
        peer.staleness = peer.state_variance + drift_variance(peer, priors, mood, terms[which])
        peer.jump = 0.0
    for bank in lane.banks:
        bank.jump = 0.0

    for attempt in range(_PASSES):
        if attempt > 0:
            _reweigh_bonds(lane, market, fit, priors)
            between = _reweigh_banks(lane, fit, priors, between)
        begin(fit, lane.effects)
        for number, bank in enumerate(lane.banks):
            lane.effects[number].variance = between + bank.jump + bank.unresolved
        for which in lane.live[: market.live]:
            peer = lane.peers[which]
            shortness = 1.0 + (priors.level_duration * peer.per_point) ** 2
            peer.variance = market.own_level_variance * shortness + peer.staleness
            add(fit, lane.effects[peer.bank], peer, peer.surprise, 1.0 / (peer.variance + peer.jump))
        solve(fit, lane.effects)

    # What a bank's old prices have missed is an error in them, and no part of its level.
    for number, effect in enumerate(lane.effects):
        lasting = effect.variance - lane.banks[number].unresolved
        effect.gain *= lasting / effect.variance
        effect.variance = lasting


@helper
def level_of(effect: Record, market: Record, fit: Record, priors: Record, bond: Record) -> tuple[float, float]:
    """A bond's level after `fit_levels`, and its variance but for the market's unresolved move."""
    level = dot(bond.exposures, priors.usual_levels) + fitted(fit, effect, bond)
    return level, fitted_variance(fit, effect, bond) + market.own_level_variance


@helper
def level_without(effect: Record, market: Record, fit: Record, priors: Record, peer: Record) -> tuple[float, float]:
    """`level_of` a bond that is in the regression by its issue price, with that row taken out again."""
    level, variance = level_of(effect, market, fit, priors, peer)
    of_curve = variance - market.own_level_variance
    of_factors = of_curve - effect.variance * (1.0 - effect.gain)
    say = min((of_factors + effect.gain / effect.weight) / (peer.variance + peer.jump), 0.99)
    return (level - say * peer.state) / (1.0 - say), of_curve / (1.0 - say) + market.own_level_variance
