"""Following a page of the manual as its reader would."""

import re
import shlex
import sys
from contextlib import chdir
from pathlib import Path
from types import ModuleType

from tests.cli.program import run

ROOT = Path(__file__).parent.parent
_BLOCK = re.compile(r"^(?:`([\w./-]+)`\n\n)?```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def follow(page, folder):
    """Takes the page's fenced blocks in order, in this folder, and returns the names that its Python defined.

    A block under a file's name is saved. `python` and `sh` blocks are run, and must print what a comment after a
    `print` promises, or what a `text` block straight after the commands shows.
    """
    printed = []
    script = sys.modules["readers_script"] = ModuleType("readers_script")  # so that its classes can be pickled
    script.print = lambda *values: printed.append(" ".join(map(str, values)))
    names = vars(script)
    output = None
    with chdir(folder):
        for file_name, language, text in _BLOCK.findall(page.read_text("utf-8")):
            if file_name:
                Path(file_name).parent.mkdir(exist_ok=True)
                Path(file_name).write_text(text, "utf-8")
            elif language == "python":
                exec(compile(text, page.name, "exec"), names)
                for promised in re.findall(r"^print\(.*\)  # (.*)$", text, re.MULTILINE):
                    assert promised in printed
            elif language == "text" and output is not None:
                assert text in output
            output = "".join(map(_output_of, text.splitlines())) if language == "sh" else None
    return names


def _output_of(command):
    program, *arguments = shlex.split(command)
    assert program == "coco-fast"
    result = run(*arguments)
    assert result.exit_code == 0, f"{command}\n{result.output}"
    return result.output
