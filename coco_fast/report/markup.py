"""From the pieces of a page to HTML. Every text passes through `escape` here, so names from a book stay text."""

from collections.abc import Iterable, Sequence
from html import escape

from markupsafe import Markup

from coco_fast.report.page import Block, Column, Group, Links, Table, Text
from coco_fast.report.plots import label_of

_OPEN_LINKS = 3
# Most cells are numbers, so a cell without a class is one.
_CELLS = {"number": "<td>", "name": "<td class=l>", "date": "<td class=l>", "text": "<td class=w>"}


def _heading(column: Column) -> str:
    hint = f' title="{escape(column.hint)}"' if column.hint else ""
    return f"<th{' class=l' * (column.kind != 'number')}{hint}>{escape(column.heading)}"


class Writer:
    """Anchors are numbers, never names. ``isins`` are the bonds that have a panel."""

    def __init__(self, isins: Sequence[str], models: Sequence[str]) -> None:
        self._anchors, self._models = {isin: place for place, isin in enumerate(isins)}, list(models)

    def _link(self, isin: str) -> str:
        return f'<a href="#b{self._anchors[isin]}">{escape(isin)}</a>' if isin in self._anchors else escape(isin)

    def _cell(self, column: Column, cell: str | Links) -> str:
        if isinstance(cell, str):
            return _CELLS[column.kind] + escape(cell)
        links, rest = ", ".join(map(self._link, cell.isins[:_OPEN_LINKS])), cell.isins[_OPEN_LINKS:]
        if rest and len(cell.isins) <= cell.most:
            links += f"<details><summary>{len(rest):,} more</summary>{', '.join(map(self._link, rest))}</details>"
        elif rest:
            links += f" and {len(rest):,} more"
        return _CELLS["text" if len(cell.isins) > 1 else "name"] + links

    def _table(self, table: Table) -> str:
        if not table.rows:
            return ""
        head = "".join(map(_heading, table.columns))
        body = "".join("<tr>" + "".join(map(self._cell, table.columns, row)) for row in table.rows)
        more = f"<p class=note>{escape(table.left_out)}</p>" * bool(table.left_out)
        return f"<div class=table><table><thead><tr>{head}<tbody>{body}</table>{more}</div>"

    def _group(self, group: Group) -> str:
        inside = self.blocks(group.blocks)
        if not inside:
            return ""
        if group.kind == "fold":
            return f"<details><summary>{escape(group.title)}</summary>{inside}</details>"
        if group.kind == "model":
            name = f"<p class=under>Under the {escape(label_of(group.title))} model</p>"
            return f'<div data-model="{self._models.index(group.title)}">{name}{inside}</div>'
        return f"<div class={group.kind}>{inside}</div>"

    def _block(self, block: Block) -> str:
        match block:
            case Table():
                return self._table(block)
            case Group():
                return self._group(block)
            case Text(text, "heading"):
                return f"<h3>{escape(text)}</h3>"
            case Text(text, tone):
                return f"<p class={tone}>{escape(text)}</p>"
        return str(block or "")

    def blocks(self, blocks: Iterable[Block]) -> Markup:
        return Markup("".join(map(self._block, blocks)))
