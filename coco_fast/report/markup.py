"""From the pieces of a page to HTML, through templates that escape every text, so that names from a book stay text."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from coco_fast.report.page import Block, Group, Table
from coco_fast.report.plots import label_of


@functools.cache
def template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("coco_fast.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.globals["zip"] = zip
    environment.filters["thousands"] = "{:,}".format
    environment.filters["model_label"] = label_of
    environment.tests["table"] = lambda piece: isinstance(piece, Table)
    environment.tests["group"] = lambda piece: isinstance(piece, Group)
    return environment.get_template(name)


class _Bond(NamedTuple):
    name: str
    panel: int | None
    """Anchors are numbers, never names."""


class Writer:
    """``names`` are the bonds' by ISIN, and ``panels`` the ISINs of those that have a panel, in order."""

    def __init__(self, names: Mapping[str, str], panels: Sequence[str], models: Sequence[str]) -> None:
        places = {isin: place for place, isin in enumerate(panels)}
        self._bonds = {isin: _Bond(names.get(isin, isin), places.get(isin)) for isin in (*names, *places)}
        self._models = list(models)
        self._macros: Any = template("blocks.html").module

    def blocks(self, blocks: Iterable[Block]) -> Markup:
        return self._macros.blocks(self._bonds, self._models, blocks)
