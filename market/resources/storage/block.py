"""A store in the unit commitment. docs/model.md gives each constraint under its name here."""

from functools import cache
from typing import Any, NamedTuple

import pyomo.core as pyo

from market.resources.block import add_reserve, add_series
from market.resources.energy.carrier import add_carried_value


class StoreShape(NamedTuple):
    upward: tuple[bool, ...]
    charges: bool
    spills: bool
    cyclic: bool
    has_target: bool
    value_steps: int = 0


@cache
def storage_hour(shape: StoreShape) -> pyo.Block:
    b = pyo.ConcreteModel()
    add_series(b, "charge_limit", "discharge_limit", "energy_limit", "stored_per_mwh", "drawn_per_mwh", "kept")
    add_series(b, "inflow", "minimum_level", "lowest", "highest", "price", "end_value", "idle_level", "reserve_hours")
    add_series(b, "room", "charge_price", "spill_price")
    if shape.charges:
        b.on = pyo.Var([0], within=pyo.Binary)
    b.charge = pyo.Var([0], bounds=(0, b.charge_limit))
    b.discharge = pyo.Var([0], bounds=(0, b.discharge_limit))
    b.level = pyo.Var([-1, 0], bounds=(b.lowest, b.highest))
    reserve = add_reserve(b, shape.upward)
    before = b.kept * (b.level[-1] + (_add_cycle(b) if shape.cyclic else 0))
    stored, drawn = b.stored_per_mwh * b.charge[0], b.drawn_per_mwh * b.discharge[0]
    if shape.spills:
        b.caught = pyo.Var([0], bounds=(0, b.inflow))
    b.output = pyo.Expression(expr=b.discharge[0] - b.charge[0])
    spill_cost = b.spill_price * (b.inflow - b.caught[0]) if shape.spills else 0
    b.cost = pyo.Expression(expr=b.price * b.discharge[0] + b.charge_price * b.charge[0] + spill_cost + reserve.cost)
    b.closing_cost = pyo.Expression(
        expr=b.end_value * (b.idle_level - b.level[0])
        + (_add_target(b) if shape.has_target else 0)
        - add_carried_value(b, b.level[0], shape.value_steps)
    )
    b.stored_energy = pyo.Constraint(expr=b.level[0] == before + stored - drawn + (b.caught[0] if shape.spills else 0))
    if shape.charges:
        b.charge_mode = pyo.Constraint(expr=b.charge[0] <= b.charge_limit * (1 - b.on[0]))
        b.discharge_mode = pyo.Constraint(expr=b.discharge[0] <= b.discharge_limit * b.on[0])
        b.room_to_charge = pyo.Constraint(expr=before + stored <= b.energy_limit)
        b.energy_to_discharge = pyo.Constraint(expr=drawn <= before + b.inflow)
    if any(shape.upward):
        b.head_room = pyo.Constraint(expr=b.output + reserve.up <= b.discharge_limit)
        b.energy_for_reserve = pyo.Constraint(
            expr=b.reserve_hours * b.drawn_per_mwh * reserve.up <= b.level[0] - b.minimum_level
        )
    if not all(shape.upward):
        b.foot_room = pyo.Constraint(expr=reserve.down - b.output <= b.charge_limit)
    if not all(shape.upward) and not shape.spills:
        b.room_for_reserve = pyo.Constraint(
            expr=b.level[0] + b.reserve_hours * b.stored_per_mwh * reserve.down <= b.room
        )
    return b


def _add_target(b: pyo.Block) -> Any:
    add_series(b, "target_level", "target_price")
    b.below = pyo.Var([0], bounds=(0, b.energy_limit))
    b.below_target = pyo.Constraint(expr=b.level[0] + b.below[0] >= b.target_level)
    return b.target_price * b.below[0]


def _add_cycle(b: pyo.Block) -> Any:
    """The opening level is handed from hour to hour, for the last to meet. Returns what it adds to the level before."""
    add_series(b, "is_first", "not_last")
    b.opening = pyo.Var([-1, 0], bounds=(0, b.energy_limit))
    b.same_opening = pyo.Constraint(expr=(1 - b.is_first) * b.opening[0] == b.opening[-1])
    b.closed_cycle = pyo.Constraint(expr=(-b.not_last, b.level[0] - b.opening[0], b.not_last))
    return b.is_first * b.opening[0]
