"""Tables as CSV, HTML and plain text. Users' words stay words in all three."""

import csv
import html
import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from refugeapp.plots.colours import FAINT
from refugeapp.plots.plot import Table

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run it as a formula.
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    if isinstance(value, bool):
        return str(value).lower()
    return "" if isinstance(value, float | np.floating) and math.isnan(value) else value


def to_csv(table: Table) -> str:
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_csv_cell, table.headers))
    writer.writerows(map(_csv_cell, row) for row in table.rows)
    return file.getvalue()


def to_html(notes: Sequence[str], tables: Sequence[Table], *, links: bool = False, ink: str = "inherit") -> str:
    """With `links`, each cell of a row that has an action links to 'table/row'."""
    parts = [f"<p>{html.escape(note)}</p>" for note in notes]
    for number, table in enumerate(tables):
        parts.append(f"<p><b>{html.escape(table.title)}</b></p>" if table.title else "")
        parts.append('<table cellspacing="0" cellpadding="3">')
        if table.headers:
            parts.append(
                "<tr>" + "".join(f'<th align="left">{html.escape(each)}</th>' for each in table.headers) + "</tr>"
            )
        for index, row in enumerate(table.rows):
            colour = FAINT if table.faint and table.faint[index] else ink
            cells = [html.escape(str(cell)) for cell in row]
            if links and table.actions:
                cells = [
                    f'<a href="{number}/{index}" style="color:{colour};text-decoration:none">{cell}</a>'
                    for cell in cells
                ]
            stripe = ' style="background-color:rgba(128,128,128,0.12)"' if index % 2 == 0 else ""
            parts.append(
                f"<tr{stripe}>"
                + "".join(f'<td style="color:{colour};padding-right:12px">{cell}</td>' for cell in cells)
                + "</tr>"
            )
        parts.append("</table>" + (f"<p>{html.escape(table.remark)}</p>" if table.remark else ""))
    return "".join(parts)


def to_text(table: Table) -> str:
    rows = [[_text_cell(cell) for cell in row] for row in [*([table.headers] if table.headers else []), *table.rows]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=False)]
    lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False)).rstrip() for row in rows]
    return "\n".join(filter(None, [table.title, *lines, table.remark]))


def _text_cell(value: Any) -> str:
    return f"{value:.8g}" if isinstance(value, float | np.floating) else "" if value is None else str(value)
