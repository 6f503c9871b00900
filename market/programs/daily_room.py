"""What a day has left under its constraints by day, for a commitment that sees only some hours of it."""

from dataclasses import replace

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats
from market.constraints.constraint import Constraint
from market.plan import Plans


class DailyRoom:
    """A limit that binds through commitment has no marginal price, so its toll alone would keep no unit off."""

    def __init__(self, day: Auction, planned: Plans, is_addable: Bools) -> None:
        self._day, self._planned, self._is_addable = day, planned, is_addable
        self._activity = day.constraint_weights.activity(planned.output, planned.on)

    def note(self, first: int, output: Floats, on: Bools) -> None:
        """What was run from this period on takes the place of the plan."""
        self._activity[:, first : first + on.shape[1]] = self._day.constraint_weights.activity(output, on)

    def limits(self, first: int, periods: int) -> list[Constraint]:
        """Over these periods, the units that can be added may differ from their plans by the room that is left."""
        plans, counts = self._planned.during(slice(first, first + periods)), self._is_addable[:, None]
        planned = self._day.constraint_weights.activity(plans.output * counts, plans.on & counts).sum(axis=1)
        addable, limits = set(np.array(self._day.names)[self._is_addable]), []
        for own, activity, usual in zip(self._day.constraints, self._activity, planned, strict=True):
            output, on = ({unit: w for unit, w in by.items() if unit in addable} for by in (own.output, own.on))
            if own.toll is not None and (output or on):
                least, most = (bound.flat[0] - activity[: own.day_hours].sum() for bound in (own.least, own.most))
                limit = replace(own, name=f"{own.name} (left today)", output=output, on=on, toll=None)
                limits.append(replace(limit, least=usual + min(least, 0), most=usual + max(most, 0), day_hours=periods))
        return limits
