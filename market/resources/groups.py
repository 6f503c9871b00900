"""One best response made of several, each for its own group of offers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from market.base.arrays import Floats, Ints
from market.plan import Plans
from market.reserve import Products
from market.resources.offer import Offer, Responder

O = TypeVar("O", bound=Offer)  # noqa: E741
MakeResponder = Callable[[Sequence[Any], Products], Responder]


@dataclass(frozen=True)
class GroupedResponder:
    groups: list[tuple[Ints, Responder]]

    @classmethod
    def of(cls, offers: Sequence[O], maker_for: Callable[[O], MakeResponder], products: Products) -> Self:
        members: dict[MakeResponder, list[int]] = {}
        for index, offer in enumerate(offers):
            members.setdefault(maker_for(offer), []).append(index)
        return cls([(np.array(at), make([offers[i] for i in at], products)) for make, at in members.items()])

    @classmethod
    def by_kind(cls, offers: Sequence[Offer], products: Products) -> Self:
        """Each kind of resource answers in its own way."""
        return cls.of(offers, lambda offer: type(offer).responder, products)

    def __call__(self, energy: Floats, reserve: Floats, commitment: Ints, *charges: Floats) -> Plans:
        if len(self.groups) == 1:
            return self.groups[0][1](energy, reserve, commitment, *charges)
        on, output = np.empty(energy.shape, dtype=bool), np.empty(energy.shape)
        held, cost = np.empty((len(energy), *reserve.shape)), np.empty(len(energy))
        for at, respond in self.groups:
            part = respond(energy[at], reserve, commitment[at], *(by_offer[at] for by_offer in charges))
            on[at], output[at], held[at], cost[at] = part.on, part.output, part.reserve, part.cost
        return Plans(on, output, held, cost, part.products)
