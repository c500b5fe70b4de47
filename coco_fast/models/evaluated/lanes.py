"""Running the filter so that no bond's prices reach the evidence that it is valued from.

The bonds are dealt into a few groups, and the market is filtered once without each group. Whatever such a run learns,
by whatever route, it has never seen the bonds that it is for. The number of runs is fixed, so the cost is linear.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.kernels.evaluated.bond import BOND, MOOD
from coco_fast.kernels.evaluated.follow import ESTIMATE, follow_bond
from coco_fast.kernels.evaluated.inputs import Panel, Records, records
from coco_fast.kernels.evaluated.lane import BANK, MARKET, Lane
from coco_fast.kernels.evaluated.peers import NEWS, follow_peers
from coco_fast.kernels.evaluated.regression import EFFECT, FIT

LANES = 12


def _plain(value: Any) -> Any:
    """Numba knows an exact ndarray at a glance, but would work out a recarray's type afresh at every call."""
    if isinstance(value, tuple):
        return type(value)(*map(_plain, value))
    return np.asarray(value) if isinstance(value, np.ndarray) else value


def deal_bonds(banks: Ints, first_days: Floats, end_days: Floats, lanes: int = LANES) -> Ints:
    """Each bond's group: at its first price, the one with the fewest live bonds of its bank, then the fewest in all.

    So a bond seldom loses a peer of its own bank, and nothing later changes its group.
    """
    groups = np.zeros(len(banks), np.int64)
    live = np.zeros((banks.max(initial=0) + 1, lanes), np.int64)
    in_all = np.zeros(lanes, np.int64)
    # Ends come before the beginnings of their day.
    for event in np.argsort(np.concatenate([end_days, first_days]), kind="stable").tolist():
        begins, bond = divmod(event, len(banks))
        if begins:
            groups[bond] = np.argmin(live[banks[bond]] * len(banks) + in_all)
        live[banks[bond], groups[bond]] += 1 if begins else -1
        in_all[groups[bond]] += 1 if begins else -1
    return groups


@dataclass(frozen=True, eq=False)
class BlindRun:
    """What some peers say, step by step, of the bonds that were left out."""

    panel: Panel
    priors: Records
    left_out: Ints
    news: Records
    moods: Records
    quotes: Records
    precisions: Floats
    """Of each of the peers' quotes."""

    def follow(self, place: int, own_quotes: Records, steps: Ints, marks: Ints) -> Records:
        """The estimates of ``left_out[place]`` at rising steps, each from the first ``marks`` of its own quotes."""
        estimates = records(ESTIMATE, len(steps))
        bond, news = int(self.left_out[place]), self.news[place]
        follow_bond(
            _plain(records(BOND, 3)),
            _plain(self.panel),
            _plain(self.priors),
            bond,
            _plain(own_quotes),
            _plain(news),
            _plain(self.moods),
            steps,
            marks,
            _plain(estimates),
        )
        return estimates


def run_blind(panel: Panel, priors: Records, quotes: Records, left_out: Ints, wanted: Bools) -> BlindRun:
    """Filter the peers' quotes, which are in the order of their steps. Estimates can follow at the steps ``wanted``."""
    bonds, banks, steps = len(panel.terms), panel.bank_series.shape[1], len(panel.steps)
    peers = records(BOND, bonds)
    peers.bond = np.arange(bonds)
    peers.bank = panel.terms.bank
    lane = Lane(peers, peers.take(left_out), records(BANK, banks), records(EFFECT, banks), np.zeros(bonds, np.int64))
    lane.banks.scale = 1.0
    lane.banks.priced_day = -np.inf
    moods = records(MOOD, steps)
    moods.stress = moods.noise = moods.drift = moods.market = 1.0
    moods.clock = panel.steps.clock
    moods.priced_day = -np.inf
    moods.loadings = priors.loadings
    news = records(NEWS, (len(left_out), steps))
    precisions = np.zeros(len(quotes))
    first_quotes = np.searchsorted(quotes.step, np.arange(steps + 1))
    market, fit = records(MARKET, 1), records(FIT, 1)
    follow_peers(
        *map(_plain, (lane, market, fit, panel, priors, quotes, first_quotes, wanted, news, moods, precisions))
    )
    return BlindRun(panel, priors, left_out, news, moods, quotes, precisions)
