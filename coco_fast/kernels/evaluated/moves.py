"""A day's prices: the moves of the factors and the banks that they show, and what is learnt from them."""

import math

from coco_fast.kernels.compiler.jit import helper
from coco_fast.kernels.evaluated.algebra import combine, dot, excess, invert, quadratic, relearnt
from coco_fast.kernels.evaluated.bond import age, learn, observe, surprise_of, surprise_variance
from coco_fast.kernels.evaluated.inputs import (
    DRIVERS,
    FACTORS,
    SHARE_VARIATION,
    Panel,
    Record,
    Records,
    fill_driver_moves,
)
from coco_fast.kernels.evaluated.lane import Lane, bank_variance
from coco_fast.kernels.evaluated.regression import add, begin, fitted, fitted_variance, solve

_MOST_SURPRISE = 250.0
_MOST_STRESS = 50.0
"""In variances: the most that one error counts for in a factor's scale, and in the stress of all bonds."""


@helper
def _regress(lane: Lane, market: Record, fit: Record, priors: Record, quotes: Records) -> None:
    combine(fit.prior, market.unresolved, market.jump, priors.move_covariance)
    begin(fit, lane.effects)
    for number, bank in enumerate(lane.banks):
        lane.effects[number].variance = bank.unresolved + bank.jump
    for quote in quotes:
        peer = lane.peers[quote.bond]
        add(fit, lane.effects[peer.bank], peer, peer.surprise, 1.0 / (peer.variance + peer.jump))
    solve(fit, lane.effects)


@helper
def _weigh_market(lane: Lane, market: Record, priors: Record) -> tuple[float, float]:
    """Allow for a jump in the banks' mean surprise. Returns its square in variances, and how much it can teach."""
    total = weights = 0.0
    for i in range(FACTORS):
        market.mean_exposures[i] = 0.0
    for effect in lane.effects:
        weight = effect.weight * (1.0 - effect.gain)
        total += weight * effect.value
        weights += weight
        for i in range(FACTORS):
            market.mean_exposures[i] += weight * effect.exposures[i]
    square = (total / weights) ** 2
    unresolved = quadratic(market.unresolved, market.mean_exposures) / weights**2
    yearly = quadratic(priors.move_covariance, market.mean_exposures) / weights**2
    variance = unresolved + 1.0 / weights
    market.jump = excess(square, variance, priors.tail) / yearly
    return square / variance, unresolved / variance


@helper
def _weigh_outliers(lane: Lane, fit: Record, priors: Record, quotes: Records) -> bool:
    """Let a bank or a bond jump by itself, so that it does not drag the others. Returns whether any did."""
    jumps = 0.0
    for number, effect in enumerate(lane.effects):
        if effect.weight > 0.0:
            bank = lane.banks[number]
            bank.jump = excess(effect.residual**2, bank.unresolved + 1.0 / effect.weight, priors.tail)
            jumps += bank.jump
    for quote in quotes:
        peer = lane.peers[quote.bond]
        error = peer.surprise - fitted(fit, lane.effects[peer.bank], peer)
        peer.jump = excess(error * error, peer.variance, priors.tail)
        jumps += peer.jump
    return jumps > 0.0


@helper
def fit_moves(
    lane: Lane, market: Record, fit: Record, priors: Record, mood: Record, terms: Records, quotes: Records
) -> None:
    """Leave in ``fit`` the regression of the day's surprises."""
    market.jump = 0.0
    for bank in lane.banks:
        bank.jump = 0.0
    for quote in quotes:
        peer = lane.peers[quote.bond]
        age(peer, priors, mood, terms[quote.bond])
        peer.surprise = surprise_of(peer, quote)
        peer.variance = surprise_variance(peer, priors, mood, quote)
        peer.jump = 0.0
    _regress(lane, market, fit, priors, quotes)
    # The market comes first: until it may jump, every bond seems to.
    surprise, say = _weigh_market(lane, market, priors)
    if market.jump > 0.0:
        _regress(lane, market, fit, priors, quotes)
    if _weigh_outliers(lane, fit, priors, quotes):
        _regress(lane, market, fit, priors, quotes)
        surprise, say = _weigh_market(lane, market, priors)
        if _weigh_outliers(lane, fit, priors, quotes) and market.jump > 0.0:
            _regress(lane, market, fit, priors, quotes)
    mood.market = relearnt(mood.market, min(surprise, _MOST_SURPRISE), priors.market_learning * say, priors.forgetting)


@helper
def update_peers(lane: Lane, market: Record, fit: Record, priors: Record, mood: Record, quotes: Records) -> None:
    """Move every peer by the day's regression, and the priced ones by their own surprises too."""
    for which in lane.live[: market.live]:
        peer = lane.peers[which]
        peer.state += fitted(fit, lane.effects[peer.bank], peer)
    count = surprises = noise = drift = 0.0
    for quote in quotes:
        peer = lane.peers[quote.bond]
        effect = lane.effects[peer.bank]
        error = peer.surprise - fitted(fit, effect, peer)
        gain = observe(peer, priors, quote, error, peer.variance)
        if peer.prices > 0:
            # The regression has absorbed this part of the bond's own error.
            absorbed = min(fitted_variance(fit, effect, peer) / (peer.variance + peer.jump), 1.0)
            peer.run_variance -= 0.9 * absorbed / (peer.variance + peer.jump)
            surprise = error * error / peer.variance + absorbed
            learn(peer, priors, surprise, gain)
            count += 1.0
            surprises += min(surprise, _MOST_STRESS)
            noise += 1.0 / math.sqrt(peer.noise)
            drift += 1.0 / math.sqrt(peer.drift)
    if count > 0.0:
        rate = priors.stress_learning * count / (count + 5.0)
        mood.stress *= 1.0 + rate * (surprises / count - 1.0)
        mood.stress += 0.25 * rate * (1.0 - mood.stress)
        # A mean of precisions, which a few wild bonds do not move.
        pull = count / (count + 20.0)
        mood.noise += pull * ((count / noise) ** 2 - mood.noise)
        mood.drift += pull * ((count / drift) ** 2 - mood.drift)


@helper
def update_factors(lane: Lane, market: Record, fit: Record, priors: Record) -> None:
    """Keep what is still unknown of the common moves.

    A bank keeps its variance given the factors, as a bond does given both. That is what makes the cost linear.
    """
    combine(market.unresolved, fit.covariance, 0.0, fit.covariance)
    for number, effect in enumerate(lane.effects):
        if effect.weight > 0.0:
            bank = lane.banks[number]
            variance = bank.unresolved + 1.0 / effect.weight
            absorbed = min(quadratic(fit.covariance, effect.exposures) / (variance + bank.jump), 1.0)
            surprise = min(effect.residual**2 / variance + absorbed, _MOST_SURPRISE)
            bank.scale = relearnt(bank.scale, surprise, priors.bank_learning * effect.gain, priors.forgetting)
            bank.unresolved = effect.variance * (1.0 - effect.gain)


@helper
def measure_distress(lane: Lane, market: Record, priors: Record) -> None:
    """A bank that trades far wider than the rest has troubles of its own, which say little about the market."""
    for bank in lane.banks:
        bank.level = bank.distress = 0.0
    for which in lane.live[: market.live]:
        peer = lane.peers[which]
        bank = lane.banks[peer.bank]
        bank.level += (peer.state - dot(peer.exposures, priors.usual_levels)) / bank.members
    total = count = 0.0
    for bank in lane.banks:
        total += bank.level
        count += min(bank.members, 1)
    for bank in lane.banks:
        if bank.members > 0 and count > 1.0:
            bank.distress = max(bank.level - (total - bank.level) / (count - 1.0), 0.0)


@helper
def learn_loadings(lane: Lane, market: Record, panel: Panel, priors: Record, mood: Record, quotes: Records) -> None:
    """Regress each bond's change since its last price on its drivers', in one ridge regression for all bonds."""
    kept = math.exp((market.driver_clock - mood.clock) / priors.loading_years)
    market.driver_clock = mood.clock
    combine(market.driver_information, market.driver_information, kept - 1.0, market.driver_information)
    for i in range(DRIVERS):
        market.driver_evidence[i] *= kept
    moves = market.driver_moves
    for quote in quotes:
        if quote.at_issue:
            continue
        peer = lane.peers[quote.bond]
        bank = lane.banks[peer.bank]
        if peer.prices > 0:
            fill_driver_moves(panel, panel.terms[quote.bond], peer.step, quote.step, moves)
            years = mood.clock - panel.steps[peer.step].clock
            unrest = panel.bank_series[quote.step, peer.bank, SHARE_VARIATION]
            unrest -= panel.bank_series[peer.step, peer.bank, SHARE_VARIATION]
            common = mood.market * priors.market_move**2 * years
            common += bank_variance(priors, bank, mood.market, years, unrest)
            change = quote.state - peer.last_state
            variance = common + peer.variance
            variance += excess((change - dot(moves, mood.loadings)) ** 2, variance, priors.tail)
            # The day's bonds share the common part of their errors, so together they count as little more than one.
            weight = 1.0 / (variance + (len(quotes) - 1) * common)
            unexplained = change - dot(moves, priors.loadings)
            for i in range(DRIVERS):
                market.driver_evidence[i] += weight * moves[i] * unexplained
                for j in range(DRIVERS):
                    market.driver_information[i, j] += weight * moves[i] * moves[j]
        peer.prices += 1
        peer.step = quote.step
        peer.last_state = quote.state
        bank.priced_day = mood.priced_day = mood.day
    combine(market.driver_covariance, market.driver_information, 1.0, priors.loading_information)
    invert(market.driver_covariance)
    for i in range(DRIVERS):
        mood.loadings[i] = priors.loadings[i] + dot(market.driver_covariance[i], market.driver_evidence)
