"""Seconds for a whole command: with an empty Numba cache, and after that."""

import os
import subprocess
import sys
from tempfile import TemporaryDirectory

from benchmarks.measure import table, timed

COMMANDS = (("--help", "help"), ("price example:ramp", "first run"), ("price example:ramp", "later runs"))


def main() -> None:
    with TemporaryDirectory() as cache:
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "capture_output": True, "check": True}
        rows = [
            [words, when, f"{timed(subprocess.run, [sys.executable, '-m', 'sim', *words.split()], **options)[1]:.1f}"]
            for words, when in COMMANDS
        ]
    table(["command", "when", "seconds"], rows)
