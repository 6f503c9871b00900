"""A best response from the resource's own block: slow, but it fits any offer."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from market.base.arrays import Floats, Ints
from market.plan import FREE, Plans
from market.reserve import Products
from market.resources.core import Resource
from market.resources.rows import resource_rows
from market.solving.solver import InfeasibleError, MilpLimits, Program

EXACTING = {
    "mip_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "mip_heuristic_run_feasibility_jump": False,
}


class Responder(Protocol):
    """The exact best responses of a group of offers."""

    def __call__(self, energy: Floats, reserve: Floats, commitment: Ints) -> Plans:
        """`energy` and `commitment` are by offer and hour, `reserve` by product and hour.

        An offer with no plan that fits its commitment gets an infinite cost. Offers that have a commitment and
        respond quickly take a fourth argument: charges by offer, (being on, starting) and hour, which add to the cost.
        """


MakeResponder = Callable[[Sequence[Any], Products], Responder]


class MilpResponder:
    def __init__(self, offers: Sequence[Resource], products: Products) -> None:
        self._units = [_UnitProgram(offer, products) for offer in offers]

    def __call__(self, energy: Floats, reserve: Floats, commitment: Ints, charges: Floats | None = None) -> Plans:
        charges = np.zeros((len(energy), 2, energy.shape[1])) if charges is None else charges
        parts = [unit.respond(energy[i], reserve, commitment[i], charges[i]) for i, unit in enumerate(self._units)]
        on, output, held, cost = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("on", "output", "reserve", "cost")
        )
        return Plans(on, output, held, cost, parts[0].products)


class _UnitProgram:
    def __init__(self, offer: Resource, products: Products) -> None:
        self._offer, self._products = offer, products
        self._rows = rows = resource_rows([offer], products)
        self._supply = rows.output.T.tocsr(), rows.reserve.T.tocsr()
        self._program = Program(**EXACTING)
        self._columns = self._program.add_columns(rows.cost, rows.polyhedron.lower, rows.polyhedron.upper)
        self._program.add_rows(rows.polyhedron.matrix, rows.polyhedron.row_lower, rows.polyhedron.row_upper)

    def respond(self, energy: Floats, reserve: Floats, commitment: Ints, charges: Floats) -> Plans:
        for_on, for_start = charges
        lower, upper = self._rows.bounds(commitment[None])
        if (lower <= upper).all():
            net_cost = self._rows.cost - self._supply[0] @ energy - self._supply[1] @ reserve.ravel()
            charged = self._rows.traits[: charges.size].T @ charges.ravel() if charges.any() else 0 * net_cost
            self._program.set_costs(self._columns, net_cost + charged)
            self._program.set_bounds(self._columns, lower, upper)
            try:
                if for_start.any():
                    values = self._program.solve_milp(self._rows.binaries, MilpLimits()).values
                    plans = self._rows.plans(values)
                    return replace(plans, cost=plans.cost + charged @ values)
                plans = self._solve(energy, reserve, commitment, for_on)
                return replace(plans, cost=plans.cost + plans.on @ for_on) if for_on.any() else plans
            except InfeasibleError:
                pass  # reported as an infinite cost
        return replace(self._rows.plans(np.zeros(len(lower))), cost=np.array([np.inf]))

    def _solve(self, energy: Floats, reserve: Floats, commitment: Ints, for_on: Floats) -> Plans:
        """The relaxation often ends on a feasible plan that is as good as its bound, which spares the MILP."""
        rows = self._rows
        relaxed = self._program.solve_lp(primal=True)
        plans = rows.plans(relaxed.values)
        bound = relaxed.objective + rows.fixed_cost - energy @ rows.fixed_output[0]
        net_cost = plans.cost[0] + for_on @ plans.on[0] - energy @ plans.output[0] - (reserve * plans.reserve[0]).sum()
        pins = self._offer.commitment(plans[0])
        obeys = np.all((commitment == FREE) | (pins == FREE) | (pins == commitment))
        as_good = abs(net_cost - bound) <= 1e-10 * abs(bound) + 1e-9
        is_checked = self._offer.audits_its_block() or not (relaxed.values[rows.binaries] % 1).any()
        if obeys and as_good and is_checked and not any(self._offer.audit(plans[0], self._products)):
            return plans
        return rows.plans(self._program.solve_milp(rows.binaries, MilpLimits()).values)
