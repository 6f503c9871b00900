"""What every kind of resource supplies, so that no other code needs to know the kind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np

from market.base.arrays import Bools, Floats, Ints, take_hours
from market.base.periods import resample_fields
from market.errors import InputError
from market.network import SYSTEM_BUS
from market.plan import Plan, Plans
from market.reserve import Products, ReserveOffer

if TYPE_CHECKING:
    from market.resources.block import Block

Formulation = Literal["tight", "basic"]
State = Mapping[str, Any]
"""What a resource carries from one day to the next, as plain JSON data."""

TOLERANCE = 1e-5
"""MW by which a plan may miss a limit: solvers meet rows only this closely."""


MOST_ENTRIES = 1_000
"""In any list of an offer: points of a curve, steps, tiers, warm-up hours and reserve products."""


class Concession(NamedTuple):
    """What an offer had to give up in an hour, so that the resource still has a schedule."""

    hour: int
    what: str


class Deliverable(NamedTuple):
    """What a resource can still give of a plan, by hour."""

    on: Bools
    output: Floats
    head_room: Floats
    """This and the next are the MW that it can hold in reserve beside that output."""
    foot_room: Floats


class States(NamedTuple):
    """What a unit can supply in each state that an hour on may find it in. MW, with hours on the last axis.

    No hour is in two states, and one that is in no other is steady. The tops bound output plus upward reserve.
    """

    least_output: Floats
    steady_top: Floats
    starting_tops: Floats
    """By hours since the start, from none on."""
    stopping_top: Floats | None
    """In the last hour of a run; None if that may be a starting hour too."""
    offline_reserve: Mapping[str, Floats]
    """By product: the most that it holds while off."""


class Responder(Protocol):
    """The exact best responses of a group of offers."""

    def __call__(self, energy: Floats, reserve: Floats, commitment: Ints) -> Plans:
        """`energy` and `commitment` are by offer and hour, `reserve` by product and hour.

        An offer with no plan that fits its commitment gets an infinite cost. Offers that have a commitment and
        respond quickly take a fourth argument: charges by offer, (being on, starting) and hour, which add to the cost.
        """


@dataclass(frozen=True, kw_only=True, eq=False)
class Offer(ABC):
    """A resource's limits and costs over an auction's hours. Time is the first axis of every array."""

    name: str
    bus: str = SYSTEM_BUS
    technology: str = ""
    owner: str = ""
    reserves: tuple[ReserveOffer, ...] = ()

    kind: ClassVar[str]
    edges: ClassVar[tuple[str, ...]] = ()
    """Its flags that mark the beginning of an hour, and not the whole of it."""
    has_commitment: ClassVar[bool] = False
    """Whether `on` is a commitment, which a pricing rule may relax."""

    @property
    @abstractmethod
    def hours(self) -> int: ...

    @property
    @abstractmethod
    def capacity(self) -> float:
        """The most MW that it can generate in any hour."""

    @property
    def is_convex(self) -> bool:
        """Whether the block has no binary variable, and so is its own convex hull."""
        return False

    @property
    def has_open_commitment(self) -> bool:
        """Whether its offer leaves the ISO a status to decide."""
        return self.has_commitment

    @property
    def most_output(self) -> Floats:
        """By hour, the MW that it has available."""
        return np.full(self.hours, self.capacity)

    @property
    def size(self) -> float:
        """The most MW that its commitment decides."""
        return self.capacity

    @property
    def highest_bid(self) -> float:
        """The most $/MWh that it would pay for energy."""
        return -np.inf

    @abstractmethod
    def block(self, products: Products, formulation: Formulation) -> Block:
        """Its rows in the unit commitment."""

    @classmethod
    @abstractmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder: ...

    def responds_quickly(self, products: Products) -> bool:
        """Whether its best response needs no solver, so that a search can ask for it at every node."""
        return False

    @property
    def memory(self) -> tuple[int, int] | None:
        """The hours off and on after which only its last hour matters for what follows. None if more always may."""
        return None

    def states(self, products: Products) -> States | None:
        """For cuts that round its commitment. Without them, it counts as free to supply anything within its bounds."""
        return None

    @abstractmethod
    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        """Each way in which the plan breaks the offer, found without the block or the best response."""

    @abstractmethod
    def operating_cost(self, plan: Plan) -> Floats:
        """Cost by hour, reserve apart."""

    @abstractmethod
    def repriced(self, *, energy: float = 1.0, no_load: float = 1.0, start_up: float = 1.0) -> Self:
        """The offer with each sort of cost multiplied by a factor. Shut-down costs go with `start_up`."""

    @abstractmethod
    def energy_prices(self) -> Floats:
        """The $/MWh of each step of its offer, by hour and step."""

    @abstractmethod
    def supply_steps(self) -> tuple[Floats, Floats, Floats]:
        """Its place in a merit order that ignores links between hours.

        Returns the least output by hour, then the MW and $/MWh of the steps above it, by hour and step.
        """

    @abstractmethod
    def own_faults(self) -> Iterator[str]:
        """What is wrong with the fields of this kind; each message names the field."""

    @cached_property
    def faults(self) -> list[str]:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        if too_long := [fault for name, value in arrays.items() for fault in list_faults(name, _entries(value))]:
            return too_long
        misfits = [
            f"{name} has {len(array)} values for {self.hours} hours"
            for name, array in arrays.items()
            if isinstance(array, np.ndarray) and len(array) != self.hours
        ]
        return misfits or [*self.own_faults(), *(f for r in self.reserves for f in r.faults(self.hours))]

    def timing_faults(self) -> Iterator[str]:
        """What an offer without other faults cannot do in time. Its periods must count as hours."""
        yield from ()

    def faults_in(self, period: float) -> list[str]:
        """With those of timing, if its series have periods of so many hours."""
        return self.faults or list((self if period == 1 else self.rescaled(period)).timing_faults())

    def hourly_cost(self, plan: Plan) -> Floats:
        return self.operating_cost(plan) + sum(r.price * plan.held(r.product) for r in self.reserves)

    def carried_value(self, plan: Plan) -> float:
        """The dollars by which the plan leaves it better off after the auction than standing idle would."""
        return 0.0

    def net_cost(self, plan: Plan) -> float:
        """The dollars that clearing and best responses minimise: the plan's cost less its carried value."""
        return float(self.hourly_cost(plan).sum()) - self.carried_value(plan)

    def curtailed(self, plan: Plan) -> Floats:
        """MW by hour that the weather supplied and the plan leaves unused."""
        return np.zeros(self.hours)

    def resampled(self, given: int, wanted: int) -> Self:
        """With its series in periods of another number of minutes."""
        if given == wanted:
            return self
        reserves = tuple(resample_fields(offered, given, wanted) for offered in self.reserves)
        return resample_fields(self, given, wanted, self.edges, reserves=reserves)

    def rescaled(self, period: float) -> Self:
        """With time counted in periods of so many hours, as if each were an hour.

        MW and prices stay as they are. MWh and dollars are divided by `period`, and so come out in every result.
        """
        return self

    @staticmethod
    def rescaled_state(state: State, period: float) -> State:
        return state

    def levels(self, plan: Plan, products: Products | None = None) -> Floats | None:
        """MWh in store at the end of each hour, for a resource that stores energy."""
        return None

    def take(self, hours: Ints) -> Self:
        """The offer for the given hours of its series, which may repeat. The initial state stays."""
        return take_hours(self, hours, reserves=tuple(take_hours(r, hours) for r in self.reserves))

    def as_planned(self, plan: Plan, products: Products) -> Self:
        """The offer with whatever it leaves open before its first hour decided, as this whole plan decides it."""
        return self

    def cut(self, plan: Plan) -> Self:
        """The offer for the hours of this plan, which are its first."""
        return self.take(np.arange(len(plan.output)))

    @property
    def bound_to_run(self) -> Bools:
        """The hours in which its flags leave it no choice."""
        return np.zeros(self.hours, dtype=bool)

    @property
    def is_initially_on(self) -> bool:
        return False

    def initial_state(self) -> State:
        """Its own state before the first hour, as `resumed` takes it."""
        return {}

    def state_after(self, plan: Plan, products: Products) -> State:
        return {}

    def resumed(self, state: State) -> Self:
        """The offer starting from what `state_after` returned the day before."""
        return self

    def status(self, binary: Bools, output: Floats) -> Bools:
        """The `on` of a plan, from the block's `on` variable (all false if it has none) and output."""
        return np.abs(output) > TOLERANCE if self.is_convex else binary

    def commitment(self, plan: Plan) -> Ints:
        """What "commitments fixed as cleared" pins of the block's `on` variable."""
        return plan.on.astype(np.int8)

    def is_fast_start(self, max_up_hours: float) -> bool:
        return False

    def self_committed_hours(self) -> Bools:
        """Hours in which the resource runs by its own choice, whose losses are not made whole."""
        return np.zeros(self.hours, dtype=bool)

    def self_committed_cost(self, plan: Plan) -> float:
        return float(self.hourly_cost(plan)[self.self_committed_hours()].sum())

    def committing_itself(self, hours: Bools) -> Self:
        """The offer bound to run in the given hours. A kind with no commitment stays as it is."""
        return self

    def as_cleared_runs(self, plan: Plan, hourly_profit: Floats, epsilon: float) -> Self:
        """The offer under average incremental cost pricing.

        Each run of on-hours is taken or dropped whole, and one that loses money is capped at its plan
        plus `epsilon` MW.
        """
        return self

    def unavailable_for(self, hours: int) -> Self:
        """The offer with a forced outage in its first hours. Apply it after `resumed`."""
        return self.limited_to(np.where(np.arange(self.hours) < hours, 0.0, np.inf)) if hours > 0 else self

    def limited_to(self, available: Floats) -> Self:
        """The offer with at most these MW by hour. A unit that is left less than its minimum is off."""
        raise InputError(f"a resource of the kind '{self.kind}' takes no outage")

    def amortised(self, plan: Plan) -> Self:
        """The offer under fast-start pricing: free down to zero, with its fixed costs spread over its capacity."""
        return self

    def after(self, plan: Plan, products: Products) -> Self:
        """The offer for the rest of its hours, once it has followed this plan in the first."""
        rest = self.take(np.arange(len(plan.output), self.hours))
        return rest.resumed(state) if (state := self.state_after(plan, products)) else rest

    @property
    def start_cost(self) -> float:
        """The dollars of a start in its first period with its warm-up, or if it is on, of the dearest start."""
        return 0.0

    @property
    def has_fixed_costs(self) -> bool:
        """Whether being on can lose it money at a price that covers its energy."""
        return False

    def as_if_unstarted(self, owed: float, products: Products) -> Self:
        """A running unit's offer as one that may stay off, and that owes these dollars if it carries on."""
        return self

    def with_stop_ahead(self) -> Self:
        """The offer with the cost of a stop added if it is on in its last period."""
        return self

    def giving_way_to(self, plan: Plan, products: Products) -> Self:
        """The offer without the limits that this plan had to break, as after a trip."""
        return self.held_to(plan.on)

    def notice(self, hour: float, products: Products | None = None) -> float:
        """How long before a start it must be told in real time. `hour` is the length of an hour in its periods."""
        return np.inf

    def held_to(self, on: Bools, allowed: Bools | None = None, may_change: Bools | None = None) -> Self:
        """The offer bound to be on in these hours, and off in the others but for those that are `allowed`."""
        return self

    def unhindered(self) -> Self | None:
        """If one is known: an offer that can do all that a relaxation of this one can, at no more cost."""
        return None

    def trips_in(self, hours: int, was_on: bool) -> Bools:
        """Those of its first hours in which it trips, given whether it was on in the hour before them."""
        return np.zeros(hours, dtype=bool)

    def followable(self, wanted: Bools, may_change: Bools, grain: int) -> Bools:
        """The commitment nearest to the wanted one that it can follow, with times in whole grains of hours."""
        return wanted

    def heading_for(self, on: Bools, hours: int) -> Self:
        """The offer for its first hours, in which it must stay able to follow this commitment in the later ones."""
        return self.take(np.arange(hours))

    def deliverable(self, plan: Plan, available: Floats) -> Deliverable:
        """With only these MW by hour. A limit may cost it output in later hours too."""
        output = np.clip(plan.output, -available, available)
        return Deliverable(plan.on & (available > 0), output, available - output, available + output)

    def reconciled(self) -> tuple[Self, tuple[Concession, ...]]:
        """The offer without whatever an outage or derate makes impossible, and what that was."""
        return self, ()


def list_faults(name: str, entries: int) -> Iterator[str]:
    if entries > MOST_ENTRIES:
        yield f"{name} has {entries:,} entries, above the limit of {MOST_ENTRIES:,}"


def _entries(value: object) -> int:
    if isinstance(value, np.ndarray):
        return value.shape[1] if value.ndim > 1 else 1
    return len(value) if isinstance(value, tuple) else 1


def resume_all(offers: Sequence[Offer], states: Mapping[str, State]) -> tuple[Offer, ...]:
    """Each offer from its state, by name; one without a state stays as it is."""
    return tuple(offer.resumed(states[offer.name]) if offer.name in states else offer for offer in offers)


def rescaled_states(offers: Sequence[Offer], states: Mapping[str, State], period: float) -> dict[str, State]:
    own = [(offer, state) for offer in offers if (state := states.get(offer.name))]
    return {offer.name: state if period == 1 else offer.rescaled_state(state, period) for offer, state in own}
