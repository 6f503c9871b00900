"""What other processes need before they can solve a day: a start, a study that they can read, and its classes."""

import multiprocessing
import os
import pickle
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path, PurePath
from typing import Any

from agents.strategy import STRATEGIES
from market.errors import InputError, MarketError
from pricing.rule import RULES
from scenarios.parsing.faults import Faults
from scenarios.study import Study
from sim.batches.user_modules import find_user_modules

STARTING = "HULLMARKET_STARTS_WORKERS"
"""Set in the environment that local workers inherit."""
NO_GUARD = (
    "the workers cannot start. Each imports your script again, so it must be a file that calls hullmarket only "
    'under if __name__ == "__main__": (or else use workers = 1)'
)


class _Portable(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        return (Path, (value.as_posix(),)) if isinstance(value, PurePath) else NotImplemented


def portable(value: Any) -> bytes:
    """A pickle for any operating system. A `WindowsPath` cannot be made on Linux, so each path becomes a `Path`."""
    _Portable(stream := BytesIO()).dump(value)
    return stream.getvalue()


@contextmanager
def starting_local_workers() -> Iterator[None]:
    """Each imports the user's script anew. If that starts a run of its own, `stop_unguarded_worker` ends it."""
    if _lacks_main_guard():
        raise MarketError(NO_GUARD)
    os.environ[STARTING] = "1"
    try:
        yield
    except RuntimeError as error:
        raise MarketError(f"{NO_GUARD}; Dask says: {error}") from error
    finally:
        os.environ.pop(STARTING, None)


def _lacks_main_guard() -> bool:
    """The plain case, which needs no worker to be seen. A notebook has no script, and a package's is not imported."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    if not script or Path(script).stem == "__main__":
        return False
    try:
        return not re.search(rb"__main__|__mp_main__|multiprocessing", Path(script).read_bytes())
    except OSError:
        return script == "<stdin>"


def stop_unguarded_worker() -> None:
    """It would wait for the lock on the database, which its own parent holds."""
    if STARTING in os.environ and getattr(multiprocessing.current_process(), "_inheriting", False):
        os._exit(1)


def require_classes(client: Any, study: Study) -> None:
    """One that was registered in this process alone would fail on every day."""
    answers = client.run(_unknown_classes, portable(study), on_error="ignore")
    if faults := dict.fromkeys(fault for own in answers.values() for fault in own):
        raise InputError(
            f"on the workers, {fault}. They do not know a class that is defined or registered in a notebook or under "
            "the main guard: put it in a file beside the study and name it as module:Class, or use workers = 1"
            for fault in faults
        )


def _unknown_classes(payload: bytes) -> list[str]:
    study, faults = pickle.loads(payload), Faults()
    find_user_modules(study.folder)
    for rule in study.rules:
        with faults.gather():
            RULES.create(rule.rule, **rule.options)
    for entry in study.agents:
        with faults.gather():
            STRATEGIES.create(entry.strategy, **entry.options)
    return list(faults)
