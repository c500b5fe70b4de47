"""The charts, from tables. Each function gives None where there is nothing to draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Floats
from coco_fast.book.bonds import UNIVERSE
from coco_fast.engine.protocol import Needs
from coco_fast.engine.registry import model_named, pricer_class
from coco_fast.measures.attribution import PARTS
from coco_fast.report.charts import BLUE, GREY, INK, ORANGE, PALE, RED, Bar, Bars, Plot, Series, colour_of, waterfall
from coco_fast.report.digest import History, Line

CAUSE_NAMES = dict(
    zip(
        (*PARTS, "event_pts"),
        ("Time", "Share", "Dividend", "Volatility", "Rates", "CDS", "CET1", "Re-marking", "Unexplained", "Events"),
        strict=True,
    )
)
_CALL_HORIZON = 16 * 365
"""Days after the next call. The decades that follow would only squeeze the part that moves."""
_FAR_OUT = 6
"""A point this many interquartile ranges beyond a quartile would flatten all the others, and is not drawn."""


def is_in_sample(model: str) -> bool:
    """Whether the model reads the very price against which it is judged."""
    return getattr(model_named(model), "pricer", None) is not None and Needs.OWN_PRICE in pricer_class(model).needs


def label_of(model: str) -> str:
    return f"{model} (in-sample)" if is_in_sample(model) else model


def _by_model(lines: Mapping[str, Line]) -> list[Series]:
    return [Series(label_of(m), x, y, colour_of(m)) for m, (x, y) in lines.items() if np.isfinite(y).any()]


def tracking(metrics: pd.DataFrame) -> Bars | None:
    """Each model may have been judged on other days, so the old price has a bar for each error that it shows."""
    judged = metrics[(metrics["isin"] == UNIVERSE) & metrics["rmse"].notna()].sort_values("rmse", kind="stable")
    bars = []
    for _, rows in judged.groupby(judged["last_price_rmse"].round(2), sort=False):
        old = rows["last_price_rmse"].iloc[0]
        bars += [Bar(label_of(m), rmse, colour_of(m)) for m, rmse in zip(rows["model"], rows["rmse"], strict=True)]
        bars.append(Bar("old price" if len(rows) == len(judged) else "old price, same days", old, PALE))
    return Bars("Error against the market", "RMSE in points; shorter is better", bars) if bars else None


def prices(history: History, title: str = "Model and market price") -> Plot | None:
    bands = history.bands.items()
    series = [
        Series("90% band", days, low, colour_of(model), "band", y_high=high) for model, (days, low, high) in bands
    ]
    series += _by_model(history.prices)
    if len(history.market[0]):
        series.append(Series("market", *history.market, INK, "points" if history.market_is_sparse else "line"))
    return Plot(title, "clean price per 100", series) if series else None


def _coincide(one: Line, other: Line) -> bool:
    _, ours, theirs = np.intersect1d(one[0], other[0], return_indices=True)
    alike = np.abs(one[1][ours] - other[1][theirs]) < 1e-6
    return len(ours) > 0 and alike.mean() > 0.9 and alike.sum() > 0.5 * max(len(one[0]), len(other[0]))


def maturities(history: History, title: str = "Expected maturity") -> Plot | None:
    """Models that price to the next call would hide one another, so they share a colour and a label."""
    lines = {model: line for model, line in history.maturities.items() if np.isfinite(line[1]).any()}
    leaders = {model: next(x for x in lines if x == model or _coincide(lines[x], lines[model])) for model in lines}
    labels = {leader: ", ".join(m for m in lines if leaders[m] == leader) for leader in leaders.values()}
    series = [Series(labels.get(model, ""), *lines[model], colour_of(leaders[model])) for model in lines]
    return Plot(title, "years", series, y_reaches=(0,)) if series else None


def calls(exits: Mapping[str, tuple[float, Floats, Floats]], title: str) -> Plot | None:
    """From each model's valuation day, exit days and their chances. The last exit is maturity, which is no call."""
    series = []
    for model, (today, days, chances) in exits.items():
        if len(days) > 1:
            end = min(days[-1], days[0] + _CALL_HORIZON)
            steps = np.count_nonzero(days[:-1] < end)
            x = np.concatenate([[today], days[:steps].repeat(2), [end]])
            called = np.append(0.0, 100 * np.cumsum(chances[:steps]))
            series.append(Series(model, x, called.repeat(2), colour_of(model)))
    return Plot(title, "%, risk-neutral", series, y_reaches=(0, 100)) if series else None


def _words(name: str) -> str:
    return name.replace("non_", "non-").replace("_", " ")


def split(figures: Mapping[str, float], title: str) -> Bars | None:
    """From the figure ``riskless`` down through each one that ends in ``_cost``."""
    costs = {_words(name.removesuffix("_cost")): x for name, x in figures.items() if name.endswith("_cost")}
    level = figures.get("riskless", np.nan)
    if not costs or not np.isfinite([level, *costs.values()]).all():
        return None
    steps = waterfall({name: -cost for name, cost in costs.items()}, level)
    price = Bar("price", level - sum(costs.values()), INK)
    return Bars(title, "dirty, per 100", [Bar("riskless bond", level, PALE), *steps, price])


def causes(change: Mapping[Any, Any], title: str) -> Bars | None:
    """From a row of the changes table."""
    if not np.isfinite(change["change_pts"]):
        return None
    bars = waterfall({name: change[key] for key, name in CAUSE_NAMES.items() if abs(change.get(key, 0.0)) >= 0.005})
    return Bars(title, "clean price, points", [*bars, Bar("Change", change["change_pts"], INK)], "+.2f")


def _near(*axes: Floats) -> Bools:
    near = np.ones(len(axes[0]), dtype=bool)
    for values in axes:
        low, high = np.quantile(values, [0.25, 0.75])
        near &= (np.abs(values - (low + high) / 2) <= (_FAR_OUT + 0.5) * (high - low)) | (low == high)
    return near


def _names(bonds: pd.DataFrame) -> np.ndarray:
    return (bonds["isin"] + ", " + bonds["issuer"] if "isin" in bonds else bonds["issuer"]).to_numpy()


def buffer_premium(ranking: pd.DataFrame, fit: Mapping[Any, Any]) -> Plot | None:
    ranked = ranking[ranking["deviation_bp"].notna()]
    if ranked.empty:
        return None
    x, y, names = ranked["buffer_bp"].to_numpy(), ranked["premium_bp"].to_numpy(), _names(ranked)
    near = _near(x, y) if len(x) >= 20 else np.ones(len(x), dtype=bool)
    cheap, along = ranked["deviation_bp"].to_numpy() < 0, np.linspace(x[near].min(), x[near].max(), 40)
    series = [
        Series("fit", along, fit["intercept_bp"] + (fit["slope"] + fit["curvature"] * along) * along, GREY),
        *(
            Series(label, x[rows], y[rows], colour, "points", names[rows].tolist())
            for label, rows, colour in (("cheap", near & cheap, BLUE), ("rich", near & ~cheap, ORANGE))
        ),
    ]
    title = "Extension premium" + ("" if near.all() else f" ({(~near).sum()} far out, not drawn)")
    return Plot(title, "refinancing estimate − spread, bp", series, "buffer: reset spread − refinancing estimate, bp")


def refinancing(bonds: Mapping[str, np.ndarray], line: Mapping[Any, Any]) -> Plot | None:
    """An issuer's line, from the columns `refinancing_columns` of its bonds."""
    x, y, used, names = (bonds[name] for name in ("reset", "spread", "used", "names"))
    if not used.any() or np.isnan(line["slope"]):
        return None
    estimate = np.array([line["estimate_bp"]])
    reach = np.concatenate([x[used], estimate])
    ends = np.array([np.nanmin(reach), np.nanmax(reach)])
    series = [
        Series("spread = reset", ends, ends, PALE, "dashed"),
        Series("", ends, line["intercept_bp"] + line["slope"] * ends, BLUE),
        Series("bonds", x[used], y[used], BLUE, "points", names[used].tolist()),
    ]
    if np.isfinite(estimate[0]):
        series.append(Series(f"estimate {estimate[0]:,.0f}", estimate, estimate, RED, "rings"))
    return Plot(str(line["issuer"]), "spread, bp", series, "reset spread, bp")


def refinancing_columns(ranking: pd.DataFrame, spread: str) -> dict[str, np.ndarray]:
    columns = {"reset": "reset_spread_bp", "spread": f"spread_to_{spread}_bp"}
    numbers = {name: ranking[column].to_numpy(np.float64, na_value=np.nan) for name, column in columns.items()}
    return numbers | {"used": ranking["in_issuer_line"].to_numpy(), "names": _names(ranking)}
