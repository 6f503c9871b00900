"""The search hints of a thermal unit, among them the states of its hours on: just started, steady, or about to stop."""

from dataclasses import replace
from math import inf
from typing import Any, Self

import numpy as np

from market.base.arrays import Bools, Floats
from market.plan import OFF, ON
from market.reserve import Products
from market.resources.milp_response import MakeResponder
from market.resources.offer import States
from market.resources.thermal.response import RelaxedDailyResponder, fits_daily_search, fits_program
from market.resources.thermal.unit import ThermalUnit, Tier

MOST_STARTING_HOURS = 3


class ThermalHints(ThermalUnit):
    def responds_quickly(self, products: Products) -> bool:
        return fits_program(self, products) or fits_daily_search(self, products)

    def relaxed_responder(self, products: Products) -> MakeResponder | None:
        return RelaxedDailyResponder if fits_daily_search(self, products) else None

    @property
    def memory(self) -> tuple[int, int] | None:
        if (self.is_energy_limited and not self.has_plain_daily_limit) or self.overruled.any():
            return None
        off = max(self.shortest_rest, self.startup_costs[-1].hours)
        return off, max(self.shortest_run, self.shutdown_costs[-1].hours, len(self.warmup) + 2)

    def terms(self) -> dict[str, Any]:
        if self.memory is None:
            return super().terms()
        state, hours = self.initial, min(self.initial.hours, self.memory[int(self.initial.on)])
        return super().terms() | {"initial": (state.on, hours, state.output, self.hours_held, state.is_cleared)}

    @property
    def shares_limit_with_next(self) -> Bools | bool:
        return self.is_energy_limited and np.diff(self.day, append=-1) == 0

    def states(self, products: Products) -> States | None:
        return thermal_states(self, products)

    def unhindered(self) -> Self | None:
        """Without ramps and minimum times, a unit's relaxation is its hull."""
        if self.warmup or self.initial.on:
            return None
        limits: dict[str, Any] = dict.fromkeys(
            ("ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "shutdown_output"), inf
        )
        return replace(
            self,
            **limits,
            min_up=1,
            min_down=1,
            startup_costs=(Tier(1, self.start_cost_table.min(axis=1).squeeze()),),
            shutdown_costs=(Tier(1, 0.0),),
            reserves=tuple(replace(offered, offline_limit=0.0) for offered in self.reserves),
            output_cap=inf,
            max_daily_mwh=inf,
            target_price=0.0,
            energy_values=(),
        )

    def supply_steps(self) -> tuple[Floats, Floats, Floats]:
        average = self.curve_cost / np.maximum(self.curve_mw, 1e-9)
        cheapest = np.where(self.minimum < 0, 0.0, average.min(axis=1))[:, None]
        off = (self.required_status == OFF)[:, None]
        on = ((self.required_status == ON) | (self.minimum < 0))[:, None] & ~off
        width = np.column_stack([self.minimum[:, None] * ~on, np.diff(self.curve_mw)]) * ~off
        price = np.column_stack([cheapest, np.where(on, self.slopes, np.maximum(self.slopes, cheapest))])
        return self.minimum * on[:, 0], width, price

    @property
    def has_compact_hull(self) -> bool:
        """Gentile's result, for a unit without binding ramps or tiers.

        Cost segments and reserve can share the head room differently in a start hour and in another, so the
        result carries over only where a start or stop hour has all of the range or none of it.
        """
        is_tied = self.ramps_bind or self.overruled.any() or self.is_energy_limited or self.stands_by
        if is_tied or np.isfinite(self.output_cap).any() or self.shutdown_output < self.shutdown_limit:
            return False
        limits = self.startup_limit, self.shutdown_limit
        all_or_none = all(((limit >= self.maximum) | (limit == self.minimum)).all() for limit in limits)
        return all_or_none and len(self.startup_costs) == len(self.shutdown_costs) == 1

    @property
    def has_run_graph(self) -> bool:
        """A daily energy limit ties its runs together."""
        return not self.is_energy_limited

    def highest_cost(self, periods: int) -> float:
        full = self.curve_cost[int(np.argmax(self.maximum)), -1] + self.start_cost_table[:, -1].max() / periods
        return max(super().highest_cost(periods), float(full) / self.capacity)

    @property
    def dodges_its_ramp(self) -> bool:
        if self.must_run.all() or self.warmup or self.start_cost_table[:, 0].all() or self.shutdown_costs[0].cost:
            return False
        low, high, rest = self.minimum.min(), self.capacity, self.shortest_rest
        jump_up, jump_down = min(self.startup_limit, high), min(self.shutdown_limit, self.shutdown_output, high)
        return bool(jump_up - low > self.ramp_up * rest or jump_down - low > self.ramp_down * rest)


def thermal_states(offer: ThermalUnit, products: Products) -> States | None:
    if offer.warmup:
        return None
    offered = [products[reserve.product] for reserve in offer.reserves]
    ramp_binds_all = all(product.shares_ramp for product in offered if product.is_up) and not offer.overruled.any()
    # A later hour of the run may be its last, and the states would overlap.
    hours = min(MOST_STARTING_HOURS, max(1, offer.shortest_run - 1)) if ramp_binds_all else 1
    tops = offer.startup_limit + min(offer.ramp_up, offer.capacity) * np.arange(hours)
    return States(
        least_output=offer.minimum,
        steady_top=offer.maximum,
        starting_tops=np.minimum(tops[tops < offer.capacity, None], offer.maximum),
        stopping_top=np.minimum(offer.stop_limits[0], offer.maximum) if offer.shortest_run > 1 else None,
        offline_reserve={r.product: offer.offline_limit(r) for r in offer.reserves if r.is_offline},
    )
