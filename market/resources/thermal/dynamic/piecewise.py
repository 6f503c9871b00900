"""Convex piecewise-linear functions of output, for the dynamic program.

A `Curves` holds many, one in each slot. The function in a slot is defined from `x[slot, 0]` to
`x[slot, pieces[slot]]`; with no piece it is a single point. Operations work in place and allocate nothing.
"""

from typing import NamedTuple

import numpy as np

from market.base.arrays import Floats, Ints
from market.resources.thermal.dynamic.compiling import compiler

# Nothing here allocates, and counting references to the arrays would cost more than the arithmetic.
compiled = compiler(nogil=True, _nrt=False)
inlined = compiler(nogil=True, _nrt=False, forceinline=True)

REACH = 1e-6
"""MW by which a limit may be out of reach and still count as met."""
NARROW = 1e-11
"""MW below which a piece is not worth a breakpoint."""


class Curves(NamedTuple):
    x: Floats
    slope: Floats
    pieces: Ints
    left_value: Floats


def empty_curves(slots: int, breakpoints: int) -> Curves:
    x, slope = np.empty((2, slots, breakpoints))
    return Curves(x, slope, np.zeros(slots, dtype=np.int64), np.zeros(slots))


@inlined
def set_flat(f: Curves, slot: int, low: float, high: float, value: float) -> None:
    f.x[slot, 0], f.x[slot, 1], f.slope[slot, 0] = low, high, 0.0
    f.pieces[slot] = 1 if high > low + NARROW else 0
    f.left_value[slot] = value


@inlined
def copy(f: Curves, source: int, target: int) -> None:
    for i in range(f.pieces[source] + 1):
        f.x[target, i], f.slope[target, i] = f.x[source, i], f.slope[source, i]
    f.pieces[target], f.left_value[target] = f.pieces[source], f.left_value[source]


@inlined
def add_line(f: Curves, slot: int, slope: float, intercept: float) -> None:
    f.left_value[slot] += intercept + slope * f.x[slot, 0]
    for i in range(f.pieces[slot]):
        f.slope[slot, i] += slope


@inlined
def add_hinge(f: Curves, slot: int, kink: float, slope: float) -> None:
    """Add slope * max(0, x - kink)."""
    i = f.pieces[slot]
    if kink >= f.x[slot, i] - NARROW:
        return
    while i > 0 and f.x[slot, i - 1] >= kink - NARROW:
        i -= 1
        f.slope[slot, i] += slope
    if i == 0:
        f.left_value[slot] += slope * (f.x[slot, 0] - kink)
    elif f.x[slot, i] > kink + NARROW:
        for j in range(f.pieces[slot], i - 1, -1):
            f.x[slot, j + 1], f.slope[slot, j + 1] = f.x[slot, j], f.slope[slot, j]
        f.x[slot, i], f.slope[slot, i] = kink, f.slope[slot, i - 1] + slope
        f.pieces[slot] += 1


@inlined
def minimum(f: Curves, slot: int) -> tuple[int, float]:
    """The index of the leftmost lowest breakpoint, and the value there."""
    i, value = 0, f.left_value[slot]
    while i < f.pieces[slot] and f.slope[slot, i] < 0.0:
        value += f.slope[slot, i] * (f.x[slot, i + 1] - f.x[slot, i])
        i += 1
    return i, value


@inlined
def ramp(f: Curves, source: int, target: int, lowest: int, down: float, up: float, low: float, high: float) -> bool:
    """Target(x) = least source(y) with -down <= x - y <= up, for x from `low` to `high`; false if none.

    Pieces left of the breakpoint `lowest` move by -down, the others by +up, and a flat one joins them.
    """
    pieces = f.pieces[source]
    left, value = f.x[source, 0] - down, f.left_value[source]
    low, high = max(low, left), min(high, f.x[source, pieces] + up)
    if high < low - REACH:
        return False
    count = 0
    f.x[target, 0] = low
    for i in range(pieces + 1):
        right = f.x[source, i + 1] - down if i < lowest else f.x[source, i] + up
        slope = f.slope[source, i] if i < lowest else 0.0 if i == lowest else f.slope[source, i - 1]
        if left < low:
            value += slope * (min(right, low) - left)
        if min(right, high) > f.x[target, count] + NARROW:
            f.slope[target, count] = slope
            count += 1
            f.x[target, count] = min(right, high)
        if right >= high and right >= low:
            break
        left = right
    f.pieces[target], f.left_value[target] = count, value
    return True


@inlined
def is_below(f: Curves, lower: int, upper: int, margin: float) -> bool:
    """Whether lower + margin is defined, and no higher, wherever upper is defined.

    Since lower is convex, it is enough to look at upper's breakpoints.
    """
    pieces, last = f.pieces[lower], f.pieces[upper]
    if f.x[lower, 0] > f.x[upper, 0] + NARROW or f.x[lower, pieces] < f.x[upper, last] - NARROW:
        return False
    i, at_breakpoint, bound = 0, f.left_value[lower] + margin, f.left_value[upper]
    for j in range(last + 1):
        x = f.x[upper, j]
        while i < pieces and f.x[lower, i + 1] <= x:
            at_breakpoint += f.slope[lower, i] * (f.x[lower, i + 1] - f.x[lower, i])
            i += 1
        if at_breakpoint + (f.slope[lower, i] * (x - f.x[lower, i]) if i < pieces else 0.0) > bound:
            return False
        if j < last:
            bound += f.slope[upper, j] * (f.x[upper, j + 1] - x)
    return True
