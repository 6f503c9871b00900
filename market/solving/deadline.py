"""One time limit for work that takes several solves."""

from time import perf_counter

from market.errors import NoSolutionError


class OutOfTimeError(NoSolutionError):
    """The time limit came before any solution."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = perf_counter() + seconds

    @property
    def seconds_left(self) -> float:
        return self._end - perf_counter()
