"""Results go to standard output, everything else to standard error. Nothing is read as markup."""

import io
import json
import logging
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from textwrap import fill
from time import perf_counter
from typing import Annotated, Any

import typer

from market.errors import InputError

WIDTH = 80
PROGRESS_SECONDS = 1.0
ESCAPE = "backslashreplace"

Case = Annotated[
    str,
    typer.Argument(
        help="A case file of ours, MATPOWER, PyPSA, UnitCommitment.jl or Egret; or a name that `list` shows.",
        show_default=False,
    ),
]
JsonFile = Annotated[Path | None, typer.Option("--json", help="Write the full result to this file.")]
Currency = Annotated[str | None, typer.Option(help="What to call money. Default: $, or euros for OMIE's files.")]
Details = Annotated[bool, typer.Option("--details", help="Show every table and doubt, not one screen.")]
TimeLimit = Annotated[float | None, typer.Option(help="Seconds after which to stop with the best so far.")]
Envelope = Annotated[
    bool, typer.Option("--convex-envelope", help="Replace faulty cost curves by their convex envelope.")
]


def escape_what_cannot_be_shown() -> None:
    """A letter that the console's encoding lacks is written as its escape, so that two names never look alike."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=ESCAPE)


def comma_separated(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def say(message: str) -> None:
    print(message, file=sys.stderr)


class Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("note: " if record.levelno == logging.WARNING else "") + self.format(record))


class ProgressLines(logging.Handler):
    """Shows a logger's latest news with the time since it began, at most once a second and not in the first."""

    def __init__(self, logger: str) -> None:
        super().__init__()
        self._logger, self._began, self._shown = logging.getLogger(logger), perf_counter(), 0.0

    def emit(self, record: logging.LogRecord) -> None:
        if (seconds := perf_counter() - self._began) >= self._shown + PROGRESS_SECONDS:
            self._shown = seconds
            say(f"{seconds:5.0f} s  {record.getMessage()}")

    def __enter__(self) -> None:
        self._logger.addHandler(self)
        self._logger.setLevel(logging.DEBUG)
        self._logger.propagate = False

    def __exit__(self, *_: object) -> None:
        self._logger.removeHandler(self)
        self._logger.setLevel(logging.NOTSET)
        self._logger.propagate = True


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """A header may hold a line break. Cells are never cut, whatever the terminal's width."""
    print("\n".join(table_lines(header, rows, text_columns)))


def table_lines(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> list[str]:
    depth = max(title.count("\n") for title in header)
    titles = [["", *title.split("\n")][-depth - 1 :] for title in header]
    lines = [[as_shown(cell) for cell in line] for line in (*zip(*titles, strict=True), *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(depth + 1, ["-" * width for width in widths])
    aligns = [str.ljust if at < text_columns else str.rjust for at in range(len(widths))]
    return ["  ".join(align(c, w) for align, c, w in zip(aligns, line, widths, strict=True)).rstrip() for line in lines]


def show_fitted(header: list[str], lines: Iterable[list[str]]) -> None:
    """After an empty line. A table too wide for a terminal is shown in halves, each with the first column."""
    names, *columns = zip(header, *lines, strict=True)
    widest = [max("\n".join(column).split("\n"), key=len) for column in (names, *columns)]
    if len("  ".join(widest)) <= WIDTH or len(columns) == 1:
        print()
        show_table(header, list(zip(names, *columns, strict=True))[1:])
        return
    middle = (len(columns) + 1) // 2
    for half in (columns[:middle], columns[middle:]):
        titles, *rows = map(list, zip(names, *half, strict=True))
        show_fitted(titles, rows)


def wrapped(text: str, indent: str = "  ") -> str:
    return fill(text, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def as_shown(text: str) -> str:
    """Returns the text with an escape for each letter that the console lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, ESCAPE).decode(encoding)


def check_writable(*paths: Path | None) -> None:
    """Before solving, so that no result is lost to a mistyped folder."""
    for path in filter(None, paths):
        if path.is_dir() or not path.parent.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError("cannot be written: name a file in a folder that exists", str(path))


def write_json(path: Path | None, data: Any) -> None:
    if path:
        path.write_text(json.dumps(data, allow_nan=False) + "\n", encoding="utf-8")
