"""Everything but the book that decides a run's numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from coco_fast._arguments import DateLike, choice, count, day, number
from coco_fast._arrays import Bools
from coco_fast.book.history import CET1_MAX_AGE, MAX_AGE
from coco_fast.engine.registry import DEFAULT_MODELS, checked_name, model_names
from coco_fast.errors import InputError
from coco_fast.models.closed_form.extension_probabilities import SPREAD_VOLATILITY

SETUPS = ("half-price", "issue", "marked")
HIDDEN_PEERS = ("all", "issuer")


def _isins(name: str, given: Any) -> tuple[str, ...]:
    isins = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(isin, str) for isin in isins):
        raise InputError(f"{name} must be a list of ISINs, not {given!r:.80}")
    return tuple(dict.fromkeys(isin.strip() for isin in isins))


def _currency(name: str, given: Any) -> str:
    code = given.strip() if isinstance(given, str) else ""
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise InputError(f"{name} must be a three-letter code such as EUR, not {given!r:.80}")
    return code.upper()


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
    hide_peers
        ``all`` or ``issuer``: value each bond without the prices of any other, or of its bank's others.
    peer_fraction
        The part of the bonds, drawn by ``seed``, whose prices may be used for the others.
    hide_prices
        ISINs whose market prices serve only to judge the result, so that these bonds are valued as if never priced.
    base_currency
        For a revaluation, the currency in which to add up all the positions.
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
    hide_peers: str | None = None
    peer_fraction: float = 1.0
    hide_prices: Sequence[str] = ()
    base_currency: str | None = None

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
            "hide_peers": None if self.hide_peers is None else choice("hide_peers", self.hide_peers, HIDDEN_PEERS),
            "peer_fraction": number("peer_fraction", self.peer_fraction, at_least=0, at_most=1),
            "hide_prices": _isins("hide_prices", self.hide_prices),
            "base_currency": None if self.base_currency is None else _currency("base_currency", self.base_currency),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.start and self.end and str(self.start) > str(self.end):
            raise InputError(f"the start date {self.start} is after the end date {self.end}")

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"models": list(self.models), "hide_prices": list(self.hide_prices)}

    def hides(self, isins: Iterable[str]) -> Bools:
        """Which of these bonds have their market prices hidden."""
        hidden = {isin.casefold() for isin in self.hide_prices}
        return np.array([isin.casefold() in hidden for isin in isins], dtype=bool)
