"""Results as tables, and as a notebook shows them."""

import dataclasses
import html
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 12
_FIGURES_SHOWN = 30
_PATHS = "paths"
"""A field that runs along another axis than the cases, and may be huge."""
_COMMON_NAMES = {
    "average_life": "expected_life",
    "average_life_error": "expected_life_error",
    "expected_maturity": "expected_life",
}


def _cases_first(record: Any, field: dataclasses.Field) -> Any:
    """A field's value. One whose own axis comes before those of the cases says so with ``own_axis_first``."""
    value = getattr(record, field.name)
    return np.moveaxis(value, 0, -1) if value is not None and field.metadata.get("own_axis_first") else value


def _figures(record: Any, prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """The numbers, dates and texts of a record. Those of an inner record or a dict go under its name."""
    if isinstance(record, Mapping):
        values = dict(record)
    else:
        values = {field.name: _cases_first(record, field) for field in dataclasses.fields(record)}
    for name, value in values.items():
        if str(name).startswith("_") or name == _PATHS:
            continue
        if isinstance(value, Mapping) or dataclasses.is_dataclass(value):
            yield from _figures(value, f"{prefix}{name}_")
        elif hasattr(value, "_asdict"):
            yield from _figures(value._asdict(), f"{prefix}{name}_")
        elif isinstance(value, int | float | str | np.generic | np.ndarray):
            yield f"{prefix}{_COMMON_NAMES.get(name, name)}", np.asarray(value)


def _number(value: float) -> str:
    """Six figures, but an amount in millions is written out."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def table_html(title: str, table: "pd.DataFrame", rows: int = _ROWS_SHOWN) -> str:
    shown = table.to_html(max_rows=rows, float_format=_number, na_rep="", border=0)
    return f"<p><strong>{html.escape(title)}</strong></p>{shown}"


def summary_html(title: str, tables: Mapping[str, "pd.DataFrame"]) -> str:
    """A line for each table: its size, and the dates that it covers."""
    lines = []
    for name, table in tables.items():
        is_dated = "date" in table and table["date"].dtype.kind == "M" and table["date"].notna().any()
        ends = sorted({table["date"].min(), table["date"].max()}) if is_dated else []
        span = " to ".join(f"{date:%Y-%m-%d}" for date in ends)
        lines.append(f"<tr><th>{html.escape(name)}</th><td>{len(table):,}</td><td>{span}</td></tr>")
    head = "<thead><tr><th>table</th><th>rows</th><th>dates</th></tr></thead>"
    return f"<p><strong>{html.escape(title)}</strong></p><table>{head}<tbody>{''.join(lines)}</tbody></table>"


class Tabular:
    """What every result of a formula offers: `to_frame`, and a table in a notebook."""

    def to_frame(self) -> "pd.DataFrame":
        """The result as a table.

        Returns
        -------
        DataFrame
            A column a figure and a row a case, so one row if every argument was a single number. Cases in several
            dimensions get an index with a level for each. A figure with several values a case, such as a
            probability for each call, gets a column for each: ``name_0``, ``name_1`` and so on.
        """
        import pandas as pd

        figures = dict(_figures(self))
        shape = next(iter(figures.values())).shape  # the first figure has one value a case
        rows = int(np.prod(shape))
        columns = {}
        for name, values in figures.items():
            if values.shape[: len(shape)] != shape:
                values = np.broadcast_to(values, shape + values.shape)
            if values.shape == shape:
                columns[name] = values.reshape(rows)
                continue
            for place in np.ndindex(values.shape[len(shape) :]):
                columns["_".join([name, *map(str, place)])] = values[(..., *place)].reshape(rows)
        index = pd.MultiIndex.from_product([range(size) for size in shape]) if len(shape) > 1 else None
        return pd.DataFrame(columns, index=index)

    def _repr_html_(self) -> str:
        table = self.to_frame()
        if len(table) != 1:
            return table_html(type(self).__name__, table)
        upright = table.astype(object).T.set_axis([""], axis="columns")
        return table_html(type(self).__name__, upright, rows=_FIGURES_SHOWN)
