"""MkDocs hooks that make the site from what the repository already says, so that no list is kept by hand.

The home page is the README, and the menu is its tables of pages. The Python reference has every name in the
``__init__.pyi`` files, and the command reference is the program's own help.
"""

import ast
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]

# The title of each page of the Python reference, by the package that defines its names. Any other gets its own page.
TOPICS = {
    "jobs": "Jobs",
    "measures": "Jobs",
    "book": "Books and files",
    "files": "Books and files",
    "contracts": "Bonds",
    "analytics": "Yields and spreads",
    "market": "Curves",
    "models": "Models",
    "engine": "Results and pricers",
    "credit": "Credit derivatives",
    "report": "Charts and reports",
    "errors": "Errors and warnings",
}


def _public_names() -> dict[str, str]:
    """Where each public name is defined, by the name as a user writes it."""
    found = {}
    for stub in sorted((ROOT / "coco_fast").rglob("__init__.pyi")):
        package = ".".join(stub.parent.relative_to(ROOT).parts)
        for statement in ast.parse(stub.read_text("utf-8")).body:
            if not isinstance(statement, ast.ImportFrom) or not statement.level:
                continue
            home = package.rsplit(".", statement.level - 1)[0]
            for alias in statement.names:
                has_own_stub = not statement.module and (stub.parent / alias.name / "__init__.pyi").exists()
                if not has_own_stub:
                    written = f"{package}.{alias.asname or alias.name}".replace("coco_fast", "cf", 1)
                    found[written] = ".".join(filter(None, [home, statement.module, alias.name]))
    return found


def _topics() -> dict[str, dict[str, str]]:
    topics: dict[str, dict[str, str]] = defaultdict(dict, {title: {} for title in TOPICS.values()})
    for written, defined in sorted(_public_names().items(), key=lambda item: _functions_first(item[0])):
        package = defined.split(".")[1]
        topics[TOPICS.get(package, package.strip("_").capitalize())][written] = defined
    return {title: names for title, names in topics.items() if names}


def _functions_first(written: str) -> tuple[bool, str]:
    return written.rpartition(".")[2][0].isupper(), written


def _file_name(title: str) -> str:
    return title.lower().replace(" ", "-") + ".md"


def _python_reference() -> dict[str, str]:
    index = ["# Python reference", "Every public name, as it is written after `import coco_fast as cf`."]
    pages = {}
    for title, names in _topics().items():
        entries = [
            f"::: {defined}\n    options:\n      heading: {written}\n      toc_label: {written.rpartition('.')[2]}"
            for written, defined in names.items()
        ]
        pages[f"api/{_file_name(title)}"] = "\n\n".join([f"# {title}", *entries])
        links = [f"[`{written}`]({_file_name(title)}#{defined})" for written, defined in names.items()]
        index += [f"## {title}", ", ".join(links)]
    return {"api/index.md": "\n\n".join(index), **pages}


def _command_reference() -> str:
    command = [sys.executable, "-m", "typer", "coco_fast.cli.app", "utils", "docs", "--name", "coco-fast"]
    text = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout
    # Typer cuts the summaries in its lists of commands short, and the page's own contents list them anyway.
    return re.sub(r"\*\*Commands\*\*:\n\n(\* .*\n)+", "", text)


def _pages_from_outside_docs() -> dict[str, str]:
    pages = {
        page: (ROOT / source).read_text("utf-8").replace("](docs/", "](")
        for page, source in {"index.md": "README.md", "CONTRIBUTING.md": "CONTRIBUTING.md"}.items()
    }
    for example in sorted((ROOT / "examples").glob("*.*")):
        text = example.read_text("utf-8")
        pages[f"examples/{example.name}.md"] = f"# {example.name}\n\n```{example.suffix[1:]}\n{text}```\n"
    return pages


def _sections_of_the_manual() -> list[dict]:
    manual = (ROOT / "README.md").read_text("utf-8").partition("\n## Manual\n")[2]
    sections = []
    for section in manual.split("\n### ")[1:]:
        rows = re.findall(r"^\| \[(.+?)\]\(docs/(.+?)\)", section, re.MULTILINE)
        sections.append({section.partition("\n")[0]: [{title: page} for title, page in rows]})
    return sections


def on_config(config: MkDocsConfig) -> None:
    python = [{"All names": "api/index.md"}, *({title: f"api/{_file_name(title)}"} for title in _topics())]
    examples = [f"examples/{example.name}.md" for example in sorted((ROOT / "examples").glob("*.*"))]
    config.nav = [
        {"Home": "index.md"},
        *_sections_of_the_manual(),
        {"Python": [*python, {"Example files": examples}]},
        {"Commands": "commands.md"},
        {"Contributing": "CONTRIBUTING.md"},
    ]


def on_files(files: Files, config: MkDocsConfig) -> None:
    pages = {**_pages_from_outside_docs(), **_python_reference(), "commands.md": _command_reference()}
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))


def on_page_markdown(markdown: str, **_: object) -> str:
    """Turns the links that leave docs/ to the pages made of those files."""
    markdown = re.sub(r"\]\(((?:\.\./)*)\.\./(examples/[^)]+)\)", r"](\1\2.md)", markdown)
    markdown = re.sub(r"\]\(((?:\.\./)*)\.\./README\.md", r"](\1index.md", markdown)
    return re.sub(r"\]\(((?:\.\./)*)\.\./CONTRIBUTING\.md", r"](\1CONTRIBUTING.md", markdown)
