"""One best response made of several, each for its own group of offers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from market.base.arrays import Bools, Floats, Ints
from market.plan import Plans
from market.reserve import Products
from market.resources.milp_response import MakeResponder, MilpResponder
from market.resources.offer import Offer, Responder

O = TypeVar("O", bound=Offer)  # noqa: E741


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


class PaidResponder:
    """Best responses of offers of which some are also paid for being on, as under a constraint on their statuses.

    Of the others, those marked `relaxed` give their relaxed responses, and those marked `idle` do nothing.
    """

    def __init__(
        self,
        offers: Sequence[Offer],
        products: Products,
        is_paid: Bools,
        relaxed: Bools | bool = False,
        idle: Bools | bool = False,
    ) -> None:
        is_relaxed, is_idle = (np.broadcast_to(marked, len(offers)) for marked in (relaxed, idle))

        def maker_for(at: int) -> MakeResponder:
            if is_idle[at]:
                return _idle_responder
            if is_paid[at]:
                return type(offers[at]).responder if offers[at].responds_quickly(products) else MilpResponder
            quicker = offers[at].relaxed_responder(products) if is_relaxed[at] else None
            return _Unpaid(quicker or type(offers[at]).responder)

        makers = dict(zip(offers, map(maker_for, range(len(offers))), strict=True))
        self._respond = GroupedResponder.of(offers, makers.__getitem__, products)
        self._is_paid = bool(is_paid.any())

    def __call__(self, energy: Floats, reserve: Floats, commitment: Ints, for_on: Floats) -> Plans:
        """The plans' costs are their own, without that pay."""
        if not self._is_paid:
            return self._respond(energy, reserve, commitment)
        plans = self._respond(energy, reserve, commitment, np.stack([-for_on, 0 * for_on], axis=1))
        return replace(plans, cost=plans.cost + (for_on * plans.on).sum(axis=1))


def plans_without_reserve(on: ArrayLike, output: ArrayLike, cost: ArrayLike, products: Products) -> Plans:
    """Return the plans of resources that trade energy alone. Each argument has an entry for each resource."""
    mw = np.asarray(output) + 0.0
    held = np.zeros((len(mw), len(products), mw.shape[1]))
    return Plans(np.asarray(on), mw, held, np.asarray(cost) + 0.0, tuple(products))


def _idle_responder(offers: Sequence[Offer], products: Products) -> Responder:
    nothing = np.zeros((len(offers), offers[0].hours))
    plans = plans_without_reserve(nothing, nothing, np.zeros(len(offers)), products)
    return lambda *_: plans


@dataclass(frozen=True)
class _Unpaid:
    make: MakeResponder

    def __call__(self, offers: Sequence[Any], products: Products) -> Any:
        respond = self.make(offers, products)
        return lambda energy, reserve, commitment, *_: respond(energy, reserve, commitment)
