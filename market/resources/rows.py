"""The blocks of several resources, side by side, without the rows that tie them together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from market.base.arrays import Bools, Floats, Ints
from market.plan import FREE, Plans
from market.reserve import Products
from market.resources.core import Formulation, Resource
from market.resources.stencil import NO_ENTRIES, BlockMatrices, Entries, expand
from market.solving.reduction import Polyhedron

_KEPT: WeakKeyDictionary[Resource, dict[Any, BlockMatrices]] = WeakKeyDictionary()


class Switches(NamedTuple):
    """Binary columns, each with its resource, its part of that resource, and its first period."""

    column: Ints
    resource: Ints
    part: Ints
    period: Ints


NO_SWITCHES = Switches(*np.zeros((4, 0), dtype=int))


@dataclass(frozen=True, eq=False)
class ResourceRows:
    offers: Sequence[Resource]
    products: tuple[str, ...]
    polyhedron: Polyhedron
    cost: Floats
    closing_cost: Floats
    """As in `BlockMatrices`, and so is `later_cost`."""
    fixed_costs: Floats
    """By resource."""
    binaries: Ints
    owner: Ints
    """The resource of each column."""
    row_owner: Ints
    on: Ints
    """By resource and hour, the column of the commitment, or -1."""
    start: Ints
    """The same for starts."""
    output: Any
    """Sparse, by (resource, hour) and column."""
    fixed_output: Floats
    reserve: Any
    """Sparse, by (resource, product, hour) and column."""
    acceptances: Switches = NO_SWITCHES
    ratios: Mapping[int, Ints] = field(default_factory=dict)
    """By resource that has any, their columns by part and hour."""
    later_cost: Entries = NO_ENTRIES

    @property
    def fixed_cost(self) -> float:
        return float(sum(self.fixed_costs))

    @cached_property
    def traits(self) -> Any:
        """Sparse, by ((on, start, output), resource, hour) and column. Fixed output is left out."""
        columns = np.append(self.on, self.start)
        cells = np.flatnonzero(columns >= 0)
        picks = sparse.csr_array((np.ones(len(cells)), (cells, columns[cells])), shape=(len(columns), len(self.cost)))
        return sparse.vstack([picks, self.output], format="csr")

    @property
    def hour(self) -> Ints:
        """The hour of each column."""
        return np.arange(len(self.cost)) % self.on.shape[1]

    def bounds(self, commitment: Ints) -> tuple[Floats, Floats]:
        """Column bounds with statuses pinned by resource and hour. They cross where the offer objects."""
        lower, upper = self.polyhedron.lower.copy(), self.polyhedron.upper.copy()
        pinned = (commitment != FREE) & (self.on >= 0)
        columns = self.on[pinned]
        lower[columns] = np.maximum(lower[columns], commitment[pinned])
        upper[columns] = np.minimum(upper[columns], commitment[pinned])
        return lower, upper

    def statuses(self, values: Floats) -> Floats:
        """The commitment variables by resource and hour, zero where there is none."""
        return np.where(self.on >= 0, values[self.on], 0.0)

    def amounts(self, values: Floats) -> tuple[Floats, Floats]:
        """Output by resource and hour, and reserve by resource, product and hour."""
        units, hours = self.on.shape
        output = (self.output @ values).reshape(units, hours) + self.fixed_output
        output[np.abs(output) < 1e-9] = 0.0
        return output, np.maximum(self.reserve @ values, 0.0).reshape(units, len(self.products), hours)

    def plans(self, values: Floats) -> Plans:
        ratios = {unit: values[columns] for unit, columns in self.ratios.items()}
        return plans_of(self.offers, self.statuses(values) > 0.5, *self.amounts(values), self.products, ratios)


def plans_of(
    offers: Sequence[Resource],
    binary: Bools,
    output: Floats,
    reserve: Floats,
    products: Iterable[str],
    ratios: Mapping[int, Floats] | None = None,
) -> Plans:
    """Costs are the offers' own, so they hold even where the solver was indifferent between tiers."""
    on = np.array([offer.status(binary[i], output[i]) for i, offer in enumerate(offers)])
    plans = Plans(on, output, reserve, np.zeros(len(offers)), tuple(products), ratios or {})
    cost = [offer.net_cost(plan) for offer, plan in zip(offers, plans, strict=True)]
    return replace(plans, cost=np.array(cost))


def keep_blocks(offers: Iterable[Resource]) -> None:
    """Build each one's block only once while it lives. That pays, at some memory, if it enters many models."""
    for offer in offers:
        _KEPT.setdefault(offer, {})


def _matrices(offer: Resource, products: Products, formulation: Formulation) -> BlockMatrices:
    kept = _KEPT.get(offer, {})
    key = formulation, *((name, product.direction, product.response_minutes) for name, product in products.items())
    if key not in kept:
        kept[key] = expand(offer.block(products, formulation), offer.hours)
    return kept[key]


def resource_rows(offers: Sequence[Resource], products: Products, formulation: Formulation = "tight") -> ResourceRows:
    hours = offers[0].hours
    with PauseGC():  # Pyomo makes so many objects that looking for garbage would take most of the time
        blocks = [_matrices(offer, products, formulation) for offer in offers]
    widths, heights = [len(block.cost) for block in blocks], [len(block.row_lower) for block in blocks]
    first_column, first_row = np.cumsum([0, *widths]), np.cumsum([0, *heights])

    def joined(name: str) -> Any:
        return np.concatenate([getattr(block, name) for block in blocks])

    def stacked(parts: list[Entries], row_starts: Ints) -> Any:
        row = np.concatenate([part.row + start for part, start in zip(parts, row_starts, strict=False)])
        column = np.concatenate([part.column + start for part, start in zip(parts, first_column, strict=False)])
        value = np.concatenate([part.value for part in parts])
        index = row.astype(np.int32), column.astype(np.int32)
        matrix = sparse.csr_array((value, index), shape=(row_starts[-1], first_column[-1]))
        matrix.eliminate_zeros()
        return matrix

    def placed(name: str) -> Ints:
        own = zip((getattr(block, name) for block in blocks), first_column, strict=False)
        return np.array([np.full(hours, -1) if columns is None else columns + first for columns, first in own])

    product_index = {name: index for index, name in enumerate(products)}
    reserves = []
    for offer, block in zip(offers, blocks, strict=True):
        offered = np.array([product_index[reserve.product] for reserve in offer.reserves], dtype=int)
        rows = (offered[:, None] * hours + np.arange(hours)).ravel()
        reserves.append(block.reserve._replace(row=rows[block.reserve.row]))
    units = np.arange(len(offers) + 1)
    due, column, value = zip(*(block.later_cost for block in blocks), strict=True)
    later = due, [own + first for own, first in zip(column, first_column, strict=False)], value
    matrix = stacked([block.rows for block in blocks], first_row)
    return ResourceRows(
        offers=offers,
        products=tuple(products),
        polyhedron=Polyhedron(matrix, joined("row_lower"), joined("row_upper"), joined("lower"), joined("upper")),
        cost=joined("cost"),
        closing_cost=joined("closing_cost"),
        later_cost=Entries._make(map(np.concatenate, later)),
        fixed_costs=np.array([block.fixed_cost for block in blocks]),
        binaries=np.flatnonzero(joined("is_binary")),
        owner=np.repeat(units[:-1], widths),
        row_owner=np.repeat(units[:-1], heights),
        on=placed("on"),
        start=placed("start"),
        output=stacked([block.output for block in blocks], units * hours),
        fixed_output=np.array([block.fixed_output for block in blocks]),
        reserve=stacked(reserves, units * len(products) * hours),
        acceptances=_acceptances(blocks, first_column),
        ratios={at: block.ratio + first_column[at] for at, block in enumerate(blocks) if block.ratio is not None},
    )


def _acceptances(blocks: Sequence[BlockMatrices], first_column: Ints) -> Switches:
    found = []
    for unit, block in enumerate(blocks):
        if block.accepted is not None:
            columns, first = np.unique(block.accepted, return_index=True)
            places = np.divmod(first, block.accepted.shape[1])
            found.append((columns + first_column[unit], np.full(len(first), unit), *places))
    return Switches._make(map(np.concatenate, zip(*found, strict=True))) if found else NO_SWITCHES
