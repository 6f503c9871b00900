"""What the benchmarks share."""

import json
import os
import resource
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter, process_time
from typing import Any, TypeVar

import psutil

from market.base.threads import use_threads
from market.response import warm_up

T = TypeVar("T")

ROOT = Path(__file__).parents[1]
CASES = {
    "rts_gmlc": ("2020-01-27", "2020-04-03", "2020-07-06"),
    "ca": ("2014-09-01_reserves_3", "2015-03-01_reserves_1", "Scenario400_reserves_5"),
    "ferc": ("2015-01-01_lw", "2015-07-01_hw", "2015-11-02_hw"),
}


def prepare() -> None:
    """Keep to one thread, and load the compiled kernels, so that no timing includes that."""
    use_threads(1)
    warm_up()


def timed(work: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    began = perf_counter()
    return work(*arguments, **options), perf_counter() - began


def cpu_timed(work: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    """CPU seconds, with those of child processes. Other jobs on the machine disturb them less than wall time."""

    def clock() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return process_time() + children.ru_utime + children.ru_stime

    began = clock()
    return work(*arguments, **options), clock() - began


@contextmanager
def on_one_core() -> Iterator[None]:
    """So that a run starts no second process."""
    cores = psutil.Process().cpu_affinity()
    psutil.Process().cpu_affinity(cores[-1:])
    try:
        yield
    finally:
        psutil.Process().cpu_affinity(cores)


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def in_own_process(module: str, *arguments: object, tree: Path = ROOT) -> dict[str, Any]:
    """The JSON that the module prints last, with the code in `tree`. This keeps peak memory and imports apart."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(command, capture_output=True, text=True, cwd=tree, env=environment)
    if done.returncode:
        raise RuntimeError(f"{module} failed:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def serve(*jobs: Callable[..., dict[str, Any]]) -> None:
    """The other end of `in_own_process`: run the job that the first argument names, with the other arguments."""
    prepare()
    with on_one_core():
        print(json.dumps({job.__name__: job for job in jobs}[sys.argv[1]](*sys.argv[2:])))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row as soon as it is known."""
    print("\n| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
