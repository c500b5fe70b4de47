"""What a job returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd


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
