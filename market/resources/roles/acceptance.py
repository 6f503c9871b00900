"""The role of an exchange's order, of which parts are accepted or rejected for a whole day.

Its block has a binary `accepted[i, 0]` for each such part, which is one of `Block.shared`.
"""

from abc import abstractmethod
from typing import NamedTuple, Self

from market.base.arrays import Bools, Floats, Ints
from market.plan import Plan
from market.resources.core import Resource


class AcceptedPart(NamedTuple):
    """With whatever may rescue it."""

    part: int
    periods: slice
    output: Floats
    """MW in all of the auction's periods."""
    cost: float


class Rejection(NamedTuple):
    """What was rejected though it would profit at the posted prices."""

    unit: str
    block: str | None
    """None for an order or a unit as a whole."""
    forgone: float
    """The dollars that it would gain if it were accepted."""


class Acceptance(Resource):
    @abstractmethod
    def acceptances(self, plan: Plan) -> Ints:
        """By part and period, ON or OFF."""

    @abstractmethod
    def accepted_parts(self, plan: Plan) -> list[AcceptedPart]:
        """Those that a market without uplift must not leave at a loss."""

    @abstractmethod
    def rejections(self, plan: Plan, energy_price: Floats) -> list[Rejection]: ...

    @abstractmethod
    def without_part(self, part: int, periods: slice) -> Self: ...

    @abstractmethod
    def as_accepted(self, plan: Plan, losing: Bools, epsilon: float) -> Self:
        """The offer of the accepted parts alone, which in these periods can give at most `epsilon` MW more."""

    def shares(self, plan: Plan) -> dict[str, Floats]:
        """By each part that has a name, the share of it that is accepted on each day."""
        return {}

    @property
    def is_divisible(self) -> Bools | bool:
        """By part: whether any share of it may be taken, so that marginal prices need not fix its acceptance."""
        return False

    @property
    def parts_compete(self) -> bool:
        """Whether several parts can be accepted together, each at the others' expense."""
        return False
