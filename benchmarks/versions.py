"""The same job under the last release and under today's code.

A job is a module of this package that prints JSON with its `seconds`. It must import only what the release has.
"""

import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from benchmarks.measure import ROOT, in_own_process

RELEASE = "3ff4f81"


class Pair(NamedTuple):
    release: dict[str, Any]
    today: dict[str, Any]

    @property
    def ratio(self) -> float:
        return self.today["seconds"] / self.release["seconds"]


@contextmanager
def release_tree() -> Iterator[Path]:
    """A temporary folder with the release's product and today's benchmarks."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise RuntimeError(f"this needs a clone with commit {RELEASE}: {archive.stderr.decode().strip()}")
    with TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "--exclude=benchmarks"], input=archive.stdout, cwd=folder, check=True)
        shutil.copytree(ROOT / "benchmarks", Path(folder) / "benchmarks")
        yield Path(folder)


def under_both(release: Path, module: str, *arguments: object, repeats: int = 1) -> Pair:
    """The quickest run of each. They take turns, so that a busy spell of the machine slows both."""
    turns = [[in_own_process(module, *arguments, tree=tree) for tree in (release, ROOT)] for _ in range(repeats)]
    return Pair(*(min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True)))
