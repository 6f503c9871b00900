"""How an auction is to be cleared."""

from typing import Literal

from pydantic import Field

from market.registry import Options


class ClearingOptions(Options):
    gap: float = Field(default=0.005, ge=0, lt=1)
    """Stop once (cost - bound) / cost is at most this."""
    time_limit: float | None = Field(default=None, gt=0)
    """Seconds. A clearing that reaches it returns its best schedule, and does not repeat exactly."""
    clearing: Literal["hull", "milp"] = "hull"
    solver: str = "highs"
    """Any MILP solver that Pyomo knows. Linear programs always go to HiGHS."""
    polish: bool = True
    """Once the gap is met, spend a fixed amount of work on a cheaper schedule."""
