"""One auction: what is offered and what is needed, period by period."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import InitVar, dataclass, field, fields, replace
from functools import cached_property
from math import inf
from typing import Any, Self

import numpy as np

from market.base.arrays import Bools, Floats, Ints, freeze, read_only, take_hours
from market.base.options import suggestion
from market.base.periods import HOUR, clock, period_faults, resample_fields, resampled
from market.constraints.constraint import MOST_CONSTRAINTS, Constraint
from market.constraints.table import ConstraintRows, Weights
from market.errors import InputError
from market.network import SYSTEM_BUS, Network, repeated_names
from market.plan import Plans
from market.reserve import Products, ReserveProduct, counting, nesting_faults
from market.resources.offer import Offer, State, rescaled_states, resume_all
from market.resources.roles.acceptance import Acceptance
from market.shortage import DemandCurve, Penalties, step_faults


@dataclass(frozen=True, kw_only=True, eq=False)
class Needs:
    """The system's side of an auction, which holds no offer."""

    demand: Floats
    """Fixed load in MW, by bus and hour."""
    reserves: tuple[ReserveProduct, ...] = ()
    network: Network = field(default_factory=Network)
    penalties: Penalties = field(default=Penalties())
    constraints: tuple[Constraint, ...] = ()

    @property
    def hours(self) -> int:
        return self.demand.shape[1]

    @property
    def cells(self) -> int:
        """The length of a supply column: energy by bus and period, and then the cells of `OWN_CELLS`."""
        return self.demand.size + self.requirements.size + len(self.constraints) * self.hours

    @cached_property
    def constraint_rows(self) -> ConstraintRows:
        return ConstraintRows.of(self.constraints, self.hours, self.penalties.overload)

    def as_priced(self) -> Self:
        """The auction as pricing rules see it: constraints that have no price have no effect."""
        return self if all(own.priced for own in self.constraints) else self._as_priced

    @cached_property
    def _as_priced(self) -> Self:
        return self.with_constraints(own if own.priced else own.lifted() for own in self.constraints)

    def with_constraints(self, constraints: Iterable[Constraint]) -> Self:
        return replace(self, constraints=tuple(constraints))

    @cached_property
    def products(self) -> Products:
        return {product.name: product for product in self.reserves}

    @cached_property
    def requirements(self) -> Floats:
        """MW by product and hour."""
        return np.array([product.requirement for product in self.reserves]).reshape(-1, self.hours)

    @cached_property
    def counting(self) -> Floats:
        """By requirement and product. Times reserve held, it is what meets each requirement."""
        return counting(self.products)

    @cached_property
    def uncounting(self) -> Floats:
        """The inverse of `counting`."""
        return np.linalg.inv(self.counting).round().astype(float)

    def requirement_prices(self, product_prices: Floats) -> Floats:
        """A product's price is the sum of those of the requirements in which it counts."""
        return self.uncounting.T @ product_prices

    @cached_property
    def reserve_curve(self) -> DemandCurve:
        """By product and hour."""
        steps = [self.penalties.reserve_steps if product.steps is None else product.steps for product in self.reserves]
        return DemandCurve.of(steps, self.requirements, self.penalties.reserve_shortfall)

    def overload_curve(self, keys: Ints, limits: Floats) -> DemandCurve:
        """Return the demand curves of these monitored limits, given their MW in the direction that matters."""
        monitored = self.network.monitored
        return self.penalties.of_overload(limits, monitored.overload_prices[monitored.place(keys).row])


@dataclass(frozen=True, kw_only=True, eq=False)
class Auction(Needs):
    """Checked when made: an `InputError` lists every fault."""

    offers: tuple[Offer, ...]
    period_minutes: int = HOUR
    """The length of what the code calls an hour."""
    counts_periods: bool = False
    """Whether its offers are `rescaled` already. Only then, or with hourly periods, can it be cleared."""
    warnings: tuple[str, ...] = field(default=(), compare=False)
    """What users must be told with its results: what `reconciled` made offers give up."""

    is_sound: InitVar[bool] = False
    """Spares the checks for a part of an auction that has had them."""

    def __post_init__(self, is_sound: bool) -> None:
        freeze(self, demand=float)
        if not is_sound and (faults := list(self._faults())):
            raise InputError(faults)

    @property
    def needs(self) -> Needs:
        return Needs(**{own.name: getattr(self, own.name) for own in fields(Needs)})

    def with_constraints(self, constraints: Iterable[Constraint]) -> Self:
        """Return the auction with these constraints. They are not checked, so they must be made from its own."""
        return replace(self, constraints=tuple(constraints), is_sound=True)

    @cached_property
    def constraint_weights(self) -> Weights:
        return Weights.of(self.constraints, self.names)

    @property
    def period_hours(self) -> float:
        return self.period_minutes / HOUR

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(offer.name for offer in self.offers)

    @cached_property
    def offer_buses(self) -> Ints:
        return np.array([self.network.bus_index[offer.bus] for offer in self.offers], dtype=int)

    @cached_property
    def has_commitment(self) -> Bools:
        """By resource, whether its status is a commitment."""
        return read_only([offer.has_commitment for offer in self.offers], bool)

    @cached_property
    def are_orders(self) -> Bools:
        """By resource, whether it is an exchange's order."""
        return read_only([isinstance(offer, Acceptance) for offer in self.offers], bool)

    @cached_property
    def are_committed_units(self) -> Bools:
        """By resource, whether it has a commitment and is no order."""
        return read_only(self.has_commitment & ~self.are_orders)

    @cached_property
    def is_order_book(self) -> bool:
        """Whether it has an exchange's orders, and no other commitment to decide."""
        return bool(self.are_orders.any() and not self.are_committed_units.any())

    def by_bus(self, by_offer: Floats) -> Floats:
        """Sum an array by resource and hour into one by bus and hour."""
        cells = self.offer_buses[:, None] * self.hours + np.arange(self.hours)
        return np.bincount(cells.ravel(), by_offer.ravel(), self.demand.size).astype(float).reshape(self.demand.shape)

    def take(self, hours: Ints) -> Self:
        """The auction for the given hours of its series, which may repeat. Initial states stay."""
        return self.with_hours(hours, tuple(offer.take(hours) for offer in self.offers))

    def with_hours(self, hours: Ints, offers: tuple[Offer, ...]) -> Self:
        """The given hours of demand, requirements and limits, with offers that already cover just those."""
        reserves = tuple(take_hours(product, hours) for product in self.reserves)
        constraints = tuple(take_hours(own, hours) for own in self.constraints)
        series: dict[str, Any] = {"demand": self.demand[:, hours], "network": self.network.take(hours)}
        return replace(self, offers=offers, reserves=reserves, constraints=constraints, **series)

    def states_after(self, plans: Plans) -> dict[str, State]:
        """What each resource that has a state carries into the next day, in hours and MWh."""
        states = {o.name: o.state_after(plan, self.products) for o, plan in zip(self.offers, plans, strict=True)}
        return rescaled_states(self.offers, states, 1 / self._time_unit)

    def resumed(self, states: Mapping[str, State]) -> Self:
        return replace(self, offers=resume_all(self.offers, rescaled_states(self.offers, states, self._time_unit)))

    def in_periods(self, minutes: int | None = None) -> Self:
        """The auction as it is cleared: in periods of this length, or its own, each of which counts as an hour.

        Its results are then in MW and $/MWh, but their dollars and MWh are still to be multiplied by `period_hours`.
        """
        given, wanted = self.period_minutes, minutes or self.period_minutes
        period = wanted / HOUR / self._time_unit
        if given == wanted and period == 1:
            return self
        return replace(
            self,
            offers=tuple(offer.resampled(given, wanted).rescaled(period) for offer in self.offers),
            demand=resampled(self.demand.T, given, wanted).T,
            reserves=tuple(resample_fields(product, given, wanted).rescaled(period) for product in self.reserves),
            network=self.network.resampled(given, wanted),
            constraints=tuple(resample_fields(own, given, wanted).rescaled(period) for own in self.constraints),
            period_minutes=wanted,
            counts_periods=True,
            is_sound=self.counts_periods,
        )

    @property
    def _time_unit(self) -> float:
        """The hours that count as one in its offers' ramps, times and energies."""
        return self.period_hours if self.counts_periods else 1.0

    def reconciled(self, settled_hours: float = inf) -> Self:
        """The auction in which outages and derates win over whatever stands in their way.

        What gives way only after the settled hours is left for the next day to report.
        """
        results = [offer.reconciled() for offer in self.offers]
        offers = tuple(offer for offer, _ in results)
        if all(new is old for new, old in zip(offers, self.offers, strict=True)):
            return self
        warnings = [
            f"unit '{offer.name}', {clock(hour * self.period_hours)}: {what}"
            for offer, concessions in results
            for hour, what in concessions
            if hour < settled_hours
        ]
        return replace(self, offers=offers, warnings=(*self.warnings, *warnings))

    def bids_above(self, penalty: float) -> Iterator[str]:
        """A fault for each bid that unserved energy at this penalty would serve."""
        for offer in self.offers:
            if offer.highest_bid >= penalty:
                yield (
                    f"unit '{offer.name}': price {offer.highest_bid:g} is not below the penalty of {penalty:g} for "
                    "unserved energy, which would then serve it: make it load, or raise that penalty"
                )

    def curve_faults(self, penalties: Penalties) -> Iterator[str]:
        """What is wrong with the products' own steps, below these penalties."""
        for product in self.reserves:
            name = f"reserve product '{product.name}': steps"
            yield from step_faults(name, product.steps or (), "reserve_shortfall", penalties.reserve_shortfall)

    def on_one_bus(self) -> Self:
        """The auction without its network. Reserve products keep their suppliers."""
        offers = tuple(replace(offer, bus=SYSTEM_BUS) for offer in self.offers)
        return replace(self, offers=offers, demand=self.demand.sum(axis=0, keepdims=True), network=Network())

    def _faults(self) -> Iterator[str]:
        buses = self.network.buses
        if self.demand.ndim != 2 or len(self.demand) != len(buses) or not self.demand.size:
            yield f"demand needs a series of at least one hour for each of the {len(buses)} buses"
            return
        for bus, hour in np.argwhere(~np.isfinite(self.demand))[:1]:
            yield f"demand at bus '{buses[bus]}' is not a number in {clock(hour * self.period_hours)}"
        if faults := list(period_faults("period_minutes", self.period_minutes)):
            yield from faults
            return
        yield from self.penalties.faults()
        yield from self.network.hour_faults(self.hours)
        if not self.offers:
            yield "there is no unit: an auction needs at least one"
        yield from repeated_names("unit", self.names)
        yield from repeated_names("reserve product", tuple(product.name for product in self.reserves))
        yield from self._product_faults()
        yield from self._constraint_faults()
        for offer in self.offers:
            yield from (f"unit '{offer.name}': {fault}" for fault in self._offer_faults(offer))

    def _constraint_faults(self) -> Iterator[str]:
        if len(self.constraints) > MOST_CONSTRAINTS:
            yield f"there are {len(self.constraints):,} constraints, above the limit of {MOST_CONSTRAINTS:,}"
        elif self.constraints:
            yield from repeated_names("constraint", tuple(own.name for own in self.constraints))
            units, committed = dict.fromkeys(self.names), {offer.name for offer in self.offers if offer.has_commitment}
            for own in self.constraints:
                yield from (f"constraint '{own.name}': {fault}" for fault in own.faults(self.hours, units, committed))

    def _product_faults(self) -> Iterator[str]:
        for product in self.reserves:
            yield from (f"reserve product '{product.name}': {fault}" for fault in product.faults(self.hours))
        yield from self.curve_faults(self.penalties)
        if faults := tuple(nesting_faults(self.products)):
            yield from faults
            return
        offered = {reserve.product for offer in self.offers for reserve in offer.reserves}
        for name, suppliers in zip(self.products, self.counting @ [n in offered for n in self.products], strict=True):
            if not suppliers:
                yield f"reserve product '{name}': no unit may supply it: make one eligible or drop it"

    def _offer_faults(self, offer: Offer) -> Iterator[str]:
        if offer.bus not in self.network.bus_index:
            yield f"bus '{offer.bus}' is unknown: {suggestion(offer.bus, self.network.buses)}"
        offered = tuple(reserve.product for reserve in offer.reserves)
        yield from repeated_names("reserve product", offered)
        for name, reserve in zip(offered, offer.reserves, strict=True):
            if name not in self.products:
                yield f"reserve product '{name}' is unknown: {suggestion(name, self.products)}"
            elif reserve.is_offline and not (offer.has_commitment and self.products[name].is_up):
                yield f"offline_limit for '{name}': only a thermal unit holds reserve while off, and only upward"
        if offer.hours != self.hours:
            yield f"its series cover {offer.hours} hours, and demand covers {self.hours}"
        else:
            yield from offer.faults_in(self.period_hours / self._time_unit)
