"""Everything but the book that decides a run's numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from coco_fast._arguments import DateLike, choice, count, day, number
from coco_fast.book.history import CET1_MAX_AGE, MAX_AGE
from coco_fast.engine.registry import DEFAULT_MODELS, checked_name, model_names
from coco_fast.errors import InputError
from coco_fast.models.closed_form.extension_probabilities import SPREAD_VOLATILITY

SETUPS = ("half-price", "issue", "marked")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked settings, in plain types that JSON can hold.

    Attributes
    ----------
    lag
        How many observations old the mark is. 0, for a revaluation only, is the latest, the day's own included.
    start, end
        The first and last date to value, as ISO text. A revaluation has both the same.
    volatility
        The share's, under ``marked``, on days with no implied volatility.
    max_age, cet1_max_age
        Days for which market data carries forward.
    cds_recovery
        The recovery assumed in bootstrapping survival curves.
    parameters
        For a model's name, the keyword arguments of its pricer.
    """

    models: Sequence[str] = DEFAULT_MODELS
    setup: str = "marked"
    lag: int = 1
    start: DateLike | None = None
    end: DateLike | None = None
    volatility: float = 0.40
    spread_volatility: float = SPREAD_VOLATILITY
    max_age: int = MAX_AGE
    cet1_max_age: int = CET1_MAX_AGE
    cds_recovery: float = 0.4
    seed: int = 1
    parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        models = [self.models] if isinstance(self.models, str) else list(self.models)
        if not models:
            raise InputError(f"models must name at least one of {', '.join(model_names('pricer'))}")
        if not all(isinstance(table, Mapping) for table in self.parameters.values()):
            raise InputError("parameters must hold a table of values for each model's name")
        checked = {
            "models": tuple(dict.fromkeys(checked_name("model", name, "pricer") for name in models)),
            "setup": choice("setup", self.setup, SETUPS),
            "lag": count("lag", self.lag, at_least=0, limit=100_000),
            "start": None if self.start is None else str(day("the start date", self.start)),
            "end": None if self.end is None else str(day("the end date", self.end)),
            "volatility": number("volatility (a decimal)", self.volatility, above=0, at_most=5),
            "spread_volatility": number("spread_volatility (a decimal)", self.spread_volatility, at_least=0, at_most=5),
            "max_age": count("max_age", self.max_age, at_least=0, limit=100_000),
            "cet1_max_age": count("cet1_max_age", self.cet1_max_age, at_least=0, limit=100_000),
            "cds_recovery": number("cds_recovery", self.cds_recovery, at_least=0, below=1),
            "seed": count("seed", self.seed, at_least=0),
            "parameters": {
                checked_name("a model in parameters", name, "pricer"): dict(x) for name, x in self.parameters.items()
            },
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.start and self.end and str(self.start) > str(self.end):
            raise InputError(f"the start date {self.start} is after the end date {self.end}")

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"models": list(self.models)}
