"""The capital ratio model in the jobs."""

import functools
from dataclasses import fields

import numpy as np

from coco_fast._arguments import count, number
from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast._limits import MAX_PATHS
from coco_fast.book.history import Market, Series
from coco_fast.contracts.dates import day_numbers
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.pricers.capital import CapitalPricer, flows_to_exit, loss_of
from coco_fast.engine.protocol import Calibration, Details
from coco_fast.engine.settings import Settings
from coco_fast.models.capital.ratio_calibration import fit_ratio_process
from coco_fast.models.capital.ratio_payoff import payments_until_breach
from coco_fast.models.capital.ratio_processes import RatioProcess
from coco_fast.models.capital.ratio_tables import breach_chances, breach_table, expected_parity
from coco_fast.models.payoffs import Expected
from coco_fast.models.trigger_level import Expect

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


def _process_of(history: Series) -> RatioProcess | None:
    usable = np.isfinite(history.values)
    return _fitted_process(tuple(day_numbers(history.dates[usable]).tolist()), tuple(history.values[usable].tolist()))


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

    def _tables(self, days: BondDays, known: Ints, quarters: Ints, log: RowLog) -> tuple[Floats, Ints]:
        """The breach tables side by side, and for each row the column at which its own begins."""
        tables, width = [], 0
        first_columns = np.zeros(len(days), dtype=np.int64)
        too_short = np.zeros(len(days), dtype=bool)
        for history, rows in self.histories(days, known):
            process = _process_of(history)
            too_short[rows] = process is None
            for ratio in np.unique(days.cet1[rows]).tolist():
                sharing = rows[days.cet1[rows] == ratio]
                # Rounded up, so that a bond's calibration and its valuation find the same table in the cache.
                length = 4 * (int(quarters[sharing].max()) // 4 + 1)
                tables.append(breach_table(process or RatioProcess.published(), ratio, length, self._paths, self._seed))
                first_columns[sharing] = width
                width += tables[-1].shape[1]
        log.note(too_short, f"fewer than {LEAST_CHANGES} quarterly CET1 changes, so the published parameters are used")
        return np.hstack(tables), first_columns

    def _recoveries(self, days: BondDays, times: Floats) -> Floats:
        """The present value per 100 of what a trigger at each of these times pays."""
        loss = loss_of(days)
        rate_integrals = days.curves.integral_by_row(times)
        growth = rate_integrals - days.dividend_yield[:, None] * times
        parity = expected_parity(loss, days.spot[:, None], growth, days.volatility[:, None], times)
        return 100 * loss.paid_at_trigger((1 - self._shock) * parity) * np.exp(-rate_integrals)

    def expectation(self, days: BondDays, known: Ints, log: RowLog) -> Expect:
        flows = flows_to_exit(days)
        age = self.days_since_published(days)[:, None]
        # A test on a coupon's own date comes first.
        tests_before = (np.rint(flows.times * DAYS_PER_YEAR + age) // _QUARTER).astype(np.int64)
        quarters = tests_before[:, -1]
        tests = np.minimum(np.arange(quarters.max() + 1), quarters[:, None])
        # A ratio that is overdue may come out at any moment.
        test_times = np.maximum(tests[:, 1:] * _QUARTER - age, 0.0) / DAYS_PER_YEAR
        recoveries = self._recoveries(days, test_times)
        times = np.hstack([flows.times, test_times])
        tables, first_columns = self._tables(days, known, quarters, log)

        def expect(rows: Ints, levels: Floats) -> Expected:
            breached = breach_chances(tables, first_columns[rows, None] + tests[rows], days.cet1[rows], levels)
            payments = payments_until_breach(flows.values[rows], tests_before[rows], recoveries[rows], breached)
            return Expected(payments, times[rows], breached[:, -1])

        return expect

    def explain(self, days: BondDays, calibration: Calibration) -> Details:
        levels, known = self.fitted(days, calibration.fit)
        parameters = {each.name: np.empty(len(days)) for each in fields(RatioProcess)}
        for history, rows in self.histories(days, known):
            process = _process_of(history) or RatioProcess.published()
            for name, column in parameters.items():
                column[rows] = getattr(process, name)
        figures = {f"cet1_{name}": column for name, column in parameters.items()}
        return Details(figures={"cet1_ratio": days.cet1, "cet1_trigger": levels} | figures)
