"""A block of real time, and the windows in which it is dispatched and priced."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from market.auction import Auction, Needs
from market.base.arrays import Bools, Floats, Ints
from market.grid.by_limit import ByLimit, hour_of, keys_of
from market.plan import FREE, Plans
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.real_time.actuals import Forecaster, Outlook
from market.real_time.idle import IdleUnits
from market.real_time.rolling import RollingProgram
from market.resources.offer import Offer
from market.resources.rows import plans_of
from market.schedule import Schedule, build_schedule, without_dust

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


class RollingBlock:
    """`offers` cover its intervals, from the day's interval `first`. Only the `is_open` resources' may leave `on`."""

    def __init__(
        self, forecaster: Forecaster, first: int, offers: Sequence[Offer], on: Bools, is_open: Bools, limits: Ints
    ) -> None:
        self.forecaster, self.first, self.offers, self.on, self.is_open = forecaster, first, offers, on, is_open
        forecast = forecaster.forecast.during(slice(first, first + on.shape[1]))
        free = forecast._replace(minimum=0 * forecast.minimum, maximum=np.full(forecast.maximum.shape, ROOMY))
        watched = keys_of(limits[:, None], np.arange(on.shape[1])).ravel()
        self.model = UnitCommitment(forecaster.auction(first, offers, free), watched=watched)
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
        needs = Needs(demand=demand, reserves=products, network=auction.network, penalties=auction.penalties)
        program = self.program(np.zeros(self.on.shape, dtype=bool))
        program.move_to(intervals, needs, outlook, self.past)
        solution, prices, values = program.solve_directed()
        slacks = without_dust(solution.unserved), without_dust(solution.surplus), solution.dc_flows
        run = Operation(self.on, *self.model.rows.amounts(values), *slacks).during(within)
        self.past = np.where(self.model.rows.hour == intervals.start, values, self.past)
        self.runs.append(run.during(slice(1)))
        return Window(self, intervals, needs, outlook, run, _during(prices, intervals))

    @cached_property
    def idle(self) -> IdleUnits:
        return IdleUnits(self.model.auction, self.is_open & ~self.on.any(axis=1))

    def program(self, free: Bools) -> RollingProgram:
        if (key := free.tobytes()) not in self._programs:
            commitment = np.where(free | ~self.model.auction.has_commitment[:, None], FREE, self.on)
            self._programs[key] = RollingProgram(self.model, commitment, self.forecaster.renewables)
        return self._programs[key]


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

    @cached_property
    def auction(self) -> Auction:
        """The window as an auction of its own, in which only the open resources may change their status."""
        block, done, hours = self.block, self.intervals.start, np.arange(len(self.intervals))
        offers, products = block.offers, block.model.auction.products
        if done:
            plans = Operation.joined(block.runs[:done]).plans(products)
            offers = [offer.after(plan, products) for offer, plan in zip(offers, plans, strict=True)]
        return block.forecaster.auction(block.first + done, [offer.take(hours) for offer in offers], self.outlook)

    @cached_property
    def schedule(self) -> Schedule:
        run, auction = self.run, self.auction
        plans = plans_of(auction.offers, run.on, run.output, run.reserve, auction.products)
        return build_schedule(auction, plans, run.unserved, run.surplus, run.dc_flows)

    def relaxed(self, free: Bools) -> Relaxed:
        """`free` is by resource and interval of the block. It counts for the open resources only."""
        free = free & self.block.is_open[:, None]
        while True:
            relaxed = self._solved(free & ~self.block.idle.are_idle[:, None])
            if not self.block.idle.wake(relaxed.prices, self.intervals, np.asarray(free.any(axis=1))):
                return relaxed

    def is_in_hull(self, relaxed: Relaxed) -> bool:
        """True only if it is: the test does not find every such solution."""
        return bool(np.abs(relaxed.statuses - relaxed.statuses.round())[self.block.is_open].max(initial=0.0) <= 1e-7)

    @cached_property
    def _relaxed(self) -> dict[bytes, Relaxed]:
        return {}

    def _solved(self, free: Bools) -> Relaxed:
        within, rows = slice(self.intervals.start, self.intervals.stop), self.block.model.rows
        if not free[:, within].any():
            return Relaxed(self.marginal_prices, self.run.on.astype(float), self.run.output, self.run.reserve)
        if (key := free.tobytes()) not in self._relaxed:
            program = self.block.program(free)
            program.move_to(self.intervals, self.needs, self.outlook, self.block.past)
            _, prices, values = program.solve_directed()
            amounts = (series[..., within] for series in (rows.statuses(values), *rows.amounts(values)))
            self._relaxed[key] = Relaxed(_during(prices, self.intervals), *amounts)
        return self._relaxed[key]


def _during(prices: Prices, intervals: range) -> Prices:
    further, within = prices.further, slice(intervals.start, intervals.stop)
    if further:
        further = further.where(np.isin(hour_of(further.keys), intervals))
    energy, reserve, line = prices.energy[:, within], prices.reserve[:, within], prices.line[:, within]
    return Prices(energy, reserve, line, further=ByLimit(further.keys - intervals.start, further.values))
