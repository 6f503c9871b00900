"""Lines and interfaces. A limit is in MW, as one value or one an hour; flow is positive in the forward direction."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

import numpy as np

from market.base.arrays import freeze
from market.base.fields import Limits

LIMITS = ("limit", "reverse_limit", "emergency_limit")


class Limited:
    """What lines and interfaces share. A reverse limit that is None is the same as the forward one."""

    name: str
    limit: Limits
    reverse_limit: Limits
    overload_price: float | None = None

    def __post_init__(self) -> None:
        freeze(self, **dict.fromkeys(self.hourly_limits, float))

    @property
    def hourly_limits(self) -> dict[str, Any]:
        return {
            name: limit for name in LIMITS if isinstance(limit := getattr(self, name, None), list | tuple | np.ndarray)
        }

    @property
    def normal_range(self) -> tuple[Any, Any]:
        return self.limit, self.limit if self.reverse_limit is None else self.reverse_limit

    def _price_faults(self) -> Iterator[str]:
        if self.overload_price is not None and not 0 <= self.overload_price < inf:
            yield f"overload_price is {self.overload_price}: it must be a number, zero or more"

    def _range_faults(self) -> Iterator[str]:
        forward, reverse = self.normal_range
        fit = np.size(forward) == np.size(reverse) or 1 in (np.size(forward), np.size(reverse))
        if fit and not np.all(np.add(forward, reverse) >= 0):
            yield "limit and reverse_limit leave no flow between them: their sum must be zero or more"

    def _negative_limits(self, names: tuple[str, ...] = LIMITS) -> Iterator[str]:
        for name in names:
            if (limit := getattr(self, name, None)) is not None and not np.min(limit, initial=0) >= 0:
                yield f"{name} is {np.min(limit)}: it must be zero or more"


@dataclass(frozen=True)
class Line(Limited):
    """An AC line, forward from `from_bus` to `to_bus`. Only ratios of reactances matter."""

    name: str
    from_bus: str
    to_bus: str
    reactance: float
    limit: Limits = inf
    reverse_limit: Limits = None
    emergency_limit: Limits = None
    """Either way, after another line's outage. None keeps the normal limits."""
    shift_mw: float = 0.0
    """Its flow at equal angles, which a phase shifter sets."""
    overload_price: float | None = None
    """$/MWh, in place of the demand curve of the penalties, also after an outage."""
    coupler: bool = False
    """Whether it has no reactance, and so holds both its ends at one angle."""

    @property
    def emergency_range(self) -> tuple[Any, Any]:
        return self.normal_range if self.emergency_limit is None else (self.emergency_limit, self.emergency_limit)

    def faults(self) -> Iterator[str]:
        yield from self._negative_limits()
        yield from self._price_faults()
        if self.coupler and (self.reactance or self.shift_mw):
            yield "a coupler has no reactance and no shift_mw: make both 0"
        elif not self.coupler and (self.reactance == 0 or not isfinite(self.reactance)):
            yield f"reactance is {self.reactance}: give a number other than zero, or make the line a coupler"
        if not isfinite(self.shift_mw):
            yield f"shift_mw is {self.shift_mw}: give a number"


@dataclass(frozen=True)
class DcLine(Limited):
    """A line whose flow the ISO chooses within its limits. A negative reverse limit demands a forward flow.

    Its limits and its price apply to what is sent, in either direction.
    """

    name: str
    from_bus: str
    to_bus: str
    limit: Limits
    reverse_limit: Limits = None
    efficiency: float = 1.0
    """The share of what is sent that arrives."""
    price: float = 0.0
    """$/MWh."""

    @property
    def is_plain(self) -> bool:
        """Whether a flow back is just a negative flow forward."""
        return self.efficiency == 1 and self.price == 0

    def faults(self) -> Iterator[str]:
        is_one_way = not np.any(np.asarray(self.normal_range[1]) > 0)
        if not (0 < self.efficiency < inf if is_one_way else 0 < self.efficiency <= 1):
            yield f"efficiency is {self.efficiency:g}: it must be above 0, and at most 1 unless reverse_limit is 0"
        if not (isfinite(self.price) and (self.price >= 0 or is_one_way)):
            yield f"price is {self.price:g}: it must be a number, and zero or more unless reverse_limit is 0"
        yield from list(self._negative_limits(("limit",))) or self._range_faults()
        if any(np.max(limit, initial=0) == inf for limit in self.normal_range):
            yield "limit is missing: a DC line needs one"


@dataclass(frozen=True)
class Interface(Limited):
    """A weighted sum of lines' flows, for a DC line as they are sent. A negative limit demands a flow the other way."""

    name: str
    lines: Mapping[str, float]
    limit: Limits = inf
    reverse_limit: Limits = None
    overload_price: float | None = None
    """$/MWh, in place of the demand curve of the penalties."""

    def faults(self) -> Iterator[str]:
        if not self.lines or not all(map(isfinite, self.lines.values())):
            yield "it needs at least one line, and a number as the weight of each"
        yield from self._price_faults()
        yield from self._range_faults()
