"""What makes the runs of `mesa.batch_run` differ from each other, and repeat."""

import sys
from numbers import Integral
from types import FrameType
from typing import Any

import numpy as np


def batch_iteration() -> int | None:
    """The replicate that `mesa.batch_run` is making a model for, if it is. Only its stack shows that."""
    frame: FrameType | None = sys._getframe()
    while frame:
        if frame.f_globals.get("__name__") == "mesa.batchrunner" and "iteration" in frame.f_locals:
            return int(frame.f_locals["iteration"])
        frame = frame.f_back
    return None


def seed_of(seed: int | None, rng: Any) -> int | None:
    """One whole number from a seed, from anything that NumPy takes for one, or from both."""
    if rng is None:
        return seed
    own = int(rng) if isinstance(rng, Integral) else int(np.random.default_rng(rng).integers(2**31))
    return own if seed is None else int(np.random.default_rng([seed, own]).integers(2**31))
