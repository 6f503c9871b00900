"""Compiles the dynamic program with Numba, and keeps the result for the next process where it can.

Numba writes to `NUMBA_CACHE_DIR`, beside the source, or under the user's home. If it can write to none, nothing
is kept: a cache is code that gets run, so a shared folder such as /tmp is no place for it.
"""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

from numba import njit

SOURCES = (
    "base/arrays.py",
    "plan.py",
    *(
        f"resources/thermal/dynamic/{name}.py"
        for name in ("compiling", "daily", "hour", "kernel", "mixing", "piecewise", "records")
    ),
)
"""The files of `market` whose functions, types and constants end up in the compiled code."""


def compiler(**options: bool) -> Callable[[Callable[..., Any]], Any]:
    """A decorator like `njit(cache=True, **options)`, whose cache is renewed when any of `SOURCES` changes."""

    def compile_(function: Callable[..., Any]) -> Any:
        # Numba watches only the function's own file, but it names the cache after the function.
        function.__qualname__ += f"_{_digest_of_sources()}"
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError as error:
            if "no locator available" not in str(error):
                raise
            _say_once_that_nothing_is_kept()
            return njit(**options)(function)

    return compile_


@cache
def _digest_of_sources() -> str:
    text = b"".join(files("market").joinpath(name).read_bytes() for name in SOURCES)
    return hashlib.sha256(text).hexdigest()[:8]


@cache
def _say_once_that_nothing_is_kept() -> None:
    logging.getLogger("hullmarket").warning(
        "Numba has no folder to write to, so each process that needs the best response compiles it again; "
        "set NUMBA_CACHE_DIR to a folder of your own"
    )
