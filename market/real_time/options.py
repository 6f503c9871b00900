"""How the real-time market is run."""

from typing import Literal

from pydantic import Field, StrictInt, field_validator

from market.base.options import Options
from market.base.periods import HOUR


class RealTimeOptions(Options):
    interval_minutes: StrictInt = Field(default=5, gt=0)
    lookahead_minutes: StrictInt = Field(default=60, ge=0, le=12 * HOUR)
    """Beyond the binding interval. A part of an interval counts as one."""
    commitment_hours: StrictInt = Field(default=4, ge=1, le=24)
    """The present hour included."""
    pricing: Literal["rolling", "ex_post"] = "rolling"
    """Whether rules price each window as it is dispatched, or the day as run."""

    @field_validator("interval_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if HOUR % minutes:
            raise ValueError(f"{minutes} does not divide an hour: write, say, 5, 15 or 60")
        return minutes
