"""A few sentences and a table, as the HTML that a notebook shows."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

MOST_ROWS = 30


class TextTable(NamedTuple):
    """The first column names the rows. A title may hold a line break."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def as_html(sentences: Sequence[str], table: TextTable, notes: Iterable[str] = ()) -> str:
    """Returns the parts with all text escaped. The first sentence is bold, and no dollar sign opens a formula."""

    def row(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    if len(table.rows) > MOST_ROWS:
        notes = [f"The table has the first {MOST_ROWS} of {len(table.rows):,} rows.", *notes]
    first, *rest = map(escape, sentences)
    header = row([title.replace("-\n", "-").replace("\n", " ") for title in table.header], "th")
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{first}</strong> {" ".join(rest)}</p>'
        f"<p>{escape(table.caption)}</p><table><thead>{header}</thead>"
        f"<tbody>{''.join(row(cells, 'td') for cells in table.rows[:MOST_ROWS])}</tbody></table>"
        f"<p><small>{escape(' '.join(notes))}</small></p></div>"
    )
