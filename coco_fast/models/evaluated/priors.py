"""Where learning starts. One set serves every book; docs/marks.md says what it was tuned on."""

import math
from dataclasses import asdict, dataclass

import numpy as np

from coco_fast.kernels.evaluated.inputs import FACTORS, FIRST_CURRENCY, RATE, Records, layout, records


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Deviations are of the state, asinh(spread/knee), unless in points; 0.1 is a tenth of a wide spread."""

    knee: float = 0.013

    # Moves over a year: of the factors, of a bank apart from them, and of a bond apart from its bank.
    market_move: float = 0.25
    short_loading: float = 0.5
    short_move: float = 1.0
    middle_move: float = 0.25
    tier_2_move: float = 0.15
    margin_move: float = 0.01
    currency_move: float = 0.05
    bank_move: float = 0.07
    distress_move: float = 0.4
    share_unrest: float = 0.02
    """The part of a share's realised variance that is added to its bank's."""
    own_move: float = 0.05
    own_move_points: float = 0.2
    lasting_move: float = 0.18
    lasting_years: float = 0.16
    issue_move: float = 0.12
    """What is added while the issue price is a bond's only one."""
    market_reversion: float = 0.1
    shape_reversion: float = 3.0
    missed_call_move: float = 0.15

    # What a price holds besides the state.
    noise_points: float = 0.17
    discount_ratio: float = 1.8
    """The fading discount's deviation over the noise's."""
    discount_years: float = 0.015
    issue_points: float = 2.0

    # The state's response to its drivers, and the doubt about each.
    share_loading: float = -0.3
    slow_share_loading: float = -0.4
    cds_loading: float = 0.4
    rate_loading: float = -9.0
    share_doubt: float = 0.12
    cds_doubt: float = 0.15
    rate_doubt: float = 6.0
    own_doubt: float = 0.4
    """How far a bond's loadings differ from its peers' on the share and CDS, as a part of those doubts."""
    beta_doubt: float = 0.05
    own_rate_doubt: float = 6.0
    move_doubt: float = 0.1
    loading_years: float = 3.0

    # Levels across the bonds of one day, and the doubt about each.
    usual_spread: float = 0.04
    level_doubt: float = 0.5
    short_level: float = -0.45
    short_doubt: float = 0.6
    middle_level: float = -0.3
    middle_doubt: float = 0.25
    tier_2_level: float = -0.4
    tier_2_doubt: float = 0.3
    margin_level: float = 0.08
    margin_doubt: float = 0.07
    currency_doubt: float = 0.08
    bank_level: float = 0.25
    own_level: float = 0.055
    level_duration: float = 15.0
    """In points for a unit of state. A bond that moves less than this lies further from the curve."""
    level_weight: float = 2.5
    """How many bonds, or banks, the priors of their scatter count for."""

    # Surprises beyond the root of these many deviations are taken for jumps.
    tail: float = 14.0
    level_tail: float = 2.5
    lasting_jump: float = 0.5

    # The weight of one surprise in each learnt variance, and the pull back to the priors.
    market_learning: float = 0.06
    bank_learning: float = 0.06
    stress_learning: float = 0.15
    heat_learning: float = 0.05
    heat_cooling: float = 0.05
    noise_learning: float = 0.03
    drift_learning: float = 0.02
    forgetting: float = 0.12

    def as_records(self) -> Records:
        """One record for the kernels, with the vectors and matrices that these numbers make."""
        currencies = FACTORS - FIRST_CURRENCY
        whole = np.zeros(FACTORS)
        whole[:2] = 1.0, self.short_loading
        moves = [0.0, self.short_move, self.middle_move, self.tier_2_move, self.margin_move]
        moves += [self.currency_move] * currencies
        levels = [math.asinh(self.usual_spread / self.knee), self.short_level, self.middle_level]
        levels += [self.tier_2_level, self.margin_level] + [0.0] * currencies
        level_doubts = [self.level_doubt, self.short_doubt, self.middle_doubt, self.tier_2_doubt, self.margin_doubt]
        level_doubts += [self.currency_doubt] * currencies
        loading_doubts = np.array([self.share_doubt, self.share_doubt, self.cds_doubt, self.rate_doubt])
        own_doubts = self.own_doubt * loading_doubts[:RATE]
        move_covariance = self.market_move**2 * np.outer(whole, whole) + np.diag(np.square(moves))
        reversion = np.array([self.market_reversion] + [self.shape_reversion] * (FACTORS - 1))
        arrays = {
            "move_covariance": move_covariance,
            "reversion": reversion,
            "settled_covariance": move_covariance / np.add.outer(reversion, reversion),
            "usual_levels": np.array(levels),
            "level_covariance": np.diag(np.square(level_doubts)),
            "loadings": np.array([self.share_loading, self.slow_share_loading, self.cds_loading, self.rate_loading]),
            "loading_information": np.diag(loading_doubts**-2.0),
            "own_loading_covariance": np.diag(np.square([*own_doubts, self.own_rate_doubt, self.beta_doubt])),
        }
        numbers = asdict(self)
        priors = records(layout(floats=" ".join(numbers), **{name: x.shape for name, x in arrays.items()}), 1)
        for name, value in (numbers | arrays).items():
            priors[name] = value
        return priors
