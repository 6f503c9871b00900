"""A resource's rows in the unit commitment, written in Pyomo for one typical hour.

Pyomo takes tens of microseconds a row, and a large auction has half a million rows. So a kind of resource
states each constraint once, and `market.resources.stencil` repeats it over the hours as a sparse matrix:

- The last index of a variable is an offset in hours: `on[0]` is this hour, `on[-1]` the one before.
  Variables before the first hour take their value from `Block.history`, or else zero; those after the
  last hour are zero.
- Every number that differs between units or hours is a mutable parameter, valued in `Block.data`. Units
  of one shape thus share a Pyomo block. A row whose bound is infinite in some hour is left out there.
- The expression `closing_cost`, if present, counts in the last hour alone, wherever a window may end.
- The expressions `output` and `cost` are required. The variable `reserve[i, 0]` belongs to the offer's
  i-th reserve offer, as does `offline_reserve[i, 0]`, and `on[0]`, if present, is the commitment, and
  `start[0]` its rise. Output plus upward reserve is never more than the most output.
- A variable in `Block.shared` has one column for several hours. With the role `Acceptance`, `accepted[i, 0]` are
  binaries that clearing decides beside `on`, and plans keep the values of `ratio[i, 0]`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Bools, Floats, Ints
from market.reserve import ReserveOffer


@dataclass(frozen=True, eq=False)
class Block:
    hour: pyo.Block
    data: Mapping[str, Any]
    """By parameter name: a number or an hourly array, or a sequence of those for an indexed parameter."""
    history: Mapping[tuple[str, int], float] = field(default_factory=dict)
    """By variable name and (negative) hour."""
    shared: Mapping[str, Ints] = field(default_factory=dict)
    """By variable name: for each hour, the hour whose column and bounds stand for it."""


def add_series(block: pyo.Block, *names: str, index: Sequence[int] | None = None) -> None:
    """Declare parameters that `Block.data` will value."""
    for name in names:
        sets = () if index is None else (index,)
        block.add_component(name, pyo.Param(*sets, mutable=True, initialize=1.0))


def unless(applies: Bools) -> Floats:
    """A term for a row's upper bound that leaves the row out of the hours in which it does not apply."""
    return np.where(applies, 0.0, np.inf)


class ReserveTerms(NamedTuple):
    up: Any
    down: Any
    cost: Any


def add_reserve(block: pyo.Block, upward: tuple[bool, ...]) -> ReserveTerms:
    """Declare a variable for each reserve offer. `reserve_data` values its parameters."""
    offers = range(len(upward))
    add_series(block, "reserve_price", "reserve_limit", index=offers)
    block.reserve = pyo.Var(offers, [0], bounds=lambda b, i, _: (0, b.reserve_limit[i]))
    return ReserveTerms(
        up=sum(block.reserve[i, 0] for i in offers if upward[i]),
        down=sum(block.reserve[i, 0] for i in offers if not upward[i]),
        cost=sum(block.reserve_price[i] * block.reserve[i, 0] for i in offers),
    )


def reserve_data(offers: Sequence[ReserveOffer]) -> dict[str, Any]:
    return {"reserve_price": [r.price for r in offers], "reserve_limit": [r.limit for r in offers]}
