"""How `run` and `compare` end: the finding, one table and how to see more, on one screen whatever the study."""

import sys
from collections.abc import Sequence
from textwrap import wrap

from market.errors import grouped
from sim.analysis.comparison import Comparison
from sim.analysis.number_text import counted
from sim.analysis.summaries.brief import finding_of, limits_of, table_of
from sim.analysis.summaries.markup import TextTable
from sim.cli.closing import show_comparison, show_warnings, warning_lines
from sim.cli.screen import WIDTH, as_shown, say, table_lines
from sim.store.results import Results

HEIGHT = 35
MOST_ROWS = 10
WIDEST_NAME = 24
BRIEF_WARNINGS = 2


def show_ending(results: Results, comparison: Comparison, *, details: bool) -> None:
    """With `details`, every table and doubt follows the finding, at any length."""
    finding = finding_of(comparison)
    if details:
        print("\n".join(_lines(" ".join(finding.passages[0]))))
        show_comparison(comparison)
        sys.stdout.flush()
        show_warnings(results, comparison.study)
        print(f"\nResults are in {results.path}; `hullmarket report {results.path}` draws them.")
        return
    table = table_of(comparison, finding.subject)
    fitted, cut = _fitted(table)
    middle = ["", *_lines(table.caption, 2), "", *fitted, "", *_lines(" ".join(cut + limits_of(comparison, table)), 5)]
    warnings, more = _warnings(results, comparison.study), _more(results, comparison.study)
    room = HEIGHT - len(middle) - len(warnings) - len(more)
    said = " ".join(finding.passages[0])
    for passage in finding.passages[1:]:
        if len(_lines(longer := " ".join([said, *passage]))) <= room:
            said = longer
    print("\n".join([*_lines(said, room), *middle]), flush=True)
    for line in warnings:
        say(line)
    print("\n".join(more))


def _lines(text: str, most: int | None = None) -> list[str]:
    return wrap(as_shown(text), WIDTH, max_lines=most, placeholder=" ...", break_on_hyphens=False)


def _warnings(results: Results, study: str) -> list[str]:
    found = warning_lines(results, study)
    sorts = grouped(found)
    lines = [line for warning in sorts[:BRIEF_WARNINGS] for line in _lines(f"warning: {warning}", 2)]
    is_cut = len(found) > BRIEF_WARNINGS or any(line.endswith(" ...") for line in lines)
    return lines + [f"warning: {len(found):,} in all; --details and the view 'warnings' have more"] * is_cut


def _more(results: Results, study: str) -> list[str]:
    """A long path or name is not spelled out, since the command would not fit."""
    which = f"{results.path}" + ("" if study == results.study_name() else f" --study {study}")
    which = as_shown(which) if len(as_shown(which)) <= 34 and which.isprintable() else "DB --study NAME"
    commands = {f"compare {which} --details": "every table", f"report {which}": "charts"}
    return ["", *(f"For {what + ':':13}hullmarket {command}" for command, what in commands.items())]


def _fitted(table: TextTable) -> tuple[list[str], list[str]]:
    """Returns the lines of as much of the table as fits, and a sentence on any rest."""
    header = ["\n".join(map(_short, title.split("\n")[:2])) for title in table.header]
    rows = [[_short(name), *cells] for name, *cells in table.rows[:MOST_ROWS]]
    for columns in range(len(header), 0, -1):
        lines = table_lines(header[:columns], [row[:columns] for row in rows])
        if max(map(len, lines)) <= WIDTH:
            break
    rest: Sequence[tuple[int, str]] = ((len(table.rows) - len(rows), "row"), (len(header) - columns, "column"))
    cut = " and ".join(counted(count, f"more {noun}") for count, noun in rest if count)
    return lines, [f"--details has {cut}."] if cut else []


def _short(name: str) -> str:
    """Keeps both ends, where names that are alike tend to differ."""
    name = " ".join(as_shown(name).split())
    return name if len(name) <= WIDEST_NAME else f"{name[: WIDEST_NAME // 2 - 1]}..{name[1 - WIDEST_NAME // 2 :]}"
