"""The two processes of the capital ratio model (Veiteberg, Bysveen and Rosef 2012)."""

import math
from dataclasses import dataclass, replace
from typing import Self

from coco_fast._arguments import check_fields, choice, number
from coco_fast._public import checked
from coco_fast.errors import InputError

TRADING_DAYS_PER_YEAR = 252

_PUBLISHED_RATIOS = {
    "base": (0.00123, 0.0095, 0.0065, -0.0085, 0.0334, 0.0189),
    "peak": (0.00104, 0.008, 0.0033, -0.0019, 0.0127, 0.4245),
    "wide": (0.00135, 0.0104, 0.0074, -0.0123, 0.035, 0.0087),
}


@dataclass(frozen=True, kw_only=True)
class RatioProcess:
    """Each quarter the capital ratio x moves by a − βx + σZ, and with probability λ also by a jump N(μ_j, σ_j²).

    The fields are a, β, σ, μ_j, σ_j and λ, all for one quarter and a ratio in decimals.
    """

    drift: float
    reversion: float
    volatility: float
    jump_mean: float = 0.0
    jump_volatility: float = 0.0
    jump_probability: float = 0.0

    def __post_init__(self) -> None:
        signed, unit = {"at_least": -1, "at_most": 1}, {"at_least": 0, "at_most": 1}
        check_fields(self, drift=signed, reversion=unit, volatility=unit)
        check_fields(self, jump_mean=signed, jump_volatility=unit, jump_probability=unit)

    @classmethod
    def published(cls, case: str = "base") -> Self:
        """The authors' estimates: ``base``, or the ``peak`` and ``wide`` cases that show their uncertainty."""
        values = _PUBLISHED_RATIOS[choice("case", case, _PUBLISHED_RATIOS)]
        return cls(**dict(zip(cls.__dataclass_fields__, values, strict=True)))

    @property
    def target(self) -> float:
        """a/β, the ratio to which the bank steers between jumps; NaN if it does not revert."""
        return self.drift / self.reversion if self.reversion else math.nan

    def with_target(self, target: float) -> Self:
        """The same process with a changed so that a/β is the target.

        Parameters
        ----------
        target
            The capital ratio to which the process reverts, as a decimal.

        Returns
        -------
        RatioProcess
            A new process.
        """
        if not self.reversion:
            raise InputError("a ratio process with a reversion of 0 has no target")
        return replace(self, drift=number("target", target, at_least=0, at_most=1) * self.reversion)


@dataclass(frozen=True, kw_only=True)
class ShareProcess:
    """Merton's jump diffusion over one trading day: ln S moves by σZ and a Poisson number of jumps N(μ_j, σ_j²).

    The fields are σ, the mean number of jumps, μ_j and σ_j. The drift makes the share a martingale after r − q.
    """

    diffusion: float
    jump_rate: float = 0.0
    jump_mean: float = 0.0
    jump_volatility: float = 0.0

    def __post_init__(self) -> None:
        unit = {"at_least": 0, "at_most": 1}
        check_fields(self, diffusion=unit, jump_rate={"at_least": 0, "at_most": 10})
        check_fields(self, jump_mean={"at_least": -1, "at_most": 1}, jump_volatility=unit)

    @classmethod
    def published(cls) -> Self:
        """The authors' estimates for Credit Suisse."""
        return cls(diffusion=0.0145, jump_rate=0.2026, jump_mean=0.0047, jump_volatility=0.0424)

    @property
    def _jump_variance(self) -> float:
        return self.jump_rate * (self.jump_mean**2 + self.jump_volatility**2)

    @property
    def volatility(self) -> float:
        """The standard deviation of a year's log return, jumps included."""
        return math.sqrt(TRADING_DAYS_PER_YEAR * (self.diffusion**2 + self._jump_variance))

    @property
    def martingale_drift(self) -> float:
        """The daily drift of ln S, before r − q, that offsets the diffusion and the jumps."""
        return -0.5 * self.diffusion**2 - self.jump_rate * math.expm1(self.jump_mean + 0.5 * self.jump_volatility**2)

    @checked
    def with_volatility(self, volatility: float) -> Self:
        """The same jumps, and the diffusion that brings the yearly volatility to this, such as an implied one.

        Parameters
        ----------
        volatility
            The share's yearly volatility, as a decimal.

        Returns
        -------
        ShareProcess
            A new process.
        """
        most = math.floor(math.sqrt(TRADING_DAYS_PER_YEAR))  # a diffusion of nearly 100% a day
        variance = number("volatility", volatility, at_least=0, at_most=most) ** 2 / TRADING_DAYS_PER_YEAR
        if variance < self._jump_variance:
            least = replace(self, diffusion=0.0).volatility
            raise InputError(f"volatility must be at least {least:.4g}, which the jumps alone give, not {volatility:g}")
        return replace(self, diffusion=math.sqrt(variance - self._jump_variance))
