"""Clears tomorrow's auction in a second process, while this one prices today's.

Nothing depends on it: its schedule is used only for the very auction that it cleared, and if it fails, this process
clears that auction itself and meets the failure at first hand.
"""

import logging
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from time import perf_counter
from typing import Any

from market.auction import Auction
from market.base.threads import one_blas_thread, use_threads
from market.clearing.options import ClearingOptions
from market.errors import MarketError
from market.response import warm_up
from market.schedule import Schedule
from pricing.clearing import clear_auction
from scenarios.fingerprint import fingerprint

log = logging.getLogger("hullmarket")

WORTH_A_PROCESS = 0.7
"""Seconds that some clearing must have taken here."""

Tomorrow = Callable[[Auction, Schedule], Auction]


class ClearingAhead:
    """The process is started by its module's name, since `multiprocessing` would run the user's script again."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._messenger = ThreadPoolExecutor(1)
        self._asked: tuple[Any, Future[Schedule]] | None = None

    def clear(self, auction: Auction, options: ClearingOptions, tomorrow: Tomorrow | None) -> Schedule:
        schedule, began = self._answer(auction, options), perf_counter()
        if schedule is None:
            schedule = clear_auction(auction, options)
            if self._process is None and perf_counter() - began >= WORTH_A_PROCESS:
                self._start()
        if self._process and tomorrow:
            with suppress(MarketError):  # tomorrow will report its own faults
                coming = tomorrow(auction, schedule)
                request = pickle.dumps((coming, options))
                self._asked = _key(coming, options), self._messenger.submit(_ask, self._process, request)
        return schedule

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._messenger.shutdown()
            with suppress(OSError), self._process:
                pass

    def _start(self) -> None:
        command = [sys.executable, "-P", "-m", __name__]
        environment = {"PYTHONPATH": os.pathsep.join(entry for entry in sys.path if isinstance(entry, str))}
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        try:
            self._process = subprocess.Popen(command, env=os.environ | environment, **pipes)
        except OSError as error:
            log.debug(f"no second process: {error}")

    def _answer(self, auction: Auction, options: ClearingOptions) -> Schedule | None:
        asked, self._asked = self._asked, None
        if asked is None or asked[0] != _key(auction, options):
            return None
        try:
            return asked[1].result()
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            log.debug(f"the second process has ended: {error!r}")
            return None


def _key(auction: Auction, options: ClearingOptions) -> tuple[str, ClearingOptions, float | None]:
    return fingerprint(auction), options, options.acceptable_gap


def _ask(process: Any, request: bytes) -> Schedule:
    process.stdin.write(request)
    process.stdin.flush()
    return pickle.load(process.stdout)


def _serve() -> None:
    """Ends at its first failure, and as soon as the run's process is gone, even in the middle of a clearing."""
    answers, requests = os.fdopen(os.dup(1), "wb"), SimpleQueue[tuple[Auction, ClearingOptions]]()
    os.dup2(2, 1)

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    Thread(target=listen, daemon=True).start()
    try:
        use_threads(1)
        warm_up()
        with one_blas_thread():
            while True:
                pickle.dump(clear_auction(*requests.get()), answers)
                answers.flush()
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve()
