import io
import os
import shutil
import subprocess
import sys

import pytest

import coco_fast as cf
from coco_fast.cli import app, console
from tests.cli.program import QUICK, run

needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")


def main(monkeypatch, *arguments, **streams):
    """The exit code of the program, run in this process on these streams."""
    monkeypatch.setattr(sys, "argv", ["coco-fast", *map(str, arguments)])
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    with pytest.raises(SystemExit) as leaving:
        app.main()
    return leaving.value.code


def narrow(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)


@pytest.mark.parametrize(
    ("encoding", "shown"), [("cp1252", b"T\xfcrkiye \\u0130\\u015f"), ("ascii", b"T\\xfcrkiye \\u0130\\u015f")]
)
def test_a_name_that_the_output_cannot_encode_is_escaped(small_book, tmp_path, monkeypatch, encoding, shown):
    book = shutil.copytree(small_book, tmp_path / "book")
    issuer = cf.read_book(book).bonds["issuer"].iloc[0]
    for table in book.glob("*.csv"):
        table.write_text(table.read_text("utf-8").replace(issuer, "Türkiye İş Bankası"), "utf-8")
    stdout = narrow(encoding)
    assert main(monkeypatch, "curves", book, "--out", tmp_path, stdout=stdout) == 0
    assert shown in stdout.buffer.getvalue()


@pytest.mark.parametrize("command", ["", "revalue", "price", "import", "study"])
def test_help_on_a_terminal_that_is_narrow_in_both_ways(monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "5")
    assert main(monkeypatch, *command.split(), "--help", stdout=narrow("ascii")) == 0


@pytest.mark.parametrize("columns", [0, 1, 12, 30, 200])
def test_a_narrow_terminal_cuts_no_number(monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setattr(console, "_is_terminal", lambda stream: True)
    text = console.table_text(["issuer", "price", "value"], [("Bank of the North", 101.25, 12345678.9)])
    assert {"North", "101.25", "12,345,678.90"} <= set(text.split())


@needs_full_device
def test_a_run_whose_output_and_log_are_full_publishes_and_says_so(small_book, last_night, monkeypatch, capsys):
    with open("/dev/full", "w") as full:
        arguments = ("backtest", small_book, "--out", last_night, "--lag", 2, "--log", "/dev/full", *QUICK)
        assert main(monkeypatch, *arguments, stdout=full) == 0
    warnings = capsys.readouterr().err
    assert warnings.count("the log /dev/full cannot be written") == 1
    assert warnings.count("standard output cannot be written: No space left") == 1
    assert cf.read_results(last_night).settings["lag"] == 2


@needs_full_device
def test_an_answer_that_cannot_be_printed_is_exit_2(small_book, monkeypatch):
    with open("/dev/full", "w") as full, open("/dev/full", "w") as also_full:
        assert main(monkeypatch, "check", small_book, stdout=full, stderr=also_full) == 2


@needs_full_device
@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_python_adds_no_complaint_of_its_own_at_exit(flag):
    with open("/dev/full", "w") as full:
        ended = subprocess.run([sys.executable, "-m", "coco_fast", flag], stdout=full, stderr=subprocess.PIPE)
    assert ended.returncode == 2
    assert ended.stderr.count(b"\n") == 1
    assert b"No space left" in ended.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe as another error")
def test_a_closed_pipe_or_no_console_is_no_error(small_book, tmp_path, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        assert main(monkeypatch, "check", small_book, stdout=pipe) == 0
    assert main(monkeypatch, "curves", small_book, "--out", tmp_path, stdout=None, stderr=None) == 0
    assert main(monkeypatch, "screen", small_book, stdout=None, stderr=None) == 0


def test_a_fault_of_the_program_is_exit_2_with_its_traceback_in_the_log(small_book, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("coco_fast.cli.running.publish", lambda *_: 1 / 0)
    log = tmp_path / "night.log"
    assert main(monkeypatch, "backtest", small_book, "--out", tmp_path / "out", "--log", log, *QUICK) == 2
    assert capsys.readouterr().err.startswith("error: a fault in coco-fast: ZeroDivisionError")
    assert "Traceback" in log.read_text()


ABSURD_SETTINGS = {
    "nested more than 20 deep": ["a = " + "[" * 2000 + "]" * 2000, "parameters" + ".a" * 2000 + " = 1"],
    "no path can hold": [f'{key} = "a\\u0000b"' for key in ("book", "out", "log", "previous", "scenarios")],
    "cannot be used": [f'out = "{"x" * 5000}"'],
    "not valid TOML": ["lag = " + "9" * 5000],
}


@pytest.mark.parametrize(
    ("message", "text"), [(key, text) for key in ABSURD_SETTINGS for text in ABSURD_SETTINGS[key]], ids=lambda x: x[:16]
)
def test_an_absurd_settings_file(tmp_path, message, text):
    (tmp_path / "night.toml").write_text(text)
    result = run("revalue", "--config", tmp_path / "night.toml")
    assert result.exit_code == 2
    assert message in result.stderr


def test_absurd_arguments(small_book, tmp_path):
    (tmp_path / "run.json").write_text("[" * 100_000)
    for arguments, message in [
        (("price", "--set", "a=" + "[" * 2000), "nested"),
        (("repeat", tmp_path, "--out", tmp_path / "again"), "damaged"),
        (("backtest", small_book, "--out", "x" * 5000), "cannot be used"),
    ]:
        result = run(*arguments)
        assert (result.exit_code, message in result.stderr) == (2, True)


def test_settings_saved_by_powershell(small_book, tmp_path):
    (tmp_path / "night.toml").write_text('out = "results"\nmodel = "credit"', encoding="utf-16")
    assert run("backtest", small_book, "--config", tmp_path / "night.toml").exit_code == 0
