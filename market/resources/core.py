"""The core of every kind of resource: its periods, its rows, its costs and its checks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np

from market.base.arrays import Bools, Floats, Ints, take_hours
from market.base.periods import resample_fields
from market.network import SYSTEM_BUS
from market.plan import Plan
from market.reserve import Products, ReserveOffer
from market.resources.block import Block
from market.resources.checks import MOST_ENTRIES, TOLERANCE, size_faults

Formulation = Literal["tight", "basic"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Resource(ABC):
    """Limits and costs over an auction's periods, in MW, $/MWh and $/h. Time is the first axis of every array."""

    name: str
    bus: str = SYSTEM_BUS
    technology: str = ""
    owner: str = ""
    reserves: tuple[ReserveOffer, ...] = ()

    kind: ClassVar[str]
    edges: ClassVar[tuple[str, ...]] = ()
    """Its flags that mark the beginning of a period, and not the whole of it."""
    most_entries: ClassVar[int] = MOST_ENTRIES
    """In any of its lists."""
    has_commitment: ClassVar[bool] = False
    """Whether its block's `on` is a commitment, which a pricing rule may relax."""

    @property
    @abstractmethod
    def hours(self) -> int:
        """The number of its periods."""

    @property
    @abstractmethod
    def capacity(self) -> float:
        """The most MW that it can generate in any period."""

    @abstractmethod
    def block(self, products: Products, formulation: Formulation) -> Block:
        """Its rows in the unit commitment."""

    @abstractmethod
    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        """Each way in which the plan breaks the offer, found without the block or the best response."""

    @abstractmethod
    def operating_cost(self, plan: Plan) -> Floats:
        """The plan's cost by period, reserve apart."""

    @abstractmethod
    def energy_prices(self) -> Floats:
        """The $/MWh of each step of its offer, by period and step."""

    @abstractmethod
    def repriced(self, *, energy: float = 1.0, no_load: float = 1.0, start_up: float = 1.0) -> Self:
        """The offer with each sort of cost multiplied by a factor. Shut-down costs go with `start_up`."""

    @abstractmethod
    def own_faults(self) -> Iterator[str]:
        """What is wrong with the fields of this kind; each message names the field."""

    @property
    def is_convex(self) -> bool:
        """Whether the block has no binary variable, and so is its own convex hull."""
        return False

    @property
    def highest_bid(self) -> float:
        """The most $/MWh that it would pay for energy."""
        return -np.inf

    @property
    def only_buys(self) -> bool:
        return not self.capacity and self.highest_bid > -np.inf

    @cached_property
    def faults(self) -> list[str]:
        given = {own.name: getattr(self, own.name) for own in fields(self) if own.compare}
        misfits = size_faults(given, self.hours, self.most_entries)
        return misfits or [*self.own_faults(), *(f for r in self.reserves for f in r.faults(self.hours))]

    def hourly_cost(self, plan: Plan) -> Floats:
        return self.operating_cost(plan) + sum(r.price * plan.held(r.product) for r in self.reserves)

    def carried_value(self, plan: Plan) -> float:
        """The dollars by which the plan leaves it better off after the auction than standing idle would."""
        return 0.0

    def net_cost(self, plan: Plan) -> float:
        """The dollars that clearing and best responses minimise: the plan's cost less its carried value."""
        return float(self.hourly_cost(plan).sum()) - self.carried_value(plan)

    def status(self, binary: Bools, output: Floats) -> Bools:
        """The `on` of a plan, from the block's `on` variable (all false if it has none) and output."""
        return np.abs(output) > TOLERANCE if self.is_convex else binary

    def commitment(self, plan: Plan) -> Ints:
        """What "commitments fixed as cleared" pins of the block's `on` variable."""
        return plan.on.astype(np.int8)

    def take(self, hours: Ints) -> Self:
        """The offer for the given periods of its series, which may repeat. The initial state stays."""
        return take_hours(self, hours, reserves=tuple(take_hours(r, hours) for r in self.reserves))

    def resampled(self, given: int, wanted: int) -> Self:
        """The offer with its series in periods of another number of minutes."""
        if given == wanted:
            return self
        reserves = tuple(resample_fields(offered, given, wanted) for offered in self.reserves)
        return resample_fields(self, given, wanted, self.edges, reserves=reserves)

    @classmethod
    def audits_its_block(cls) -> bool:
        """False for a subclass that has changed the block alone, whose audit may thus pass a plan that breaks it."""
        return next(("audit" in vars(own) for own in cls.__mro__ if {"audit", "block"} & vars(own).keys()), True)
