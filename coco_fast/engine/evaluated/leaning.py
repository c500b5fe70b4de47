"""Saying which bonds a mark leaned on."""

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.engine.evaluated.evidence import Evidence
from coco_fast.kernels.evaluated.inputs import Record
from coco_fast.models.evaluated.lanes import BlindRun
from coco_fast.models.evaluated.priors import Priors

_NAMED = 4
_LEAST_SHARE = 0.005
_OLD_DAYS = 30


class Leaning:
    """The peers' shares in a mark, to first order: from the precision of each one's latest price, and its bank.

    The filter also favours peers at a like distance to the call, and remembers earlier prices. That is left out.
    """

    def __init__(self, evidence: Evidence, run: BlindRun, priors: Priors) -> None:
        self._evidence, self._run, self._priors = evidence, run, priors
        self._latest: dict[int, Ints] = {}

    def _latest_quotes(self, step: int) -> Ints:
        """The last quote of each live peer."""
        if step not in self._latest:
            quotes, panel = self._run.quotes, self._run.panel
            known = np.searchsorted(quotes.step, step, "right")
            rows = np.full(len(panel.terms), -1)
            rows[quotes.bond[:known]] = np.arange(known)
            self._latest[step] = rows[(rows >= 0) & (panel.terms.end_day > panel.steps.day[step])]
        return self._latest[step]

    def _shares(self, bond: int, peers: Ints, variances: Floats, bank_variance: float) -> Floats:
        banks = self._run.panel.terms["bank"]
        weights = np.bincount(banks[peers], 1 / variances, banks[bond] + 1)
        within_bank = 1 / (variances * weights[banks[peers]])
        gains = 1 - 1 / (1 + weights * bank_variance)
        of_market = gains[banks[peers]] / gains.sum() * within_bank
        return (1 - gains[banks[bond]]) * of_market + gains[banks[bond]] * within_bank * (banks[peers] == banks[bond])

    def _label(self, quote: Record, step: int) -> str:
        """A peer's name, which says so unless its price is a recent one from the market."""
        label, dates = self._evidence.listings[quote["bond"]].label, self._evidence.dates
        if quote["at_issue"]:
            return f"the issue price of {label}"
        is_old = dates[step] - dates[quote["step"]] > np.timedelta64(_OLD_DAYS, "D")
        return f"the {dates[quote['step']]} price of {label}" if is_old else label

    def describe(self, bond: int, step: int, mark_step: int, level_weight: float) -> str:
        """Such as ``BBVA 6 PERP-24 (XS1) 63%; 3 others 37%``. Issue prices count only through the peers' level."""
        run, priors = self._run, self._priors
        rows = self._latest_quotes(step)
        rows = rows[run.quotes["bond"][rows] != bond]
        if not len(rows):
            return ""
        quotes, clock = run.quotes.view(np.ndarray)[rows], run.panel.steps["clock"]
        peers = quotes["bond"]
        staleness = priors.market_move**2 * (clock[step] - clock[quotes["step"]])
        variances = staleness + np.minimum(1 / run.precisions[rows], priors.own_level**2)
        shares = level_weight * self._shares(bond, peers, variances + priors.own_level**2, priors.bank_level**2)
        is_news = (quotes["step"] > mark_step) & (quotes["at_issue"] == 0)
        if is_news.any():
            bank_variance = priors.bank_move**2 * max(clock[step] - clock[mark_step], 1e-3)
            moved = self._shares(bond, peers[is_news], variances[is_news], bank_variance)
            shares[is_news] += (1 - level_weight) * moved
        named = np.argsort(-shares, kind="stable")[:_NAMED]
        named = named[shares[named] >= _LEAST_SHARE]
        parts = [f"{self._label(quotes[peer], step)} {shares[peer]:.0%}" for peer in named]
        rest, others = shares.sum() - shares[named].sum(), int(np.count_nonzero(shares)) - len(named)
        if rest >= _LEAST_SHARE:
            parts.append(f"{others} other{'s' * (others > 1)} {rest:.0%}")
        return "; ".join(parts)
