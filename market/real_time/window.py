"""A block of real time, and the windows in which it is dispatched and priced."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from market.auction import Auction, Needs
from market.base.arrays import Bools, Floats, Ints
from market.grid.by_limit import keys_of
from market.plan import FREE, Plan, Plans
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.real_time.actuals import Forecaster, Outlook
from market.real_time.idle import IdleUnits
from market.real_time.reuse import LastOffers
from market.real_time.rolling import RollingProgram
from market.resources.energy.carrier import carries_energy
from market.resources.mixture import cost_of_mixture
from market.resources.offer import Offer
from market.resources.rows import keep_blocks, plans_of, resource_rows
from market.schedule import Schedule, build_schedule

T = TypeVar("T")
ROOMY = 1e7
"""MW that no renewable reaches."""


class Operation(NamedTuple):
    """What happens in some intervals, in MW, with intervals on the last axis."""

    on: Bools
    output: Floats
    reserve: Floats
    unserved: Floats
    surplus: Floats
    dc_flows: Floats

    def during(self, intervals: slice) -> "Operation":
        return Operation._make(series[..., intervals] for series in self)

    @classmethod
    def joined(cls, runs: Sequence["Operation"]) -> "Operation":
        return cls(*(np.concatenate(parts, axis=-1) for parts in zip(*runs, strict=True)))

    def plans(self, products: Iterable[str]) -> Plans:
        """Without their costs."""
        return Plans(self.on, self.output, self.reserve, np.zeros(len(self.on)), tuple(products))


class Relaxed(NamedTuple):
    """A window's linear program with some statuses free."""

    prices: Prices
    statuses: Floats
    output: Floats
    reserve: Floats
    """These three are by resource, and cover the window."""
    costs: Floats | None = None
    """By resource."""


class RollingBlock:
    """`offers` cover its intervals, from the day's interval `first`. Only the `is_open` resources' may leave `on`.

    `planned` is the day-ahead schedule for those intervals, and `windows` the most that will begin in them.
    `last` has the offers of the block before.
    """

    def __init__(
        self,
        forecaster: Forecaster,
        first: int,
        offers: Sequence[Offer],
        on: Bools,
        is_open: Bools,
        limits: Ints,
        planned: Plans | None = None,
        windows: int = 0,
        last: LastOffers | None = None,
    ) -> None:
        self._planned, self._windows = planned, windows
        self.forecaster, self.first, self.offers, self.on, self.is_open = forecaster, first, offers, on, is_open
        forecast = forecaster.forecast.during(slice(first, first + on.shape[1]))
        most = np.full(forecast.maximum.shape, ROOMY) * ~forecaster.is_must_take[:, None]
        free = forecast._replace(minimum=0 * forecast.minimum, maximum=most)
        watched = keys_of(limits[:, None], np.arange(on.shape[1])).ravel()
        auction = forecaster.auction(first, offers, free)
        self.model = UnitCommitment(last.reused_in(auction) if last else auction, watched=watched)
        self._programs: dict[bytes, RollingProgram] = {}
        self.past = np.zeros(len(self.model.rows.cost))
        """The model's values, of which those before the present window have been run."""
        self.runs: list[Operation] = []

    def dispatch(self, intervals: range, outlook: Outlook) -> "Window":
        """Solve the next window, whose first interval then counts as run."""
        auction, within = self.model.auction, slice(intervals.start, intervals.stop)
        demand, requirements = auction.demand.copy(), auction.requirements.copy()
        demand[:, within], requirements[:, within] = outlook.demand, outlook.requirements
        products = tuple(replace(p, requirement=mw) for p, mw in zip(auction.reserves, requirements, strict=True))
        needs = replace(auction.needs, demand=demand, reserves=products)
        program = self._dispatching
        program.move_to(intervals, needs, outlook, self.past)
        solution, prices, values = program.solve_directed()
        run = Operation(self.on, *self.model.rows.amounts(values), *solution.beside_plans).during(within)
        self.past = np.where(self.model.rows.hour == intervals.start, values, self.past)
        self.runs.append(run.during(slice(1)))
        if (seen := needs.as_priced()) is not needs:
            program = self.program(np.zeros(self.on.shape, dtype=bool))
            program.move_to(intervals, seen, outlook, self.past)
            prices = program.solve_directed()[1]
        return Window(self, intervals, seen, outlook, run, prices.during(intervals))

    @cached_property
    def idle(self) -> IdleUnits:
        return IdleUnits(
            self.model.auction, self.is_open & ~self.on.any(axis=1) & ~self.model.auction.constraint_weights.weighs
        )

    @cached_property
    def has_fixed_costs(self) -> Bools:
        return np.array([offer.has_fixed_costs for offer in self.offers])

    @cached_property
    def _dispatching(self) -> RollingProgram:
        """No rule solves it, so that none can sway which of several dispatches is chosen."""
        program = self._new_program(np.zeros(self.on.shape, dtype=bool), np.zeros(len(self.on), dtype=bool))
        if self._planned:
            program.keep_to_plan(self._windows)
        return program

    def program(self, free: Bools, absent: Bools | None = None) -> RollingProgram:
        """With these statuses relaxed, and without the `absent` resources."""
        absent = np.zeros(len(free), dtype=bool) if absent is None else absent
        if (key := (free | absent[:, None]).tobytes() + absent.tobytes()) not in self._programs:
            self._programs[key] = self._new_program(free, absent)
        return self._programs[key]

    def _new_program(self, free: Bools, absent: Bools) -> RollingProgram:
        commitment = np.where(free | (absent | ~self.model.auction.has_commitment)[:, None], FREE, self.on)
        model = self.model.without(absent) if absent.any() else self.model
        renewables = self.forecaster.renewables
        is_given = self.forecaster.is_must_take & ~absent[renewables]
        return RollingProgram(model, commitment, renewables, self._planned, is_given)


@dataclass(frozen=True, eq=False)
class Window:
    """The present interval and its look-ahead, as dispatched. It can be priced until the next one is."""

    block: RollingBlock
    intervals: range
    """Of the block."""
    needs: Needs
    outlook: Outlook
    run: Operation
    marginal_prices: Prices
    stand_ins: Mapping[int, Offer] = field(default_factory=dict)
    """By resource, an offer for the window that takes the place of its own."""
    _known: dict[Any, Any] = field(default_factory=dict, repr=False)
    """Shared by the copies that differ in their stand-ins."""

    @property
    def open_runs(self) -> list[int]:
        """The open resources that are on in the first interval, and have a cost that marginal prices may not cover."""
        return np.flatnonzero(self.run.on[:, 0] & self.block.is_open & self.block.has_fixed_costs).tolist()

    def offer(self, unit: int) -> Offer:
        """The resource's own offer for the window, from the state that it is in."""
        return self.shared(unit, lambda: self.from_now(unit, self.block.offers[unit]))

    def unstarted(self, unit: int, owed: float) -> Offer:
        """`Offer.as_if_unstarted`. Rules that are owed the same get the same offer, and so share their solves."""
        if (key := (unit, round(owed, 9))) not in self._known:
            self._known[key] = self.offer(unit).as_if_unstarted(key[1], self.block.model.auction.products)
            keep_blocks([self._known[key]])
        return self._known[key]

    def shared(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` returns. All rules that ask this window with the same key share one call."""
        if key not in self._known:
            self._known[key] = make()
        return cast(T, self._known[key])

    def from_now(self, unit: int, offer: Offer) -> Offer:
        """An offer of the resource for the block, cut to the window."""
        if done := self.intervals.start:
            products = self.block.model.auction.products
            past = self.shared("past", lambda: Operation.joined(self.block.runs[:done]).plans(products))
            offer = offer.after(past[unit], products)
        return offer.take(np.arange(len(self.intervals)))

    @cached_property
    def auction(self) -> Auction:
        """The window as an auction of its own, in which only the open resources may change their status."""
        offers = [self.stand_ins.get(unit) or self.offer(unit) for unit in range(len(self.block.offers))]
        return self.block.forecaster.auction(self.block.first + self.intervals.start, offers, self.outlook).as_priced()

    @cached_property
    def schedule(self) -> Schedule:
        run, auction = self.run, self.auction
        plans = plans_of(auction.offers, run.on, run.output, run.reserve, auction.products)
        return build_schedule(auction, plans, run.unserved, run.surplus, run.dc_flows)

    def relaxed(self, free: Bools) -> Relaxed:
        """`free` is by resource and interval of the block. It counts for the open resources only."""
        free = free & self.block.is_open[:, None]
        is_free = np.asarray(free[:, self.intervals.start : self.intervals.stop].any(axis=1))
        stand_ins = {unit: offer for unit, offer in self.stand_ins.items() if is_free[unit]}
        while True:
            relaxed = self._solved(free & ~self.block.idle.are_idle[:, None], stand_ins)
            if not self.block.idle.wake(relaxed.prices, self.intervals, np.asarray(free.any(axis=1))):
                return relaxed

    def as_dispatched(self) -> Relaxed:
        """The window's linear program with every status as it is, and with the stand-ins."""
        return self._solved(np.zeros(self.block.on.shape, dtype=bool), self.stand_ins)

    def is_in_hull(self, relaxed: Relaxed) -> bool:
        """True only if it is: the test does not find every such solution."""
        products, statuses = self.block.model.auction.products, relaxed.statuses
        is_split = (np.abs(statuses - statuses.round()) > 1e-7).any(axis=1) & self.block.is_open
        for unit in np.flatnonzero(is_split).tolist():
            offer = self.stand_ins.get(unit) or self.offer(unit)
            if relaxed.costs is None or carries_energy(offer):  # the block values its energy from another level
                return False
            mean = Plan(
                statuses[unit] > 0, relaxed.output[unit], dict(zip(products, relaxed.reserve[unit], strict=True))
            )
            cost = relaxed.costs[unit]
            if cost_of_mixture(offer, mean, statuses[unit], products) > cost + 1e-9 * abs(cost) + 1e-9:
                return False
        return True

    def _solved(self, free: Bools, stand_ins: Mapping[int, Offer]) -> Relaxed:
        within = slice(self.intervals.start, self.intervals.stop)
        if not (free[:, within].any() or stand_ins):
            return Relaxed(self.marginal_prices, self.run.on.astype(float), self.run.output, self.run.reserve)
        if (key := (free.tobytes(), *stand_ins.items())) not in self._known:
            program = self.block.program(free, np.isin(np.arange(len(free)), list(stand_ins)))
            program.move_to(self.intervals, self.needs, self.outlook, self.block.past)
            self._known[key] = self._with_stand_ins(program, free, stand_ins) if stand_ins else self._read(program)[0]
        return self._known[key]

    def _read(self, program: RollingProgram) -> tuple[Relaxed, Floats]:
        """With the values of the program's own columns."""
        (solution, prices, values), rows = program.solve_directed(), self.block.model.rows
        within = slice(self.intervals.start, self.intervals.stop)
        statuses, output, reserve = (series[..., within] for series in (rows.statuses(values), *rows.amounts(values)))
        costs = program.costs_of(values)
        return Relaxed(prices.during(self.intervals), statuses, output, reserve, costs), solution.values

    def _with_stand_ins(self, program: RollingProgram, free: Bools, stand_ins: Mapping[int, Offer]) -> Relaxed:
        auction, units = self.block.model.auction, np.array(list(stand_ins))
        guests = resource_rows(list(stand_ins.values()), auction.products)
        is_free = free[:, self.intervals.start : self.intervals.stop] | ~auction.has_commitment[:, None]
        with program.hosting(units, guests, np.where(is_free, FREE, self.run.on)[units]) as columns:
            relaxed, values = self._read(program)
        own = values[columns]
        costs = np.bincount(guests.owner, guests.cost * own) + guests.fixed_costs
        for whole, part in zip(relaxed[1:], (guests.statuses(own), *guests.amounts(own), costs), strict=True):
            cast(Floats, whole)[units] = part
        return relaxed
