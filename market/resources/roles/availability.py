"""The role of a resource that can fail or be derated. A kind that does not define `limited_to` refuses any outage."""

from typing import NamedTuple, Self

import numpy as np

from market.base.arrays import Bools, Floats
from market.errors import InputError
from market.plan import Plan
from market.resources.core import Resource


class Concession(NamedTuple):
    """What an offer had to give up in a period, so that the resource still has a schedule."""

    hour: int
    what: str


class Deliverable(NamedTuple):
    """What a resource can still give of a plan, by period."""

    on: Bools
    output: Floats
    head_room: Floats
    """This and the next are the MW that it can hold in reserve beside that output."""
    foot_room: Floats


class Availability(Resource):
    @property
    def most_output(self) -> Floats:
        """By period, the MW that it has available."""
        return np.full(self.hours, self.capacity)

    def curtailed(self, plan: Plan) -> Floats:
        """MW by period that the weather supplied and the plan leaves unused."""
        return np.zeros(self.hours)

    def limited_to(self, available: Floats) -> Self:
        """The offer with at most these MW by period. A unit that is left less than its minimum is off."""
        raise InputError(f"a resource of the kind '{self.kind}' takes no outage")

    def unavailable_for(self, hours: int) -> Self:
        """The offer with a forced outage in its first periods. Apply it after `resumed`."""
        return self.limited_to(np.where(np.arange(self.hours) < hours, 0.0, np.inf)) if hours > 0 else self

    def before_its_outages(self) -> Self:
        """The offer for a warm-up day that stands in for the day before, on which no outage has happened yet."""
        return self

    def deliverable(self, plan: Plan, available: Floats) -> Deliverable:
        """What it can give of the plan with only these MW by period. A limit may cost it output later too."""
        output = np.clip(plan.output, -available, available)
        return Deliverable(plan.on & (available > 0), output, available - output, available + output)

    def reconciled(self) -> tuple[Self, tuple[Concession, ...]]:
        """The offer without whatever an outage or derate makes impossible, and what that was."""
        return self, ()
