"""Plans cut in time, wherever they are in the same state as their resource's base plan.

Pieces that do not overlap can be put into the base plan together, whichever plans they came from. A master that
combines pieces need not wait for a plan that happens to be right on every day.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from market.base.arrays import Bools, Floats, Ints
from market.plan import Plan, Plans
from market.resources.offer import Offer


class Pieces(NamedTuple):
    """Each is a resource's plan in some of the spans, as its difference from the base plan."""

    resource: Ints
    spans: Bools
    flips: Bools
    """By hour."""
    output: Floats
    reserve: Floats
    cost: Floats

    def take(self, chosen: Ints | Bools) -> "Pieces":
        return Pieces._make(field[chosen] for field in self)


class Cutter:
    """Cuts fall only between spans of so many hours."""

    def __init__(self, offers: Sequence[Offer], base: Plans, span_hours: int) -> None:
        self._offers, self._base = offers, base
        self._span = np.arange(base.on.shape[1]) // span_hours
        self._ends = np.flatnonzero(np.diff(self._span))
        self.spans = len(self._ends) + 1
        self._memory = np.array([offer.memory or (np.inf, np.inf) for offer in offers])
        self._is_tied = np.zeros(base.on.shape, dtype=bool)
        for own, offer in zip(self._is_tied, offers, strict=True):
            own[:] = offer.shares_limit_with_next
        self._base_costs: dict[int, Floats] = {}

    def pieces(self, plans: Plans, resources: Ints) -> Pieces:
        """Return the pieces of these resources' plans that differ from the base plan."""
        base = self._base
        output = plans.output[resources] - base.output[resources]
        reserve = plans.reserve[resources] - base.reserve[resources]
        output[np.abs(output) < 1e-10], reserve[np.abs(reserve) < 1e-10] = 0.0, 0.0
        flips = plans.on[resources] != base.on[resources]
        differs = flips | (output != 0) | reserve.any(axis=1)
        is_cut = ~(differs | self._is_tied[resources])[:, self._ends] & self._have_one_past(
            plans.on[resources], resources
        )
        piece_of_span = np.column_stack([np.zeros(len(resources), dtype=int), is_cut.cumsum(axis=1)])
        at, number = np.nonzero(np.arange(self.spans) <= piece_of_span[:, -1:])
        spans = piece_of_span[at] == number[:, None]
        is_needed = (spans[:, self._span] & differs[at]).any(axis=1)
        at, spans = at[is_needed], spans[is_needed]
        hours, cost = spans[:, self._span], (plans.cost - base.cost)[resources[at]]
        for one in np.flatnonzero(np.bincount(at) > 1).tolist():
            cost[at == one] = hours[at == one] @ self._dearer_by_hour(plans, int(resources[one]))
        return Pieces(resources[at], spans, flips[at] & hours, output[at] * hours, reserve[at] * hours[:, None], cost)

    def _have_one_past(self, on: Bools, resources: Ints) -> Bools:
        """At each span's end: whether plan and base have had their status equally long, as far as that matters."""
        memory = np.take_along_axis(self._memory[resources], on[:, self._ends].astype(int), axis=1)
        own, base = (_last_change(status)[:, self._ends] for status in (on, self._base.on[resources]))
        began_alike = on[:, :1] == self._base.on[resources, :1]
        is_forgotten = self._ends + 1 - np.maximum(own, base) >= memory
        return (((own == base) & ((own > 0) | began_alike)) | is_forgotten) & np.isfinite(memory)

    def _dearer_by_hour(self, plans: Plans, resource: int) -> Floats:
        offer = self._offers[resource]
        if resource not in self._base_costs:
            self._base_costs[resource] = offer.hourly_cost(self._base[resource])
        return offer.hourly_cost(plans[resource]) - self._base_costs[resource]


def _last_change(on: Bools) -> Ints:
    """By hour, when the status last changed; 0 if not since the first hour."""
    return np.maximum.accumulate(np.diff(on, axis=1, prepend=on[:, :1]) * np.arange(on.shape[1]), axis=1)


def whole_plans(base: Plan, pieces: Pieces, weights: Floats, least: float) -> Iterator[tuple[float, Plan, float]]:
    """One resource's weighted pieces as weighted plans, each with its cost above the base plan's.

    Taken in the order of time, a piece always finds enough weight among the plans that are free by then.
    """
    shares: list[tuple[float, list[int]]] = [(1.0, [])]
    for piece in np.argsort(pieces.spans.argmax(axis=1), kind="stable").tolist():
        left, before, shares = float(weights[piece]), shares, []
        for weight, held in before:
            taken = 0.0 if (pieces.spans[held] & pieces.spans[piece]).any() else min(weight, left)
            shares += [share for share in ((weight - taken, held), (taken, [*held, piece])) if share[0] > least]
            left -= taken
    for weight, held in shares:
        reserve = {
            name: mw + pieces.reserve[held, at].sum(axis=0) for at, (name, mw) in enumerate(base.reserve.items())
        }
        plan = Plan(base.on ^ pieces.flips[held].any(axis=0), base.output + pieces.output[held].sum(axis=0), reserve)
        yield weight, plan, float(pieces.cost[held].sum())
