"""Sizes beyond which a request is more likely a slip than a wish, and is refused before any work starts."""

from coco_fast.errors import InputError

MAX_FILE_BYTES = 2 * 1024**3
MAX_CALL_DATES = 2_000
MAX_COUPONS = 5_000
MAX_PATHS = 2_000_000_000
MAX_STEPS = 1_000_000
MAX_ARRAY_CELLS = 250_000_000
"""Cells in one result array, such as returned paths: 2 GB."""


def within_limit(name: str, size: float, limit: int) -> None:
    if size > limit:
        raise InputError(f"{name} is {size:,.0f}, above the limit of {limit:,}")
