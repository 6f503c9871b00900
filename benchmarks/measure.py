"""What the benchmarks share."""

import json
import resource
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from time import perf_counter
from typing import Any, TypeVar

T = TypeVar("T")

CASES = {
    "rts_gmlc": ("2020-01-27", "2020-04-03", "2020-07-06"),
    "ca": ("2014-09-01_reserves_3", "2015-03-01_reserves_1", "Scenario400_reserves_5"),
    "ferc": ("2015-01-01_lw", "2015-07-01_hw", "2015-11-02_hw"),
}


def timed(work: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    began = perf_counter()
    return work(*arguments, **options), perf_counter() - began


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def in_own_process(module: str, *arguments: object, python: str = sys.executable) -> dict[str, Any]:
    """The JSON that the module prints last. A process of its own keeps peak memory and imports apart."""
    done = subprocess.run([python, "-m", module, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{module} failed:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row as soon as it is known."""
    print("\n| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
