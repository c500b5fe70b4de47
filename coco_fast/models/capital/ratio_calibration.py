"""Fitting the capital ratio model's two processes, and judging the fit."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from coco_fast._arguments import count, number, numbers
from coco_fast._arrays import Floats, Ints
from coco_fast._display import Tabular
from coco_fast.errors import InputError
from coco_fast.models.capital.jump_mixture import Mixture, Parameters
from coco_fast.models.capital.ratio_processes import RatioProcess, ShareProcess

if TYPE_CHECKING:
    import pandas as pd

Process = TypeVar("Process", RatioProcess, ShareProcess)

LEAST_CHANGES = 8
_MOST_RESAMPLES = 100_000


class Statistic(NamedTuple):
    """A test statistic, and the chance of one so extreme if the hypothesis holds."""

    statistic: float
    p_value: float

    def to_frame(self) -> "pd.DataFrame":
        """The two figures as a table of one row."""
        import pandas as pd

        return pd.DataFrame([self._asdict()])


@dataclass(frozen=True)
class FitDiagnostics(Tabular):
    """The first three ask whether the changes are normal, and so need no jumps.

    The last asks whether they follow the fit. Its p-value is too kind, because the fit used the same data.
    """

    excess_kurtosis: float
    jarque_bera: Statistic
    shapiro_wilk: Statistic
    kolmogorov_smirnov: Statistic


@dataclass(frozen=True)
class ProcessFit(Tabular, Generic[Process]):
    """A maximum-likelihood fit to ``observations`` changes, and the refits of the block bootstrap if asked for."""

    process: Process
    log_likelihood: float
    observations: int
    refits: tuple[Process, ...] = field(repr=False)
    _data: Mixture = field(repr=False, compare=False)
    _parameters: Parameters = field(repr=False)

    def _refitted(self) -> dict[str, list[float]]:
        if len(self.refits) < 2:
            raise InputError("the uncertainty comes from refits: fit with resamples=200, say")
        return {x.name: [getattr(refit, x.name) for refit in self.refits] for x in dataclasses.fields(self.process)}

    def standard_errors(self) -> dict[str, float]:
        """Each parameter's standard deviation over the refits."""
        return {name: float(np.std(values, ddof=1)) for name, values in self._refitted().items()}

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """For each parameter, the range that holds this share of the refits.

        Parameters
        ----------
        level
            The share of the refits, such as 0.9.

        Returns
        -------
        dict
            By the parameter's name, the lower and the upper end.
        """
        tail = (1 - number("level", level, above=0, below=1)) / 2
        ranges = {name: np.quantile(values, [tail, 1 - tail]) for name, values in self._refitted().items()}
        return {name: (float(low), float(high)) for name, (low, high) in ranges.items()}

    def diagnostics(self) -> FitDiagnostics:
        """Tests on the changes (for a share, the log returns)."""
        from scipy import stats

        changes = self._data.changes
        if np.ptp(changes) < 1e-12:
            raise InputError("the changes are all the same, so there is no distribution to test")
        with warnings.catch_warnings():
            # SciPy warns that this p-value is approximate beyond 5,000 values, which is any daily panel.
            warnings.simplefilter("ignore", UserWarning)
            shapiro = stats.shapiro(changes)
        tests = (stats.jarque_bera(changes), shapiro, stats.kstest(self._data.quantiles(self._parameters), "uniform"))
        results = (Statistic(float(test.statistic), float(test.pvalue)) for test in tests)
        return FitDiagnostics(float(stats.kurtosis(changes)), *results)


def fit_ratio_process(
    *, ratios: Any, resamples: int = 0, block_length: int = 4, seed: int = 0
) -> ProcessFit[RatioProcess]:
    """Fit a `RatioProcess` to quarterly ratios, in decimals, by maximum likelihood.

    A change has density (1 − λ) N(a − βx, σ²) + λ N(a − βx + μ_j, σ² + σ_j²). β stays within 0 and 1, λ below 0.95,
    and σ and σ_j above a tenth of the changes' standard deviation.

    Parameters
    ----------
    ratios
        One bank's series, oldest first, or a panel that shares the parameters: a list or dict of series, an array
        with a bank a row, or a DataFrame with a bank a column. NaN is a gap, across which no change is taken.
    resamples, block_length, seed
        Also refit this many times, on blocks of successive changes drawn with replacement.

    Returns
    -------
    ProcessFit
        The fitted `RatioProcess` as ``process``, with its likelihood and any refits.
    """
    banks = _panel("ratios", ratios, at_least=-1, at_most=1)
    return _fit("ratios", banks, False, _ratio_process, resamples, block_length, seed)


def fit_share_process(
    *, prices: Any, resamples: int = 0, block_length: int = 20, seed: int = 0
) -> ProcessFit[ShareProcess]:
    """Fit a `ShareProcess` to the prices of successive trading days, by maximum likelihood.

    A log return has density Σ_k Poisson(k; λ) N(m + kμ_j, σ² + kσ_j²), with λ at most 2. The drift m is fitted but
    not kept, because pricing sets its own. The other arguments and bounds are those of `fit_ratio_process`.

    Parameters
    ----------
    prices
        One share's prices, oldest first, or a panel as in `fit_ratio_process`. NaN is a gap.
    resamples
        Also refit this many times, on blocks drawn with replacement, for standard errors and intervals.
    block_length
        How many successive changes make a block.
    seed
        The same seed gives the same draws.

    Returns
    -------
    ProcessFit
        The fitted `ShareProcess` as ``process``, with its likelihood and any refits.
    """
    banks = [np.log(bank) for bank in _panel("prices", prices, above=0)]
    return _fit("prices", banks, True, _share_process, resamples, block_length, seed)


def ratio_share_correlation(*, ratios: Any, prices: Any) -> Statistic:
    """Pearson's correlation of ratio changes with log share returns, and the p-value of none.

    ``prices`` holds the share price on the date of each ratio. Both may be panels, as in `fit_ratio_process`.

    Parameters
    ----------
    ratios
        Capital ratios as decimals, oldest first.
    prices
        The share price on the date of each.

    Returns
    -------
    Statistic
        The correlation as ``statistic``, and its ``p_value``.
    """
    from scipy import stats

    ratio_panel, price_panel = _panel("ratios", ratios, at_least=-1, at_most=1), _panel("prices", prices, above=0)
    if [len(bank) for bank in ratio_panel] != [len(bank) for bank in price_panel]:
        raise InputError("prices must hold one price for each ratio")
    if hasattr(ratios, "keys") and hasattr(prices, "keys") and list(ratios.keys()) != list(prices.keys()):
        raise InputError("ratios and prices must have the same labels, in the same order")
    changes = np.hstack([np.diff([x, np.log(price)]) for x, price in zip(ratio_panel, price_panel, strict=True)])
    changes = changes[:, ~np.isnan(changes).any(axis=0)]
    if changes.shape[1] < 3 or np.ptp(changes, axis=1).min() < 1e-12:
        raise InputError("a correlation needs at least 3 changes of both ratios and prices, and neither constant")
    result = stats.pearsonr(*changes)
    return Statistic(float(result.statistic), float(result.pvalue))


def _ratio_process(p: Parameters) -> RatioProcess:
    return RatioProcess(
        drift=p.drift,
        reversion=p.reversion,
        volatility=p.deviation,
        jump_mean=p.jump_mean,
        jump_volatility=p.jump_deviation,
        jump_probability=p.jump_rate,
    )


def _share_process(p: Parameters) -> ShareProcess:
    if max(p.deviation, abs(p.jump_mean), p.jump_deviation) > 1:
        raise InputError("prices move by a factor of more than 2 in a day: look for a split or a change of units")
    return ShareProcess(
        diffusion=p.deviation, jump_rate=p.jump_rate, jump_mean=p.jump_mean, jump_volatility=p.jump_deviation
    )


def _panel(name: str, series: Any, **bounds: Any) -> list[Floats]:
    """One array for each bank."""
    if isinstance(series, Mapping) or hasattr(series, "columns"):
        labelled = {f"{name}[{key!r}]": bank for key, bank in series.items()}
    elif isinstance(series, list | tuple | np.ndarray) and np.iterable(series) and any(map(np.iterable, series[:1])):
        labelled = {f"{name}[{i}]": bank for i, bank in enumerate(series)}
    else:
        labelled = {name: series}
    banks = [numbers(label, bank, **bounds) for label, bank in labelled.items()]
    if not banks or any(bank.ndim != 1 for bank in banks):
        raise InputError(f"{name} must be a series of numbers, or one series for each bank")
    return banks


def _fit(
    name: str,
    banks: list[Floats],
    poisson: bool,
    process: Callable[[Parameters], Process],
    resamples: int,
    block_length: int,
    seed: int,
) -> ProcessFit[Process]:
    resamples = count("resamples", resamples, at_least=0, limit=_MOST_RESAMPLES)
    block_length = count("block_length", block_length)
    generator = np.random.default_rng(count("seed", seed, at_least=0))
    # A NaN after each bank keeps changes and blocks from running into the next.
    series = np.concatenate([np.append(bank, np.nan) for bank in banks])
    changes = np.diff(series)
    known = np.flatnonzero(~np.isnan(changes))
    if len(known) < LEAST_CHANGES:
        raise InputError(f"{name} must give at least {LEAST_CHANGES} changes between neighbours, not {len(known)}")
    levels = np.zeros_like(series) if poisson else series

    def sample(rows: Ints) -> Mixture:
        return Mixture(levels[rows], changes[rows], poisson)

    starts = _block_starts(known, block_length) if resamples else known
    refits = []
    for _ in range(resamples):
        blocks = generator.choice(starts, -(-len(known) // block_length))[:, None] + np.arange(block_length)
        refits.append(process(sample(blocks.ravel()[: len(known)]).fit()))
    data = sample(known)
    best = data.fit()
    return ProcessFit(process(best), data.log_likelihood(best)[0], len(known), tuple(refits), data, best)


def _block_starts(known: Ints, length: int) -> Ints:
    """The positions from which ``length`` changes follow without a gap."""
    ends = known[length - 1 :]
    starts = known[: len(ends)][ends - known[: len(ends)] == length - 1]
    if len(starts) < 2:
        raise InputError(f"block_length {length} is too long: there are not two such runs of successive changes")
    return starts
