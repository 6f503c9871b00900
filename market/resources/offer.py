"""What every kind of resource supplies, so that no other code needs to know the kind."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from market.reserve import Products
from market.resources.checks import MOST_ENTRIES, TOLERANCE, list_faults
from market.resources.core import Formulation
from market.resources.milp_response import MilpResponder, Responder
from market.resources.roles.admission import Admissible
from market.resources.roles.availability import Availability, Concession, Deliverable
from market.resources.roles.commitment import Commitment
from market.resources.roles.continuity import Continuity, State, rescaled_states, resume_all
from market.resources.roles.hints import SearchHints, States

__all__ = [
    "MOST_ENTRIES", "TOLERANCE", "Concession", "Deliverable", "Formulation", "Offer", "Responder", "State", "States",
    "list_faults", "rescaled_states", "resume_all",
]  # fmt: skip


@dataclass(frozen=True, kw_only=True, eq=False)
class Offer(Commitment, Continuity, Availability, Admissible, SearchHints):
    """A kind defines the abstract members of `Resource`. Each of these roles says what holds if it defines no more.

    It may also take on `EnergyCarrier`, `Acceptance`, `Financial`, `WeatherDriven` or `BurnsFuel`.
    """

    @classmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder:
        """Exact best responses. By default they come from the block, which is slow."""
        return MilpResponder(offers, products)

    def __init_subclass__(cls, **options: Any) -> None:
        """A subclass with a block of its own inherits nothing that rests on its parent's."""
        super().__init_subclass__(**options)
        if "block" in vars(cls) and super(cls, cls).block is not Offer.block:  # type: ignore[misc]
            for name in {"responder", *SearchHints.OF_THE_BLOCK} - vars(cls).keys():
                setattr(cls, name, vars(Offer if name == "responder" else SearchHints)[name])
