"""How a model's errors on a book respond when its inputs are scaled, one or two at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from coco_fast._arguments import choice, numbers
from coco_fast._arrays import Bools, Floats, Ints
from coco_fast._limits import within_limit
from coco_fast._threads import map_in_order
from coco_fast.book.book import Book
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.protocol import Calibration, Needs, Pricer, Values
from coco_fast.engine.registry import DEFAULT_MODELS
from coco_fast.engine.results import Results
from coco_fast.engine.rows import scattered, take_rows
from coco_fast.engine.runner import Job, Progress
from coco_fast.engine.settings import Settings
from coco_fast.engine.tables import NUMBER, TEXT, Columns, frame_by_bond, schema
from coco_fast.engine.valuation import Priced, Valuation, Wanted, value_bonds
from coco_fast.errors import InputError
from coco_fast.jobs.backtest import backtest_job
from coco_fast.measures.metrics import TALLIES, UNIVERSE, measures_of, tally_by, with_universe
from coco_fast.measures.repricing import reprice

INPUTS = ("volatility", "rate", "dividend_yield", "conversion_price", "trigger_price")
SCALES = (0.5, 0.75, 0.9, 1.0, 1.1, 1.25, 1.5)
REFERENCES = ("market", "unscaled")

_MAX_CELLS = 2_500
_COUNTS = ["triggered", "failed", "trigger_above_conversion"]
_SUMS = schema(isin=TEXT, model=TEXT, **dict.fromkeys(("cell", *TALLIES, *_COUNTS), NUMBER))

Cell = Mapping[str, float]
"""The scale of each input that is changed."""


def _scaled(days: BondDays, cell: Cell) -> BondDays:
    changed: dict[str, Any] = {
        name: getattr(days, name) * scale for name, scale in cell.items() if name not in ("rate", "trigger_price")
    }
    return replace(days, **changed, curves=days.curves.scaled(cell["rate"]) if "rate" in cell else days.curves)


class _Recalibrating(Pricer):
    """A model that sees scaled inputs on the day of the mark as well as on the day valued."""

    def __init__(self, pricer: Pricer, cell: Cell) -> None:
        self._pricer = pricer
        self._cell = cell
        self.needs = pricer.needs  # type: ignore[misc]
        self.fit_type = pricer.fit_type  # type: ignore[misc]

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        return self._pricer.calibrate(_scaled(days, self._cell), dirty_prices)

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        return self._pricer.value(_scaled(days, self._cell), calibration)


@dataclass(frozen=True, eq=False)
class _Study:
    job: Job
    cells: Sequence[Cell]
    against: str
    recalibrate: bool

    def _calibrated(self, base: Valuation, held: Priced, cell: Cell) -> Priced:
        """The rows that a cell can value, with their unscaled days and their calibration."""
        if not (self.recalibrate and Needs.MARK in base.pricer.needs and base.marks):
            return held
        log = base.log.take(np.arange(len(base)))
        calibration = base.marks.calibrate(_Recalibrating(base.pricer, cell), log).calibration
        return take_rows(replace(held, calibration=take_rows(calibration, held.rows)), log.ok[held.rows])

    def _scaled_prices(self, base: Valuation, held: Priced, cell: Cell) -> tuple[Floats, dict[str, Bools]]:
        """Each row's clean price, and whether it belongs under each of the `_COUNTS`."""
        calibrated = self._calibrated(base, held, cell)
        days = _scaled(calibrated.days, cell)
        triggers = calibrated.calibration.trigger_price * cell.get("trigger_price", 1.0)
        repriced = reprice(base.pricer, days, replace(calibrated.calibration, trigger_price=triggers))
        prices = scattered(repriced.clean_price(days), calibrated.rows, len(base))
        flags = {name: np.zeros(len(base), dtype=bool) for name in _COUNTS}
        flags["triggered"][calibrated.rows] = repriced.triggered
        flags["failed"] = np.isnan(prices)
        has_fixed_price = days.term("loss.floored") == 0
        flags["trigger_above_conversion"][calibrated.rows] = has_fixed_price & (triggers > days.conversion_price)
        return prices, flags

    def _sums(self, base: Valuation) -> Iterator[Columns]:
        """For each cell, a row of sums for each bond, over the days on which the unscaled model can be judged."""
        if base.priced is None:
            return
        columns = base.columns
        reference = columns["market_price" if self.against == "market" else "clean_price"]
        last_prices = columns["last_price"] if self.against == "market" else None
        judged = ~np.isnan(columns["clean_price"] + reference + (0 if last_prices is None else last_prices))
        if not judged.any():
            return
        wanted, first_rows, bonds = np.unique(base.wanted[judged], return_index=True, return_inverse=True)
        keys = {"wanted": wanted, "isin": base.isins[judged][first_rows], "model": base.model}
        last_prices = None if last_prices is None else last_prices[judged]
        for index, cell in enumerate(self.cells):
            prices, flags = self._scaled_prices(base, base.priced, cell)
            sums = tally_by(bonds, len(wanted), prices[judged], reference[judged], last_prices)
            counts = {name: np.bincount(bonds, flag[judged]) for name, flag in flags.items()}
            yield {**keys, "cell": index, **sums, **counts}

    def chunk_sums(self, bonds: Sequence[Wanted]) -> pd.DataFrame:
        job = self.job
        if self.against == "market":
            bonds = [bond for bond in bonds if bond.listing.isin in job.market.index("prices")]
        valuations = value_bonds(job.market, bonds, job.pricers, job.settings)
        return frame_by_bond(_SUMS, [part for base in valuations for part in self._sums(base)])

    def errors(self, threads: int | None, progress: Progress | None) -> pd.DataFrame:
        groups, chunks = self.job.groups, []
        _ = self.job.pricers  # made once, before the threads need them
        for chunk in map_in_order(self.chunk_sums, groups, threads):
            chunks.append(chunk)
            if progress:
                progress(len(chunks), len(groups))
        by = ["model", "cell"]
        sums = pd.concat(chunks, ignore_index=True).astype(dict.fromkeys(["cell", *_COUNTS], int))
        totals = with_universe(sums[["isin", *by, *TALLIES]], by)
        counts = [sums.loc[sums["observations"] > 0, _COUNTS], sums.groupby(by, sort=False)[_COUNTS].sum()]
        table = measures_of(totals, by).assign(mean_error=totals["mean"] - totals["reference_mean"])
        return table.join(pd.concat(counts, ignore_index=True))


def _scales(name: str, scales: ArrayLike) -> list[float]:
    choice("an input to scale", name, INPUTS)
    bound = {"at_least": 0} if name == "volatility" else {"above": 0} if name.endswith("price") else {}
    values = np.atleast_1d(numbers(f"a scale of {name}", scales, gaps=False, **bound))
    if values.ndim > 1 or not values.size:
        raise InputError(f"the scales of {name} must be a list of at least one number")
    return np.unique(values).tolist()


def _run(
    name: str,
    book: Book,
    cells: Sequence[Cell],
    labels: pd.DataFrame,
    against: str | None,
    recalibrate: bool,
    threads: int | None,
    progress: Progress | None,
    settings: Settings,
) -> Results:
    """``labels`` holds the columns that stand for each cell in the tables."""
    within_limit("the number of scalings", len(cells), _MAX_CELLS)
    job = backtest_job(book, settings)
    against = REFERENCES[book.prices.empty] if against is None else choice("against", against, REFERENCES)
    table = _Study(job, cells, against, bool(recalibrate)).errors(threads, progress)
    index: Ints = table.pop("cell").to_numpy()
    table = pd.concat([table[["isin", "model"]], labels.iloc[index].reset_index(drop=True), table.iloc[:, 2:]], axis=1)
    whole = table["isin"] == UNIVERSE
    tables = {"errors": table[whole].drop(columns="isin"), "bond_errors": table[~whole]}
    described = settings.as_dict() | {"against": against, "recalibrate": bool(recalibrate)}
    return Results(name, described, {name: rows.reset_index(drop=True) for name, rows in tables.items()})


def parameter_study(
    book: Book,
    *,
    inputs: Sequence[str] = INPUTS,
    scales: ArrayLike = SCALES,
    models: Sequence[str] = DEFAULT_MODELS,
    against: str | None = None,
    recalibrate: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Backtest a book with each input in turn multiplied by each scale.

    Every scaling is judged on the days that the unscaled model prices. A day on which it puts the share at or below
    the trigger is valued at the recovery and counted under ``triggered``, so that no scaling gains by losing days.

    Parameters
    ----------
    book
        The `Book`.
    inputs
        Any of ``volatility``, ``rate`` (the curve), ``dividend_yield``, ``conversion_price`` and ``trigger_price``.
    scales
        The numbers by which to multiply each input.
    models
        The names of the models, such as ``credit``, ``equity``, ``extension``, ``at1`` or ``evaluated``.
    against
        ``market``, or the ``unscaled`` model. By default the market, if the book has prices.
    recalibrate
        Imply the trigger afresh from the scaled inputs, which asks whether another assumption would track better.
        By default the calibration is held, which measures sensitivity. S* itself is always scaled after calibration.
    threads
        How many threads to use; by default, one for each core. No result depends on it.
    progress
        Called with the number of steps done and their total.
    **settings
        Those of `backtest`: ``setup``, ``lag``, ``start``, ``end`` and so on.

    Returns
    -------
    Results
        ``errors``, with a row for each model, ``input`` and ``scale``; and ``bond_errors``, the same for each bond.
    """
    names = list(dict.fromkeys([inputs] if isinstance(inputs, str) else inputs))
    if not names:
        raise InputError(f"inputs must name at least one of {', '.join(INPUTS)}")
    pairs = [(name, scale) for name in names for scale in _scales(name, scales)]
    cells, labels = [{name: scale} for name, scale in pairs], pd.DataFrame(pairs, columns=["input", "scale"])
    checked = Settings(models=models, **settings)
    return _run("parameter_study", book, cells, labels, against, recalibrate, threads, progress, checked)


def parameter_grid(
    book: Book,
    *,
    scales: Mapping[str, ArrayLike] | None = None,
    models: Sequence[str] = DEFAULT_MODELS,
    against: str | None = None,
    recalibrate: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Backtest a book with two inputs scaled at once, by default S* and Cp.

    The tables have a column for each of the two, such as ``trigger_price_scale``.
    ``trigger_above_conversion`` counts the bond-days on which S* exceeds a fixed Cp:
    conversion then costs the holder nothing, so such a cell does not describe a CoCo.

    Parameters
    ----------
    book
        The `Book`.
    scales
        For each of two inputs of `parameter_study`, the numbers by which to multiply it.
    models
        The names of the models, such as ``credit``, ``equity``, ``extension``, ``at1`` or ``evaluated``.
    against
        ``market``, or the ``unscaled`` model. By default the market, if the book has prices.
    recalibrate
        Imply the trigger afresh from the scaled inputs. By default the calibration is held.
    threads
        How many threads to use; by default, one for each core. No result depends on it.
    progress
        Called with the number of steps done and their total.
    **settings
        Those of `backtest`: ``setup``, ``lag``, ``start``, ``end`` and so on.

    Returns
    -------
    Results
        ``errors``, with a row for each model and pair of scales; and ``bond_errors``, the same for each bond.
    """
    scales = {"trigger_price": SCALES, "conversion_price": SCALES} if scales is None else scales
    if not isinstance(scales, Mapping) or len(scales) != 2:
        raise InputError(f"scales must map two different inputs to their scales, from {', '.join(INPUTS)}")
    axes = [_scales(name, values) for name, values in scales.items()]
    within_limit("the number of scalings", len(axes[0]) * len(axes[1]), _MAX_CELLS)
    pairs = list(product(*axes))
    cells = [dict(zip(scales, pair, strict=True)) for pair in pairs]
    labels = pd.DataFrame(pairs, columns=[f"{name}_scale" for name in scales])
    checked = Settings(models=models, **settings)
    return _run("parameter_grid", book, cells, labels, against, recalibrate, threads, progress, checked)
