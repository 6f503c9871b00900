"""How an auction is to be cleared."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, PrivateAttr

from market.base.options import Options
from market.clearing.tuning import TUNING, Tuning


class ClearingOptions(Options):
    gap: float = Field(default=0.001, ge=0, lt=1)
    """Stop once (cost - bound) / cost is at most this."""
    time_limit: float | None = Field(default=None, gt=0)
    """Seconds. A clearing that reaches it returns its best schedule, and does not repeat exactly."""
    clearing: Literal["hull", "milp"] = "hull"
    solver: str = "highs"
    """Any MILP solver that Pyomo knows. Linear programs always go to HiGHS."""
    polish: bool = True
    """Once the gap is met, spend a fixed amount of work on a cheaper schedule."""
    _tuning: Tuning = PrivateAttr(TUNING)
    """It is no field, since each field is a key of study files."""

    @property
    def tuning(self) -> Tuning:
        return self._tuning

    def tuned(self, tuning: Tuning) -> Self:
        copy = self.model_copy()
        copy._tuning = tuning
        return copy

    @property
    def acceptable_gap(self) -> float | None:
        """With no gap named, clearing stops a fixed amount of work after this one holds."""
        return None if "gap" in self.model_fields_set else self.tuning.acceptable_gap

    def scaled(self, factor: float) -> Self:
        """With its gaps multiplied by this, for a search that measures them against too large a cost."""
        tuning = self.tuning
        copy = self.tuned(replace(tuning, acceptable_gap=tuning.acceptable_gap * factor))
        copy = copy.model_copy(update={"gap": self.gap * factor})
        copy.model_fields_set.intersection_update(self.model_fields_set)
        return copy

    def for_warm_up(self) -> Self:
        """For a discarded day, which has to give a plausible state but no figure: no tight proof is needed."""
        return self.model_copy(update={"gap": max(self.gap, self.tuning.warm_up_gap)})
