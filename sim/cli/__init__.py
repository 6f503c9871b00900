"""The command line. Commands import what they need when they run, so that `--help` answers at once."""

import gc
import logging
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Annotated, Any

import typer

from market.errors import InputError, MarketError
from sim.cli.clear import clear
from sim.cli.files import export, init, report, validate
from sim.cli.findings import compare, monitor, why
from sim.cli.incentives import incentives
from sim.cli.listing import list_
from sim.cli.price import EVERY_HOUR, price
from sim.cli.run import run
from sim.cli.screen import Notes, escape_what_cannot_be_shown, say

OBJECTS_BETWEEN_COLLECTIONS = 200_000
"""At Python's usual number, a fifth of a command's start goes into looking for garbage among its imports."""
BAD_INPUT, OTHER_FAILURE = 2, 1

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("hullmarket"))
        raise typer.Exit


@app.callback()
def hullmarket(
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """Simulate electricity markets, and compare pricing rules by their uplift."""


def _interruptible(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(*arguments: Any, **options: Any) -> None:
        try:
            command(*arguments, **options)
        except KeyboardInterrupt:
            can_resume = command in (run, incentives)
            raise MarketError("interrupted; run again to resume" if can_resume else "interrupted") from None

    return guarded


for _command in (run, compare, monitor, why, report, incentives, clear, price, export, init, validate, list_):
    app.command(_command.__name__.rstrip("_"))(_interruptible(_command))


def main(arguments: Sequence[str] | None = None) -> None:
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    escape_what_cannot_be_shown()
    words = list(sys.argv[1:] if arguments is None else arguments)
    debug, log, notes = "--debug" in words, logging.getLogger("hullmarket"), Notes()
    log.setLevel(logging.DEBUG if debug else logging.INFO)
    log.addHandler(notes)
    try:
        app(_with_explain_value([word for word in words if word != "--debug"]), prog_name="hullmarket")
    except Exception as error:
        if debug:
            log.exception("where it happened:")
        known = isinstance(error, MarketError | OSError)
        say(f"error: {error}" if known else f"error: {type(error).__name__}: {error} (--debug shows where)")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else OTHER_FAILURE)
    finally:
        log.removeHandler(notes)


def _with_explain_value(words: list[str]) -> list[str]:
    """Typer has no option whose value may be left out."""
    following = [*words[1:], ""][: len(words)]
    bare = [
        word == "--explain" and not after.lstrip("-").isdigit() for word, after in zip(words, following, strict=True)
    ]
    return [f"--explain={EVERY_HOUR}" if is_bare else word for word, is_bare in zip(words, bare, strict=True)]
