"""The two regressions of the extension premium method (Finsterbusch and Henriques), for many dates at once.

Spreads are in basis points. Rows are bonds on dates, in any order; sums over groups take the place of loops.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from coco_fast._arguments import flag, number
from coco_fast._arrays import Bools, Floats, Ints

_DISTINCT_BP = 1e-6
"""Reset spreads or buffers with a smaller standard deviation are the same but for rounding."""

SPREADS = ("call", "worst")


class Outcome(IntEnum):
    RANKED = 0
    NO_SPREAD = 1
    NO_RESET_SPREAD = 2
    NO_CALL = 3
    CALL_IMMINENT = 4
    FEW_RESET_SPREADS = 5
    PARALLEL = 6
    SMALL_UNIVERSE = 7
    EXTREME_SPREAD = 8
    FAR_ESTIMATE = 9


@dataclass(frozen=True, kw_only=True)
class Method:
    """The choices that the method leaves open; see `coco_fast.relative_value`."""

    quadratic: bool = False
    near_call_years: float = 2.0
    min_years_to_call: float = 0.0
    parallel_tolerance: float = 0.05
    max_spread_bp: float = 2000.0
    max_estimate_ratio: float = 2.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "quadratic", flag("quadratic", self.quadratic))
        for name in ("near_call_years", "min_years_to_call"):
            object.__setattr__(self, name, number(name, getattr(self, name), at_least=0))
        object.__setattr__(self, "parallel_tolerance", number("parallel_tolerance", self.parallel_tolerance, above=0))
        for name, least in (("max_spread_bp", 0), ("max_estimate_ratio", 1)):
            limit = getattr(self, name)
            if not (isinstance(limit, float) and limit == np.inf):
                object.__setattr__(self, name, number(name, limit, above=least))

    @property
    def explanations(self) -> list[tuple[str, str]]:
        """The status and the reason of each `Outcome`."""
        far = f"more than {self.near_call_years:g} years from a call"
        bonds, buffers = ("four", "three") if self.quadratic else ("three", "two")
        return [
            ("ok", ""),
            ("missing_data", "no spread"),
            ("invalid_terms", "no reset spread"),
            ("invalid_terms", "no call is ahead"),
            ("no_solution", f"less than {self.min_years_to_call:g} years from a call"),
            ("missing_data", f"the issuer needs two priced bonds with different reset spreads, {far}"),
            (
                "no_solution",
                "the issuer's spreads run nearly parallel to its reset spreads, so they give no estimate of the "
                "spread at which it could refinance",
            ),
            (
                "missing_data",
                f"the universe needs {bonds} bonds with an estimated refinancing spread, and {buffers} different "
                "buffers (reset spread less that estimate)",
            ),
            ("no_solution", f"the spread is beyond {self.max_spread_bp:,g} bp, as in distress or just before a call"),
            (
                "no_solution",
                f"the issuer's line gives an estimate over {self.max_estimate_ratio:g} times higher or lower than any "
                "of its spreads, so it is not used",
            ),
        ]


@dataclass(frozen=True, eq=False)
class Lines:
    """A row for each issuer on each date: spread = intercept + slope·reset spread."""

    bonds: Ints
    intercept: Floats
    slope: Floats
    estimate: Floats
    outcome: Ints


@dataclass(frozen=True, eq=False)
class Fits:
    """A row a date: premium = intercept + slope·buffer + curvature·buffer²."""

    bonds: Ints
    intercept: Floats
    slope: Floats
    curvature: Floats
    r_squared: Floats


@dataclass(frozen=True, eq=False)
class Premiums:
    """A row for each row given, and the regressions behind them."""

    outcome: Ints
    in_line: Bools
    estimate: Floats
    buffer: Floats
    premium: Floats
    deviation: Floats
    buffer_deviation: Floats
    lines: Lines
    fits: Fits


class _Groups:
    """Least squares within groups, over the rows that are used."""

    def __init__(self, codes: Ints, used: Bools) -> None:
        self.codes, self._used, self._size = codes, np.flatnonzero(used), int(codes.max(initial=-1)) + 1
        self._used_codes = codes[self._used]
        self.counts = np.bincount(self._used_codes, minlength=self._size)

    def mean(self, values: Floats) -> Floats:
        totals = np.bincount(self._used_codes, values[self._used], self._size)
        return totals / np.where(self.counts > 0, self.counts, np.nan)

    def extremes(self, values: Floats) -> tuple[Floats, Floats]:
        lowest = np.full(self._size, np.inf)
        highest = np.full(self._size, -np.inf)
        np.minimum.at(lowest, self._used_codes, values[self._used])
        np.maximum.at(highest, self._used_codes, values[self._used])
        return lowest, highest

    def centred(self, values: Floats) -> tuple[Floats, Floats]:
        mean = self.mean(values)
        return mean, values - mean[self.codes]

    def regress(self, y: Floats, x: Floats, least: Floats | float = _DISTINCT_BP**2) -> tuple[Floats, Floats]:
        """The slope of centred y on centred x, NaN where x does not vary; and the residuals."""
        variance = self.mean(x * x)
        slope = self.mean(x * y) / np.where(variance > least, variance, np.nan)
        return slope, y - slope[self.codes] * x


def _is_far(estimates: Floats, lowest: Floats, highest: Floats, ratio: float) -> Bools:
    """An estimate is the spread of a new bond, so it cannot be far from those at which the issuer's bonds trade."""
    if ratio == np.inf:
        return np.zeros(len(estimates), dtype=bool)
    floor = np.minimum(lowest / ratio, lowest * ratio)
    ceiling = np.maximum(highest / ratio, highest * ratio)
    return (estimates < floor) | (estimates > ceiling)


def _lines(groups: _Groups, spreads: Floats, reset_spreads: Floats, method: Method) -> Lines:
    (mean_x, x), (mean_y, y) = groups.centred(reset_spreads), groups.centred(spreads)
    slope, _ = groups.regress(y, x)
    intercept = mean_y - slope * mean_x
    crosses = np.abs(1 - slope) >= method.parallel_tolerance
    estimates = intercept / np.where(crosses, 1 - slope, np.nan)
    is_far = _is_far(estimates, *groups.extremes(spreads), method.max_estimate_ratio)
    outcome = np.select(
        [np.isnan(slope), ~crosses, is_far],
        [Outcome.FEW_RESET_SPREADS, Outcome.PARALLEL, Outcome.FAR_ESTIMATE],
        Outcome.RANKED,
    )
    return Lines(groups.counts, intercept, slope, np.where(is_far, np.nan, estimates), outcome)


def _fits(groups: _Groups, premiums: Floats, buffers: Floats, quadratic: bool) -> tuple[Fits, Floats]:
    """The universe's fit on each date, and the residuals."""
    (mean_x, x), (mean_y, y) = groups.centred(buffers), groups.centred(premiums)
    slope, residuals = groups.regress(y, x)
    curvature, mean_square = np.zeros((2, len(slope)))
    if quadratic:
        # Only the part of x² that the line cannot explain is regressed on, which avoids ill-conditioned equations.
        mean_square, square = groups.centred(x * x)
        tilt, bend = groups.regress(square, x)
        curvature, residuals = groups.regress(residuals, bend, least=1e-16 * mean_square**2)
        slope = slope - curvature * tilt
    # With no more bonds than coefficients the fit is exact, and every bond would look fairly priced.
    fitted = np.where((groups.counts > 2 + quadratic) & ~np.isnan(slope), 1.0, np.nan)
    intercept = mean_y - slope * mean_x + curvature * (mean_x**2 - mean_square)
    variance = groups.mean(y * y)
    r_squared = 1 - groups.mean(residuals**2) / np.where(variance > 0, variance, np.nan)
    coefficients = (fitted * z for z in (intercept, slope - 2 * curvature * mean_x, curvature, r_squared))
    return Fits(groups.counts, *coefficients), residuals * fitted[groups.codes]


def extension_premiums(
    dates: Ints, lines: Ints, spreads: Floats, reset_spreads: Floats, years_to_call: Floats, method: Method
) -> Premiums:
    """``dates`` numbers the dates from 0, and ``lines`` the pairs of date and issuer. NaN marks a missing input."""
    outcome = np.select(
        [np.isnan(reset_spreads), ~(years_to_call > 0), np.isnan(spreads), years_to_call < method.min_years_to_call],
        [Outcome.NO_RESET_SPREAD, Outcome.NO_CALL, Outcome.NO_SPREAD, Outcome.CALL_IMMINENT],
        Outcome.RANKED,
    )
    outcome[(outcome == Outcome.RANKED) & (np.abs(spreads) > method.max_spread_bp)] = Outcome.EXTREME_SPREAD
    usable = outcome == Outcome.RANKED
    in_line = usable & (years_to_call > method.near_call_years)
    issuers = _lines(_Groups(lines, in_line), spreads, reset_spreads, method)
    outcome = np.where(usable, issuers.outcome[lines], outcome)
    estimated = outcome == Outcome.RANKED
    estimates = np.where(estimated, issuers.estimate[lines], np.nan)
    buffers, premiums = reset_spreads - estimates, estimates - spreads
    fits, deviations = _fits(_Groups(dates, estimated), premiums, buffers, method.quadratic)
    outcome[estimated & np.isnan(deviations)] = Outcome.SMALL_UNIVERSE
    steepness = fits.slope[dates] + 2 * fits.curvature[dates] * buffers
    sideways = -deviations / np.where(steepness == 0, np.nan, steepness)
    return Premiums(outcome, in_line, estimates, buffers, premiums, deviations, sideways, issuers, fits)
