"""The report's charts as Matplotlib figures."""

import sys

import pandas as pd
from matplotlib.figure import Figure

from coco_fast.engine.results import Results
from coco_fast.errors import InputError
from coco_fast.measures.marks_overview import latest_marks
from coco_fast.report import marks, plots, strategy, value_at_risk
from coco_fast.report.charts import Chart
from coco_fast.report.digest import Digest, History
from coco_fast.report.drawing import draw
from coco_fast.report.page import Record, date_text, records
from coco_fast.report.run import exits_by_bond


def _rows(results: Results, table: str, **wanted: str) -> pd.DataFrame:
    if not isinstance(results, Results):
        raise InputError(f"results must be the Results of a job, not {type(results).__name__}")
    if table not in results.tables:
        raise InputError(f"this chart needs the table {table}, which these results of {results.job} do not have")
    rows = results.tables[table]
    for column, name in wanted.items():
        rows = rows[rows[column] == name]
        if rows.empty:
            raise InputError(f"the table {table} has no row with the {column} {name!r}")
    return rows


def _drawn(chart: Chart | None, otherwise: str) -> Figure:
    if chart is None:
        raise InputError(f"there is nothing to draw: {otherwise}")
    return draw(chart)


def _history(results: Results, isin: str) -> History:
    digest = Digest(points=sys.maxsize)
    digest.add(_rows(results, "valuations", isin=isin))
    return digest.histories[isin]


def plot_tracking(results: Results) -> Figure:
    """Each model's RMSE over a backtest's universe, beside that of repeating the old price.

    Parameters
    ----------
    results
        Of `backtest`.

    Returns
    -------
    Figure
        A Matplotlib figure, which is not shown until you show or save it.
    """
    return _drawn(plots.tracking(_rows(results, "metrics")), "no valued day has a market price and an earlier one")


def plot_prices(results: Results, *, isin: str) -> Figure:
    """A bond's clean price through a backtest, under each model and in the market.

    Parameters
    ----------
    results
        Of `backtest`.
    isin
        The bond's ISIN, as in the results.

    Returns
    -------
    Figure
        A Matplotlib figure, which is not shown until you show or save it.

    Examples
    --------
    >>> import coco_fast as cf
    >>> book = cf.example_book(bonds=4, issuers=2, days=60)
    >>> figure = cf.report.plot_prices(cf.backtest(book, models=["credit"]), isin=book.bonds["isin"][0])
    >>> type(figure).__name__  # save it with figure.savefig("prices.png")
    'Figure'
    """
    return _drawn(plots.prices(_history(results, isin), f"{isin}: model and market price"), f"{isin} has no price")


def plot_expected_maturity(results: Results, *, isin: str) -> Figure:
    """A bond's expected maturity through a backtest.

    Parameters
    ----------
    results
        Of `backtest`.
    isin
        The bond's ISIN, as in the results.

    Returns
    -------
    Figure
        A Matplotlib figure, which is not shown until you show or save it.
    """
    return _drawn(plots.maturities(_history(results, isin), f"{isin}: expected maturity"), f"{isin} was never valued")


def plot_call_probabilities(results: Results, *, isin: str) -> Figure:
    """The chance that a bond is called by each date, as seen on its last valued day.

    Parameters
    ----------
    results
        Of `backtest` or `revalue`, with a model that has a view on calls, such as ``extension`` or ``at1``.
    isin
        The bond's ISIN, as in the results.

    Returns
    -------
    Figure
        A Matplotlib figure, which is not shown until you show or save it.
    """
    exits = exits_by_bond(_rows(results, "calls", isin=isin))[isin]
    return _drawn(plots.calls(exits, f"{isin}: chance of a call by each date"), f"{isin} has no call left")


def plot_price_split(results: Results, *, isin: str, model: str = "at1") -> Figure:
    """A bond's price on its last valued day, as a riskless bond less the cost of each risk.

    Parameters
    ----------
    results
        Of `backtest` or `revalue`.
    isin
        The bond's ISIN, as in the results.
    model
        The name of one of the run's models that splits its price.

    Returns
    -------
    Figure
        A Matplotlib figure, which is not shown until you show or save it.
    """
    rows = _rows(results, "details", isin=isin, model=model)
    title = f"{isin}: price under {model} on {date_text(rows['date'].iloc[0])}"
    chart = plots.split(dict(zip(rows["figure"], rows["value"], strict=True)), title)
    return _drawn(chart, f"the {model} model does not split its price by risk")


def plot_change(results: Results, *, isin: str, model: str) -> Figure:
    """A bond's change since the previous revaluation, by cause.

    Parameters
    ----------
    results
        Of `revalue`, given ``previous``.
    isin
        The bond's ISIN, as in the results.
    model
        The name of one of the run's models.

    Returns
    -------
    Figure
        A Matplotlib figure, which is not shown until you show or save it.
    """
    (row,) = records(_rows(results, "changes", isin=isin, model=model))
    return _drawn(plots.causes(row, f"{isin}: change since {date_text(row['previous_date'])}"), row["notes"])


def _only(rows: pd.DataFrame) -> Record:
    if len(rows) != 1:
        raise InputError(f"this chart shows one date, but these results have {len(rows):,}")
    return records(rows)[0]


def plot_buffer_premium(results: Results) -> Figure:
    """Extension premium against buffer, with the universe's fit, from `screen` or `relative_value`.

    Parameters
    ----------
    results
        Of `screen` or `relative_value`.

    Returns
    -------
    Figure
        A Matplotlib figure, which is not shown until you show or save it.
    """
    fit = _only(_rows(results, "universe"))
    return _drawn(plots.buffer_premium(results.ranking, fit), "no bond is ranked")


def plot_refinancing(results: Results, *, issuer: str) -> Figure:
    """An issuer's spreads against its reset spreads, and the estimate, from `screen` or `relative_value`.

    Parameters
    ----------
    results
        Of `screen` or `relative_value`.
    issuer
        The bank's name, as in the book.

    Returns
    -------
    Figure
        A Matplotlib figure, which is not shown until you show or save it.
    """
    line = _only(_rows(results, "issuers", issuer=issuer))
    bonds = plots.refinancing_columns(_rows(results, "ranking", issuer=issuer), results.settings["spread"])
    return _drawn(plots.refinancing(bonds, line), line["notes"])


def plot_spreads(results: Results, *, issuer: str) -> Figure:
    """A bank's call-adjusted spreads against the time to each bond's next call, on the last date of the marks.

    Parameters
    ----------
    results
        Of `backtest` or `revalue`, with the model ``evaluated`` or ``spread``.
    issuer
        As in the book.

    Returns
    -------
    Figure
    """
    bonds = marks.with_years_to_call(latest_marks(_rows(results, "marks", issuer=issuer)), _rows(results, "calls"))
    return _drawn(marks.spread_curve(issuer, bonds), "none of its bonds has a mark")


def plot_value_at_risk(results: Results | pd.DataFrame) -> Figure:
    """The value at risk through history, against each next day's result.

    Parameters
    ----------
    results
        Of `value_at_risk` or `explain_value_at_risk`, over several dates.

    Returns
    -------
    Figure
    """
    return draw(value_at_risk.backtest_chart(results if isinstance(results, pd.DataFrame) else _rows(results, "days")))


def plot_strategy(results: Results) -> Figure:
    """The value of a strategy through history, beside that of equal weights.

    Parameters
    ----------
    results
        Of `backtest_strategy`.

    Returns
    -------
    Figure
    """
    return draw(strategy.growth(_rows(results, "returns")))
