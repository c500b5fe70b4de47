"""Prices the bond of one-bond.toml, or of the file given, by every model, and prints a Markdown table."""

import sys
import tomllib
from pathlib import Path

from coco_fast.engine.registry import built_in_names
from coco_fast.jobs.price import price_bond

LIVES = ("average_life", "expected_life", "expected_maturity")

path = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("one-bond.toml")
parameters = tomllib.loads(path.read_text(encoding="utf-8"))

print("| model | price | standard error | trigger probability | life, years |\n|---|---|---|---|---|")
for model in built_in_names("formula"):
    figures = price_bond(model, parameters).figures
    error = f"{figures['standard_error']:.2f}" if "standard_error" in figures else ""
    trigger = f"{figures['trigger_probability']:.0%}" if "trigger_probability" in figures else ""
    life = next((f"{figures[name]:.1f}" for name in LIVES if name in figures), "")
    print(f"| `{model}` | {figures['price']:.2f} | {error} | {trigger} | {life} |")
