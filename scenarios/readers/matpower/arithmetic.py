"""The arithmetic by which case files convert their units: numbers, variables, and rows and columns of tables."""

import re
from collections.abc import Callable, Mapping
from math import inf, nan, pi
from typing import Any

import numpy as np

from market.base.arrays import Floats, Ints

LONGEST = 300
"""Characters in one expression, which also bounds how deep it nests."""
TOKEN = re.compile(
    r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S", re.ASCII
)
CONSTANTS = {"Inf": inf, "inf": inf, "NaN": nan, "nan": nan, "pi": pi}
FUNCTIONS = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class UnreadableError(Exception):
    """A statement does more than the reader can follow for certain."""


class Expression:
    """Every value is a matrix, as in MATLAB. Whatever would be matrix algebra or a complex number is unreadable."""

    def __init__(self, text: str, variables: Mapping[str, Any]) -> None:
        if len(text) > LONGEST or text.count("(") > LONGEST // 10:
            raise UnreadableError
        self._tokens, self._variables = TOKEN.findall(text)[::-1], variables
        self._last: int | None = None
        """What `end` stands for, within an index."""

    def value(self) -> Floats:
        try:
            with np.errstate(all="raise", under="ignore"):
                return self._ended(self._sum())
        except FloatingPointError:
            raise UnreadableError from None

    def cells(self) -> tuple[Floats, tuple[Ints, ...]]:
        """For the left of an assignment: the table, and the part of it that is meant."""
        table = self._variable(self._next())
        self._expect("(")
        with np.errstate(all="ignore"):
            return table, self._ended(self._part(table))

    def _ended(self, value: Any) -> Any:
        if self._tokens:
            raise UnreadableError
        return value

    def _sum(self) -> Floats:
        return self._chain(("+", "-"), self._product, self._product)

    def _product(self) -> Floats:
        return self._chain(("*", "/", ".*", "./"), self._signed_power, self._signed_power)

    def _signed_power(self) -> Floats:
        return self._sign() * self._chain(("^", ".^"), self._atom, lambda: self._sign() * self._atom())

    def _sign(self) -> float:
        sign = 1.0
        while found := self._take("+", "-"):
            sign = -sign if found == "-" else sign
        return sign

    def _chain(self, signs: tuple[str, ...], first: Callable[[], Floats], later: Callable[[], Floats]) -> Floats:
        left = first()
        while sign := self._take(*signs):
            right = later()
            is_one = left.size == 1, right.size == 1
            is_plain = {"*": any(is_one), "/": is_one[1], "^": all(is_one)}
            if not is_plain.get(sign, any(is_one) or left.shape == right.shape):
                raise UnreadableError
            left = OPERATORS[sign[-1]](left, right)
        return left

    def _atom(self) -> Floats:
        token = self._next()
        if token == "(":
            inner = self._sum()
            self._expect(")")
            return inner
        if re.match(r"\.?[0-9]", token):
            return np.array([[float(token)]])
        if token == "end" and self._last is not None:
            return np.array([[float(self._last)]])
        if token in FUNCTIONS and token not in self._variables:
            self._expect("(")
            inner = self._sum()
            self._expect(")")
            return np.asarray(FUNCTIONS[token](inner))
        table = self._variable(token)
        return table[self._part(table)] if self._take("(") else table

    def _variable(self, name: str) -> Floats:
        value = self._variables.get(name, CONSTANTS.get(name))
        if not isinstance(value, np.ndarray | float):
            raise UnreadableError
        return np.atleast_2d(value)

    def _part(self, table: Floats) -> tuple[Ints, ...]:
        outer, rows = self._last, self._positions(len(table))
        self._expect(",")
        columns = self._positions(table.shape[1])
        self._expect(")")
        self._last = outer
        return np.ix_(rows, columns)

    def _positions(self, count: int) -> Ints:
        if self._take(":"):
            return np.arange(count)
        self._last = count
        parts = [] if self._take("[") else [self._range(count)]
        is_list = not parts
        while is_list and not self._take("]"):
            parts.append(self._atom())
            self._take(",")
        listed = np.concatenate([np.zeros(0), *(part.ravel() for part in parts)])
        if len(listed) > count or not np.isin(listed, np.arange(1, count + 1)).all():
            raise UnreadableError
        return listed.astype(int) - 1

    def _range(self, count: int) -> Floats:
        """One value, or the whole numbers from one to another."""
        first = self._sum()
        if not self._take(":"):
            return first
        last = self._sum()
        if first.size != 1 or last.size != 1 or not (1 <= first.item() <= count and 0 <= last.item() <= count):
            raise UnreadableError
        return np.arange(first.item(), np.floor(last.item()) + 1)

    def _next(self) -> str:
        if not self._tokens:
            raise UnreadableError
        return str(self._tokens.pop())

    def _take(self, *wanted: str) -> str | None:
        return self._next() if self._tokens and self._tokens[-1] in wanted else None

    def _expect(self, wanted: str) -> None:
        if not self._take(wanted):
            raise UnreadableError
