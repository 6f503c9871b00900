"""Storage, which never charges and discharges in the same hour."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import inf
from typing import Any, Self

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Bools, Floats, Ints, freeze, freeze_hourly
from market.plan import FREE, OFF, ON, Plan
from market.reserve import Products
from market.resources.block import Block, add_reserve, add_series, reserve_data
from market.resources.checks import exceeds, held_reserve, reserve_breaches
from market.resources.milp_response import MilpResponder
from market.resources.offer import TOLERANCE, Concession, Formulation, Offer, Responder, State


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageOffer(Offer):
    """Output is discharge less charge, and `on` means discharging. Levels are MWh in store.

    Reserve must fit the power limits, and the level at the end of the hour must sustain it for an hour.
    """

    discharge_limit: Floats
    """MW by hour."""
    charge_limit: Any
    """One value or one an hour; holds an array."""
    energy_limit: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    initial_level: float = 0.0
    final_minimum: float = 0.0
    """With `final_maximum`, the range of the level after the auction's last hour."""
    final_maximum: float = inf
    discharge_price: float = 0.0
    """$ per MWh discharged, zero or more."""
    is_cleared: bool = False
    """Whether the initial level comes from yesterday's schedule or a longer series."""
    kind = "storage"

    def __post_init__(self) -> None:
        freeze(self, discharge_limit=float)
        freeze_hourly(self, self.hours, charge_limit=float)

    @property
    def hours(self) -> int:
        return len(self.discharge_limit)

    @property
    def capacity(self) -> float:
        return float(self.discharge_limit.max())

    def levels(self, plan: Plan) -> Floats:
        """The level at the end of each hour."""
        gain = -plan.output * np.where(plan.output < 0, self.charge_efficiency, 1 / self.discharge_efficiency)
        return self.initial_level + np.cumsum(gain)

    def block(self, products: Products, formulation: Formulation) -> Block:
        is_last = np.arange(self.hours) == self.hours - 1
        data = {
            "charge_limit": self.charge_limit,
            "discharge_limit": self.discharge_limit,
            "energy_limit": self.energy_limit,
            "stored_per_mwh": self.charge_efficiency,
            "drawn_per_mwh": 1 / self.discharge_efficiency,
            "lowest": np.where(is_last, self.final_minimum, 0.0),
            "highest": np.minimum(np.where(is_last, self.final_maximum, inf), self.energy_limit),
            "price": self.discharge_price,
        }
        upward = tuple(products[offered.product].is_up for offered in self.reserves)
        return Block(_hour(upward), data | reserve_data(self.reserves), {("level", -1): self.initial_level})

    @classmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder:
        return MilpResponder(offers, products)

    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        level = self.levels(plan)
        up, down = held_reserve(plan, products)
        yield from exceeds("discharge limit", plan.output + up, self.discharge_limit)
        yield from exceeds("charge limit", down - plan.output, self.charge_limit)
        yield from exceeds("empty store", up / self.discharge_efficiency, level)
        yield from exceeds("energy limit", level + down * self.charge_efficiency, self.energy_limit)
        yield from reserve_breaches(plan, {offered.product: offered.limit for offered in self.reserves})
        if not self.final_minimum - TOLERANCE <= level[-1] <= self.final_maximum + TOLERANCE:
            yield f"final level {level[-1]:g} is outside {self.final_minimum:g} to {self.final_maximum:g}"

    def operating_cost(self, plan: Plan) -> Floats:
        return self.discharge_price * np.maximum(plan.output, 0.0)

    def repriced(self, *, energy: float = 1.0, no_load: float = 1.0, start_up: float = 1.0) -> Self:
        return replace(self, discharge_price=self.discharge_price * energy)

    def energy_prices(self) -> Floats:
        return np.full((self.hours, 1), self.discharge_price)

    def supply_steps(self) -> tuple[Floats, Floats, Floats]:
        return np.zeros(self.hours), np.zeros((self.hours, 0)), np.zeros((self.hours, 0))

    def cut(self, plan: Plan) -> Self:
        if len(plan.output) == self.hours:
            return self
        level = self._level_after(plan)
        return replace(super().cut(plan), final_minimum=level, final_maximum=level)

    def limited_to(self, available: Floats) -> Self:
        discharge, charge = np.minimum([self.discharge_limit, self.charge_limit], available)
        return replace(self, discharge_limit=discharge, charge_limit=charge)

    def reconciled(self) -> tuple[Self, tuple[Concession, ...]]:
        """A final level that is out of reach gives way to the nearest one."""
        least, most = self._final_range()
        if self.final_minimum <= most + TOLERANCE and self.final_maximum >= least - TOLERANCE:
            return self, ()
        offer = replace(self, final_minimum=min(self.final_minimum, most), final_maximum=max(self.final_maximum, least))
        what = f"it can only reach {least:g} to {most:g} MWh by hour {self.hours - 1}, so its final level gives way"
        return offer, (Concession(0, what),)

    def initial_state(self) -> State:
        return {} if self._is_steady else {"level": self.initial_level}

    @property
    def _is_steady(self) -> bool:
        return not np.ptp([self.charge_limit, self.discharge_limit], axis=1).any()

    def state_after(self, plan: Plan, products: Products) -> State:
        return {"level": self._level_after(plan)}

    def resumed(self, state: State) -> Self:
        return replace(self, initial_level=state["level"], is_cleared=True)

    def _level_after(self, plan: Plan) -> float:
        return float(np.clip(self.levels(plan)[-1], 0.0, self.energy_limit))  # clips the solver's rounding

    def status(self, binary: Bools, output: Floats) -> Bools:
        return output > 1e-9

    def commitment(self, plan: Plan) -> Ints:
        """The direction of each hour in which it moves; an idle store may go either way."""
        return np.select([plan.output > 1e-9, plan.output < -1e-9], [ON, OFF], FREE).astype(np.int8)

    def own_faults(self) -> Iterator[str]:
        amounts = ("discharge_limit", "charge_limit", "energy_limit", "discharge_price", "final_minimum")
        faults = [
            f"{name} must be a number, zero or more"
            for name in amounts
            if not np.all(np.isfinite(getattr(self, name)) & (getattr(self, name) >= 0))
        ]
        faults += [
            f"{name} is {getattr(self, name):g}: it must be above 0 and at most 1"
            for name in ("charge_efficiency", "discharge_efficiency")
            if not 0 < getattr(self, name) <= 1
        ]
        if not 0 <= self.initial_level <= self.energy_limit:
            faults.append(f"initial_level {self.initial_level:g} is outside 0 to {self.energy_limit:g}")
        yield from faults or self._final_faults()

    def _final_faults(self) -> Iterator[str]:
        """A level that only an outage or yesterday's schedule puts out of reach is no fault: it gives way."""
        least, most = self._final_range() if self._is_steady and not self.is_cleared else (0.0, self.energy_limit)
        if not max(least, self.final_minimum) <= min(most, self.final_maximum) + TOLERANCE:
            yield f"final_minimum and final_maximum cannot be met: the level can end at {least:g} to {most:g}"

    def _final_range(self) -> tuple[float, float]:
        most = min(self.energy_limit, self.initial_level + self.charge_limit.sum() * self.charge_efficiency)
        return max(0.0, self.initial_level - self.discharge_limit.sum() / self.discharge_efficiency), most


@cache
def _hour(upward: tuple[bool, ...]) -> pyo.Block:
    b = pyo.ConcreteModel()
    add_series(b, "charge_limit", "discharge_limit", "energy_limit", "stored_per_mwh", "drawn_per_mwh")
    add_series(b, "lowest", "highest", "price")
    b.on = pyo.Var([0], within=pyo.Binary)
    b.charge = pyo.Var([0], bounds=(0, b.charge_limit))
    b.discharge = pyo.Var([0], bounds=(0, b.discharge_limit))
    b.level = pyo.Var([-1, 0], bounds=(b.lowest, b.highest))
    reserve = add_reserve(b, upward)
    stored, drawn = b.stored_per_mwh * b.charge[0], b.drawn_per_mwh * b.discharge[0]
    b.output = pyo.Expression(expr=b.discharge[0] - b.charge[0])
    b.cost = pyo.Expression(expr=b.price * b.discharge[0] + reserve.cost)
    b.stored_energy = pyo.Constraint(expr=b.level[0] == b.level[-1] + stored - drawn)
    b.charge_mode = pyo.Constraint(expr=b.charge[0] <= b.charge_limit * (1 - b.on[0]))
    b.discharge_mode = pyo.Constraint(expr=b.discharge[0] <= b.discharge_limit * b.on[0])
    b.room_to_charge = pyo.Constraint(expr=b.level[-1] + stored <= b.energy_limit)
    b.energy_to_discharge = pyo.Constraint(expr=drawn <= b.level[-1])
    if any(upward):
        b.head_room = pyo.Constraint(expr=b.output + reserve.up <= b.discharge_limit)
        b.energy_for_reserve = pyo.Constraint(expr=b.drawn_per_mwh * reserve.up <= b.level[0])
    if not all(upward):
        b.foot_room = pyo.Constraint(expr=reserve.down - b.output <= b.charge_limit)
        b.room_for_reserve = pyo.Constraint(expr=b.level[0] + b.stored_per_mwh * reserve.down <= b.energy_limit)
    return b
