"""Downloads in the shapes that vendors and central banks use, with made-up numbers."""

import datetime
import shlex

import openpyxl
import pandas as pd
import pytest

from coco_fast.book.tables import TABLES
from coco_fast.errors import InputError
from coco_fast.files.importing import import_file

A, B = "XS0000000017", "XS0000000025"
D1, D2 = "2024-01-15", "2024-01-16"
PRICES = {"table": "prices"}
ZERO = {"table": "curves", "currency": "EUR", "quote": "zero"}
PAR = {"table": "curves", "currency": "USD", "quote": "par_semiannual"}
SHARE = {"table": "shares", "issuer": "Beta Bank", "currency": "GBp"}
SHARES = {"table": "shares", "currency": "GBp", "map": {"Alpha": "AAA.L", "Beta Bank": "BBB.L"}}
BOTH_BONDS = {f"{D1} {A} 95.1", f"{D2} {A} 95.2", f"{D1} {B} 88.1", f"{D2} {B} 88.2"}
BOTH_TENORS = {f"{D1} 2Y 2.5", f"{D2} 2Y 2.6", f"{D1} 10Y 3.5", f"{D2} 10Y 3.6"}
BETA = {f"{D1} Beta Bank 590.1", f"{D2} Beta Bank 592.3"}
BOTH_SHARES = BETA | {f"{D1} Alpha 176.5", f"{D2} Alpha 178.2"}
BONDS = f"""\
isin,issuer,currency,issue_date,first_call_date,coupon_pct,coupons_per_year,day_count,reset_spread_bp,\
call_every_months,loss_absorption,cet1_trigger_pct
{A},Alpha,EUR,2020-01-15,2025-01-15,6,2,30/360,400,60,write_down,7
{B},Beta Bank,EUR,2020-01-15,2025-01-15,6,2,30/360,400,60,write_down,7
"""
YFINANCE = (
    "Price,Adj Close,Adj Close,Close,Close,Volume,Volume\nTicker,AAA.L,BBB.L,AAA.L,BBB.L,AAA.L,BBB.L\nDate,,,,,,\n"
    f"{D1},170,580,176.5,590.1,300,400\n{D2},171,581,178.2,592.3,310,410\n"
)
ECB_KEY = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM."
ECB = "KEY,FREQ,CURRENCY,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS\n" + "".join(
    f"{ECB_KEY}{kind},B,EUR,{kind},{day},{rate + step:g},A,6\n"
    for kind, rate in {"SR_2Y": 2.5, "SR_10Y": 3.5, "IF_2Y": 7, "IF_5Y": 7, "PY_2Y": 8, "PY_7Y": 8, "BETA0": 1}.items()
    for day, step in ((D1, 0), (D2, 0.1))
)
BUBA = "BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R{}XX.R.A.A._Z._Z.A"


def two(header, separator=",", days=(D1, D2)):
    return f"{header}\n{days[0]},2.5,3.5\n{days[1]},2.6,3.6\n".replace(",", separator)


READ = {
    "blocks with a gap": (
        f"{A} Corp,,,{B} Corp,\nDate,PX_LAST,,Date,PX_LAST\n{D1},95.1,,{D2},88.2\n{D2},95.2,,{D1},88.1\n",
        PRICES,
        BOTH_BONDS,
    ),
    "blocks of unequal length, with several fields": (
        f",/isin/{A}@BGN,,,,{B} Corp,\nDate,PX_BID,PX_LAST,YLD_YTM_MID,Date,PX_BID,PX_LAST\n"
        f"{D1},94,95.1,7,{D2},87,88.2\n{D2},94,95.2,7,,,\n",
        PRICES,
        BOTH_BONDS - {f"{D1} {B} 88.1"},
    ),
    "blocks with no row of fields": (
        f"{A} Corp,,{B} Corp,\n15/01/2024,95.1,15/01/2024,88.1\n16/01/2024,95.2,16/01/2024,88.2\n",
        PRICES,
        BOTH_BONDS,
    ),
    "blocks with titles": (
        f"Security,{A} Corp,,Security,{B} Corp\nStart Date,{D1},,Start Date,{D1}\nPeriod,D,,Period,D\n\n"
        f"Date,PX_LAST,,Date,PX_MID\n{D1},95.1,,{D1},88.1\n{D2},95.2,,{D2},88.2\n",
        PRICES,
        BOTH_BONDS,
    ),
    "blocks as pandas names them": (
        f"Date,{A},Date.1,{B}\n{D1},95.1,{D2},88.2\n{D2},95.2,{D1},88.1\n",
        PRICES,
        BOTH_BONDS,
    ),
    "blocks that name their dates differently": (
        f"{A},,{B},\nTag,PX_LAST,Date,PX_LAST\n{D1},95.1,{D2},88.2\n{D2},95.2,{D1},88.1\n",
        PRICES,
        BOTH_BONDS,
    ),
    "one bond of two blocks": (
        f"{A} Corp;;;{B} Corp;\nDate;PX_LAST;;Date;PX_LAST\n15.01.2024;95,1;;16.01.2024;88,2\n",
        PRICES | {"isin": B},
        {f"{D2} {B} 88.2"},
    ),
    "blocks one below the other": (
        f"{A} Corp,\nDate,PX_LAST\n{D1},95.1\n{D2},95.2\n,\n{B} Corp,\nDate,PX_LAST\n{D1},88.1\n{D2},88.2\n",
        PRICES,
        BOTH_BONDS,
    ),
    "one column of dates, merged titles": (
        f"Start Date,{D1}\nEnd Date,\n\n,{A} Corp,,{B} Corp,\n,Last Price,Bid Price,Last Price,Bid Price\n"
        f"Dates,PX_LAST,PX_BID,PX_LAST,PX_BID\n{D1},95.1,94,88.1,87\n{D2},95.2,94,88.2,87\n2024-01-17,#N/A N/A,,,\n",
        PRICES,
        BOTH_BONDS,
    ),
    "fields below the names": (
        f"Timestamp,{A}=,{A}=,{B}=,{B}=\n,BID,MID_PRICE,BID,MID_PRICE\n{D1},94,95.1,87,88.1\n{D2},94,95.2,87,88.2\n",
        PRICES,
        BOTH_BONDS,
    ),
    "field and name in one header": (
        f"date,{A} Price,{A} Yield,{B} Price,{B} Yield\n{D1},95.1,7,88.1,8\n{D2},95.2,7,88.2,8\n",
        PRICES,
        BOTH_BONDS,
    ),
    "an instrument in each row": (
        f"Instrument,Date,Bid Price,Mid Price\n{A},{D1}T00:00:00Z,94,95.1\n{A},{D2}T00:00:00Z,94,95.2\n"
        f"{B},{D1}T00:00:00Z,87,88.1\n{B},{D2}T00:00:00Z,87,88.2\n",
        PRICES,
        BOTH_BONDS,
    ),
    "a field in each row": (
        f"security,field,date,value\n{A} Corp,PX_LAST,{D1},95.1\n{A} Corp,PX_BID,{D1},94\n{B} Corp,PX_LAST,{D1},88.1\n",
        PRICES,
        {f"{D1} {A} 95.1", f"{D1} {B} 88.1"},
    ),
    "names beside the identifiers": (
        f"Date,ISIN,Name,Mid\n{D1},{A} Corp,Yield Bank,95.1\n{D1},{B} Corp,Mid,88.1\n",
        PRICES,
        {f"{D1} {A} 95.1", f"{D1} {B} 88.1"},
    ),
    "dates across the top": (f"ISIN,Coupon,{D1},{D2}\n{A},6,95.1,95.2\n{B},6,88.1,88.2\n", PRICES, BOTH_BONDS),
    "one day's marks": (
        f"Marks\n\nISIN,Name,Maturity,Mid\n{A},a,2049-12-31,95.1\n,,,\n{B},b,2049-12-31,88.1\nTotal,,,183.2\n",
        PRICES | {"set": {"date": D1}},
        {f"{D1} {A} 95.1", f"{D1} {B} 88.1"},
    ),
    "a vendor's own identifiers": (
        f"EI1 Corp,,EI2 Corp,\nDate,PX_LAST,Date,PX_LAST\n{D1},95.1,{D1},88.1\n{D2},95.2,{D2},88.2\n",
        PRICES | {"map": [f"{A}=EI1 Corp", f"{B}=EI2"]},
        BOTH_BONDS,
    ),
    "yfinance, one of two": (YFINANCE, SHARE | {"column": "BBB.L"}, BETA),
    "yfinance, both": (YFINANCE, SHARES, BOTH_SHARES),
    "yfinance, another field": (
        YFINANCE,
        SHARE | {"column": ["Adj Close", "BBB.L"]},
        {f"{D1} Beta Bank 580", f"{D2} Beta Bank 581"},
    ),
    "yfinance, by ticker": (
        f"Ticker,AAA.L,AAA.L,BBB.L,BBB.L\nPrice,Open,Close,Open,Close\nDate,,,,\n{D1},1,176.5,5,590.1\n{D2},1,178.2,5,592.3\n",
        SHARES,
        BOTH_SHARES,
    ),
    "yfinance, a lone ticker": (
        f"Price,Close,High,Volume\nTicker,BBB.L,BBB.L,BBB.L\nDate,,,\n{D1},590.1,600,4\n{D2},592.3,600,4\n",
        SHARE,
        BETA,
    ),
    "yfinance, flattened": (
        f"Date,Adj Close_BBB.L,Close_AAA.L,Close_BBB.L,Volume_BBB.L\n{D1},580,176.5,590.1,4\n{D2},581,178.2,592.3,4\n",
        SHARE | {"column": "BBB.L"},
        BETA,
    ),
    "yfinance, stacked": (
        f"Date,Ticker,Close,Volume\n{D1},AAA.L,176.5,3\n{D1},BBB.L,590.1,4\n{D2},AAA.L,178.2,3\n{D2},BBB.L,592.3,4\n",
        SHARE | {"column": "BBB.L"},
        BETA,
    ),
    "the book's issuers, with codes below": (
        "Name,ALPHA PLC,BETA BANK\nCode,900001(P),900002(P)\nCURRENCY,£,£\n"
        "15/01/2024,176.5,590.1\n16/01/2024,178.2,592.3\n",
        {"table": "shares", "currency": "GBp"},
        BOTH_SHARES,
    ),
    "ECB, all kinds of rate": (ECB, {"table": "curves", "quote": "zero"}, BOTH_TENORS),
    "ECB, one tenor": (ECB, ZERO | {"tenor": "2Y"}, {f"{D1} 2Y 2.5", f"{D2} 2Y 2.6"}),
    "ECB, a series a column": (
        f'"DATE","TIME PERIOD","Spot rate, 1-year 6-month maturity ({ECB_KEY}SR_1Y6M)","Spot rate ({ECB_KEY}SR_3M)"\n'
        f'"{D1}","15 Jan 2024","2.5","3.5"\n',
        {"table": "curves", "quote": "zero"},
        {f"{D1} 18M 2.5", f"{D1} 3M 3.5"},
    ),
    "ECB, exchange rates": (
        f"KEY,CURRENCY,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE\nEXR.D.USD.EUR.SP00.A,USD,EUR,{D1},1.09\n"
        f"EXR.D.GBP.EUR.SP00.A,GBP,EUR,{D1},0.86\n",
        {"table": "fx"},
        {f"{D1} EURUSD 1.09", f"{D1} EURGBP 0.86"},
    ),
    "ECB, reference rates": (
        f"Date,USD,JPY,GBP,\n{D1},1.09,159.7,0.86,\n",
        {"table": "fx", "pair": "EURGBP"},
        {f"{D1} EURGBP 0.86"},
    ),
    "Eurostat": (
        f"yld_curv,maturity,TIME_PERIOD,OBS_VALUE\nSPOT_RT,Y2,{D1},2.5\nINS_FWD,Y2,{D1},7\nPAR_YLD,Y2,{D1},8\n",
        ZERO,
        {f"{D1} 2Y 2.5"},
    ),
    "H.15": (
        '"Series Description","Market yield at 2-year constant maturity","Market yield at 10-year constant maturity"\n'
        '"Unit:","Percent:_Per_Year","Percent:_Per_Year"\n"Multiplier:","1","1"\n"Currency:","NA","NA"\n'
        + two('"Time Period","RIFLGFCY02_N.B","RIFLGFCY10_N.B"')
        + "2024-01-17,ND,ND\n",
        PAR,
        BOTH_TENORS,
    ),
    "the Fed's fitted curve": (
        "A note, in words\n\nDate,BETA0,SVEN1F01,SVENF02,SVENPY02,SVENY02,SVENY10,TAU1\n"
        f"{D1},1,9,9,8,2.5,3.5,1\n{D2},1,9,9,8,2.6,3.6,1\n",
        PAR | {"quote": "zero"},
        BOTH_TENORS,
    ),
    "FRED": (
        f"observation_date,DGS3MO,DGS10,DFII5,T10Y3M\n{D1},5.4,3.5,1.7,-1.9\n{D2},.,3.6,1.7,-1.8\n",
        PAR,
        {f"{D1} 3M 5.4", f"{D1} 10Y 3.5", f"{D2} 10Y 3.6"},
    ),
    "FRED, exchange rates": (
        f"DATE,DEXUSUK,DEXSZUS\n{D1},1.27,0.85\n",
        {"table": "fx"},
        {f"{D1} GBPUSD 1.27", f"{D1} USDCHF 0.85"},
    ),
    "Bundesbank": (
        f'"";{BUBA.format("02")};{BUBA.format("02")}_FLAGS;{BUBA.format("10")};{BUBA.format("10")}_FLAGS\n'
        '"";Zinsstruktur / 2,0 Jahr(e) RLZ;;Zinsstruktur / 10,0 Jahr(e) RLZ;\n'
        "Dezimalstellen;2;;2;\nEinheit;Prozent;;Prozent;\n"
        "Stand vom;17.01.2024 12:00:00 Uhr;;17.01.2024 12:00:00 Uhr;\n"
        "2024-01-14;.;Kein Wert vorhanden;.;Kein Wert vorhanden\n"
        f'{D1};2,5;;3,5;\n{D2};2,6;;3,6;\n"";Bemerkung: neue Methode;;;\n',
        ZERO,
        BOTH_TENORS,
    ),
    "Bank of England, short end": (
        ",Spot curve,,\nMaturity,,,\nmonths:,1,2,24\nyears:,0.08,0.17,2.00\n#VALUE!,,,\n15 Jan 24,5.1,5.2,2.5\n",
        ZERO,
        {f"{D1} 1M 5.1", f"{D1} 2M 5.2", f"{D1} 2Y 2.5"},
    ),
    "Bank of England, database": (
        two("DATE,IUDSNZC,IUDMNZC", days=("15 Jan 2024", "16 Jan 2024")),
        ZERO | {"map": {"2Y": "IUDSNZC", "10Y": "IUDMNZC"}},
        BOTH_TENORS,
    ),
    "Reserve Bank of Australia": (
        "F2 CAPITAL MARKET YIELDS\nTitle,Government 2 year bond,Government 10 year bond\nFrequency,Daily,Daily\n"
        "Publication date,19-Jan-2024,19-Jan-2024\n" + two("Series ID,X1,X2", days=("15-Jan-2024", "16-Jan-2024")),
        PAR,
        BOTH_TENORS,
    ),
    "Bank of Canada": (two("Date, ZC200YR, ZC1000YR"), ZERO, BOTH_TENORS),
    "Swiss National Bank": (
        f'"CubeId";"rendoblid"\n"PublishingDate";"2024-02-01 14:30"\n\n"Date";"D0";"Value"\n"{D1}";"2J";"2.5"\n'
        f'"{D1}";"10J";"3.5"\n"{D2}";"2J";"2.6"\n"{D2}";"10J";"3.6"\n',
        ZERO,
        BOTH_TENORS,
    ),
    "Bloomberg's swaps": (two(",EUSA2 Curncy,EUSA10 BGN Curncy\nDates,PX_LAST,PX_LAST"), ZERO, BOTH_TENORS),
    "Refinitiv's yields": (two("Date,US2YT=RR,US10YT=RR"), PAR, BOTH_TENORS),
    "bare years": (two("Date,2,10"), ZERO, BOTH_TENORS),
    "a unit above the numbers": (two(",Maturity (months),\nDate,24,120"), ZERO, BOTH_TENORS),
    "numbers above the word Date": (two("Months,24,120\nDate,,"), ZERO, BOTH_TENORS),
    "bare years in a column": (f"Date,Tenor,Rate\n{D1},0.5,2\n{D1},10,3\n", ZERO, {f"{D1} 6M 2", f"{D1} 10Y 3"}),
    "labels of all sorts": (
        f"Date,SWAP_ON,EUR_OIS_18M,T10Y,yield_30yr\n{D1},1,2,3,4\n",
        ZERO,
        {f"{D1} 1D 1", f"{D1} 18M 2", f"{D1} 10Y 3", f"{D1} 30Y 4"},
    ),
    "bare months": (two("Date,24,120"), ZERO | {"tenor": "months"}, BOTH_TENORS),
    "10 is not 1.0": (
        two("Date,1.0,10.0"),
        ZERO | {"column": "10", "tenor": "10Y"},
        {f"{D1} 10Y 3.5", f"{D2} 10Y 3.6"},
    ),
    "two tenors of three": (
        f"Date,2Y,5Y,10Y\n{D1},2.5,3,3.5\n{D2},2.6,3,3.6\n",
        ZERO | {"column": ["2Y", "10Y"]},
        BOTH_TENORS,
    ),
    "tenors down, dates across": (f",{D1},{D2}\n2Y,2.5,2.6\n10Y,3.5,3.6\n", ZERO, BOTH_TENORS),
    "years in a column": (
        f"Date,Maturity (years),Yield (bp)\n{D1},2,250\n{D1},10,350\n{D2},2,260\n{D2},10,360\n",
        ZERO,
        BOTH_TENORS,
    ),
    "pairs as tickers": (
        f"Date,EURUSD=X,GBPUSD Curncy\n{D1},1.09,1.27\n",
        {"table": "fx"},
        {f"{D1} EURUSD 1.09", f"{D1} GBPUSD 1.27"},
    ),
    "CDS tickers": (
        f",ALPHA CDS EUR SR 5Y D14 Corp,ALPHA CDS EUR SUB 5Y D14 Corp,BETA BANK CDS EUR SR 1Y D14 Corp\n"
        f"Dates,PX_LAST,PX_LAST,PX_LAST\n{D1},80,150,40\n",
        {"table": "cds"},
        {f"{D1} Alpha 5Y 80 senior", f"{D1} Alpha 5Y 150 subordinated", f"{D1} Beta Bank 1Y 40 senior"},
    ),
    "CDS composites": (
        "Date,Ticker,ShortName,Ccy,Spread6m,Spread5y,Recovery\n15-Jan-24,ALP,Alpha plc,EUR,0.25%,0.8%,40%\n"
        "15-Jan-24,OTH,Other Bank,EUR,0.3%,0.9%,40%\n",
        {"table": "cds"},
        {f"{D1} Alpha 6M 25", f"{D1} Alpha 5Y 80"},
    ),
    "a range is no tenor": (
        f"Last 2 years\nDate,Price,52W High\n{D1},80,120\n",
        {"table": "cds", "issuer": "Alpha", "currency": "EUR", "tenor": "5Y"},
        {f"{D1} Alpha 5Y 80"},
    ),
}

REFUSED = {
    "which ticker": (YFINANCE, SHARE, "--column.*'Close AAA.L', 'Close BBB.L'"),
    "no such ticker": (YFINANCE, SHARE | {"column": "CCC.L"}, "--column is 'CCC.L'.*BBB.L"),
    "which ticker in a column": (
        f"Date,Ticker,Close\n{D1},AAA.L,1\n{D1},BBB.L,2\n",
        SHARE,
        "--column.*'AAA.L', 'BBB.L'",
    ),
    "only an adjusted close": (f"Date,Adj Close\n{D1},1\n", SHARE | {"column": "Close"}, "--column is 'Close'"),
    "whose shares": (YFINANCE, {"table": "shares", "currency": "GBp"}, "--map ISSUER=HEADER"),
    "a bank of a like name": (f"Date,Alpha UK\n{D1},1\n", {"table": "shares", "currency": "GBp"}, "give --issuer"),
    "another bond": (f"Security,{A} Corp\nDate,PX_LAST\n{D1},95\n", PRICES | {"isin": B}, f"none for {B}, only {A}"),
    "dates after the values": (f"{A},,{B},\nLast,Date,Last,Date\n95,{D1},88,{D2}\n", PRICES, "no dates to its left"),
    "names over dates after the values": (
        f",{A},,,{B}\nPX_LAST,Date,,PX_LAST,Date\n95,{D1},,88,{D2}\n",
        PRICES,
        "no dates to its left",
    ),
    "only yields": (f"{A} Corp,\nDate,YLD_YTM_MID\n{D1},7.1\n", PRICES, "no column looks like the price"),
    "bid and ask": (f"Date,2Y Bid,2Y Ask\n{D1},2.4,2.6\n", ZERO, "of EUR 2Y; name one with --column"),
    "two curves": (two("Date,2Y swap rate,2Y Bund"), ZERO, "of EUR 2Y; name one with --column"),
    "years or months": (two("Date,3,6"), ZERO, "--tenor years or --tenor months"),
    "codes without tenors": (two("DATE,IUDSNZC,IUDMNZC"), ZERO, "--map TENOR=HEADER"),
    "forwards": (two("Date,1Y1Y,5Y5Y"), ZERO, "cannot tell"),
    "not the base currency": (f"Date,USD,GBP\n{D1},1.09,0.86\n", {"table": "fx", "pair": "GBPUSD"}, "--column"),
    "no header": (f"{D1},95.1\n{D2},95.2\n", PRICES | {"isin": A}, "the first row holds data"),
    "no date": (f"ISIN,Price\n{A},95\n", PRICES, "--set date="),
    "a split ratio": (f"Date,Stock Splits\n{D1},2\n", {"table": "actions", "issuer": "Alpha"}, "looks like the factor"),
    "a misspelt column": (two("Date,a,b"), PRICES | {"map": ["prise=a"]}, "is it price"),
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "book").mkdir()
    return tmp_path / "book"


def imported(folder, text, options, name="export.csv"):
    (folder.parent / name).write_text(text, encoding="utf-8")
    return import_file(folder.parent / name, folder, **options)


def rows(done):
    table, frame = TABLES[done.path.stem], pd.read_csv(done.path)
    names = ["date", *(name for name in table.series if name != "currency"), table.value.name, "seniority"]
    lines = frame[[name for name in names if name in frame]].itertuples(index=False)
    return {" ".join(f"{cell:g}" if isinstance(cell, float | int) else cell for cell in line) for line in lines}


@pytest.mark.parametrize("shape", READ)
def test_shapes(folder, shape):
    text, options, expected = READ[shape]
    if options["table"] in ("shares", "cds"):
        (folder / "bonds.csv").write_text(BONDS)
    done = imported(folder, text, options)
    assert rows(done) == expected
    assert [str(problem) for problem in done.problems if problem.severity == "error"] == []


@pytest.mark.parametrize("shape", REFUSED)
def test_what_could_be_misread_is_refused(folder, shape):
    text, options, words = REFUSED[shape]
    if options["table"] == "shares":
        (folder / "bonds.csv").write_text(BONDS)
    with pytest.raises(InputError, match=words):
        imported(folder, text, options)
    assert not (folder / f"{options['table']}.csv").exists()


def test_a_series_that_is_left_out_is_named(folder):
    done = imported(folder, f"Date,{A} Corp,EI2 Corp\n{D1},95.1,88.1\n", PRICES)
    assert rows(done) == {f"{D1} {A} 95.1"} and "--map ISIN='EI2 Corp'" in done.problems[0].message


def test_a_series_with_no_value_is_named(folder):
    done = imported(folder, f"Date,{A},{B}\n{D1},95.1,#N/A N/A\n", PRICES)
    assert done.added == 1 and done.problems[0].message == f"there is no value at all for '{B}'"


def test_each_series_takes_its_currency_from_the_book(folder):
    (folder / "shares.csv").write_text(
        "date,issuer,price,currency\n2024-01-12,Alpha,175,GBp\n2024-01-12,Beta Bank,589,SEK\n"
    )
    done = imported(folder, YFINANCE, SHARES | {"currency": None})
    assert done.path.read_text().endswith(f"{D2},Beta Bank,592.3,SEK\n") and done.path.read_text().count("GBp") == 3


def test_a_second_curve_does_not_conflict_with_the_first(folder):
    imported(folder, two("Date,2Y,10Y"), ZERO)
    swaps = f"Date,2Y\n{D1},2.9\n"
    assert imported(folder, swaps, ZERO | {"set": ["curve=swaps"]}).added == 1
    assert imported(folder, swaps, ZERO | {"set": ["curve=swaps"]}).unchanged == 1


def test_listed_names_can_be_pasted_back(folder):
    long = "Rate on a long-winded series, whose name goes on for far more than sixty characters "
    text = f'Date,"{long}A","{long}B",Moody\'s,x,x\n{D1},1,2,3,4,5\n'
    with pytest.raises(InputError) as refusal:
        imported(folder, text, ZERO | {"tenor": "5Y"})
    names = [name.rstrip(",)") for name in shlex.split(str(refusal.value).partition("the file has ")[2])]
    assert len(names) == 5
    for rate, name in enumerate(names, 1):
        done = imported(folder, text, ZERO | {"tenor": "5Y", "column": name, "on_conflict": "replace"})
        assert rows(done) == {f"{D1} 5Y {rate}"}


def test_two_levels_of_columns_in_parquet(folder):
    columns = pd.MultiIndex.from_product([["Close", "Volume"], ["AAA.L", "BBB.L"]])
    days = pd.DatetimeIndex([D1, D2], name="Date")
    pd.DataFrame([[176.5, 590.1, 3, 4], [178.2, 592.3, 3, 4]], days, columns).to_parquet(folder.parent / "y.parquet")
    assert rows(import_file(folder.parent / "y.parquet", folder, **SHARES)) == BOTH_SHARES


def test_sheets_of_one_shape_are_not_chosen_among(folder):
    workbook = openpyxl.Workbook()
    for name, tenors in (("fwd curve", [0.5, 1, 1.5]), ("spot curve", [0.5, 1])):
        sheet = workbook.create_sheet(name)
        for row in (["years:", *tenors], [], [datetime.date(2024, 1, 15), *[3.0] * len(tenors)]):
            sheet.append(row)
    workbook.save(path := folder.parent / "curves.xlsx")
    with pytest.raises(InputError, match=r"'fwd curve', 'spot curve' all look like.*--sheet"):
        import_file(path, folder, **ZERO)
    assert (
        "does not sound like spot"
        in import_file(path, folder, sheet="fwd curve", dry_run=True, **ZERO).problems[0].message
    )
    assert rows(import_file(path, folder, sheet="Spot Curve", **ZERO)) == {f"{D1} 6M 3", f"{D1} 1Y 3"}


SHARED = {
    "curve-years-across.xlsx": (ZERO | {"sheet": "4. spot curve"}, 60, {"2024-01-02 10Y 4"}),
    "curve-sdmx.csv": ({"table": "curves", "quote": "zero"}, 4, {"2024-01-02 10Y 2.11", "2024-01-03 3M 3.73"}),
    "curve-prefixed-tenors.csv": (PAR, 5, {"2024-01-02 5Y 3.9", "2024-01-16 10Y 4.05"}),
    "shares-three-header-rows.csv": (
        SHARE | {"column": "BBB.L"},
        2,
        {"2024-03-13 Beta Bank 590.1", "2024-03-14 Beta Bank 592.3"},
    ),
    "shares-utc-stamps.csv": (SHARE | {"timezone": "Europe/Berlin"}, 4, {"2023-08-14 Beta Bank 10.3"}),
    "prices-side-by-side.csv": (PRICES, 4, {f"2023-01-16 {A} 95.2", f"2023-01-16 {B} 88.1"}),
}


@pytest.mark.parametrize("name", SHARED)
def test_the_shared_layouts(folder, shared_data, name):
    options, count, expected = SHARED[name]
    found = rows(import_file(shared_data / "vendor-layouts" / name, folder, **options))
    assert len(found) == count and expected <= found
