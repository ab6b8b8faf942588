"""Text as HTML. Whatever may come from a user is escaped here; raw HTML in Markdown stays text too."""

from functools import cache, lru_cache
from html import escape
from typing import Any

from qbviz.assets import ASSETS, asset
from qbviz.views.items import Note, Picture, Prose, Table


@cache
def markdown_parser() -> Any:
    from markdown_it import MarkdownIt
    from mdit_py_plugins.dollarmath import dollarmath_plugin

    def formula(source: str, options: dict[str, bool]) -> str:
        return (r"\[{}\]" if options["display_mode"] else r"\({}\)").format(escape(source))

    parser = MarkdownIt("commonmark", {"html": False}).enable("table").disable("image")  # an image would be a request
    return parser.use(dollarmath_plugin, renderer=formula, double_inline=True, allow_labels=False)


@lru_cache(maxsize=256)
def markdown_html(text: str) -> str:
    """Markdown as HTML, with formulas between KaTeX's delimiters."""
    return str(markdown_parser().render(text))


def prose_html(prose: Prose) -> str:
    name = f"schematics/{prose.schematic}.svg"
    picture = asset(name) if prose.schematic and (ASSETS / name).exists() else ""
    return f'<div class="prose" tabindex="0">{markdown_html(prose.markdown)}{picture}</div>'


def _unbroken(cell: str) -> str:
    """A browser would break a number such as 6.3e-12 at its minus sign."""
    return ' class="figure"' if cell[:1].isdigit() and len(cell) < 24 else ""


def table_html(table: Table) -> str:
    def line(cells: tuple[str, ...], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}{_unbroken(cell)}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = (line(table.header, "th") if table.header else "") + "".join(line(row, "td") for row in table.rows)
    caveat = f'<p class="caveat">{escape(table.caveat)}</p>' if table.caveat else ""
    return (
        f'<div class="prose" tabindex="0"><h3>{escape(table.title)}</h3>{caveat}<table>{body}</table>'
        f'<p class="small">{escape(table.note)}</p></div>'
    )


def item_html(item: Prose | Table | Picture | Note) -> str:
    """The HTML of an item that is not a plot. pictures.js draws a picture."""
    if isinstance(item, Picture):
        return f'<qb-picture name="{escape(item.name)}"></qb-picture>'
    if isinstance(item, Note):
        return f'<div class="note" role="status">{escape(item.text)}</div>'
    return prose_html(item) if isinstance(item, Prose) else table_html(item)


def printable(text: str) -> str:
    """With spaces for the control characters, which would command a terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def table_text(table: Table) -> str:
    """A table in aligned columns, for a terminal."""
    rows = [list(map(printable, row)) for row in (table.header, *table.rows) if row]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
    return "\n".join(
        [printable(table.title), "", *lines, *(f"\n{text}" for text in (table.caveat, table.note) if text)]
    )
