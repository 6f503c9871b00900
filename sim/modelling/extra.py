"""The way to the environment, whose libraries are an extra."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from market.errors import InputError
from scenarios.study import Study

if TYPE_CHECKING:
    from sim.modelling.environment import MarketEnv


def parallel_env(study: Study | str | Path | None = None, **options: Any) -> "MarketEnv":
    """Makes a study into a PettingZoo parallel environment, which needs the extra `hullmarket[rl]`.

    Args:
        study: As for `StudyModel`.
        **options: `rule`, `scenario`, `days`, `by`, `players`, and either `menu` or `most_factor`.
            [Mesa and PettingZoo](modelling.md) describes them.

    Returns:
        An environment whose step is a day, and whose reward is a player's true profit on that day.
    """
    if find_spec("pettingzoo") is None:
        raise InputError("the environment needs PettingZoo: install hullmarket with its extra, as hullmarket[rl]")
    from sim.modelling.environment import MarketEnv

    return MarketEnv(study, **options)
