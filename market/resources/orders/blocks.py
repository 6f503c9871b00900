"""Profile blocks: one alone, an exclusive group, or linked families."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, Self

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Bools, Floats, Ints, freeze_hourly, read_only
from market.base.periods import resampled
from market.plan import FREE, ON, Plan, Plans
from market.reserve import Products
from market.resources.block import Block, add_series, unless
from market.resources.checks import TOLERANCE, breaches, exceeds, reserve_breaches
from market.resources.groups import plans_without_reserve
from market.resources.milp_response import MilpResponder
from market.resources.offer import Formulation, Responder
from market.resources.orders.days import DayOrder, add_status
from market.resources.orders.profiles import Links, ProfileBlock, block_faults
from market.resources.roles.acceptance import AcceptedPart, Rejection
from market.resources.roles.admission import ROUNDING, StatedLimits

NO_RATIO, RATIO_TOLERANCE = 1e-9, 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockOrders(DayOrder):
    """A group or a family is one resource, so that hull prices see it whole. Ratios are by period and block."""

    blocks: tuple[ProfileBlock, ...]
    exclusive: bool = False
    """Whether a day's ratios sum to at most 1."""

    floor: Any = field(default=None, compare=False)
    """This and `ceiling` bound the ratios, where the ISO has decided something."""
    ceiling: Any = field(default=None, compare=False)
    planned: Any = field(default=None, compare=False)
    """The ratios that cleared a day ahead, which real time keeps."""

    kind = "blocks"
    most_entries = 5_000
    has_commitment = True
    has_compact_hull = True

    def __post_init__(self) -> None:
        freeze_hourly(self, self.hours, new_day=bool)
        for name, default in (("floor", 0.0), ("ceiling", 1.0), ("planned", 0.0)):
            given, shape = getattr(self, name), (self.hours, len(self.blocks))
            fits = given is not None and np.shape(given) == shape
            object.__setattr__(self, name, read_only(given, float) if fits else np.broadcast_to(default, shape))

    @property
    def hours(self) -> int:
        return len(self.blocks[0].quantity) if self.blocks else len(np.atleast_1d(self.new_day))

    @cached_property
    def profiles(self) -> Floats:
        """MW by period and block."""
        return np.column_stack([block.quantity for block in self.blocks])

    @cached_property
    def prices(self) -> Floats:
        return np.array([block.price for block in self.blocks], dtype=float)

    @cached_property
    def links(self) -> Links:
        return Links.of(self.blocks, self.exclusive)

    @property
    def most_output(self) -> Floats:
        return np.asarray(np.minimum(self._volume, (self.profiles * self.ceiling).sum(axis=1)) * (self.side == "sell"))

    @cached_property
    def _volume(self) -> Floats:
        return np.asarray(self.profiles.max(axis=1) if self.exclusive else self.profiles.sum(axis=1))

    @property
    def capacity(self) -> float:
        return self.size if self.side == "sell" else 0.0

    @property
    def size(self) -> float:
        return float(self._volume.max())

    @property
    def highest_bid(self) -> float:
        return float(self.prices[self.profiles.any(axis=0)].max(initial=-np.inf)) if self.side == "buy" else -np.inf

    @property
    def bound_to_run(self) -> Bools:
        return np.asarray(self.floor.any(axis=1))

    @cached_property
    def _is_open(self) -> Bools:
        """By day and block: whether it may be accepted, and it or a descendant has anything to trade."""
        trades = self.links.with_descendants(self.by_day(self.profiles + self.floor).T).T > 0
        return np.asarray(trades & (self.ceiling[self.firsts] > 0))

    def block(self, products: Products, formulation: Formulation) -> Block:
        is_open, leaders = self._is_open[self.day].T, self.firsts[self.day]
        data: dict[str, Any] = {"quantity": self.profiles.T, "price": self.prices, "least_ratio": self.links.least}
        data |= {"floor": self.floor.T, "ceiling": self.ceiling.T * is_open, "is_open": 1.0 * is_open}
        data["later"] = unless(leaders == np.arange(self.hours))
        period = _period(tuple(self.links.parent.tolist()), self.exclusive, self.sign)
        return Block(period, data, shared=dict.fromkeys(("accepted", "ratio", "any_accepted"), leaders))

    @classmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder:
        by_block: dict[int, MilpResponder] = {}

        def best(at: int, energy: Floats, reserve: Floats, commitment: Ints) -> tuple[Bools, Floats, float]:
            if found := offers[at]._best_plan(energy, commitment):
                return found
            if at not in by_block:
                by_block[at] = MilpResponder([offers[at]], products)
            plans = by_block[at](energy[None], reserve, commitment[None])
            return plans.on[0] | (commitment == ON), plans.output[0], float(plans.cost[0])

        def respond(energy: Floats, reserve: Floats, commitment: Ints) -> Plans:
            plans = (best(at, energy[at], reserve, commitment[at]) for at in range(len(offers)))
            on, output, cost = zip(*plans, strict=True)
            return plans_without_reserve(on, output, cost, products)

        return respond

    def _best_plan(self, energy_price: Floats, commitment: Ints) -> tuple[Bools, Floats, float] | None:
        """Status, output and cost. None where a ratio may have to lie between its bounds, which takes a MILP."""
        is_on, is_off = self.pinned_days(commitment)
        links, ratios = self.links, self.floor[self.firsts]
        if not np.array_equal(self.floor, self.ceiling):
            is_scalable_family = links.children_first and (links.least < 1).any()
            if self.floor.any() or (self.ceiling % 1).any() or (is_on.any() and is_scalable_family):
                return None
            ratios = np.array(list(map(links.best, self._gains(energy_price), is_on))) * ~is_off[:, None]
        on, traded = ratios.any(axis=1) | is_on, self.sign * self.profiles * ratios[self.day] + 0.0
        misfits = (is_off & on) | (is_on & ~self._is_open[:, links.parent < 0].any(axis=1))
        return on[self.day], traded.sum(axis=1), np.inf if misfits.any() else float((traded @ self.prices).sum())

    def _gains(self, energy_price: Floats) -> Floats:
        """By day and block, the dollars that it gains whole."""
        gains = self.by_day(self.sign * self.profiles * (energy_price[:, None] - self.prices))
        return np.where(self._is_open, gains, -np.inf)

    def ratios(self, plan: Plan) -> Floats:
        """Those of the plan, or of the day ahead, if they give its output. Else the cheapest that do, or NaN."""
        mw = self.sign * plan.output
        for known in (self.planned,) if plan.ratios is None else (plan.ratios.T, self.planned):
            fits = known.shape == self.profiles.shape
            if fits and (np.abs((self.profiles * known).sum(axis=1) - mw) <= TOLERANCE).all():
                return np.asarray(known)
        found = (
            self.links.cheapest_ratios(self.profiles[day], cost, mw[day], is_open)
            for day, cost, is_open in zip(
                self.days, self.sign * self.by_day(self.profiles) * self.prices, self._is_open, strict=True
            )
        )
        return np.array([np.full(len(self.blocks), np.nan) if own is None else own for own in found])[self.day]

    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        ratios, check = self.ratios(plan), partial(exceeds, tolerance=RATIO_TOLERANCE)
        yield from reserve_breaches(plan, {})
        if (misfits := ~(np.abs(self.sign * (self.profiles * ratios).sum(axis=1) - plan.output) <= TOLERANCE)).any():
            yield from breaches("no ratios of its blocks give this output", misfits)
            return
        yield from breaches("output of rejected blocks", ~plan.on & (np.abs(plan.output) > TOLERANCE))
        changes = np.abs(np.diff(ratios, axis=0, prepend=ratios[:1])).max(axis=1)
        yield from check("one ratio for the day", changes * ~self.new_day, 0.0)
        yield from check("exclusive group", ratios.sum(axis=1) * self.exclusive, 1.0)
        by_name = {block.name: ratio for block, ratio in zip(self.blocks, ratios.T, strict=True)}
        for block, ratio, floor, ceiling in zip(self.blocks, ratios.T, self.floor.T, self.ceiling.T, strict=True):
            least = np.maximum(floor, block.least_ratio * (ratio > RATIO_TOLERANCE))
            most = ceiling if block.parent is None else np.minimum(ceiling, by_name[block.parent])
            yield from check(f"least ratio of block '{block.name}'", least, ratio)
            yield from check(f"greatest ratio of block '{block.name}'", ratio, most)

    def operating_cost(self, plan: Plan) -> Floats:
        return np.asarray(self.sign * (self.profiles * self.ratios(plan)) @ self.prices + 0.0)

    def status(self, binary: Bools, output: Floats) -> Bools:
        return self.on_days_with((np.abs(output) > TOLERANCE) | self.bound_to_run)

    def commitment(self, plan: Plan) -> Ints:
        """A block that may be taken in any share stays open."""
        return np.full(self.hours, FREE, dtype=np.int8) if self.is_divisible.any() else super().commitment(plan)

    def energy_prices(self) -> Floats:
        return np.broadcast_to(self.prices, self.profiles.shape)

    def supply_steps(self) -> tuple[Floats, Floats, Floats]:
        steps = self.profiles / (len(self.blocks) if self.exclusive else 1)
        return -steps.sum(axis=1) * (self.side == "buy"), steps, self.energy_prices()

    def repriced(self, *, energy: float = 1.0, no_load: float = 1.0, start_up: float = 1.0) -> Self:
        return self if energy == 1 else self._priced_at(self.prices * energy)

    def with_adder(self, price: float) -> Self:
        return self._priced_at(self.prices + price)

    def _priced_at(self, prices: Floats) -> Self:
        priced = (replace(block, price=price) for block, price in zip(self.blocks, prices.tolist(), strict=True))
        return replace(self, blocks=tuple(priced))

    def own_faults(self) -> Iterator[str]:
        yield from super().own_faults()
        yield from block_faults(self.blocks, self.exclusive) if self.blocks else ["blocks must hold at least one block"]

    # Whole offers

    def open_fields(self) -> set[str]:
        return super().open_fields() | {"blocks"}

    def stated_limits(self) -> StatedLimits:
        most, least = super().stated_limits()
        for block in self.blocks:
            most[f"quantity of block '{block.name}'"] = mw = block.quantity
            least[f"minimum of block '{block.name}'"] = block.least_ratio * mw if mw.any() else np.inf
        return StatedLimits(most, least)

    def looser_than(self, truth: Self) -> Iterator[str]:
        """Each family must be the true one times a factor, so that any ratios of it stand for true ratios."""
        if [(own.name, own.parent) for own in self.blocks] != [(own.name, own.parent) for own in truth.blocks]:
            yield "its blocks must have their true names and parents"
            return
        yield from super().looser_than(truth)
        family = self.links.family
        offered, true = (np.bincount(family, own.profiles.sum(axis=0))[family] for own in (self, truth))
        kept = np.divide(offered, true, out=np.ones(len(true)), where=true > 0)
        is_bent = ~np.isclose(self.profiles, kept * truth.profiles, rtol=ROUNDING, atol=ROUNDING).all(axis=0)
        for at in np.flatnonzero(is_bent):
            yield f"its block '{self.blocks[at].name}' must keep its true profile, times one factor for its family"
        for at in np.flatnonzero((kept > 0) & (kept * self.links.least < truth.links.least - ROUNDING)):
            yield f"its block '{self.blocks[at].name}' could be taken below its true least_ratio"

    def withholding(self, share: float) -> Self:
        """A seller shrinks each family as far as its least ratios allow. Withholding all, it withdraws every block."""
        if self.side == "buy":
            return self
        family, kept = self.links.family, np.full(len(self.blocks), 1.0 - share)
        if share < 1:
            np.maximum.at(kept, family, self.links.least)
        smaller = (
            replace(block, quantity=part * block.quantity, least_ratio=block.least_ratio / (part or 1.0))
            for block, part in zip(self.blocks, kept[family].tolist(), strict=True)
        )
        return replace(self, blocks=tuple(smaller))

    # Time

    def take(self, hours: Ints) -> Self:
        return self._with_series(lambda _, values: values[hours])

    def resampled(self, given: int, wanted: int) -> Self:
        return self._with_series(lambda name, values: resampled(values, given, wanted, is_edge=name in self.edges))

    def _with_series(self, change: Callable[[str, np.ndarray], np.ndarray]) -> Self:
        blocks = tuple(replace(block, quantity=change("quantity", block.quantity)) for block in self.blocks)
        series: dict[str, Any] = {n: change(n, getattr(self, n)) for n in ("new_day", "floor", "ceiling", "planned")}
        return replace(self, blocks=blocks, **series)

    def in_days_of(self, periods: int) -> Self:
        """Without the blocks that are for other days."""
        offer = super().in_days_of(periods)
        if not (is_used := np.array(offer._is_open.any(axis=0))).any():
            is_used[np.argmin(self.links.parent)] = True
        bounds = {name: getattr(self, name)[:, is_used] for name in ("floor", "ceiling", "planned")}
        return replace(offer, blocks=tuple(self.blocks[at] for at in np.flatnonzero(is_used)), **bounds)

    def as_planned(self, plan: Plan, products: Products) -> Self:
        return replace(self, planned=self._rounded(plan))

    def _rounded(self, plan: Plan) -> Floats:
        """The plan's ratios, without a solver's dust. A block is not accepted if nothing of it or below it trades."""
        ratios = self.ratios(plan)
        trades = self.links.with_descendants(self.on_days_with(self.profiles * ratios > TOLERANCE).T).T > 0
        is_accepted = (trades & (ratios > np.maximum(self.links.least / 2, NO_RATIO))) | (self.floor > 0)
        return np.where(is_accepted, np.clip(ratios, self.links.least, 1.0), 0.0)

    # Acceptance

    def held_to(self, on: Bools, allowed: Bools | None = None, may_change: Bools | None = None) -> Self:
        """Unless more is allowed, to the ratios of the day ahead: no window could change a ratio for the whole day."""
        if allowed is None:
            return replace(self, floor=self.planned * on[:, None], ceiling=self.planned * on[:, None])
        return replace(self, floor=self.floor * on[:, None], ceiling=self.ceiling * (on | allowed)[:, None])

    @property
    def is_divisible(self) -> Bools:
        return self.links.least == 0

    @property
    def parts_compete(self) -> bool:
        return self.exclusive and len(self.blocks) > 1 and bool(np.sort(self.links.least)[:2].sum() <= 1)

    def acceptances(self, plan: Plan) -> Ints:
        return (self._rounded(plan).T > 0).astype(np.int8)

    def shares(self, plan: Plan) -> dict[str, Floats]:
        return {block.name: own for block, own in zip(self.blocks, self._rounded(plan)[self.firsts].T, strict=True)}

    def accepted_parts(self, plan: Plan) -> list[AcceptedPart]:
        """Each accepted block with its descendants: children may rescue a parent, never the reverse."""
        ratios, parts = self._rounded(plan), []
        traded = self.sign * self.profiles * ratios
        output = self.links.with_descendants(traded.T)
        cost = self.links.with_descendants((self.by_day(traded) * self.prices).T)
        for day, at in np.argwhere((ratios > self.floor)[self.firsts]).tolist():
            parts.append(AcceptedPart(at, self.days[day], output[at] * (self.day == day), float(cost[at, day])))
        return parts

    def rejections(self, plan: Plan, energy_price: Floats) -> list[Rejection]:
        """A block counts with its descendants, and only what it would add to an exclusive group's present gain."""
        forgone, parent = np.zeros(len(self.blocks)), self.links.parent
        for gains, ratios in zip(self._gains(energy_price), self._rounded(plan)[self.firsts], strict=True):
            worth = np.maximum(self.links.worth(gains), 0.0)
            if self.exclusive:
                present = float(gains[ratios > 0] @ ratios[ratios > 0])
                worth = np.maximum(worth - max(present, 0.0), 0.0) * (np.arange(len(worth)) == np.argmax(worth))
            forgone += worth * (ratios == 0) * np.where(parent < 0, 1.0, ratios[parent])
        return [Rejection(self.name, self.blocks[at].name, float(forgone[at])) for at in np.flatnonzero(forgone > 0)]

    def without_part(self, part: int, periods: slice) -> Self:
        ceiling = self.ceiling.copy()
        ceiling[periods, part] = 0.0
        return replace(self, ceiling=ceiling)

    def as_accepted(self, plan: Plan, losing: Bools, epsilon: float) -> Self:
        ratios = self._rounded(plan)
        most = np.where(losing[:, None], ratios + epsilon / max(self.size, epsilon), 1.0)
        return replace(self, ceiling=np.minimum(self.ceiling, most * (ratios > 0)))


@lru_cache(maxsize=512)
def _period(parents: tuple[int, ...], exclusive: bool, sign: float) -> pyo.Block:
    """All variables but `on` are shared by the day, so their rows count in its first period alone."""
    b, blocks = pyo.ConcreteModel(), range(len(parents))
    add_series(b, "quantity", "price", "least_ratio", "floor", "ceiling", "is_open", index=blocks)
    add_series(b, "later")
    b.accepted = pyo.Var(blocks, [0], within=pyo.Binary, bounds=lambda b, i, _: (0, b.is_open[i]))
    b.ratio = pyo.Var(blocks, [0], bounds=lambda b, i, _: (b.floor[i], b.ceiling[i]))
    b.any_accepted = pyo.Var([0], bounds=(0, 1))
    ratio, accepted, any_accepted = list(b.ratio[:, 0]), list(b.accepted[:, 0]), b.any_accepted[0]
    add_status(b, any_accepted)
    b.ratio_if_accepted = pyo.Constraint(blocks, rule=lambda b, i: ratio[i] - accepted[i] <= b.later)
    b.least = pyo.Constraint(blocks, rule=lambda b, i: b.least_ratio[i] * accepted[i] - ratio[i] <= b.later)
    children = [i for i in blocks if parents[i] >= 0]
    b.within_parent = pyo.Constraint(children, rule=lambda b, i: ratio[i] - ratio[parents[i]] <= b.later)
    b.any_if_one = pyo.Constraint(blocks, rule=lambda b, i: accepted[i] - any_accepted <= b.later)
    b.one_if_any = pyo.Constraint(expr=any_accepted - sum(accepted[i] for i in blocks if parents[i] < 0) <= b.later)
    if exclusive:
        b.exclusive = pyo.Constraint(expr=sum(ratio) - 1 <= b.later)
    b.output = pyo.Expression(expr=sign * sum(b.quantity[i] * ratio[i] for i in blocks))
    b.cost = pyo.Expression(expr=sign * sum(b.price[i] * b.quantity[i] * ratio[i] for i in blocks))
    return b
