"""Sizes beyond which a request is more likely a slip than a wish, and is refused before any work starts."""

from coco_fast.errors import InputError

MAX_FILE_BYTES = 2 * 1024**3
MAX_CALL_DATES = 2_000
MAX_COUPONS = 5_000
MAX_RESET_YEARS = 10_000
MAX_PATHS = 2_000_000_000
MAX_STEPS = 1_000_000
MAX_ARRAY_CELLS = 250_000_000
"""Cells in one result array, such as returned paths: 2 GB."""
MIN_SIZE, MAX_SIZE = 1e-30, 1e30
"""Of an amount, a price or a spread. Beyond these a product of a few would leave the range of a float."""
MIN_RATE, MAX_RATE = -3, 1000
"""Of a continuous rate or yield. They let a percentage given for a decimal through, to draw its own warning."""


def within_limit(name: str, size: float, limit: int) -> None:
    if size > limit:
        shown = f"{size:,.0f}" if size < 1e15 else f"{size:.3g}"
        raise InputError(f"{name} is {shown}, above the limit of {limit:,}")
