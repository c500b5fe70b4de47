"""Run by FinancePy's own interpreter: times its CDS bootstrap on the quotes in standard input, and answers in JSON."""

import json
import sys
import timeit

from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
from financepy.products.credit.cds import CDS
from financepy.products.credit.cds_curve import CDSCurve
from financepy.utils.date import Date

task = json.load(sys.stdin)
today = Date(*task["today"])
discount = FlatDiscountCurve(today, task["rate"])
contracts = [
    CDS(today.add_days(1), Date(*end), spread) for end, spread in zip(task["ends"], task["spreads"], strict=True)
]


def bootstrap():
    return CDSCurve(today, contracts, discount, task["recovery"])


curve = bootstrap()
survival = [float(curve.survival_prob(Date(*end))) for end in task["ends"]]
print(json.dumps({"seconds": min(timeit.repeat(bootstrap, number=1, repeat=20)), "survival": survival}))
