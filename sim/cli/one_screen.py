"""How `run` and `compare` end: the finding, one table and how to see more, on one screen whatever the study."""

import re
import sys
from collections import defaultdict
from collections.abc import Sequence
from math import ceil
from textwrap import wrap

from market.errors import PARTICULARS
from sim.analysis.comparison import Comparison
from sim.analysis.evidence.points import shown
from sim.analysis.number_text import FROM_ZERO, counted
from sim.analysis.summaries.brief import finding_of, limits_of, table_of
from sim.analysis.summaries.markup import TextTable
from sim.cli.closing import show_comparison, show_warnings
from sim.cli.screen import WIDTH, as_shown, say, table_lines
from sim.store.results import Results

HEIGHT = 35
MOST_ROWS, FEWEST_ROWS = 10, 2
WIDEST_NAME = 24
WARNING_LINES = 4
FAILURE_LINES = 5


def show_ending(results: Results, comparison: Comparison, *, details: bool, error: str = "") -> None:
    """With `details`, every table and doubt follows the finding, at any length. Room is left for a coming `error`."""
    finding = finding_of(comparison)
    if details:
        print("\n".join(_lines(" ".join(finding.passages[0]))))
        show_comparison(comparison)
        sys.stdout.flush()
        show_warnings(results, comparison.study)
        print(f"\nResults are in {results.path}; `hullmarket report {results.path}` draws them.")
        return
    table, (headline, *paragraphs) = table_of(comparison, finding), finding.paragraphs
    said, bullets = _lines(headline), [_lines(f"- {paragraph}", indent="  ") for paragraph in paragraphs]
    if finding.passages[0][1:]:  # what qualifies the headline goes before the table's later rows
        said += bullets.pop(0)
    warnings, more = _warnings(results, comparison.study, bool(error)), _more(results, comparison.study)
    below = len(warnings) + len(more) + sum(ceil(len(line) / WIDTH) for line in error.splitlines())
    limits = limits_of(comparison, table) + [FROM_ZERO] * bool(
        re.search(r"hour\s+\d", " ".join([*warnings, *finding.sentences]))
    )
    for rows in range(MOST_ROWS, FEWEST_ROWS - 1, -1):
        fitted, cut = _fitted(table, rows)
        middle = ["", *_lines(table.caption, 2), "", *fitted, "", *_lines(" ".join(cut + limits))]
        if (room := HEIGHT - len(middle) - below) >= len(said):
            break
    else:
        said = _lines(" ".join(finding.passages[0]), room)
    for bullet in bullets:
        if len(said) + len(bullet) <= room:
            said += bullet
    print("\n".join([*said, *middle]), flush=True)
    for line in warnings:
        say(line)
    print("\n".join(more), flush=True)


def first_failure(failures: Sequence[str]) -> str:
    """Returns the line that follows an error's own. The terminal wraps it, so that a path in it can be copied."""
    return f"\n  - {_short(failures[0], FAILURE_LINES * WIDTH - 4)}"


def _lines(text: str, most: int | None = None, indent: str = "") -> list[str]:
    return wrap(
        as_shown(text), WIDTH, subsequent_indent=indent, max_lines=most, placeholder=" ...", break_on_hyphens=False
    )


def _warnings(results: Results, study: str, has_error: bool) -> list[str]:
    """Returns the first warning of each sort that fits whole, and their number. Before an error, that stands alone."""
    found, sorts, lines, told = results.view("warnings", study=study), defaultdict(list), list[str](), 0
    has_scenarios = len(results.view("scenario_parameters", study=study)) > 1
    for row in found.itertuples():
        sorts[PARTICULARS.sub("", str(row.message))].append(row)
    for first, *others in () if has_error else sorts.values():
        where = f"{shown(str(first.scenario))}, " * has_scenarios + str(first.day)
        alike = f" (and {len(others):,} more like it)" * bool(others)
        if len(longer := lines + _lines(f"warning: {where}: {first.message}{alike}", indent="  ")) <= WARNING_LINES:
            lines, told = longer, told + 1
    if len(found) > told:
        lines.append(f"warning: {len(found):,} in all, which the view 'warnings' lists")
    if not has_error and (failed := len(results.view("failures", study=study))):
        lines.append(f"warning: {runs_failed(failed)}")
    return lines


def runs_failed(count: int) -> str:
    return f"{count:,} of the study's runs failed; the view 'failures' lists them"


def _more(results: Results, study: str) -> list[str]:
    """A long path or name is not spelled out, since the command would not fit."""
    words = [str(results.path), *([] if study == results.study_name() else ["--study", study])]
    which = " ".join(word if re.fullmatch(r"[\w./\\:~-]+", word) else f'"{word}"' for word in words)
    which = as_shown(which) if len(as_shown(which)) <= 34 and which.isprintable() else "DB --study NAME"
    commands = {f"compare {which} --details": "every table", f"report {which}": "charts"}
    return ["", *(f"For {what + ':':13}hullmarket {command}" for command, what in commands.items())]


def _fitted(table: TextTable, most_rows: int) -> tuple[list[str], list[str]]:
    """Returns the lines of as much of the table as fits, and a sentence on any rest."""
    header = ["\n".join(map(_short, title.split("\n")[:2])) for title in table.header]
    rows = [[_short(name), *cells] for name, *cells in table.rows[:most_rows]]
    for columns in range(len(header), 0, -1):
        lines = table_lines(header[:columns], [row[:columns] for row in rows])
        if max(map(len, lines)) <= WIDTH:
            break
    rest: Sequence[tuple[int, str]] = ((len(table.rows) - len(rows), "row"), (len(header) - columns, "column"))
    cut = " and ".join(counted(count, f"more {noun}") for count, noun in rest if count)
    return lines, [f"--details has {cut}."] if cut else []


def _short(name: str, most: int = WIDEST_NAME) -> str:
    """Keeps both ends, where names that are alike tend to differ."""
    name = " ".join(as_shown(name).split())
    return name if len(name) <= most else f"{name[: most // 2 - 1]}..{name[1 - most // 2 :]}"
