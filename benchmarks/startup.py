"""Wall seconds of whole commands, from an empty Numba cache on. The last two are what `make demo` runs."""

import os
import subprocess
import sys
from tempfile import TemporaryDirectory

from benchmarks.measure import ROOT, table, timed

COMMANDS = ("--help", "price example:ramp", "price example:ramp", "run --workers 2", "report")


def main() -> None:
    with TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": str(ROOT)}

        def seconds(words: str) -> float:
            command = [sys.executable, "-m", "sim", *words.split()]
            return timed(subprocess.run, command, env=environment, cwd=folder, capture_output=True, check=True)[1]

        table(["command", "seconds"], ([words, f"{seconds(words):.1f}"] for words in COMMANDS))
