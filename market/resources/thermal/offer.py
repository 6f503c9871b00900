"""The offer of a thermal unit: its data, with its block, best response, audit and checks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from market.base.arrays import Bools, Floats
from market.plan import Plan
from market.reserve import Products
from market.resources.block import Block
from market.resources.energy.daily_limit import Running
from market.resources.offer import Concession, Deliverable, Formulation, Responder
from market.resources.thermal.admission import ThermalAdmission
from market.resources.thermal.audit import audit_thermal, thermal_cost
from market.resources.thermal.block import thermal_block
from market.resources.thermal.faults import thermal_faults, thermal_timing_faults
from market.resources.thermal.hints import ThermalHints
from market.resources.thermal.operating import deliverable, followable, heading_for, running
from market.resources.thermal.outages import give_way
from market.resources.thermal.response import thermal_responder
from market.resources.thermal.restating import as_if_unstarted, giving_way_to, with_stop_ahead


@dataclass(frozen=True, kw_only=True, eq=False)
class ThermalOffer(ThermalHints, ThermalAdmission):
    def block(self, products: Products, formulation: Formulation) -> Block:
        return thermal_block(self, products, formulation)

    @classmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder:
        return thermal_responder(offers, products)

    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        return audit_thermal(self, plan, products)

    def operating_cost(self, plan: Plan) -> Floats:
        return thermal_cost(self, plan)

    def own_faults(self) -> Iterator[str]:
        return thermal_faults(self)

    def timing_faults(self) -> Iterator[str]:
        return thermal_timing_faults(self)

    def reconciled(self) -> tuple[Self, tuple[Concession, ...]]:
        return give_way(self)

    def followable(self, wanted: Bools, may_change: Bools, grain: int) -> Bools:
        return followable(self, wanted, may_change, grain)

    def heading_for(self, on: Bools, hours: int) -> Self:
        return heading_for(self, on, hours)

    def deliverable(self, plan: Plan, available: Floats) -> Deliverable:
        return deliverable(self, plan, available)

    def running(self, plan: Plan, products: Products) -> Running:
        return running(self, plan, products)

    def as_if_unstarted(self, owed: float, products: Products) -> Self:
        return as_if_unstarted(self, owed, products)

    def with_stop_ahead(self) -> Self:
        return with_stop_ahead(self)

    def giving_way_to(self, plan: Plan, products: Products) -> Self:
        return giving_way_to(self, plan, products)
