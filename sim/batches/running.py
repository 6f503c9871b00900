"""Run a study: each spell of each world of each scenario is a chain of days, and this process stores them all."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from html import escape
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

from market.errors import InputError, MarketError, grouped
from scenarios.readers.case_file import write_case
from scenarios.study import Study, load_study
from scenarios.study_plan import StudyPlan
from sim.analysis.comparison import Comparison, compare
from sim.analysis.number_text import counted
from sim.batches.checking import checked_plan
from sim.batches.executors import Executor, Failure, Job, Shared, Task, completions, executor_for
from sim.batches.workers import stop_unguarded_worker
from sim.loop.worlds import worlds_of
from sim.store.database import writing
from sim.store.results import DEFAULT_DATABASE, Results
from sim.store.writer import StudyWriter

log = logging.getLogger("hullmarket")


class Progress(NamedTuple):
    """In days of one world of one scenario."""

    done: int
    total: int


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The outcome of a call to `run`. A notebook shows its finding."""

    study: str
    """The study's name."""
    results: Results
    """The database, with each view as a data frame."""
    days_solved: int
    """The days that this call solved, counted over all scenarios and worlds."""
    failures: tuple[str, ...]
    """A message for each chain of days that stopped. Running again retries them."""

    def __repr__(self) -> str:
        return f"<Run of {self.study!r} in {str(self.results.path)!r}: {self._work}>"

    def _repr_html_(self) -> str:
        try:
            finding = self.compare()._repr_html_()
        except InputError as error:  # no day has finished
            finding = f"<p>{escape(str(error))}</p>"
        warnings = counted(len(self.results.view("warnings", study=self.study)), "warning")
        return f"{finding}<p><small>{escape(str(self.results.path))}: {self._work}, {warnings}.</small></p>"

    @property
    def _work(self) -> str:
        return f"{counted(self.days_solved, 'day')} solved, {counted(len(self.failures), 'failure')}"

    def compare(self) -> Comparison:
        """Returns the comparison of this study's rules."""
        return compare(self.results, self.study)


def run(
    study: Study | str | Path | None = None,
    db: str | Path = DEFAULT_DATABASE,
    *,
    days: int | None = None,
    samples: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    on_progress: Callable[[Progress], None] = lambda _: None,
    baseline: bool = True,
) -> Run:
    """Runs a study, or resumes it, and stores each day in a database.

    Only the days that the database lacks are solved. Nothing is written unless the study is sound.

    Args:
        study: A `Study`, the path of a study file, or a bundled study's name. The default is `demo`.
        db: The path of the SQLite database, which is made if need be, and may hold several studies.
        days: The number of days, in place of the study's.
        samples: The number of samples, in place of the study's.
        workers: The number of processes on this machine. A script that asks for several needs the usual
            `if __name__ == "__main__":` guard.
        scheduler: The address of your own Dask scheduler, in place of `workers`.
        overwrite: Whether to discard what is stored under the study's name first.
        on_progress: Called after each day, with the days `done` and their `total` over all scenarios and worlds.
        baseline: Whether to run the [truthful world](agents.md#worlds) too, from which efficiency loss is measured.
            A later run can add it.

    Returns:
        The stored results. A day that fails raises no error, and is listed in `failures`.

    Raises:
        InputError: The study is faulty, or differs from the stored one of its name.
    """
    check_workers(workers, scheduler)
    study = study if isinstance(study, Study) else load_study(study)
    plan, path = checked_plan(extended(study, days, samples)), Path(db)
    with writing(path) as engine:
        writer = StudyWriter(engine, plan, overwrite=overwrite, named_days=days is not None)
        plan = writer.plan
        batch = Batch(plan, writer, path, on_progress, baseline)
        if batch.chains:
            with executor_for(
                Shared(plan.study, plan.needed_system()), min(workers, len(batch.chains)), scheduler
            ) as executor:
                batch.drive(executor)
    return Run(study.name, Results(path), batch.solved, tuple(batch.failures))


def check_workers(workers: int, scheduler: str | None) -> None:
    stop_unguarded_worker()
    if not isinstance(workers, Integral) or workers < 1 or (scheduler and workers > 1):
        raise InputError("give either a number of workers, at least 1, or a scheduler")


def extended(study: Study, days: int | None, samples: int | None) -> Study:
    """With these in place of its own, unless they are None."""
    draws = dict(study.scenarios) | ({} if samples is None else {"samples": samples})
    return study.changed(days=study.days if days is None else days, scenarios=draws)


class Batch:
    def __init__(
        self,
        plan: StudyPlan,
        writer: StudyWriter,
        path: Path,
        on_progress: Callable[[Progress], None],
        baseline: bool = True,
    ) -> None:
        self._plan, self._writer, self._path, self._on_progress = plan, writer, path, on_progress
        worlds = [world for world in worlds_of(plan.study) if baseline or not world.is_baseline]
        stored, every = writer.stored_dates(), list(product(plan.scenarios, worlds, plan.spells))
        left = [(s, w, [day for day in spell if day not in stored[s.name, w.name]]) for s, w, spell in every]
        self.chains = [(scenario, world, days[0]) for scenario, world, days in left if days]
        self._days_after = {day: (spell[-1] - day).days for spell in plan.spells for day in spell}
        self.solved = 0
        self.failures: list[str] = []
        self._total = sum(len(spell) for *_, spell in every)
        self._before = self._total - sum(len(days) for *_, days in left)
        if self.chains:
            for note in grouped((*plan.notes, *writer.notes)):
                log.warning(note)
        on_progress(Progress(self._before, self._total))

    def drive(self, executor: Executor) -> None:
        following: deque[Job] = deque()
        for task, outcome in completions(executor, self._first_tasks(), following):
            if isinstance(outcome, Failure):
                self._record(task, outcome)
            else:
                self._writer.write(outcome)
                self.solved += 1
                if self._days_after[task.day]:
                    following.append(task._replace(day=task.day + timedelta(1), checkpoint=outcome.checkpoint))
            self._on_progress(Progress(self._before + self.solved, self._total))

    def _first_tasks(self) -> Iterator[Task]:
        for scenario, world, day in self.chains:
            yield Task(scenario, world, day, self._writer.checkpoint_before(scenario.name, world.name, day))

    def _record(self, task: Task, failure: Failure) -> None:
        scenario, world, day = task.scenario.name, task.world.name, task.day
        message, case_file = f"{task.place}: {failure.message}", None
        if failure.auction is not None:
            number = worlds_of(self._plan.study).index(task.world)
            saved = (
                self._path.with_name(f"{self._path.name}.failed")
                / f"{day}-{self._writer.scenario_ids[scenario]}-{number}.json"
            )
            try:
                saved.parent.mkdir(exist_ok=True)
                write_case(failure.auction, saved)
                message, case_file = (
                    f"{message}; its auction is saved as {saved}",
                    f"{saved.parent.name}/{saved.name}",
                )
            except (OSError, MarketError) as error:
                message += f"; its auction could not be saved: {error}"
        self._writer.write_failure(scenario, world, day, failure.message, case_file)
        self._total -= self._days_after[day] + 1
        self.failures.append(message)
        log.debug(failure.trace)
