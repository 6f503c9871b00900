"""The interface of a hull method, and where methods are found."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from math import inf
from time import perf_counter
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from market.base.options import Options
from market.base.registry import Registry
from market.response import Fleet, Response
from market.schedule import relative_gap

if TYPE_CHECKING:
    from market.auction import Auction
    from market.plan import Plan
    from market.prices import Prices

ROUNDING = 1e-14
"""Prices must gain this share to replace the best, so that of equally good ones the first stay."""


class TracePoint(NamedTuple):
    iteration: int
    seconds: float
    lower: float
    upper: float | None


class Share(NamedTuple):
    """A schedule's weight in the convex combination that the hull optimum takes for a resource."""

    resource: int
    weight: float
    plan: Plan
    cost: float


@dataclass(frozen=True, kw_only=True, eq=False)
class HullResult:
    prices: Prices
    lower: float
    """The dual value at `prices`, from exact best responses."""
    upper: float | None
    """A bound on the hull value, if the method has a valid one."""
    converged: bool
    iterations: int
    seconds: float
    trace: tuple[TracePoint, ...]
    mixture: tuple[Share, ...] | None = None
    """The resources that the optimum splits between schedules, from a method that knows them."""
    stake: float | None = None
    """In an order book, the lesser of the welfare and the value that is traded, against which the gap is measured."""

    @property
    def gap(self) -> float:
        return inf if self.upper is None else relative_gap(self.upper, self.lower, self.stake)

    def in_dollars(self, period: float) -> HullResult:
        """Return the result in true dollars, given that its auction counted periods of so many hours."""
        return replace(
            self,
            lower=self.lower * period,
            stake=self.stake and self.stake * period,
            upper=self.upper and self.upper * period,
            trace=tuple(
                at._replace(lower=at.lower * period, upper=at.upper and at.upper * period) for at in self.trace
            ),
            mixture=self.mixture and tuple(share._replace(cost=share.cost * period) for share in self.mixture),
        )


class HullMethod(Options):
    """A method's fields are its options, and its docstring's first line describes it."""

    tol: float = Field(default=1e-6, ge=0, lt=1)
    """Stop once (upper - lower) / upper is at most this."""
    max_iterations: int = Field(default=2000, gt=0)
    time_limit: float | None = Field(default=None, gt=0)

    may_explain: ClassVar[bool] = True
    """False for a method that never finds the schedules behind its prices, so that it is refused before it runs."""

    @abstractmethod
    def solve(self, auction: Auction, start: Prices | None = None) -> HullResult:
        """`start` is a guess at the prices, which a method may ignore."""


class Search:
    """What every method keeps track of: the best prices, both bounds, the trace and when to stop."""

    best: Response

    def __init__(self, auction: Auction, method: HullMethod) -> None:
        self._began = perf_counter()
        self._method = method
        self._trace: list[TracePoint] = []
        self.fleet = Fleet(auction)
        self.lower = -inf
        self.upper = inf
        self._stake: float | None = None

    def evaluate(self, prices: Prices) -> Response:
        """The fleet's response, remembered if it is the best. The prices must lie within the penalties."""
        response = self.fleet.respond(prices)
        if response.dual_value - ROUNDING * abs(response.dual_value) > self.lower:
            self.best, self.lower = response, response.dual_value
            if (auction := self.fleet.auction).is_order_book:
                traded = np.abs(prices.revenue(auction, response.plans)).sum() / 2
                self._stake = max(min(float(traded), abs(self.lower)), 1e-4 * abs(self.lower), 1.0)
        return response

    def end_iteration(self, upper: float = inf) -> None:
        self.upper = min(self.upper, upper)
        self._trace.append(TracePoint(len(self._trace) + 1, self.seconds, self.lower, self._known_upper))

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began

    @property
    def seconds_left(self) -> float:
        return (self._method.time_limit or inf) - self.seconds

    @property
    def converged(self) -> bool:
        return self.is_within_tolerance(self.upper)

    def is_within_tolerance(self, cost: float) -> bool:
        return relative_gap(cost, self.lower, self._stake) <= max(self._method.tol, 1e-12)

    @property
    def finished(self) -> bool:
        return self.converged or len(self._trace) >= self._method.max_iterations or self.seconds_left <= 0

    def result(self, mixture: tuple[Share, ...] | None = None) -> HullResult:
        return HullResult(
            prices=self.best.prices,
            lower=self.lower,
            upper=self._known_upper,
            converged=self.converged,
            iterations=len(self._trace),
            seconds=self.seconds,
            trace=tuple(self._trace),
            mixture=mixture,
            stake=self._stake,
        )

    @property
    def _known_upper(self) -> float | None:
        if self.upper == inf:
            return None
        crossed_by_rounding = relative_gap(self.lower, self.upper) <= 1e-8
        return max(self.upper, self.lower) if crossed_by_rounding else self.upper


METHODS: Registry[HullMethod] = Registry(
    "method",
    HullMethod,
    "hullmarket.methods",
    {
        "cg": "pricing.hull.cg:ColumnGeneration",
        "bz": "pricing.hull.flow.bz:BienstockZuckerberg",
        "euc": "pricing.hull.flow.euc:IntegralFormulation",
        "level": "pricing.hull.level:Level",
        "subgradient": "pricing.hull.subgradient:Subgradient",
        "admm": "pricing.hull.admm.method:Admm",
    },
)
