"""What resources do, hour by hour."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from market.base.arrays import Bools, Floats, Ints, freeze

FREE, OFF, ON = -1, 0, 1
"""The entries of a *commitment* array, which pins a resource's status in some hours."""


@dataclass(frozen=True, eq=False)
class Plan:
    """One resource's status, output and reserve by product. Consumption is negative output."""

    on: Bools
    output: Floats
    reserve: Mapping[str, Floats] = field(default_factory=dict)
    ratios: Floats | None = None
    """By part and hour, the accepted share of each of its blocks, which its output alone may leave open."""

    def __post_init__(self) -> None:
        freeze(self, on=bool, output=float)

    def during(self, hours: slice) -> "Plan":
        reserve = {name: held[hours] for name, held in self.reserve.items()}
        return Plan(self.on[hours], self.output[hours], reserve, None if self.ratios is None else self.ratios[:, hours])

    def parted(self, lengths: Sequence[int]) -> list["Plan"]:
        return [self.during(slice(first, end)) for first, end in pairwise(accumulate(lengths, initial=0))]

    def held(self, product: str) -> Floats:
        return self.reserve[product] if product in self.reserve else np.zeros(len(self.output))


@dataclass(frozen=True, eq=False)
class Plans:
    """A plan for each resource of an auction, in the auction's order."""

    on: Bools
    """By resource and hour."""
    output: Floats
    """By resource and hour."""
    reserve: Floats
    """By resource, product and hour."""
    cost: Floats
    """By resource, as offered. In an auction that is cut, it is `Offer.net_cost`."""
    products: tuple[str, ...]
    ratios: Mapping[int, Floats] = field(default_factory=dict)
    """As in `Plan`, by resource that has any."""

    def __post_init__(self) -> None:
        freeze(self, on=bool, output=float, reserve=float, cost=float)

    def during(self, hours: slice | Ints) -> Self:
        """The costs stay as they are."""
        ratios = {unit: own[:, hours] for unit, own in self.ratios.items()}
        on, output, reserve = self.on[:, hours], self.output[:, hours], self.reserve[..., hours]
        return replace(self, on=on, output=output, reserve=reserve, ratios=ratios)

    def costing(self, factor: float) -> Self:
        return replace(self, cost=self.cost * factor)

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, resource: int) -> Plan:
        reserve = dict(zip(self.products, self.reserve[resource], strict=True))
        return Plan(self.on[resource], self.output[resource], reserve, self.ratios.get(resource))

    def __iter__(self) -> Iterator[Plan]:
        return (self[resource] for resource in range(len(self)))


def runs_of(on: Bools) -> list[tuple[int, int]]:
    """The first hour of each run of true values, and the hour after its last."""
    edges = np.flatnonzero(np.diff(on, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
