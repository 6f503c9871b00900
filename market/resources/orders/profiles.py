"""Profile blocks and their links: the checks, the best choice at given prices, and the ratios behind an output."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from market.base.arrays import Bools, Floats, Ints, freeze
from market.base.options import suggestion
from market.resources.checks import TOLERANCE
from market.resources.orders.steps import LARGEST, amount_faults
from market.solving.solver import InfeasibleError, MilpLimits, Program


@dataclass(frozen=True, kw_only=True, eq=False)
class ProfileBlock:
    """It trades one ratio of its `quantity` (MW) in all of a day's periods: 0, or from `least_ratio` to 1."""

    name: str
    quantity: Floats
    price: float
    least_ratio: float = 1.0
    parent: str | None = None
    """The block whose ratio its own may not pass."""

    def __post_init__(self) -> None:
        freeze(self, quantity=float)


def block_faults(blocks: Sequence[ProfileBlock], exclusive: bool) -> Iterator[str]:
    parents, periods = {block.name: block.parent for block in blocks}, len(blocks[0].quantity)
    for name, count in Counter(block.name for block in blocks).items():
        if count > 1:
            yield f"block '{name}': the name is used {count} times: make it unique"
    for block in blocks:
        faults = list(amount_faults("quantity", block.quantity))
        if block.quantity.shape != (periods,):
            faults.append(f"quantity has {block.quantity.size} values for {periods} periods")
        if not abs(block.price) <= LARGEST:
            faults.append(f"price must be a number within {LARGEST:g} of zero")
        if not 0 <= block.least_ratio <= 1:
            faults.append(f"least_ratio is {block.least_ratio:g}: it must lie from 0 to 1")
        if block.parent is not None and block.parent not in parents:
            faults.append(f"its parent '{block.parent}' is unknown: {suggestion(block.parent, parents)}")
        elif block.parent is not None and exclusive:
            faults.append("a block of an exclusive group cannot have a parent, since the two would exclude each other")
        yield from (f"block '{block.name}': {fault}" for fault in faults)
    yield from _circles(parents)


def _circles(parents: dict[str, str | None]) -> Iterator[str]:
    seen: set[str] = set()
    for first in parents:
        path, name = [], first
        while name in parents and name not in seen:
            seen.add(name)
            path.append(name)
            name = parents[name]  # type: ignore[assignment]
        if name in path:
            circle = " -> ".join(f"'{own}'" for own in (*path[path.index(name) :][:10], name))
            yield f"the parents of its blocks form a circle, {circle}: remove one link"


class Links(NamedTuple):
    """How sound blocks depend on each other. Arrays are by block."""

    parent: Ints
    """-1 for none."""
    children_first: list[int]
    """The blocks that have a parent, each before that parent."""
    least: Floats
    exclusive: bool

    @classmethod
    def of(cls, blocks: Sequence[ProfileBlock], exclusive: bool) -> "Links":
        place = {block.name: at for at, block in enumerate(blocks)}
        parent = np.array([-1 if block.parent is None else place[block.parent] for block in blocks])
        depth, above = np.zeros(len(blocks), dtype=int), parent
        while (above >= 0).any():
            depth, above = depth + (above >= 0), np.where(above >= 0, parent[above], -1)
        order = [at for at in np.argsort(-depth, kind="stable").tolist() if depth[at]]
        return cls(parent, order, np.array([block.least_ratio for block in blocks], dtype=float), exclusive)

    def with_descendants(self, values: Floats | Bools) -> Floats:
        """Along the first axis, each block's values plus those of all below it."""
        sums = values.astype(float)
        for child in self.children_first:
            sums[self.parent[child]] += sums[child]
        return sums

    @property
    def family(self) -> Ints:
        """The block without a parent that each descends from, which may be itself."""
        root = np.arange(len(self.parent))
        for child in reversed(self.children_first):
            root[child] = root[self.parent[child]]
        return root

    def worth(self, gains: Floats) -> Floats:
        """What each block gains whole, with those of its descendants that add to that."""
        worth = gains.copy()
        for child in self.children_first:
            worth[self.parent[child]] += max(worth[child], 0.0)
        return worth

    def best(self, gains: Floats, at_least_one: bool = False) -> Floats:
        """The ratios that gain most. They are 0 or 1, unless a block must be taken at a loss."""
        worth, ratios = self.worth(gains), np.zeros(len(gains))
        at_roots = np.where(self.parent < 0, worth, -np.inf)
        if at_roots.max() > 0:
            ratios[np.argmax(at_roots) if self.exclusive else at_roots > 0] = 1.0
        elif at_least_one and (is_open := np.isfinite(at_roots)).any():
            root = np.argmax(np.where(is_open, np.where(is_open, at_roots, 0.0) * self.least, -np.inf))
            ratios[root] = self.least[root]
        for child in reversed(self.children_first):
            ratios[child] = ratios[self.parent[child]] * (worth[child] > 0)
        return ratios

    def cheapest_ratios(self, profiles: Floats, costs: Floats, mw: Floats, is_open: Bools) -> Floats | None:
        """The allowed ratios that give these MW at the least cost, if any do. `profiles` is by period and block."""
        count, children = len(costs), np.array(self.children_first, dtype=int)
        if (np.abs(mw) <= TOLERANCE).all():
            return np.zeros(count)
        if count == 1:
            return np.array([mw.sum() / (profiles.sum() or 1.0)])
        program, each = Program(mip_feasibility_tolerance=1e-9), sparse.eye_array(count, format="csr")
        program.add_columns(np.append(costs, 0 * costs), 0.0, np.tile(is_open, 2))
        program.add_rows(sparse.hstack([each, -each]), -np.inf, 0.0)
        program.add_rows(sparse.hstack([each, -sparse.diags_array(self.least)]), 0.0, np.inf)
        program.add_rows(each[children] - each[self.parent[children]], -np.inf, 0.0)
        program.add_rows(np.ones((1, count)), 0.0, 1.0 if self.exclusive else np.inf)
        rows = program.add_rows(profiles, mw, mw)
        for leeway in (0.0, TOLERANCE / 2):
            program.set_row_bounds(rows, mw - leeway, mw + leeway)
            try:
                return program.solve_milp(count + np.arange(count), MilpLimits()).values[:count]
            except InfeasibleError:
                continue
        return None
