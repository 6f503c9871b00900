"""Errors that arise while a solver is calling back into Python."""

import signal
from collections.abc import Callable
from functools import partial
from threading import current_thread, main_thread
from typing import Any, Self


class HeldError:
    """HiGHS would swallow them, Ctrl-C included. They are held until it has returned, and raised then."""

    def __init__(self) -> None:
        self.error: BaseException | None = None
        self._on_ctrl_c = signal.getsignal(signal.SIGINT) if current_thread() is main_thread() else None

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except BaseException as error:
            self.error = error

    def __enter__(self) -> Self:
        if callable(self._on_ctrl_c):  # it may strike in the solver's own Python code, outside any `call`
            signal.signal(signal.SIGINT, partial(self.call, self._on_ctrl_c))
        return self

    def __exit__(self, *_: object) -> None:
        if callable(self._on_ctrl_c):
            signal.signal(signal.SIGINT, self._on_ctrl_c)
        if self.error:
            raise self.error
