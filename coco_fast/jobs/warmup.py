"""Small runs whose only purpose is to compile the kernels that real ones will need."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from coco_fast.book.example import example_book
from coco_fast.contracts.terms import Bond
from coco_fast.jobs.backtest import backtest
from coco_fast.jobs.revalue import revalue
from coco_fast.jobs.screen import screen
from coco_fast.jobs.survival import survival_history

Steps = dict[str, Callable[[], object]]

_SHARE: dict[str, Any] = {"spot": 25, "trigger_price": 10, "rate": 0.02, "volatility": 0.4, "maturity": 2}
_FACTOR = {"volatility": 0.02, "variance_rate": 0.4, "skew": -0.01}
_ONE_BOND = _SHARE | {
    **{"coupon": 0.07, "conversion_floor": 20, "ratio": 0.09, "trigger": 0.07, "paths": 64},
    **{"call_times": [1], "reset_spread": 0.05},
    "models": {
        "spread": {"spread": 0.05},
        "cet1": {"volatility": 0.15},
        "at1p": {"firm": {"tenors": ["5Y"], "spreads": [0.014], "recovery": 0.4}},
        "beta-vg": {"process": {"c": 5, "alpha1": 3, "beta1": 4, "alpha2": 2, "beta2": 2.5}},
        "pennacchi": {
            **{"conversion_factor": 0.5, "equity_threshold": 0.04},
            "bank": {"assets": 1.1, "coco": 0.02, "volatility": 0.02, "jump_rate": 1}
            | {"jump_mean": -0.01, "jump_volatility": 0.02},
        },
        "madan": {
            "ratio": 0.12,
            "sheet": {"assets": 100, "liabilities": 85, "debt": 10, "cash": 3, "horizon": 6}
            | {f"{name}_factor": _FACTOR for name in ("asset", "liability", "common", "opposite")},
        },
    },
}


def book_steps(models: Sequence[str]) -> Steps:
    """What the commands that take a book need. The history is long enough for a missed call and a fitted ratio."""
    book = example_book(bonds=12, issuers=3, days=1500)
    last = book.shares["date"].max()

    def jobs(model: str) -> None:
        backtest(book, models=[model], start=last)
        revalue(book, models=[model])

    steps: Steps = {model: partial(jobs, model) for model in models}
    return steps | {"screen": partial(screen, book), "curves": partial(survival_history, book, start=last)}


def library_steps() -> Steps:
    """What ``price`` and the rest of the Python functions need."""
    from coco_fast import credit
    from coco_fast.analytics.payments import cash_flows
    from coco_fast.contracts.coco_terms import CocoTerms
    from coco_fast.engine.registry import built_in_names
    from coco_fast.jobs.price import price_bond
    from coco_fast.market.survival import SurvivalCurve
    from coco_fast.models.capital.capital_ratio import capital_ratio_model
    from coco_fast.models.closed_form.barrier_simulation import simulate_barrier
    from coco_fast.models.closed_form.extension_probabilities import extension_probabilities
    from coco_fast.models.closed_form.trigger import trigger_probability

    pool: dict[str, Any] = {
        "spreads": [0.01, 0.02],
        "recovery": 0.4,
        "maturity": 1,
        "discount": 0.03,
        "correlation": 0.3,
    }
    tranche: dict[str, Any] = pool | {"attachment": 0.0, "detachment": 0.1}
    names = SurvivalCurve.from_hazard_rates(times=[1], rates=[[0.01], [0.02]])
    ratio: dict[str, Any] = {name: _ONE_BOND[name] for name in ("ratio", "trigger", "spot", "rate", "paths")}
    bullet = Bond(issue_date="2020-01-02", maturity_date="2022-01-02", coupon=0.05)
    return {f"price {model}": partial(price_bond, model, _ONE_BOND) for model in built_in_names("formula")} | {
        "trigger probability": partial(trigger_probability, **_SHARE),
        "extension tables": partial(
            extension_probabilities, spread=np.full(9, 0.05), reset_spread=0.04, call_times=[1, 2]
        ),
        "extension, a lone row": partial(extension_probabilities, spread=0.05, reset_spread=0.04, call_times=[1, 2]),
        "cash flows": partial(cash_flows, bond=bullet, date="2020-06-01"),
        "barrier paths": partial(simulate_barrier, **_SHARE, steps=4, paths=64, return_paths=True),
        "barrier control": partial(simulate_barrier, **_SHARE, steps=4, paths=64, control_variate=True),
        "ratio paths": partial(
            capital_ratio_model, terms=CocoTerms(coupon=0.07, maturity=1), **ratio, return_paths=True
        ),
        "tranches": partial(credit.price_tranches, **tranche),
        "simulated tranches": partial(credit.simulate_tranches, **tranche, paths=64),
        "default times": partial(credit.simulate_default_times, survival=names, correlation=0.3, paths=64),
    }
