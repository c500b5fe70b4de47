"""Running the program in this process, and looking at what it wrote."""

from typer.testing import CliRunner

from coco_fast.cli.app import app

QUICK = ("--model", "credit", "--threads", 1)


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def visible(folder):
    """What a reader of the folder finds, by name."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
