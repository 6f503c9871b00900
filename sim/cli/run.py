"""hullmarket run."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import Annotated, Any

import typer

import sim
from market.errors import InputError, MarketError, grouped
from scenarios.wording import NOT_COSTS
from sim.cli.screen import Details, say

LOG_SECONDS = 10
"""Between progress lines, where there is no terminal to draw a bar on."""


ResultsFile = Annotated[Path, typer.Option(help="The database, which may hold several studies.")]
Days = Annotated[int | None, typer.Option(help="In place of the study's days.")]
Samples = Annotated[int | None, typer.Option(help="In place of the study's samples.")]
Workers = Annotated[int, typer.Option(min=1, help="Processes on this machine.")]
Scheduler = Annotated[str | None, typer.Option(help="The address of your own Dask scheduler.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace this study's stored results.")]


def run(
    study: Annotated[str | None, typer.Argument(help="A study file, or a bundled study's name. Default: demo.")] = None,
    db: ResultsFile = Path("results.db"),
    days: Days = None,
    samples: Samples = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    details: Details = False,
) -> None:
    """Run a study, or resume it, and compare its rules."""
    from sim.cli.one_screen import first_failure, runs_failed, show_ending

    with progress_display("days") as show, left_to_the_end(NOT_COSTS):
        options: dict[str, Any] = {"days": days, "samples": samples, "workers": workers, "scheduler": scheduler}
        outcome = sim.run(study, db, overwrite=overwrite, on_progress=show, **options)
    failures, error = outcome.failures, ""
    if failures:
        error = runs_failed(len(failures)) + (listed(failures) if details else first_failure(failures))
    try:
        show_ending(outcome.results, outcome.compare(), details=details, error=error)
    except InputError:  # no day has finished, so that the failures have the screen
        if not failures:
            raise
        error = runs_failed(len(failures)) + listed(failures)
    if error:
        raise MarketError(error)


def listed(failures: Sequence[str]) -> str:
    return "".join(f"\n  - {failure}" for failure in grouped(failures)[:10])


@contextmanager
def left_to_the_end(note: str) -> Iterator[None]:
    """Keeps a note out of the log, for a command that prints it beside its results."""

    def is_another(record: logging.LogRecord) -> bool:
        return record.getMessage() != note

    log = logging.getLogger("hullmarket")
    log.addFilter(is_another)
    try:
        yield
    finally:
        log.removeFilter(is_another)


@contextmanager
def progress_display(unit: str) -> Iterator[Callable[[Any], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    columns = (unit, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), "spent,", TimeRemainingColumn(), "left")
    is_terminal, last_line = sys.stderr.isatty(), -float("inf")
    bar = Progress(*columns, console=Console(stderr=True), disable=not is_terminal, speed_estimate_period=3600)

    def show(progress: Any) -> None:
        nonlocal last_line
        if not bar.tasks:
            bar.start()
            bar.add_task("", total=progress.total, completed=progress.done)
        task = bar.tasks[0]
        bar.update(task.id, total=progress.total, completed=progress.done)
        if not is_terminal and (progress.done == progress.total or monotonic() - last_line > LOG_SECONDS):
            last_line = monotonic()
            say(
                f"{progress.done}/{progress.total} {unit}"
                + (f", {task.time_remaining:.0f} s left" if task.time_remaining else "")
            )

    try:
        yield show
    finally:
        if is_terminal:
            bar.stop()
