"""Convex hull prices."""

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import ConfigDict, model_validator

from market.auction import Auction
from market.clearing.book.pool import pooled
from market.errors import NotConvergedError
from market.prices import Prices
from market.programs.dispatch_only import dispatch_prices
from market.programs.marginal import LEAD, NUDGE, at_penalty
from market.real_time.window import Window
from market.schedule import Schedule
from pricing.hull.method import METHODS, HullMethod, HullResult
from pricing.rule import PricingRule
from pricing.rules.ir import IntegerRelaxation

AIMED_TOLERANCE = 1e-9
"""With no option given, the method goes on to this: a millionth of a day's cost would show in its uplift."""


class ConvexHull(PricingRule):
    """The prices that maximise the dual value, and so leave the least lost opportunity and shortfall.

    Every other option goes to the method. One that stops short is an error, or with `accept_unconverged`
    a warning that is stored with the day.
    """

    model_config = ConfigDict(extra="allow")

    method: str = "cg"
    accept_unconverged: bool = False

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        self._method()
        return self

    def _method(self) -> HullMethod:
        return METHODS.create(self.method, **(self.model_extra or {}))

    @property
    def _is_default(self) -> bool:
        return self.method == "cg" and not self.model_extra

    def price(self, auction: Auction, schedule: Schedule) -> Prices:
        auction, schedule = pooled(auction, schedule)
        if self._is_default and (prices := dispatch_prices(auction, schedule)):
            return prices
        if self._is_default and auction.is_order_book and all(offer.has_compact_hull for offer in auction.offers):
            return IntegerRelaxation().price(auction, schedule)
        return self._solve(auction, schedule.hull_prices)

    def price_window(self, window: Window) -> Prices:
        """Where the relaxation's solution lies in the hull, no point of the hull is cheaper, and its prices serve."""
        relaxed = window.relaxed(np.ones(window.block.on.shape, dtype=bool))
        if self.method == "cg" and window.is_in_hull(relaxed):
            return relaxed.prices
        if self._is_default and not at_penalty(window.auction, relaxed.prices)[0]:
            prices = self._solve(_with_more_load_first(window.auction), relaxed.prices)
            if not at_penalty(window.auction, prices)[0]:
                return prices
        return self._solve(window.auction, relaxed.prices)

    def _solve(self, auction: Auction, start: Prices | None) -> Prices:
        method = self._method()
        aiming = method.model_copy(update={"tol": AIMED_TOLERANCE}) if self._is_default else method
        result = aiming.solve(auction, start)
        if not result.converged and result.gap > method.tol:
            message = stopped_short(self.method, result)
            if not self.accept_unconverged:
                raise NotConvergedError(f"{message}: loosen tol, raise its limits, or set accept_unconverged")
            return replace(result.prices, warnings=(message,))
        return result.prices


def _with_more_load_first(auction: Auction) -> Auction:
    """Return the auction with a little more load in its first period.

    Its prices are those optimal ones of the given auction that put the least off into later periods.
    """
    return replace(auction, demand=auction.demand + LEAD * NUDGE * (np.arange(auction.hours) == 0), is_sound=True)


def stopped_short(method: str, result: HullResult) -> str:
    reached = "with no upper bound" if result.upper is None else f"at a gap of {result.gap:.1e}"
    return f"method '{method}' stopped after {result.iterations} iterations {reached}"
