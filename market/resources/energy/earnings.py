"""The most that a resource can still earn from each level of its energy, found backward in time.

With W(t, e) for the earnings from the level e after period t:

    W(t - 1, e) = max  profit(t, output, next) + W(t, next),  next = kept * e + gain(output) + any part of the inflow

The level enters the profit because reserve must be backed by energy or by room. Each W is concave and piecewise
linear, so it is the upper hull of the values at the corners of its pieces in the plane of `output` and `next`.
"""

from math import inf
from typing import NamedTuple, Self

import numpy as np

from market.base.arrays import Floats

NARROW = 1e-7
"""MWh below which a piece has no width."""
FLAT = 1e-12
"""The share of a curve's values by which a corner must stand out."""


class Concave(NamedTuple):
    """A concave function: its corners from left to right, and its values there."""

    x: Floats
    y: Floats

    @classmethod
    def of_margins(cls, margins: Floats, limits: Floats, most: float) -> Self:
        """What so many MW of reserve earn, given each product's $/MWh above its offer, and its limit."""
        order = np.argsort(-margins)[: int((margins > 0).sum())]
        mw = np.minimum(np.cumsum(np.append(0.0, limits[order])), max(most, 0.0))
        return cls(mw, np.cumsum(np.append(0.0, margins[order] * np.diff(mw))))

    def at(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, self.x, self.y))

    def within(self, least: float, most: float) -> "Concave":
        """If it lies wholly outside that range, the range's nearest end is all that is left."""
        x = _distinct(np.clip(self.x, least, most))
        return Concave(x, self.at(x))

    @property
    def slopes(self) -> Floats:
        return np.minimum.accumulate(np.diff(self.y) / np.diff(self.x))


class Stage(NamedTuple):
    """One period, in MW, MWh and dollars."""

    profit: Concave
    """From energy, by output."""
    gain: Floats
    """The change of level at each corner of `profit`."""
    up: Concave
    """This and the next are earnings by MW of reserve."""
    down: Concave
    top: float
    """The most output plus upward reserve."""
    bottom: float
    """The least output less downward reserve."""
    floor: float
    """This and the next bound the level after the period. Reserve draws on what lies between."""
    ceiling: float
    up_energy: float = 0.0
    """The MWh above the floor that a MW of upward reserve needs."""
    down_room: float = 0.0
    kept: float = 1.0
    inflow: float = 0.0
    spill_price: float = 0.0


def earnings_before(stage: Stage, after: Concave) -> Concave:
    """One step of the recurrence. `after` lies within the stage's floor and ceiling."""
    output, level = _corners(stage, after)
    up = np.minimum(stage.top - output, (level - stage.floor) / stage.up_energy if stage.up_energy else inf)
    down = np.minimum(output - stage.bottom, (stage.ceiling - level) / stage.down_room if stage.down_room else inf)
    earned = stage.profit.at(output) + stage.up.at(up) + stage.down.at(down) + after.at(level)
    x, y = _upper_hull(level - np.interp(output, stage.profit.x, stage.gain), earned - earned.max())
    if stage.inflow > NARROW:
        peak = int(np.argmax(y + stage.spill_price * x))
        x = np.append(x[: peak + 1] - stage.inflow, x[peak:])
        y = np.append(y[: peak + 1], y[peak:] - stage.spill_price * stage.inflow)
    return Concave(x / stage.kept, y)


def _corners(stage: Stage, after: Concave) -> tuple[Floats, Floats]:
    """Pieces end at certain outputs, at certain levels, and where power and energy limit reserve alike."""
    top, bottom, up_energy, down_room = stage.top, stage.bottom, stage.up_energy, stage.down_room
    power, energy = stage.profit.x[[0, -1]], after.x[[0, -1]]
    outputs = np.unique(np.concatenate([stage.profit.x, top - stage.up.x, bottom + stage.down.x]).clip(*power))
    backed = stage.floor + up_energy * stage.up.x, stage.ceiling - down_room * stage.down.x
    levels = np.unique(np.concatenate([after.x, *backed]).clip(*energy))
    points = [(np.repeat(outputs, len(levels)), np.tile(levels, len(outputs)))]
    sides = (
        (up_energy, stage.floor + up_energy * top, stage.up),
        (down_room, stage.ceiling + down_room * bottom, stage.down),
    )
    lines = [(slope, at_zero) for slope, at_zero, reserve in sides if slope and len(reserve.x) > 1]
    for slope, at_zero in lines:
        points += [(outputs, at_zero - slope * outputs), ((at_zero - levels) / slope, levels)]
    if len(lines) == 2 and up_energy != down_room:
        crossing = np.array([(lines[0][1] - lines[1][1]) / (up_energy - down_room)])
        points.append((crossing, lines[0][1] - up_energy * crossing))
    output, level = map(np.concatenate, zip(*points, strict=True))
    return output.clip(*power), level.clip(*energy)


def _upper_hull(x: Floats, y: Floats) -> Concave:
    order, noise = np.argsort(x, kind="stable"), FLAT * (1 + np.abs(y).max())
    firsts = np.flatnonzero(np.diff(x[order], prepend=-inf) > NARROW)
    hull: list[tuple[float, float]] = []
    for new_x, new_y in zip(x[order][firsts].tolist(), np.maximum.reduceat(y[order], firsts).tolist(), strict=True):
        while len(hull) > 1:
            (left_x, left_y), (last_x, last_y) = hull[-2:]
            if last_y - left_y - (new_y - left_y) * (last_x - left_x) / (new_x - left_x) > noise:
                break
            hull.pop()
        hull.append((new_x, new_y))
    return Concave(*np.array(hull).T)


def _distinct(rising: Floats) -> Floats:
    return rising[np.diff(rising, prepend=-inf) > NARROW]
