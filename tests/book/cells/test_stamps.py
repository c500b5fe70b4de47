"""Daily bars stamped with local midnight, and written in UTC."""

import pandas as pd
import pytest

from coco_fast.book.book import Book
from coco_fast.book.cleaning import Sheet, clean
from coco_fast.book.problems import Findings
from coco_fast.book.reading import Reading
from coco_fast.book.tables import TABLES
from coco_fast.errors import InputError
from tests.book.small_book import HSBC, frames, quietly, read, write

DAYS = pd.bdate_range("2023-03-20", "2023-04-04")  # clocks change in Europe and in Australia
FORMS = {
    "typed": lambda stamps: stamps,
    "offset": lambda stamps: stamps.strftime("%Y-%m-%d %H:%M:%S+00:00"),
    "Z": lambda stamps: stamps.strftime("%Y-%m-%dT%H:%M:%S.000Z"),
    "day first": lambda stamps: stamps.strftime("%d/%m/%Y %I:%M %p UTC"),
    "zone dropped": lambda stamps: stamps.tz_localize(None),
    "milliseconds": lambda stamps: stamps.as_unit("ms").asi8,
}


def cleaned(stamps, timezone=None):
    findings = Findings("prices")
    sheet = Sheet.of_frame(pd.DataFrame({"date": stamps, "isin": HSBC, "price": 100.0}), "prices")
    frame = clean(sheet, TABLES["prices"], Reading(timezone=timezone).for_table("prices"), findings, {}).frame
    return frame["date"].tolist(), [
        (problem.severity, "--timezone" in problem.message) for problem in findings.problems
    ]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("zone", ["Europe/Berlin", "australia/sydney"])
def test_midnight_in_the_east_needs_its_zone(form, zone):
    stamps = FORMS[form](DAYS.tz_localize(zone.title()).tz_convert("UTC"))
    assert cleaned(stamps, zone) == (DAYS.tolist(), [])
    assert ("fatal", True) in cleaned(stamps)[1]


@pytest.mark.parametrize("timezone", [None, "America/New_York"])
@pytest.mark.parametrize(
    "stamps",
    [
        DAYS.tz_localize("UTC"),
        DAYS.tz_localize("Asia/Tokyo").astype(str),
        DAYS.tz_localize("America/New_York").tz_convert("UTC"),
        (DAYS + pd.Timedelta(hours=16)).tz_localize("America/New_York").tz_convert("UTC"),
        DAYS + pd.Timedelta(hours=22),
        DAYS.strftime("%Y-%m-%dT23:59:59Z"),
    ],
    ids=["midnight UTC", "local midnight", "midnight in the west", "a close", "a local close", "end of day"],
)
def test_other_stamps_keep_their_day(stamps, timezone):
    assert cleaned(stamps, timezone) == (DAYS.tolist(), [])


def test_one_stamp_is_enough_to_ask():
    assert cleaned(["2023-08-09 22:00:00+00:00"])[1] == [("fatal", True)]
    assert cleaned(["2023-08-09 15:00:00+00:00"])[1] == [("warning", True)]
    assert cleaned(["2023-08-09 22:00:00+00:00"], "UTC") == ([pd.Timestamp("2023-08-09")], [])


def test_a_book_takes_a_zone_by_table(tmp_path):
    stamps = DAYS.tz_localize("Europe/Berlin").tz_convert("UTC")
    write(tmp_path, prices=None)
    pd.DataFrame({"date": stamps, "isin": HSBC, "price": 100.0}).to_parquet(tmp_path / "prices.parquet")
    with pytest.raises(InputError, match=r"prices.parquet, row 1, column date: .*--timezone"):
        read(tmp_path)
    told = read(tmp_path, timezone="UTC,prices=Europe/Berlin")
    assert told.prices["date"].tolist() == DAYS.tolist() == read(tmp_path, **told.reading).prices["date"].tolist()
    tables = frames() | {"prices": pd.read_parquet(tmp_path / "prices.parquet")}
    assert quietly(Book, **tables, timezone="Europe/Berlin").digest() == told.digest()
    with pytest.raises(InputError, match="timezone must be a name"):
        read(tmp_path, timezone="../Frankfurt")
