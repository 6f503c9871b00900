"""Repeat a Pyomo block for one hour over a horizon, as sparse matrices."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from math import inf
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import numeric_expr
from pyomo.repn import generate_standard_repn

from market.base.arrays import Bools, Floats, Ints
from market.resources.block import Block

Formula = Callable[[Mapping[str, Any]], Any]
"""A Pyomo expression in parameters, as a function of `Block.data`."""

OPERATIONS: dict[type, Callable[..., Any]] = {
    numeric_expr.NegationExpression: np.negative,
    numeric_expr.ProductExpression: np.multiply,
    numeric_expr.DivisionExpression: np.divide,
    numeric_expr.SumExpression: lambda *terms: reduce(np.add, terms),
    numeric_expr.MaxExpression: lambda *terms: reduce(np.maximum, terms),
    numeric_expr.MinExpression: lambda *terms: reduce(np.minimum, terms),
}
COST, OUTPUT, CLOSING = 0, 1, 2
"""The first three linear expressions of a stencil; the constraints follow."""


class Entries(NamedTuple):
    row: Ints
    column: Ints
    value: Floats


NO_ENTRIES = Entries(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))


@dataclass(frozen=True, eq=False)
class BlockMatrices:
    """One resource over the whole horizon."""

    cost: Floats
    closing_cost: Floats
    """What each column would cost more if its hour were the last. `cost` has it for the one that is."""
    fixed_cost: float
    lower: Floats
    upper: Floats
    is_binary: Bools
    rows: Entries
    row_lower: Floats
    row_upper: Floats
    output: Entries
    """Its rows are hours."""
    fixed_output: Floats
    on: Ints | None
    """The column of the commitment in each hour."""
    start: Ints | None
    """The same for its starts."""
    reserve: Entries
    """Its rows are (reserve offer, hour)."""
    accepted: Ints | None = None
    """The columns of the variable of this name, by its index and hour. The same goes for `ratio`."""
    ratio: Ints | None = None
    later_cost: Entries = NO_ENTRIES
    """The parts of `cost` that fall due after their column's hour, as a warm-up's do. Its rows are those hours."""


def expand(block: Block, hours: int) -> BlockMatrices:
    stencil = _stencil(block.hour)
    coefficient = stencil.coefficients.evaluate(block.data, hours)
    constant, row_lower, row_upper = stencil.sides.evaluate(block.data, hours).reshape(3, -1, hours)
    lower, upper = stencil.bounds.evaluate(block.data, hours).reshape(2, -1)
    hour = np.arange(hours)
    when = stencil.offset[:, None] + hour
    for (name, past), value in block.history.items():
        if value:
            term, at = np.nonzero((stencil.variable[:, None] == stencil.variables[name,]) & (when == past))
            np.add.at(constant, (stencil.expression[term], at), coefficient[term, at] * value)
    applies = (row_lower > -inf) | (row_upper < inf)
    row_number = np.cumsum(applies).reshape(applies.shape) - 1
    column, is_binary = stencil.variable[:, None] * hours + when, np.repeat(stencil.is_binary, hours)
    parts = {}
    if block.shared:
        stands_for = np.array([at * hours + block.shared.get(key[0], hour) for key, at in stencil.variables.items()])
        column = stands_for[stencil.variable[:, None], when.clip(0, hours - 1)]
        is_unused = stands_for.ravel() != np.arange(len(lower))
        lower[is_unused], upper[is_unused], is_binary[is_unused] = 0.0, 0.0, False
        for name in {"accepted", "ratio"} & block.shared.keys():
            parts[name] = stands_for[[at for key, at in stencil.variables.items() if key[0] == name]]
    present = (when >= 0) & (when < hours) & (coefficient != 0)
    in_rows = present & applies[stencil.expression]
    in_cost, in_output, in_closing = (present & (stencil.expression[:, None] == at) for at in (COST, OUTPUT, CLOSING))
    cost, closing = (np.bincount(column[at], coefficient[at], len(lower)).astype(float) for at in (in_cost, in_closing))
    cost[hours - 1 :: hours] += closing[hours - 1 :: hours]
    is_later = in_cost & (stencil.offset[:, None] < 0)
    held = [(key[1], index) for key, index in stencil.variables.items() if key[0] in ("reserve", "offline_reserve")]
    offered, reserve = (np.array(held, dtype=int).reshape(-1, 2).T[..., None] * hours + hour).reshape(2, -1)
    return BlockMatrices(
        cost=cost,
        closing_cost=closing,
        later_cost=Entries(np.nonzero(is_later)[1], column[is_later], coefficient[is_later]),
        fixed_cost=float(constant[COST].sum() + constant[CLOSING, -1]),
        lower=lower,
        upper=upper,
        is_binary=is_binary,
        rows=Entries(row_number[stencil.expression][in_rows], column[in_rows], coefficient[in_rows]),
        row_lower=(row_lower - constant)[applies],
        row_upper=(row_upper - constant)[applies],
        output=Entries(np.nonzero(in_output)[1], column[in_output], coefficient[in_output]),
        fixed_output=constant[OUTPUT],
        on=stencil.variables["on",] * hours + hour if ("on",) in stencil.variables else None,
        start=stencil.variables["start",] * hours + hour if ("start",) in stencil.variables else None,
        reserve=Entries(offered, reserve, np.ones(len(reserve))),
        **parts,
    )


def looks_at_other_periods(block: Block) -> bool:
    return bool(block.shared or _stencil(block.hour).offset.any())


def names_of(block: Block, hours: int) -> tuple[list[tuple[Any, ...]], list[tuple[Any, ...]]]:
    """Of the columns and of the rows that `expand` gives: each a name, any indices, and the hour."""
    stencil = _stencil(block.hour)
    _, row_lower, row_upper = stencil.sides.evaluate(block.data, hours).reshape(3, -1, hours)
    keys = [_key(row) for row in block.hour.component_data_objects(pyo.Constraint)]
    applies = ((row_lower > -inf) | (row_upper < inf))[CLOSING + 1 :]
    rows = [(*(part for part in keys[row] if part is not None), hour) for row, hour in np.argwhere(applies).tolist()]
    return [(*key, hour) for key in stencil.variables for hour in range(hours)], rows


class _Values:
    """A list of numbers and parameter expressions, valued for every hour at once."""

    def __init__(self, items: Sequence[Any]) -> None:
        self._numbers = np.array([item if _is_number(item) else 0.0 for item in items], dtype=float)
        self._formulas = [(at, _formula(item)) for at, item in enumerate(items) if not _is_number(item)]

    def evaluate(self, data: Mapping[str, Any], hours: int) -> Floats:
        values = np.repeat(self._numbers[:, None], hours, axis=1)
        for at, formula in self._formulas:
            values[at] = formula(data)
        return values


class _Stencil(NamedTuple):
    """The linear terms of a block. `expression`, `variable`, `offset` and `coefficients` are by term."""

    variables: dict[tuple[Any, ...], int]
    is_binary: Bools
    bounds: _Values
    sides: _Values
    expression: Ints
    variable: Ints
    offset: Ints
    coefficients: _Values


@lru_cache(maxsize=2048)
def _stencil(hour: pyo.Block) -> _Stencil:
    present = [variable for variable in hour.component_data_objects(pyo.Var) if _key(variable)[-1] == 0]
    variables = {_key(variable)[:-1]: index for index, variable in enumerate(present)}
    rows = [(None, hour.cost.expr, None), (None, hour.output.expr, None)]
    rows.append((None, hour.closing_cost.expr if hour.component("closing_cost") is not None else 0.0, None))
    rows += [row.to_bounded_expression() for row in hour.component_data_objects(pyo.Constraint)]
    linear = [generate_standard_repn(body, compute_values=False, quadratic=False) for _, body, _ in rows]
    if not all(form.is_linear() for form in linear):
        raise TypeError("a resource's block must be linear")
    terms = [(row, _key(variable)) for row, form in enumerate(linear) for variable in form.linear_vars]
    return _Stencil(
        variables=variables,
        is_binary=np.array([not variable.is_continuous() for variable in present]),
        bounds=_Values(_sides([(variable.lower, variable.upper) for variable in present])),
        sides=_Values([form.constant for form in linear] + _sides([(low, high) for low, _, high in rows])),
        expression=np.array([row for row, _ in terms], dtype=int),
        variable=np.array([variables[key[:-1]] for _, key in terms], dtype=int),
        offset=np.array([key[-1] for _, key in terms], dtype=int),
        coefficients=_Values([coefficient for form in linear for coefficient in form.linear_coefs]),
    )


def _sides(ranges: list[tuple[Any, Any]]) -> list[Any]:
    lower = [-inf if low is None else low for low, _ in ranges]
    return lower + [inf if high is None else high for _, high in ranges]


def _key(variable: Any) -> tuple[Any, ...]:
    index = variable.index()
    return variable.parent_component().local_name, *(index if isinstance(index, tuple) else (index,))


def _is_number(item: Any) -> bool:
    return isinstance(item, int | float)


def _formula(item: Any) -> Formula:
    if _is_number(item):
        return lambda _: item
    if item.is_parameter_type():
        name, index = item.parent_component().local_name, item.index()
        return (lambda data: data[name]) if index is None else (lambda data: data[name][index])
    operation = next(operation for kind, operation in OPERATIONS.items() if isinstance(item, kind))
    arguments = [_formula(argument) for argument in item.args]
    return lambda data: operation(*[argument(data) for argument in arguments])
