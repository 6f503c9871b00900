"""A master in which each thermal unit sends one unit of flow through its graph."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse

from market.auction import Auction
from market.base.arrays import Floats, Ints
from market.plan import Plans
from market.programs.system import SystemProgram
from market.resources.thermal.offer import ThermalOffer
from market.solving.reduction import Polyhedron, reduce
from pricing.hull.columns import ColumnMaster
from pricing.hull.flow.graphs import SINK, SOURCE, Arc
from pricing.hull.flow.stretch import ENERGY, Polytope, Stretch, polytope_of

ROOMY = 1e9
"""A finite bound on dispatch columns, which their rows bound far lower."""


class UnitRows(NamedTuple):
    cost: Floats
    upper: Floats
    supply: Any
    matrix: Any
    row_lower: Floats
    row_upper: Floats


class FlowUnit:
    """Builds each stretch's polytope once."""

    def __init__(self, auction: Auction, resource: int, offer: ThermalOffer) -> None:
        self.resource, self.offer, self._auction = resource, offer, auction
        self._polytopes: dict[Stretch, Polytope] = {}

    def rows(self, groups: Mapping[Arc, int]) -> UnitRows:
        """Arcs of one group share a flow column (Borquez (3.39)). Groups are numbered from 0."""
        auction, count = self._auction, max(groups.values()) + 1
        energy_cell = int(auction.offer_buses[self.resource]) * auction.hours
        cost, supply, entries = [0.0] * count, [], []
        nodes: dict[Hashable, int] = {SOURCE: 0}
        through: dict[Stretch, list[int]] = defaultdict(list)
        for arc, group in groups.items():
            cost[group] += arc.cost
            for node, sign in ((arc.tail, 1.0), (arc.head, -1.0)):
                if node != SINK:
                    entries.append((nodes.setdefault(node, len(nodes)), group, sign))
            if arc.stretch:
                through[arc.stretch].append(group)
        height = len(nodes)
        for stretch, flows in through.items():
            dispatch, first = self._polytope(stretch), len(cost)
            for flow in flows:
                cost[flow] += dispatch.fixed_cost
                supply += [(energy_cell + hour, flow, mw) for hour, mw in dispatch.fixed_output]
                entries += [(height + row, flow, -limit) for row, limit in enumerate(dispatch.limits)]
            for price, hour, product in dispatch.columns:
                cell = energy_cell if product == ENERGY else auction.demand.size + product * auction.hours
                supply.append((cell + hour, len(cost), 1.0))
                cost.append(price)
            entries += [(height + row, first + column, value) for row, column, value in dispatch.entries]
            height += len(dispatch.limits)
        row_upper = np.append(1.0, np.zeros(height - 1))
        return UnitRows(
            cost=np.array(cost),
            upper=np.where(np.arange(len(cost)) < count, 1.0, ROOMY),
            supply=_matrix(supply, auction.cells, len(cost)).tocsc(),
            matrix=_matrix(entries, height, len(cost)),
            row_lower=np.where(np.arange(height) < len(nodes), row_upper, -np.inf),
            row_upper=row_upper,
        )

    def _polytope(self, stretch: Stretch) -> Polytope:
        if stretch not in self._polytopes:
            self._polytopes[stretch] = polytope_of(self.offer, self._auction.products, stretch)
        return self._polytopes[stretch]


def flow_units(auction: Auction) -> list[FlowUnit]:
    """A unit in an own constraint enters by its schedules."""
    has_graph = np.array([offer.has_run_graph for offer in auction.offers]) & ~auction.constraint_weights.weighs
    return [FlowUnit(auction, at, cast(ThermalOffer, auction.offers[at])) for at in np.flatnonzero(has_graph).tolist()]


def flow_master(
    auction: Auction, units: Mapping[int, UnitRows], base: Plans, watched: Ints | None = None
) -> ColumnMaster:
    """Resources without a graph enter as in column generation: by their block, or by schedules."""
    master = ColumnMaster(auction, base, elsewhere=np.isin(np.arange(len(base)), list(units)))
    master.system.program.set_options(presolve="on")
    if units:
        _add_units(master.system, list(units.values()))
    if watched is not None:
        master.system.watch(watched)
    return master


def _add_units(system: SystemProgram, units: Sequence[UnitRows]) -> None:
    cost, upper, row_lower, row_upper = (
        np.concatenate([getattr(u, name) for u in units]) for name in ("cost", "upper", "row_lower", "row_upper")
    )
    matrix = sparse.block_diag([u.matrix for u in units], format="csr")
    supply = sparse.hstack([u.supply for u in units], format="csc")
    small, kept, fixed = reduce(Polyhedron(matrix, row_lower, row_upper, np.zeros(len(cost)), upper))
    system.add_columns([cost @ fixed], 1.0, 1.0, (supply @ fixed)[:, None])
    columns = system.add_columns(
        cost[kept], small.lower, np.where(small.upper < ROOMY, small.upper, np.inf), supply[:, kept]
    )
    system.add_rows(small.matrix, columns, small.row_lower, small.row_upper)


def _matrix(entries: list[tuple[int, int, float]], height: int, width: int) -> Any:
    row, column, value = np.array(entries, dtype=float).reshape(-1, 3).T
    matrix = sparse.csr_array((value, (row.astype(int), column.astype(int))), shape=(height, width))
    matrix.eliminate_zeros()
    return matrix
