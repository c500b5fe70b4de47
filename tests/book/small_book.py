"""A small book as text, for tests to spoil."""

import io
import warnings

import pandas as pd

from coco_fast.book.book import Book
from coco_fast.errors import DataWarning
from coco_fast.files.book import read_book

HSBC, SOCGEN = "US404280AT69", "XS0867620725"
TEXTS = {
    "bonds": f"""\
isin,issuer,currency,issue_date,first_call_date,coupon_pct,coupons_per_year,day_count,reset_spread_bp,\
call_every_months,loss_absorption,cet1_trigger_pct,maturity_date,conversion_price,notional
{HSBC},HSBC,USD,2015-03-30,2025-03-30,6.375,2,30/360,436.8,60,conversion,7,,4.03488,1500000
{SOCGEN},Société Générale,EUR,2014-04-07,2021-04-07,6.75,2,ACT/ACT,1053.8,60,write_down,5.125,2061-04-07,,2000
""",
    "shares": """\
date,issuer,price,currency,dividend_yield_pct
2020-03-02,HSBC,1040.5,GBp,6
2020-03-13,HSBC,998.25,GBp,6
2020-03-02,Société Générale,25.125,EUR,
2020-03-13,Société Générale,17.5,EUR,
""",
    "curves": """\
date,currency,tenor,rate_pct,quote
2020-03-02,EUR,3M,-0.625,zero
2020-03-02,EUR,2Y,-0.5,zero
2020-03-02,EUR,10Y,0.02,zero
2020-03-13,USD,5Y,0.75,par_semiannual
""",
    "prices": f"""\
date,isin,price
2020-03-02,{HSBC},105.125
2020-03-13,{HSBC},94.5
2020-03-13,{SOCGEN},97.25
""",
    "fx": "date,pair,rate\n2020-03-02,GBPUSD,1.2785\n2020-03-13,GBPUSD,1.228\n",
    "cet1": "date,issuer,cet1_pct\n2020-02-18,HSBC,14.7\n",
    "cds": "date,issuer,currency,tenor,spread_bp\n2020-03-13,HSBC,EUR,5Y,1085.5\n",
}


def frames(**texts):
    """Every cell as text."""
    return {
        name: pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False) for name, text in (TEXTS | texts).items()
    }


def quietly(make, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return make(*arguments, **options)


def book(**texts):
    return quietly(Book, **frames(**texts))


def write(folder, **contents):
    folder.mkdir(exist_ok=True)
    for name, content in (TEXTS | contents).items():
        if content is not None:
            (folder / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def read(folder, **options):
    return quietly(read_book, folder, **options)


def places(problems, severity):
    return [(problem.table, problem.row, problem.column) for problem in problems if problem.severity == severity]
