"""What an agent does with one unit on one day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite

from market.base.arrays import Bools, freeze
from market.errors import InputError
from market.reserve import ReserveOffer
from market.resources.offer import Offer


@dataclass(frozen=True, eq=False)
class Action:
    """The unit's true offer or a whole other one, with factors on its costs and hours in which it binds itself to run.

    The ISO admits no offer that is looser than the truth, so whatever it clears can be delivered.
    """

    name: str
    energy: float = 1.0
    no_load: float = 1.0
    start_up: float = 1.0
    committed_hours: Bools | None = None
    """One value for each hour of the offer, look-ahead included."""
    offer: Offer | None = None
    """In place of the true one, whose periods and units of time it has. The other fields apply to it."""
    add: float = 0.0
    """$/MWh on each step of energy, after the factors."""

    def __post_init__(self) -> None:
        if not all(0 <= factor < inf for factor in self.factors):
            raise InputError(f"action '{self.name}' has factors {self.factors}: each must be zero or more")
        if not isfinite(self.add):
            raise InputError(f"action '{self.name}' has add = {self.add}: it must be a number")
        if not isinstance(self.offer, Offer | None):
            raise InputError(f"action '{self.name}': offer must be an Offer, such as replace(unit.offer, min_up=4)")
        if self.committed_hours is not None:
            freeze(self, committed_hours=bool)

    @property
    def factors(self) -> tuple[float, float, float]:
        return self.energy, self.no_load, self.start_up

    @property
    def restates(self) -> bool:
        """Whether it does more than multiply costs and commit the unit."""
        return self.offer is not None or self.add != 0

    @property
    def may_change_costs(self) -> bool:
        return self.restates or self.factors != (1, 1, 1)

    @property
    def waives_fixed_costs(self) -> bool:
        return self.no_load == self.start_up == 0

    def applied_to(self, offer: Offer) -> Offer:
        """The offer to submit. One without any other cost has no reserve price either."""
        if self.offer is not None:
            offer = _with_products_of(offer, self.offer)
            if offer.faults:  # the ISO will say so
                return offer
        if self.factors != (1, 1, 1):
            offer = offer.repriced(energy=self.energy, no_load=self.no_load, start_up=self.start_up)
        if not any(self.factors):
            offer = replace(offer, reserves=tuple(replace(reserve, price=0.0) for reserve in offer.reserves))
        if self.add:
            offer = offer.with_adder(self.add)
        if self.committed_hours is None:
            return offer
        if self.committed_hours.shape != (offer.hours,):
            raise InputError(f"unit '{offer.name}': committed_hours needs one flag for each of {offer.hours} hours")
        return offer.committing_itself(self.committed_hours)


def _with_products_of(truth: Offer, offer: Offer) -> Offer:
    """A reserve product that the offer leaves out is one of which it offers nothing."""
    stated = {reserve.product for reserve in offer.reserves}
    missing = [ReserveOffer(own.product, limit=0.0) for own in truth.reserves if own.product not in stated]
    return replace(offer, reserves=(*offer.reserves, *missing)) if missing else offer


def misfit(actions: object, units: int) -> str:
    """What is wrong with a strategy's answer for so many units; empty if nothing is."""
    if isinstance(actions, Sequence) and len(actions) == units and all(isinstance(a, Action) for a in actions):
        return ""
    return f"must return a list of {units} Action, one for each unit"
