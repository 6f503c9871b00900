"""The offer of a store, which never charges and discharges in the same hour."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any, Self, cast

import numpy as np

from market.base.arrays import Bools, Floats, Ints, freeze, freeze_hourly
from market.base.fields import Limits, Series
from market.plan import FREE, OFF, ON, Plan
from market.reserve import Products
from market.resources.block import Block, reserve_data, unless
from market.resources.checks import exceeds, held_reserve, reserve_breaches
from market.resources.energy.carrier import EnergyCarrier, PricesAhead, value_of
from market.resources.energy.earnings import Concave, Stage, earnings_before
from market.resources.energy.value import EnergyValue
from market.resources.feasibility import is_possible
from market.resources.milp_response import MakeResponder
from market.resources.offer import TOLERANCE, Concession, Deliverable, Formulation, Responder, State
from market.resources.roles.admission import StatedLimits
from market.resources.storage.bidding import supporting_worth
from market.resources.storage.block import StoreShape, storage_hour
from market.resources.storage.levels import Store
from market.resources.storage.response import lp_responder, relaxed_lp_responder


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageOffer(EnergyCarrier):
    """Output is discharge less charge, and `on` means discharging. Levels are MWh in store.

    Reserve must fit the power limits, and the level at the end of the hour must sustain it for an hour.
    Without a charge limit it is a reservoir.
    """

    discharge_limit: Floats
    """MW by hour."""
    charge_limit: Series
    """One value or one an hour; holds an array."""
    energy_limit: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    initial_level: float = 0.0
    final_minimum: float = 0.0
    """With `final_maximum`, the range of the level after the auction's last hour."""
    final_maximum: float = inf
    discharge_price: Series = 0.0
    """$ per MWh discharged. This and the next are one number, or an array by period."""
    charge_price: Series = 0.0
    """The same per MWh charged. One of the two may be below zero, as long as a round trip earns nothing by it."""
    inflow: Series = 0.0
    """MWh an hour, any part of which may be spilled. This and the next two take one value or one an hour."""
    minimum_level: Series = 0.0
    maximum_level: Limits = inf
    """For hours in which it may hold less than its energy limit."""
    loss_per_hour: float = 0.0
    """As a share of the level. In real time it is an array by period."""
    end_value: float = 0.0
    """$ for each MWh in store. Its cost counts how much less is left at the end than if it had stood idle."""
    cyclic: bool = False
    """Whether it ends where it began, at a level of the ISO's choice."""
    cycle_level: float | None = None
    """That level, once an earlier day has chosen it."""
    spills: bool = False
    """Whether it can spill, and so needs no room for downward reserve. Any inflow sets this."""
    reserve_hours: float = 1.0
    """For how long the level must be able to sustain its reserve."""
    target_level: Series = 0.0
    """By hour. Each MWh by which the last level falls short of the last of these costs `target_price`."""
    target_price: float = 0.0
    spill_price: float = 0.0
    """$ per MWh of inflow that is spilled."""
    is_cleared: bool = False
    """Whether the initial level comes from yesterday's schedule or a longer series."""
    kind = "storage"
    bids_by_period = True

    def __post_init__(self) -> None:
        freeze(self, discharge_limit=float)
        hourly = ("charge_limit", "inflow", "minimum_level", "maximum_level", "target_level")
        freeze_hourly(self, self.hours, **dict.fromkeys(hourly, float))
        freeze(self, **{name: float for name in ("discharge_price", "charge_price") if np.ndim(getattr(self, name))})
        object.__setattr__(self, "spills", bool(self.spills or self.inflow.any()))

    @property
    def hours(self) -> int:
        return len(self.discharge_limit)

    @property
    def capacity(self) -> float:
        return float(self.discharge_limit.max())

    @property
    def most_output(self) -> Floats:
        return self.discharge_limit

    @property
    def room(self) -> Floats:
        """The highest level after each hour."""
        return np.minimum(self.maximum_level, self.energy_limit)

    @cached_property
    def is_convex(self) -> bool:
        return not self.charge_limit.any()

    @property
    def is_nearly_convex(self) -> bool:
        """Only at a price of zero or less can it pay to charge and discharge at once."""
        return not self.is_convex

    @classmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder:
        return lp_responder(offers, products)

    def relaxed_responder(self, products: Products) -> MakeResponder | None:
        return None if self.is_convex else relaxed_lp_responder

    def levels(self, plan: Plan, products: Products | None = None) -> Floats:
        """The level at the end of each hour of the plan, which may cover only the first.

        With `products`, a cyclic store leaves room for its downward reserve.
        """
        opening, is_whole = self._opening(plan, products), len(plan.output) == self.hours
        most_at_end = opening if self.cyclic else self.final_maximum
        return self._store(plan.output).levels(opening, most_at_end if is_whole else inf)

    def _opening(self, plan: Plan, products: Products | None = None) -> float:
        if not self.cyclic:
            return self.initial_level
        store = self._store(plan.output)
        room = store.room - (self._absorbed(held_reserve(plan, products)[1]) if products else 0.0)
        return store._replace(room=room).highest_cycle(self.final_maximum)

    def _absorbed(self, down_reserve: Floats) -> Floats:
        """The MWh of room that this reserve needs."""
        if self.spills:
            return np.zeros_like(down_reserve)
        return self.reserve_hours * self.charge_efficiency * down_reserve

    def _store(self, output: Floats) -> Store:
        return Store(
            self._gain(output), self.inflow[: len(output)], self._kept[: len(output)], self.room[: len(output)]
        )

    def _gain(self, output: Floats) -> Floats:
        return -output * np.where(output < 0, self.charge_efficiency, 1 / self.discharge_efficiency)

    @cached_property
    def _idle_levels(self) -> Floats:
        return self._store(np.zeros(self.hours)).levels(self.initial_level)

    def block(self, products: Products, formulation: Formulation) -> Block:
        is_last, (lowest, highest) = np.arange(self.hours) == self.hours - 1, self._level_range
        data = {
            "charge_limit": self.charge_limit,
            "discharge_limit": self.discharge_limit,
            "energy_limit": self.energy_limit,
            "stored_per_mwh": self.charge_efficiency,
            "drawn_per_mwh": 1 / self.discharge_efficiency,
            "kept": self._kept,
            "inflow": self.inflow,
            "minimum_level": self.minimum_level,
            "lowest": lowest,
            "highest": highest,
            "room": self.room,
            "price": self.discharge_price,
            "charge_price": self.charge_price,
            "spill_price": self.spill_price,
            "end_value": self.end_value,
            "idle_level": self._idle_levels if self.end_value else 0.0,
            "reserve_hours": self.reserve_hours,
            "target_level": self.target_level,
            "target_price": self.target_price,
            "is_first": 1.0 * is_last[::-1],
            "not_last": unless(is_last),
        }
        upward = tuple(products[offered.product].is_up for offered in self.reserves)
        shape = StoreShape(
            upward, not self.is_convex, self.spills, self.cyclic, self.target_price > 0, self.value_steps
        )
        data |= reserve_data(self.reserves) | self.value_data()
        return Block(storage_hour(shape), data, {("level", -1): self.initial_level})

    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        level = self.levels(plan, products)
        up, down = held_reserve(plan, products)
        yield from exceeds("discharge limit", plan.output + up, self.discharge_limit)
        yield from exceeds("charge limit", down - plan.output, self.charge_limit)
        yield from exceeds(
            "empty store", self.minimum_level + self.reserve_hours * up / self.discharge_efficiency, level
        )
        yield from exceeds("energy limit", level + self._absorbed(down), self.room)
        if self.cyclic and abs(level[-1] - self._opening(plan, products)) > TOLERANCE:
            yield f"final level {level[-1]:g} does not close the cycle"
        yield from reserve_breaches(plan, {offered.product: offered.limit for offered in self.reserves})
        if not self.final_minimum - TOLERANCE <= level[-1] <= self.final_maximum + TOLERANCE:
            yield f"final level {level[-1]:g} is outside {self.final_minimum:g} to {self.final_maximum:g}"

    def operating_cost(self, plan: Plan) -> Floats:
        used = np.diff(self._idle_levels - self.levels(plan), prepend=0.0) if self.end_value else 0.0
        cost = self.discharge_price * np.maximum(plan.output, 0.0) + self.end_value * used
        cost += self.charge_price * np.maximum(-plan.output, 0.0)
        if self.spill_price and self.spills:
            store, levels = self._store(plan.output), self.levels(plan)
            before = np.append(self._opening(plan), levels[:-1])
            cost += self.spill_price * (store.kept * before + store.gain + store.inflow - levels)
        if self.target_price:
            cost[-1] += self.target_price * max(0.0, self.target_level[-1] - self.levels(plan)[-1])
        return cost

    def repriced(self, *, energy: float = 1.0, no_load: float = 1.0, start_up: float = 1.0) -> Self:
        names = ("discharge_price", "charge_price", "spill_price", "end_value")
        prices = {name: getattr(self, name) * energy for name in names}
        return replace(self, **prices)

    def energy_prices(self) -> Floats:
        return np.full(self.hours, self.discharge_price + self.end_value / self.discharge_efficiency)[:, None]

    def open_fields(self) -> set[str]:
        """Its level must follow from a plan as in truth. Less room would change what it spills, or its cycle."""
        room = () if self.spills or self.cyclic else ("energy_limit", "maximum_level", "final_maximum")
        power = "discharge_limit", "charge_limit"
        return super().open_fields() | {*power, *room, "minimum_level", "final_minimum", "is_cleared"}

    def stated_limits(self) -> StatedLimits:
        most, least = super().stated_limits()
        upper = "discharge_limit", "charge_limit", "energy_limit", "maximum_level", "final_maximum"
        most |= {name: getattr(self, name) for name in upper}
        return StatedLimits(most, least | {"minimum_level": self.minimum_level, "final_minimum": self.final_minimum})

    def forced_payments(self, truth: Self) -> Iterator[str]:
        """Even at true prices, it would be made whole for energy that it then keeps. A cycle only replaces losses."""
        (least, most), (true_least, true_most), idle = self._level_range, truth._level_range, truth._idle_levels
        if self.cyclic:
            is_forced = (least > true_least + TOLERANCE) & np.any(self.loss_per_hour)
        else:
            is_forced = least > np.maximum(true_least, idle) + TOLERANCE
            is_forced |= most < np.minimum(true_most, idle) - TOLERANCE
        if is_forced.any():
            yield f"its stated levels make it trade by period {np.argmax(is_forced)}"

    @property
    def _level_range(self) -> tuple[Floats, Floats]:
        """The lowest and the highest level after each period."""
        is_last = np.arange(self.hours) == self.hours - 1
        lowest = np.maximum(np.where(is_last, self.final_minimum, 0.0), self.minimum_level)
        return lowest, np.minimum(np.where(is_last, self.final_maximum, inf), self.room)

    def with_adder(self, price: float) -> Self:
        return replace(self, discharge_price=self.discharge_price + price)

    def withholding(self, share: float) -> Self:
        return replace(self, discharge_limit=(1 - share) * self.discharge_limit)

    def at_opportunity_cost(self, plan: Plan, prices: Floats, share: float) -> Self:
        """Its cost counts the `end_value` already."""
        into, out_of = self.charge_efficiency, self.discharge_efficiency
        at_end = self.end_value * np.append(np.cumprod(self._kept[:0:-1])[::-1], 1.0)
        if_sold, to_buy = (prices - self.discharge_price) * out_of, (prices + self.charge_price) / into
        limits = self.discharge_limit, -self.charge_limit
        worth = share * supporting_worth(plan.output, *limits, if_sold - at_end, to_buy - at_end)
        selling, buying = self.discharge_price + worth / out_of, self.charge_price - worth * into
        return replace(self, discharge_price=selling, charge_price=buying)

    def resampled(self, given: int, wanted: int) -> Self:
        """A maximum level is due at a period's end. Until then, the one before it may still be the higher."""
        offer = super().resampled(given, wanted)
        if given == wanted or given % wanted:
            return offer
        parts, own = given // wanted, self.maximum_level
        within = np.repeat(np.maximum(own, np.append(own[0], own[:-1]))[:, None], parts - 1, axis=1)
        return replace(offer, maximum_level=np.column_stack([within, own]).ravel())

    def rescaled(self, period: float) -> Self:
        in_hours = ("energy_limit", "initial_level", "final_minimum", "final_maximum", "minimum_level", "target_level")
        changes = {name: getattr(self, name) / period for name in (*in_hours, "maximum_level", "reserve_hours")}
        changes["cycle_level"] = self.cycle_level and self.cycle_level / period
        return replace(super().rescaled(period), **changes, loss_per_hour=1 - (1 - self.loss_per_hour) ** period)

    @staticmethod
    def rescaled_state(state: State, period: float) -> State:
        return {key: level and level / period for key, level in state.items()}

    def in_groups_of(self, periods: int) -> Self:
        """A whole group's loss falls at its beginning. Otherwise it would pay to charge late and discharge early."""
        if periods == 1 or not np.any(self.loss_per_hour):
            return self
        loss: Any = (1 - self._kept**periods) * (np.arange(self.hours) % periods == 0)
        return replace(self, loss_per_hour=loss)

    @cached_property
    def _kept(self) -> Floats:
        """By period, the share of the level before it that is left."""
        return np.broadcast_to(1.0 - np.asarray(self.loss_per_hour), self.hours)

    def energy_left(self, plan: Plan) -> Floats:
        return self.levels(plan)

    @property
    def owes_energy(self) -> bool:
        return self.is_cleared and not self.cyclic and self._idle_energy()[-1] < self.final_minimum - 1e-6

    def without_final_limits(self) -> Self:
        return replace(self, final_minimum=0.0, final_maximum=inf, target_price=0.0, is_cleared=True)

    def values_ahead(self, plan: Plan, prices: PricesAhead, first: int) -> list[EnergyValue | None]:
        """They are beyond the `end_value`, which its cost counts already."""
        ends = np.unique([0.0, self.target_level[-1], self.energy_limit])
        at_end = self.end_value * ends - self.target_price * np.maximum(self.target_level[-1] - ends, 0.0)
        earnings, levels = Concave(ends, at_end).within(self.final_minimum, self.final_maximum), self.levels(plan)
        to_buy = (prices.energy + self.charge_price).max() / self.charge_efficiency / self._kept.prod()
        to_sell = (prices.energy - self.discharge_price).min() * self.discharge_efficiency
        values: list[EnergyValue | None] = []
        for period in range(self.hours - 1, first - 1, -1):
            stage = self._stage(period, plan.output[period], prices)
            earnings = earnings.within(stage.floor, stage.ceiling)
            value = value_of(earnings, self.energy_limit, levels[period], (max(to_buy, 0.0), min(to_sell, 0.0)))
            values.append(self._keeping_the_most(replace(value, slopes=value.slopes - self.end_value)))
            earnings = earnings_before(stage, earnings)
        return values[::-1]

    def _stage(self, period: int, output: float, prices: PricesAhead) -> Stage:
        """At a negative price it would pay to go both ways at once, so there it keeps the cleared direction."""
        price, top, bottom = prices.energy[period], self.discharge_limit[period], -self.charge_limit[period]
        is_lossy = self.charge_efficiency * self.discharge_efficiency < 1
        mw = np.unique([0.0, top if output > 1e-9 else bottom] if price < 0 and is_lossy else [bottom, 0.0, top])
        selling, buying = (own[period] if np.ndim(own) else own for own in (self.discharge_price, self.charge_price))
        profit = price * mw - np.where(mw > 0, selling, -buying) * mw
        limits, span = [offered.limit for offered in self.reserves], self.discharge_limit + self.charge_limit
        return Stage(
            Concave(mw, profit),
            self._gain(mw),
            *self.reserve_earnings(prices, limits, span, period),
            top=top,
            bottom=bottom,
            floor=self.minimum_level[period],
            ceiling=min(self.maximum_level[period], self.energy_limit),
            up_energy=self.reserve_hours / self.discharge_efficiency,
            down_room=float(self._absorbed(np.ones(1))[0]),
            kept=self._kept[period],
            inflow=self.inflow[period],
            spill_price=self.spill_price,
        )

    def _keeping_the_most(self, value: EnergyValue) -> EnergyValue:
        """A plan does not say what is spilled, so a MWh that it could have spilled costs it no more than that."""
        least = -self.end_value - self.spill_price
        return replace(value, slopes=np.maximum(value.slopes, least)) if self.spills else value

    def _enforced(self, value: EnergyValue, price: float) -> EnergyValue:
        return self._keeping_the_most(super()._enforced(value, price))

    def cut_at(self, periods: int, plan: Plan, prices: PricesAhead) -> Self:
        """It must end at a level from which it can meet its later limits."""
        offer = super().cut_at(periods, plan, prices)
        value = cast(EnergyValue, offer.closing_value)
        least, most = min(value.least, value.planned), max(value.most, value.planned)  # the solver's rounding
        return replace(offer, final_minimum=max(least, 0.0), final_maximum=most)

    def as_planned(self, plan: Plan, products: Products) -> Self:
        if not self.cyclic:
            return self
        opening = float(np.clip(self._opening(plan, products), 0.0, self.energy_limit))
        return replace(self.resumed({"level": opening}), final_maximum=opening)

    def limited_to(self, available: Floats) -> Self:
        discharge, charge = np.minimum([self.discharge_limit, self.charge_limit], available)
        return replace(self, discharge_limit=discharge, charge_limit=charge, is_cleared=True)

    def deliverable(self, plan: Plan, available: Floats) -> Deliverable:
        """What it could not take in it cannot give out later, and what it could not give out takes up room."""
        on, output, head_room, foot_room = super().deliverable(plan, available)
        if not (is_cut := output != plan.output).any():
            return Deliverable(on, output, head_room, foot_room)
        first, into, out_of = int(np.argmax(is_cut)), self.charge_efficiency, self.discharge_efficiency
        level = self.levels(plan)[first - 1] if first else self.initial_level
        for hour in range(first, len(output)):
            kept, least = self._kept[hour] * level, self.minimum_level[hour]
            stock = max(0.0, kept + self.inflow[hour] - least)
            mw = output[hour] = np.clip(output[hour], (kept - self.energy_limit) / into, stock * out_of)
            level = min(self.energy_limit, kept + self.inflow[hour] - mw * (into if mw < 0 else 1 / out_of))
            head_room[hour], foot_room[hour] = available[hour] - mw, available[hour] + mw
            if self.reserve_hours:
                room = inf if self.spills else self.energy_limit - level
                head_room[hour] = min(head_room[hour], (level - least) * out_of / self.reserve_hours)
                foot_room[hour] = min(foot_room[hour], room / into / self.reserve_hours)
        return Deliverable(on, output, head_room, foot_room)

    def reconciled(self) -> tuple[Self, tuple[Concession, ...]]:
        """A level that is out of reach gives way to the nearest one."""
        if self.cyclic:
            return self._reconciled_cycle()
        offer, concessions, (lowest, highest) = self, [], self._reach()
        if (too_high := self.minimum_level > highest + TOLERANCE).any():
            offer = replace(offer, minimum_level=np.minimum(self.minimum_level, highest))
            concessions.append(
                Concession(int(np.argmax(too_high)), "it cannot keep its minimum level, which gives way")
            )
        if (too_low := self.maximum_level < lowest - TOLERANCE).any():
            offer = replace(offer, maximum_level=np.maximum(self.maximum_level, lowest))
            concessions.append(Concession(int(np.argmax(too_low)), "it cannot keep its maximum level, which gives way"))
        least, most = lowest[-1], highest[-1]
        if self.final_minimum > most + TOLERANCE or self.final_maximum < least - TOLERANCE:
            offer = replace(
                offer, final_minimum=min(self.final_minimum, most), final_maximum=max(self.final_maximum, least)
            )
            what = f"it can only end {self._how_full(least, most)}, so its final level gives way"
            concessions.append(Concession(0, what))
        return offer, tuple(concessions)

    def giving_way_to(self, plan: Plan, products: Products) -> Self:
        levels = self.levels(plan)
        least, most = np.minimum(self.minimum_level, levels).clip(0.0), np.maximum(self.maximum_level, levels)
        return replace(self, minimum_level=least, maximum_level=most)

    def _how_full(self, least: float, most: float) -> str:
        """As shares, since the levels of a `rescaled` offer are not in MWh."""
        size = self.energy_limit or 1.0
        return f"{least / size:.1%} to {most / size:.1%} full"

    def _reconciled_cycle(self) -> tuple[Self, tuple[Concession, ...]]:
        if not self.is_cleared or is_possible(self, self.hours):
            return self, ()
        least = max(self.final_minimum, float(self.minimum_level.max()))
        offer, concessions = self.resumed({"level": least}).reconciled()
        return offer, (Concession(0, "it cannot close any cycle, so it begins at its least level"), *concessions)

    def _reach(self) -> tuple[Floats, Floats]:
        """The lowest and the highest level that it can have after each hour."""
        levels = [(self.initial_level, self.initial_level)]
        drawn = self.discharge_limit / self.discharge_efficiency
        gained = self.charge_limit * self.charge_efficiency + self.inflow
        by_hour = np.column_stack([drawn, gained, self.minimum_level, self.room, self._kept]).tolist()
        for out, into, floor, room, kept in by_hour:
            high = min(max(room, kept * levels[-1][0] - out), kept * levels[-1][1] + into)
            levels.append((max(min(floor, high), kept * levels[-1][0] - out), high))
        lowest, highest = np.array(levels[1:]).T
        return lowest, highest

    def initial_state(self) -> State:
        if self._is_steady:
            return {}
        return {"level": None if self.cyclic else self.initial_level}

    @property
    def _is_steady(self) -> bool:
        series = self.charge_limit, self.discharge_limit, self.inflow, self.minimum_level, self.room
        return not np.ptp(series, axis=1).any()

    def state_after(self, plan: Plan, products: Products) -> State:
        state = {"level": self._level_after(plan, products)}
        chosen = state["level"] if self.cyclic else self.cycle_level
        return state if chosen is None else state | {"cycle_level": chosen}

    def resumed(self, state: State) -> Self:
        """Once it has a level, a cyclic store can no longer choose one: it must come back to the first."""
        level = state["level"]
        if level is None:
            return replace(self, is_cleared=True)
        resumed = replace(self, initial_level=level, cyclic=False, is_cleared=True)
        if not self.cyclic:
            return resumed
        chosen = state.get("cycle_level", level)
        return replace(
            resumed, cycle_level=chosen, final_minimum=min(max(self.final_minimum, chosen), self.final_maximum)
        )

    def _level_after(self, plan: Plan, products: Products | None = None) -> float:
        return float(np.clip(self.levels(plan, products)[-1], 0.0, self.energy_limit))  # clips the solver's rounding

    def status(self, binary: Bools, output: Floats) -> Bools:
        return output > 1e-9

    def commitment(self, plan: Plan) -> Ints:
        """The direction of each hour in which it moves; an idle store may go either way."""
        return np.select([plan.output > 1e-9, plan.output < -1e-9], [ON, OFF], FREE).astype(np.int8)

    def own_faults(self) -> Iterator[str]:
        limits = ("discharge_limit", "charge_limit", "energy_limit", "inflow", "reserve_hours")
        levels = ("final_minimum", "minimum_level", "target_level")
        prices = ("spill_price", "end_value", "target_price")
        faults = [
            f"{name} must be a number, zero or more"
            for name in (*limits, *levels, *prices)
            if not np.all(np.isfinite(getattr(self, name)) & (getattr(self, name) >= 0))
        ]
        faults += [
            f"{name} is {getattr(self, name):g}: it must be above 0 and at most 1"
            for name in ("charge_efficiency", "discharge_efficiency")
            if not 0 < getattr(self, name) <= 1
        ]
        round_trip = self.charge_price + self.charge_efficiency * self.discharge_efficiency * self.discharge_price
        if not np.all(np.isfinite(round_trip) & (round_trip >= -1e-9)):
            faults.append("charge_price and discharge_price must be numbers at which a round trip costs zero or more")
        if not 0 <= self.initial_level <= self.energy_limit:
            faults.append(f"initial_level {self.initial_level:g} is outside 0 to {self.energy_limit:g}")
        if self.target_level.max() > self.energy_limit:
            faults.append("target_level is above energy_limit")
        if not np.all((self._kept > 0) & (self._kept <= 1)):
            faults.append(
                f"loss_per_hour is {np.max(self.loss_per_hour):g}: it is a share of the level, from 0 to below 1"
            )
        if self.minimum_level.max() > self.energy_limit or self.minimum_level[-1] > self.final_maximum + TOLERANCE:
            faults.append(f"minimum_level {self.minimum_level.max():g} is above energy_limit or final_maximum")
        if not (self.maximum_level >= self.minimum_level).all():
            faults.append("maximum_level must be a number, and at least minimum_level")
        if self.cyclic and (self.initial_level or self.end_value):
            faults.append("a cyclic store ends where the ISO has it begin, so give it no initial level or end_value")
        if not (faults or self.is_cleared or self.cyclic) and self.initial_level < self.minimum_level[0] - TOLERANCE:
            faults.append(f"initial_level {self.initial_level:g} is below minimum_level {self.minimum_level[0]:g}")
        yield from faults

    def timing_faults(self) -> Iterator[str]:
        """A level that only an outage or yesterday's schedule puts out of reach is no fault: it gives way."""
        least, most = 0.0, self.energy_limit
        if not self.is_cleared and not self.cyclic and self._is_steady:
            least, most = (float(levels[-1]) for levels in self._reach())
        if not max(least, self.final_minimum) <= min(most, self.final_maximum) + TOLERANCE:
            yield (
                f"final_minimum and final_maximum cannot be met: it can only end {self._how_full(least, most)} "
                "(in tables, final_mwh is the initial level unless it is given)"
            )
        if self.cyclic and not self.is_cleared and self._is_steady:
            lost = self.minimum_level[0] * self.loss_per_hour
            if lost > self.inflow[0] + self.charge_limit[0] * self.charge_efficiency + TOLERANCE:
                yield "it cannot close a cycle: at its minimum level it loses more than it can take in"
