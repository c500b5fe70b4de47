"""What a job returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from coco_fast._arguments import choice
from coco_fast._display import summary_html, table_html

_MAIN_TABLES = ("valuations", "ranking", "returns", "days", "errors", "comparison")


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """A job's tables, each also an attribute: ``results.valuations``, ``results.metrics`` and so on.

    Attributes
    ----------
    job
        ``backtest`` or ``revalue``.
    settings
        The settings of the run, in plain types.
    """

    job: str
    settings: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"these results have no table {name!r}, only {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(table):,} rows" for name, table in self.tables.items())
        return f"<Results of {self.job}; {sizes}>"

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """A copy of one table.

        Parameters
        ----------
        table
            Its name. By default the job's main one, such as ``valuations``, ``ranking`` or ``returns``.

        Returns
        -------
        DataFrame
            The table.
        """
        return self.tables[self._main_table if table is None else choice("table", table, self.tables)].copy()

    @property
    def _main_table(self) -> str:
        return next(name for name in (*_MAIN_TABLES, *self.tables) if name in self.tables)

    def _repr_html_(self) -> str:
        summary = summary_html(f"Results of {self.job}", self.tables)
        return summary + table_html(self._main_table, self.tables[self._main_table]) if self.tables else summary
