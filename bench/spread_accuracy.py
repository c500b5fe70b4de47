"""The spread model's errors against a finer grid, as docs/spread.md gives them: ``python -m bench.spread_accuracy``."""

import itertools

import numpy as np

import coco_fast as cf
from coco_fast.kernels.schedules import pack_periods
from coco_fast.models.plain_schedule import schedule_in_years
from coco_fast.models.spread.solver import SpreadRows, price_curves

SPREADS = np.geomspace(0.01, 0.2, 12)
COUPON, RATE = 0.07, 0.03


def _errors(every, first_call, reset_spread):
    calls, maturity = np.arange(first_call, 45, every), 45 + first_call
    terms = {"coupon": COUPON, "reset_spread": reset_spread, "call_times": calls, "maturity": maturity}
    truth, plain = (
        cf.spread_model(spread=SPREADS, rate=RATE, coupons_per_year=4, **terms, refinement=refinement).price
        for refinement in (4, 1)
    )
    zero = np.zeros(1, np.int64)
    row = SpreadRows(
        bonds=zero,
        days=np.zeros(1),
        next_exits=zero,
        coupons=np.full(1, COUPON),
        curves=cf.DiscountCurve.flat(RATE).rows,
    )
    curve = price_curves(pack_periods([schedule_in_years(4, maturity, reset_spread, calls, None, 5)]), row)
    whole = 100 * curve.price(SPREADS, zero.repeat(len(SPREADS)))
    return np.abs([plain - truth, whole - truth]).max(axis=1)


def main():
    print("| years between calls | `spread_model` | the jobs |\n|---|---|---|")
    for every in (5, 1, 0.5, 0.25):
        cases = itertools.product((0.2, 0.65, 3), (0.03, 0.042, 0.07))
        plain, whole = np.max([_errors(every, *case) for case in cases], axis=0)
        print(f"| {every:g} | {plain:.3f} | {whole:.3f} |")


if __name__ == "__main__":
    main()
