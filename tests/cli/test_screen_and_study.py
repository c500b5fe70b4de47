import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from coco_fast.cli.example import example
from coco_fast.cli.screen import screen
from coco_fast.cli.study import STUDIES
from coco_fast.errors import InputError

BOND = "--spot 100 --trigger-price 30 --rate 0.015 --coupon 0.07 --conversion-price 100 --maturity 10"


def run(line, *paths):
    app = typer.Typer()
    for name, command in {"example": example, "screen": screen, **STUDIES}.items():
        app.command(name)(command)
    return CliRunner().invoke(app, [*line.split(), *map(str, paths)], catch_exceptions=False)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("books") / "book"
    assert run("example --bonds 9 --issuers 2 --days 30", folder).exit_code == 0
    return folder


def test_screen_prints_the_cheapest_first_and_saves_every_table(book, tmp_path):
    done = run("screen --top 2 --out", tmp_path, book)
    isins = pd.read_csv(tmp_path / "screen.csv")["isin"]
    assert done.exit_code == 0
    assert 0 < done.output.index(isins[0]) < done.output.index(isins[1])
    assert isins[2] not in done.output
    assert len(pd.read_csv(tmp_path / "screen_issuers.csv")) == 2


def test_screen_says_why_there_is_no_ranking(shared_data):
    done = run("screen --date 2020-03-02", shared_data / "bank-book")
    assert done.exit_code == 0
    assert "There is no ranking" in done.output
    assert "US225401AK46" in done.output
    assert "no market price" in done.output


def test_nothing_to_show_exits_with_1(book):
    assert run("screen --date 1990-01-01", book).exit_code == 1
    assert run("inputs --model credit --to 1990-01-01", book).exit_code == 1


def test_studies_print_what_they_save(book, tmp_path):
    lines = {
        "study": "inputs --input dividend-yield --scales 0.5:1.5:3",
        "grid": "grid --input rate=0,1 --input trigger-price --scales 0.9,1.1",
    }
    for name, line in lines.items():
        done = run(f"{line} --model credit --out", tmp_path, book)
        errors = pd.read_csv(tmp_path / f"{name}.csv")["rmse"]
        assert len(errors) == {"study": 3, "grid": 4}[name]
        assert all(f"{error:.2f}" in done.output for error in errors)
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_sweep_takes_the_flags_of_price(tmp_path):
    done = run(f"sweep --vary volatility=0.1:0.4:4 {BOND} --show spread --out", tmp_path / "one.parquet")
    assert "123.9689" in done.output
    assert pd.read_parquet(tmp_path / "one.parquet")["volatility"].tolist() == [0.1, 0.2, 0.3, 0.4]
    assert (tmp_path / "one.png").exists()
    extension = f"sweep --model extension --vary reset-spread=0.02,0.04 --call-times 3,5 --volatility 0.3 {BOND}"
    assert "expected maturity" in run(extension).output


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary volatility", "with its values"),
        ("--vary volatility=a:b", "FROM:TO:COUNT"),
        ("--vary volatility=0.1:0.2:1", "FROM:TO:COUNT"),
        ("--vary volatilty=0.2", "did you mean volatility"),
        ("--vary rate=0.02", "needs volatility"),
        ("--vary volatility=0.2 --model equity --show spread", "--show must be one of price"),
    ],
)
def test_a_bad_sweep_is_refused(flags, message):
    with pytest.raises(InputError, match=message):
        run(f"sweep {flags} {BOND}")
