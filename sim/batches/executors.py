"""Where days are solved: in this process, or on Dask workers. Either way they come back to one writer."""

import gc
import logging
import pickle
import signal
import traceback
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import date
from queue import Empty, SimpleQueue
from threading import Thread
from time import sleep
from typing import Any, NamedTuple, Protocol

from market.auction import Auction
from market.base.threads import one_blas_thread, thread_count, use_threads
from market.errors import MarketError
from market.response import warm_up
from market.solving.deadline import Deadline
from scenarios.study import Study
from scenarios.study_plan import Scenario
from scenarios.system import System
from sim.batches.user_modules import find_user_modules
from sim.batches.workers import portable, require_classes, starting_local_workers
from sim.loop.ahead import ClearingAhead
from sim.loop.day_result import DayFailed, DayResult, World, cause_of
from sim.loop.worlds import simulate_day

log = logging.getLogger("hullmarket")

CONNECT_SECONDS = 15
WORKER_SECONDS = 300
"""How long to wait while a user's cluster has no worker."""
RESTART_SECONDS = 60
"""The same for local workers, which Dask restarts at once if it can."""
CHECK_SECONDS = 2
"""Between counts of the workers, while no day comes back."""
SCHEDULER_GONE = "the Dask scheduler is gone: run again to resume"
CLOSED_CONNECTIONS = "distributed.batched"
"""The logger that prints a traceback for each connection that an orderly shutdown closes."""
LOCAL_SETTINGS = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}
"""By default a Dask worker hands every large array's memory back to the system, and interrupts its task 150 times a
second for a dashboard that is not shown here."""


class Shared(NamedTuple):
    study: Study
    system: System
    ahead: ClearingAhead | None = None
    """Where days are solved in the run's own process, and a second core is free."""


class Job(Protocol):
    """Work that depends on nothing but itself and what is shared, so that any process may do it."""

    def perform(self, shared: Shared) -> Any: ...


class Task(NamedTuple):
    """The job of simulating a day."""

    scenario: Scenario
    world: World
    day: date
    checkpoint: str | None

    @property
    def place(self) -> str:
        """What a failure's message calls it."""
        return f"scenario '{self.scenario.name}', world '{self.world.name}', day {self.day}"

    def perform(self, shared: Shared) -> DayResult:
        return simulate_day(
            shared.study, shared.system, self.scenario, self.world, self.day, self.checkpoint, shared.ahead
        )


@dataclass(frozen=True, eq=False)
class Failure:
    message: str
    trace: str = ""
    auction: Auction | None = None


Finished = tuple[Any, Any]
"""A job, and what it returned or else its `Failure`."""


class Executor(Protocol):
    @property
    def capacity(self) -> int:
        """How many tasks to keep submitted."""

    def submit(self, task: Job) -> None: ...

    def next_finished(self) -> Finished: ...


def completions(executor: Executor, jobs: Iterator[Job], following: deque[Job]) -> Iterator[Finished]:
    """Keeps the executor full. What the caller adds to `following` goes before the next of `jobs`."""
    running = 0
    while True:
        while running < executor.capacity and (job := following.popleft() if following else next(jobs, None)):
            executor.submit(job)
            running += 1
        if not running:
            return
        yield executor.next_finished()
        running -= 1


def attempt(shared: Shared, task: Job) -> Any:
    try:
        with one_blas_thread():
            return task.perform(shared)
    except DayFailed as error:
        return Failure(error.reason, traceback.format_exc(), error.auction)
    except Exception as error:  # whatever it is, the other scenarios must go on
        return Failure(cause_of(error), traceback.format_exc())


class InProcess:
    capacity = 1

    def __init__(self, shared: Shared) -> None:
        self._shared = shared

    def submit(self, task: Job) -> None:
        self._task = task

    def next_finished(self) -> Finished:
        return self._task, attempt(self._shared, self._task)


class OnCluster:
    """The system travels with the tasks, so workers need no shared disk."""

    def __init__(self, client: Any, shared: Shared, patience: float = WORKER_SECONDS) -> None:
        from distributed import as_completed

        self._patience = patience
        self._client, self._tasks, self._finished = client, {}, as_completed(loop=client.loop)  # type: ignore[var-annotated]
        self._require_a_worker()
        # A task, not scattered data, so that the scheduler can make it again when its worker dies.
        self._shared = client.submit(_unpack, portable(shared), pure=False)

    @property
    def capacity(self) -> int:
        """One spare a thread, so that no worker waits while a day is stored."""
        return 2 * max(1, self._threads())

    def submit(self, task: Job) -> None:
        future = self._client.submit(_attempt_on_worker, self._shared, portable(task), pure=False)
        self._tasks[future.key] = task
        self._finished.add(future)

    def next_finished(self) -> Finished:
        """Dask waits for ever for a day that no worker is left to solve or to hand over, so a thread does that."""
        arrivals: SimpleQueue[Finished] = SimpleQueue()
        Thread(target=lambda: arrivals.put(self._collect()), daemon=True).start()
        while True:
            try:
                task, outcome = arrivals.get(timeout=CHECK_SECONDS)
            except Empty:
                self._require_a_worker()
                continue
            if isinstance(outcome, Failure) and self._client.status != "running":
                raise MarketError(SCHEDULER_GONE)
            return task, outcome

    def _collect(self) -> Finished:
        future = next(self._finished)
        task = self._tasks.pop(future.key)
        try:
            return task, future.result()
        except BaseException as error:  # this thread must answer, whatever a worker raised
            return task, Failure(f"the cluster could not finish it: {type(error).__name__}: {error}")

    def _threads(self) -> int:
        if self._client.status != "running":
            raise MarketError(SCHEDULER_GONE)
        try:
            return sum(self._client.nthreads().values())
        except (OSError, CancelledError) as error:
            raise MarketError(SCHEDULER_GONE) from error

    def _require_a_worker(self) -> None:
        if self._threads():
            return
        log.warning(f"the cluster has no workers: waiting up to {self._patience:g} s for one")
        deadline = Deadline(self._patience)
        while not self._threads():
            if deadline.seconds_left <= 0:
                raise MarketError(
                    f"the cluster has had no workers for {self._patience:g} s; "
                    "the finished days are stored: run again to resume"
                )
            sleep(min(CHECK_SECONDS, self._patience) / 10)
        log.warning("a worker has joined: going on")


class _Unpacked:
    """Dask would look inside a tuple."""

    def __init__(self, shared: Shared) -> None:
        self.shared = shared


def _unpack(payload: bytes) -> _Unpacked:
    return _Unpacked(pickle.loads(payload))


def _attempt_on_worker(unpacked: _Unpacked, task: bytes) -> Any:
    use_threads(1)
    find_user_modules(unpacked.shared.study.folder)
    return attempt(unpacked.shared, pickle.loads(task))


def _prepare_local_worker(collection_thresholds: tuple[int, int, int]) -> None:
    """Ctrl-C reaches every process of the terminal. A worker ignores it, and the run closes its workers in order."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger(CLOSED_CONNECTIONS).setLevel(logging.CRITICAL)
    gc.set_threshold(*collection_thresholds)


@contextmanager
def executor_for(shared: Shared, workers: int, scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None and workers <= 1:
        with closing(ClearingAhead()) as ahead:
            yield InProcess(shared._replace(ahead=ahead) if thread_count() > 1 else shared)
        return
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "2GB"}))
        if scheduler is None:
            local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
            local |= {"scheduler_kwargs": {"dashboard": False}, "silence_logs": logging.CRITICAL}
            stack.enter_context(dask.config.set(LOCAL_SETTINGS))
            with starting_local_workers():
                warm_up()  # compile once, not in every worker
                cluster = LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit=0, **local)
            stack.enter_context(cluster)
        try:
            client = stack.enter_context(Client(scheduler or cluster, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise MarketError(f"no Dask scheduler with a worker answers at {scheduler}: {error}") from error
        if scheduler is None:
            client.run(_prepare_local_worker, gc.get_threshold())
            logging.getLogger(CLOSED_CONNECTIONS).setLevel(logging.CRITICAL)
        executor = OnCluster(client, shared, WORKER_SECONDS if scheduler else RESTART_SECONDS)
        require_classes(client, shared.study)
        yield executor
