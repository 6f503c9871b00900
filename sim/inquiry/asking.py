"""Run an inquiry: solve the study's days, then ask about each player on each. This process stores the answers."""

import json
import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path

import numpy as np

from agents.menu import DEFAULT_MENU, MenuEntry, read_menu
from agents.roster import Role, choose_players
from market.auction import Auction
from market.errors import InputError
from scenarios.study import Study
from scenarios.study_plan import StudyPlan
from sim.analysis.gains import Incentives, Selection, read_incentives
from sim.batches.executors import Executor, Failure, Job, Shared, Task, completions, executor_for
from sim.batches.running import Batch, Progress, check_workers
from sim.inquiry.jobs import Asking, Opening
from sim.inquiry.sources import Rules, plan_for
from sim.loop.worlds import worlds_of
from sim.store.database import writing
from sim.store.inquiries import InquiryWriter
from sim.store.results import DEFAULT_DATABASE, Results
from sim.store.writer import StudyWriter

log = logging.getLogger("hullmarket")
ARGUMENTS = {
    "source": (Study | Auction | str | PathLike, "a Study, an Auction, or the name or path of a study, system or case"),
    "db": (str | PathLike, "the path of a database"),
    "rules": (Iterable | None, "a list of rules"),
    "full": (Integral | np.bool_, "True or False"),
    "workers": (Integral, "a whole number"),
    "scheduler": (str | None, "the scheduler's address, as text"),
}
"""The types of the arguments that nothing further on checks, and what a fault asks for."""


def incentives(
    source: Study | Auction | str | Path,
    db: str | Path = DEFAULT_DATABASE,
    *,
    rules: Rules | None = None,
    by: str = "unit",
    players: Sequence[str] | str | None = None,
    menu: Sequence[MenuEntry] = DEFAULT_MENU,
    full: bool = False,
    days: int | None = None,
    samples: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    on_progress: Callable[[Progress], None] = lambda _: None,
) -> Incentives:
    """Measures what each player would gain by each action of a menu, if it alone deviated.

    Only what the database lacks is solved.

    Args:
        source: A `Study`, an `Auction`, or the path or name of a study, a system or a case.
        db: The path of the SQLite database, which is made if need be.
        rules: The rules to ask about. The default is the study's, or `tlmp`, `elmp`, `ir` and `ch`.
        by: Who deviates: `unit` or `owner`.
        players: Their names, or patterns for them. The default is all that have costs.
        menu: Names of [strategies](agents.md), or mappings with `strategy` and its options.
        full: Whether to clear each deviation from scratch, to the study's gap.
        days: The number of days, in place of the study's.
        samples: The number of samples, in place of the study's.
        workers: The number of processes on this machine. A script that asks for several needs the usual
            `if __name__ == "__main__":` guard.
        scheduler: The address of your own Dask scheduler, in place of `workers`.
        overwrite: Whether to discard what is stored under the study's name first.
        on_progress: Called after each player's day, with the number `done` and their `total`.

    Returns:
        The gains in true profit per day, by rule, player and action.
    """
    _check_types(source=source, db=db, rules=rules, full=full, workers=workers, scheduler=scheduler)
    check_workers(workers, scheduler)
    plan, path = plan_for(source, rules, days, samples), Path(db)
    offers, choices = plan.system.auction.offers, read_menu(menu)
    chosen = choose_players(offers, by, players, [strategy for _, strategy in choices])
    if by == "owner" and not any(offer.owner for offer in offers):
        log.warning("no unit has an owner, so each stands for itself: a study's table [owners] groups them")
    spelled = [{"label": label, "class": type(s).__name__} | s.model_dump(mode="json") for label, s in choices]
    with writing(path) as engine:
        writer = StudyWriter(engine, plan, overwrite=overwrite, named_days=days is not None)
        store = InquiryWriter(engine, writer.study_id, by=by, menu=json.dumps(spelled), full=full)
        plan = writer.plan
        batch = Batch(plan, writer, path, lambda _: None)
        inquiry = _Inquiry(plan, writer, store, chosen, on_progress)
        if inquiry.left:
            shared = Shared(plan.study, plan.needed_system())
            with executor_for(shared, min(workers, inquiry.left), scheduler) as executor:
                batch.drive(executor)
                inquiry.drive(executor, menu, full)
    asked = Selection([s.name for s in plan.scenarios], plan.days[-1], [player.name for player in chosen])
    found = read_incentives(Results(path), store.id, asked)
    return replace(found, solved=inquiry.solved, failures=(*batch.failures, *inquiry.failures))


def _check_types(**given: object) -> None:
    wrong = [name for name, value in given.items() if not isinstance(value, ARGUMENTS[name][0])]
    if wrong:
        raise InputError(
            f"{name} is of the type {type(given[name]).__name__}: give {ARGUMENTS[name][1]}" for name in wrong
        )


class _Inquiry:
    """Progress is in days of one player in one world."""

    def __init__(
        self,
        plan: StudyPlan,
        writer: StudyWriter,
        store: InquiryWriter,
        players: Sequence[Role],
        on_progress: Callable[[Progress], None],
    ) -> None:
        self._plan, self._writer, self._store, self._on_progress = plan, writer, store, on_progress
        answered, worlds = store.answered(), [world for world in worlds_of(plan.study) if not world.is_baseline]
        days = [
            Task(scenario, world, day, None) for scenario in plan.scenarios for world in worlds for day in plan.days
        ]
        known = [answered.get((task.scenario.name, task.world.name, task.day), set()) for task in days]
        self._missing = [
            (task, tuple(player for player in players if player.name not in names))
            for task, names in zip(days, known, strict=True)
        ]
        self.left, self._total = sum(len(left) for _, left in self._missing), len(days) * len(players)
        self.solved = 0
        self.failures: list[str] = []
        self._show_progress()

    def drive(self, executor: Executor, menu: Sequence[MenuEntry], full: bool) -> None:
        """A further day is opened only when no question is waiting, so that few are held at a time."""
        waiting: deque[Job] = deque()
        for done, outcome in completions(executor, self._openings(full), waiting):
            if isinstance(outcome, Failure):
                self._record(done, outcome)
            elif isinstance(done, Opening):
                waiting += [Asking(done.day, alike, outcome, menu) for alike in outcome.alike(done.players)]
            else:
                self._store.write(done.day.scenario.name, done.day.day, outcome)
                self.solved += len(done.players)
                self.left -= len(done.players)
            self._show_progress()

    def _openings(self, full: bool) -> Iterator[Opening]:
        """Each from the stored checkpoint of the day before, so that days run side by side."""
        stored = self._writer.stored_dates()
        for task, players in self._missing:
            scenario, world = task.scenario.name, task.world.name
            if task.day not in stored[scenario, world]:  # the study's own failure says why
                self._give_up(players)
            elif players:
                checkpoint = self._writer.checkpoint_before(scenario, world, task.day)
                yield Opening(task._replace(checkpoint=checkpoint), players, full)

    def _record(self, job: Opening | Asking, failure: Failure) -> None:
        player = f", player '{job.players[0].name}'" if isinstance(job, Asking) else ""
        self.failures.append(f"{job.day.place}{player}: {failure.message}")
        self._give_up(job.players)
        log.debug(failure.trace)

    def _give_up(self, players: Sequence[Role]) -> None:
        self.left, self._total = self.left - len(players), self._total - len(players)

    def _show_progress(self) -> None:
        self._on_progress(Progress(self._total - self.left, self._total))
