"""A kind of resource from outside the package: a heater that must keep a tank warm, and may choose when to run."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Floats, freeze
from market.resources.block import Block, add_series
from market.resources.checks import exceeds, reserve_breaches
from market.resources.offer import Offer


@dataclass(frozen=True, kw_only=True, eq=False)
class Heater(Offer):
    """It draws up to `power_mw`. Heat leaves the tank at `heat_mw`, and a boiler makes up the rest at `fuel_price`."""

    heat_mw: Floats
    power_mw: float
    tank_mwh: float
    fuel_price: float
    level: float = 0.0

    kind = "heater"
    is_convex = True
    capacity = 0.0

    def __post_init__(self):
        freeze(self, heat_mw=float)

    @property
    def hours(self):
        return len(self.heat_mw)

    def block(self, products, formulation):
        data = {name: getattr(self, name) for name in ("heat_mw", "power_mw", "tank_mwh", "fuel_price")}
        return Block(period(), data, {("level", -1): self.level})

    def _tank(self, plan):
        """By period, the level after it and the boiler's heat. The boiler runs only once the tank is empty."""
        level, rows = self.level, []
        for drawn, heat in zip(-plan.output, self.heat_mw, strict=False):
            rows.append((max(level + drawn - heat, 0.0), max(heat - level - drawn, 0.0)))
            level = rows[-1][0]
        return np.array(rows).T

    def audit(self, plan, products):
        yield from exceeds("sign of demand", plan.output, 0.0)
        yield from exceeds("power", -plan.output, self.power_mw)
        yield from exceeds("tank", self._tank(plan)[0], self.tank_mwh)
        yield from reserve_breaches(plan, {})

    def operating_cost(self, plan):
        return self.fuel_price * self._tank(plan)[1]

    def energy_prices(self):
        return np.full((self.hours, 1), self.fuel_price)

    def repriced(self, *, energy=1.0, no_load=1.0, start_up=1.0):
        return replace(self, fuel_price=self.fuel_price * energy)

    def own_faults(self):
        if not 0 <= self.level <= self.tank_mwh:
            yield "level is outside 0 to tank_mwh"

    def levels(self, plan, products=None):
        return self._tank(plan)[0]

    def state_after(self, plan, products):
        return {"level": min(float(self.levels(plan)[-1]), self.tank_mwh)}

    def resumed(self, state):
        return replace(self, level=state["level"])

    def rescaled(self, period):
        return replace(self, tank_mwh=self.tank_mwh / period, level=self.level / period)

    @staticmethod
    def rescaled_state(state, period):
        return {"level": state["level"] / period}


@cache
def period():
    b = pyo.ConcreteModel()
    add_series(b, "heat_mw", "power_mw", "tank_mwh", "fuel_price")
    b.drawn, b.boiled = pyo.Var([0], bounds=(0, b.power_mw)), pyo.Var([0], bounds=(0, b.heat_mw))
    b.level = pyo.Var([-1, 0], bounds=(0, b.tank_mwh))
    b.warmth = pyo.Constraint(expr=b.level[0] == b.level[-1] + b.drawn[0] + b.boiled[0] - b.heat_mw)
    b.output = pyo.Expression(expr=-b.drawn[0])
    b.cost = pyo.Expression(expr=b.fuel_price * b.boiled[0])
    return b
