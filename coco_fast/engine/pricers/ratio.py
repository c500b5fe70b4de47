"""The capital ratio model in the jobs."""

import functools
from dataclasses import asdict

import numpy as np

from coco_fast._arguments import count, number
from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast._limits import MAX_PATHS
from coco_fast.book.history import Market
from coco_fast.contracts.dates import day_numbers
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.pricers.capital import CapitalPricer, Expect, Expected, Flows
from coco_fast.engine.protocol import Calibration, Details
from coco_fast.engine.settings import Settings
from coco_fast.models.capital.ratio_calibration import fit_ratio_process
from coco_fast.models.capital.ratio_processes import RatioProcess
from coco_fast.models.capital.ratio_tables import LEVELS, breach_table, floored_share_value, level_spacing

LEAST_CHANGES = 16
_QUARTER = DAYS_PER_YEAR / 4
"""In days. Ratios published between half and one and a half of this apart are a quarter apart."""


@functools.lru_cache(maxsize=16_384)
def _fitted_process(days: tuple[int, ...], ratios: tuple[float, ...]) -> RatioProcess | None:
    """The fit to the changes over a quarter; None if they are too few."""
    breaks = np.flatnonzero(np.abs(np.diff(days) - _QUARTER) > _QUARTER / 2) + 1
    series = np.insert(ratios, breaks, np.nan)
    if np.isfinite(np.diff(series)).sum() < LEAST_CHANGES:
        return None
    return fit_ratio_process(ratios=series).process


class RatioPricer(CapitalPricer):
    """`coco_fast.capital_ratio_model` to the next call, tested every quarter from the latest publication.

    One simulation of the ratio serves all days between two publications, and every trigger level. The share has the
    setup's volatility, and its part is integrated rather than drawn.

    Parameters
    ----------
    shock
        The share's fall at conversion.
    paths
        Of the ratio, in each simulation.
    """

    watches_continuously = False

    def __init__(self, market: Market, settings: Settings, shock: float = 0.0, paths: int = 32_768) -> None:
        super().__init__(market, settings)
        self._shock = number("ratio's shock", shock, at_least=0, at_most=1)
        self._paths = count("ratio's paths", paths, limit=MAX_PATHS)
        self._seed = count("seed", settings.seed, at_least=0, limit=2**63 - 1)

    def _process(self, days: BondDays, known: int) -> RatioProcess | None:
        history = self.history(days, known)
        usable = np.isfinite(history.values)
        dates, ratios = day_numbers(history.dates[usable]), history.values[usable]
        return _fitted_process(tuple(dates.tolist()), tuple(ratios.tolist()))

    def _tables(self, days: BondDays, known: Ints, quarters: Ints, log: RowLog) -> tuple[Floats, Ints]:
        """The breach tables side by side, and for each day the column at which its own begins."""
        cases, case_of_day = np.unique(np.column_stack([known, days.cet1]), axis=0, return_inverse=True)
        processes = [self._process(days, int(length)) for length in cases[:, 0]]
        too_short = np.array([process is None for process in processes])[case_of_day.ravel()]
        log.note(too_short, f"fewer than {LEAST_CHANGES} quarterly CET1 changes, so the published parameters are used")
        tables = []
        for case, process in enumerate(processes):
            # Rounded up, so that a bond's calibration and its valuation find the same table in the cache.
            length = 4 * (int(quarters[case_of_day.ravel() == case].max()) // 4 + 1)
            ratio = float(cases[case, 1])
            tables.append(breach_table(process or RatioProcess.published(), ratio, length, self._paths, self._seed))
        starts = np.cumsum([0] + [table.shape[1] for table in tables])
        return np.hstack(tables), starts[case_of_day.ravel()]

    def _recoveries(self, days: BondDays, times: Floats) -> Floats:
        """The present value per 100 of what a trigger at each of these times pays."""
        loss, rate_integrals = days.bond.loss, days.curves.integral_by_row(times)
        shares = np.zeros_like(times)
        if loss.converts:
            spot, level = days.spot[:, None], days.conversion_price[:, None]
            growth = rate_integrals - days.dividend_yield[:, None] * times
            if loss.floored:
                shares = floored_share_value(spot, level, growth, days.volatility[:, None], times)
            else:
                shares = spot / level * np.exp(growth)
        return 100 * (1 - loss.fraction + loss.fraction * (1 - self._shock) * shares) * np.exp(-rate_integrals)

    def expectation(self, days: BondDays, known: Ints, log: RowLog) -> Expect:
        flows = Flows.of(days)
        age = day_numbers(days.dates) - day_numbers(self.history(days).dates[self.published_by(days) - 1])
        # A test on a coupon's own date comes first.
        tests_before = (np.rint(flows.times * DAYS_PER_YEAR + age[:, None]) // _QUARTER).astype(np.int64)
        quarters = tests_before[:, -1]
        tests = np.minimum(np.arange(quarters.max() + 1), quarters[:, None])
        # A ratio that is overdue may come out at any moment.
        test_times = np.maximum(tests[:, 1:] * _QUARTER - age[:, None], 0.0) / DAYS_PER_YEAR
        recoveries, times = self._recoveries(days, test_times), np.hstack([flows.times, test_times])
        tables, starts = self._tables(days, known, quarters, log)
        spacing = level_spacing(days.cet1)

        def expect(rows: Ints, levels: Floats) -> Expected:
            position = np.minimum(levels / spacing[rows], LEVELS - 1)[:, None]
            node = np.minimum(position.astype(np.int64), LEVELS - 2)
            columns = starts[rows, None] + tests[rows]
            lower = tables[node, columns]
            hit = lower + (position - node) * (tables[node + 1, columns] - lower)
            kept = flows.values[rows] * (1 - np.take_along_axis(hit, tests_before[rows], axis=1))
            return Expected(np.hstack([kept, recoveries[rows] * np.diff(hit, axis=1)]), times[rows], hit[:, -1])

        return expect

    def explain(self, day: BondDays, calibration: Calibration) -> Details:
        levels, known = self.fitted(day, calibration)
        process = self._process(day, int(known[0])) or RatioProcess.published()
        figures = {f"cet1_{name}": value for name, value in asdict(process).items()}
        return Details(figures={"cet1_ratio": float(day.cet1[0]), "cet1_trigger": float(levels[0])} | figures)
