"""A neighbouring market, which trades at a given price."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Floats, Ints, freeze, freeze_hourly
from market.base.fields import Series
from market.plan import Plan, Plans
from market.reserve import Products
from market.resources.block import Block, add_series
from market.resources.checks import exceeds, reserve_breaches
from market.resources.groups import plans_without_reserve
from market.resources.offer import Formulation, Offer, Responder
from market.resources.orders.steps import LARGEST


@dataclass(frozen=True, kw_only=True, eq=False)
class Neighbour(Offer):
    """Its output is what is imported from it, in MW. A negative limit demands a trade the other way."""

    price: Floats
    import_limit: Series
    export_limit: Series

    kind = "neighbour"
    is_convex = True

    def __post_init__(self) -> None:
        freeze(self, price=float)
        freeze_hourly(self, self.hours, import_limit=float, export_limit=float)

    @property
    def hours(self) -> int:
        return len(self.price)

    @property
    def capacity(self) -> float:
        return float(self.import_limit.max(initial=0.0))

    @property
    def most_output(self) -> Floats:
        return np.asarray(np.maximum(self.import_limit, 0.0))

    @property
    def highest_bid(self) -> float:
        return float(self.price[self.export_limit > 0].max(initial=-np.inf))

    @property
    def only_buys(self) -> bool:
        """Exports are no purchase of this market's buyers."""
        return False

    def block(self, products: Products, formulation: Formulation) -> Block:
        return Block(_period(), {"price": self.price, "most": self.import_limit, "least": -self.export_limit})

    @classmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder:
        price, most, least = map(
            np.array, zip(*((o.price, o.import_limit, -o.export_limit) for o in offers), strict=True)
        )

        def respond(energy: Floats, reserve: Floats, commitment: Ints) -> Plans:
            output = np.clip(np.where(energy > price, most, np.where(energy < price, least, 0.0)), least, most)
            return plans_without_reserve(output != 0, output, (output * price).sum(axis=1), products)

        return respond

    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        yield from exceeds("import limit", plan.output, self.import_limit)
        yield from exceeds("export limit", -plan.output, self.export_limit)
        yield from reserve_breaches(plan, {})

    def operating_cost(self, plan: Plan) -> Floats:
        return self.price * plan.output

    def energy_prices(self) -> Floats:
        return self.price[:, None]

    def supply_steps(self) -> tuple[Floats, Floats, Floats]:
        return -self.export_limit, (self.import_limit + self.export_limit)[:, None], self.energy_prices()

    def repriced(self, *, energy: float = 1.0, no_load: float = 1.0, start_up: float = 1.0) -> Self:
        return replace(self, price=self.price * energy)

    def own_faults(self) -> Iterator[str]:
        for name in ("price", "import_limit", "export_limit"):
            if not (np.abs(getattr(self, name)) <= LARGEST).all():
                yield f"{name} must be a number within {LARGEST:g} of zero in every period"
        if (crosses := self.import_limit < -self.export_limit).any():
            yield f"import_limit and export_limit leave no trade in period {np.argmax(crosses)}"
        if self.reserves:
            yield "reserves: a neighbour cannot supply reserve"


@cache
def _period() -> pyo.Block:
    b = pyo.ConcreteModel()
    add_series(b, "price", "least", "most")
    b.imported = pyo.Var([0], bounds=(b.least, b.most))
    b.output = pyo.Expression(expr=b.imported[0])
    b.cost = pyo.Expression(expr=b.price * b.imported[0])
    return b
