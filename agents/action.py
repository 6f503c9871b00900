"""What an agent does with one unit on one day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

from market.base.arrays import Bools, freeze
from market.errors import InputError
from market.resources.offer import Offer


@dataclass(frozen=True, eq=False)
class Action:
    """Factors on the unit's true costs, and the hours in which it binds itself to run.

    Limits are always offered as they are, so whatever the ISO clears can be delivered.
    """

    name: str
    energy: float = 1.0
    no_load: float = 1.0
    start_up: float = 1.0
    committed_hours: Bools | None = None
    """One value for each hour of the offer, look-ahead included."""

    def __post_init__(self) -> None:
        if not all(0 <= factor < inf for factor in self.factors):
            raise InputError(f"action '{self.name}' has factors {self.factors}: each must be zero or more")
        if self.committed_hours is not None:
            freeze(self, committed_hours=bool)

    @property
    def factors(self) -> tuple[float, float, float]:
        return self.energy, self.no_load, self.start_up

    @property
    def waives_fixed_costs(self) -> bool:
        return self.no_load == self.start_up == 0

    def applied_to(self, offer: Offer) -> Offer:
        """The offer to submit. One without any other cost has no reserve price either."""
        if self.factors != (1, 1, 1):
            offer = offer.repriced(energy=self.energy, no_load=self.no_load, start_up=self.start_up)
        if not any(self.factors):
            offer = replace(offer, reserves=tuple(replace(reserve, price=0.0) for reserve in offer.reserves))
        if self.committed_hours is None:
            return offer
        if self.committed_hours.shape != (offer.hours,):
            raise InputError(f"unit '{offer.name}': committed_hours needs one flag for each of {offer.hours} hours")
        return offer.committing_itself(self.committed_hours)


def misfit(actions: object, units: int) -> str:
    """What is wrong with a strategy's answer for so many units; empty if nothing is."""
    if isinstance(actions, Sequence) and len(actions) == units and all(isinstance(a, Action) for a in actions):
        return ""
    return f"must return a list of {units} Action, one for each unit"
