"""The role of a resource whose periods depend on each other, through a ramp, a minimum time or a level.

The defaults suit a kind whose block looks at one period alone. Any other kind must define `state_after` and `resumed`
to run in a study, and `rescaled` for periods other than an hour: without them it is refused.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from market.base.arrays import Floats
from market.errors import InputError
from market.plan import Plan
from market.reserve import Products
from market.resources.core import Resource
from market.resources.stencil import looks_at_other_periods

State = Mapping[str, Any]
"""What a resource carries from one day to the next, as plain JSON data."""
C = TypeVar("C", bound="Continuity")


class Continuity(Resource):
    needs_state: ClassVar[bool | None] = None
    """False where the defaults are right although the block looks at other periods. None goes by the block."""

    def initial_state(self) -> State:
        """Its own state before the first period, as `resumed` takes it."""
        return {}

    def state_after(self, plan: Plan, products: Products) -> State:
        self._refuse_default("state_after and resumed, which a study needs")
        return {}

    def resumed(self, state: State) -> Self:
        """The offer starting from what `state_after` returned the day before."""
        return self

    def with_cleared_state(self) -> Self:
        """The offer from its own initial state, taken as a result and so spared the checks on input."""
        return self.resumed(state) if (state := self.initial_state()) else self

    def after(self, plan: Plan, products: Products) -> Self:
        """The offer for the rest of its periods, once it has followed this plan in the first."""
        rest = self.take(np.arange(len(plan.output), self.hours))
        return rest.resumed(state) if (state := self.state_after(plan, products)) else rest

    def as_planned(self, plan: Plan, products: Products) -> Self:
        """The offer with whatever it leaves open before its first period decided, as this whole plan decides it."""
        return self

    def cut(self, plan: Plan) -> Self:
        """The offer for the periods of this plan, which are its first."""
        return self.take(np.arange(len(plan.output)))

    def in_days_of(self, periods: int) -> Self:
        """The offer in a study whose days have so many periods, with whatever ends at midnight ending there."""
        return self

    def levels(self, plan: Plan, products: Products | None = None) -> Floats | None:
        """MWh in store at the end of each period, for a resource that stores energy."""
        return None

    def rescaled(self, period: float) -> Self:
        """The offer with time counted in periods of so many hours, as if each were an hour.

        MW and prices stay as they are. MWh and dollars are divided by `period`, and so come out in every result.
        """
        if period != 1:
            self._refuse_default("rescaled, which periods other than an hour need")
        return self

    @staticmethod
    def rescaled_state(state: State, period: float) -> State:
        return state

    def timing_faults(self) -> Iterator[str]:
        """What an offer without other faults cannot do in time. Its periods must count as hours."""
        yield from ()

    def faults_in(self, period: float) -> list[str]:
        """Its faults with those of timing, if its series have periods of so many hours."""
        return self.faults or list((self if period == 1 else self.rescaled(period)).timing_faults())

    def _refuse_default(self, lacking: str) -> None:
        if self.needs_state is not False and looks_at_other_periods(replace(self, reserves=()).block({}, "tight")):
            raise InputError(f"the kind '{self.kind}' links its periods, but does not define {lacking}")


def resume_all(offers: Sequence[C], states: Mapping[str, State]) -> tuple[C, ...]:
    """Each offer from its state, by name; one without a state stays as it is."""
    return tuple(offer.resumed(states[offer.name]) if offer.name in states else offer for offer in offers)


def rescaled_states(offers: Sequence[Continuity], states: Mapping[str, State], period: float) -> dict[str, State]:
    own = [(offer, state) for offer in offers if (state := states.get(offer.name))]
    return {offer.name: state if period == 1 else offer.rescaled_state(state, period) for offer, state in own}
