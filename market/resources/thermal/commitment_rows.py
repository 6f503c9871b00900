"""A thermal unit's status rows: logic, minimum times and cost tiers."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from market.plan import OFF, ON
from market.resources.block import add_series
from market.resources.thermal.unit import ThermalUnit, Tier


class TierShape(NamedTuple):
    later_hours: tuple[int, ...]
    """Where each tier after the first begins, capped at the horizon."""
    rising: bool


class CommitmentShape(NamedTuple):
    """All that decides which status rows a unit has. Times are capped at the horizon."""

    warmup: int
    run: int
    rest: int
    start_tiers: TierShape
    stop_tiers: TierShape


def commitment_shape(offer: ThermalUnit) -> CommitmentShape:
    def tier_shape(tiers: tuple[Tier, ...]) -> TierShape:
        rising = all(np.all(earlier.cost <= later.cost) for earlier, later in pairwise(tiers))
        return TierShape(tuple(max(1, min(tier.hours, offer.hours + 1)) for tier in tiers[1:]), rising)

    warmup = len(offer.warmup)
    run, rest = min(offer.shortest_run, warmup + offer.hours), min(offer.shortest_rest, offer.hours)
    return CommitmentShape(warmup, run, rest, tier_shape(offer.startup_costs), tier_shape(offer.shutdown_costs))


def commitment_data(offer: ThermalUnit) -> dict[str, Any]:
    state = offer.initial
    data: dict[str, Any] = {
        "least_status": 1.0 * (offer.required_status == ON),
        "most_status": 1.0 * (offer.required_status != OFF),
        "may_change": 1.0 * ~offer.keeps_status,
        "excused_start": 0.0,
    }
    lasted = state.hours + np.arange(offer.hours)
    if offer.trips.any() and state.hours <= len(offer.warmup):  # its start is in the block's history
        data["excused_start"] = 1.0 * (np.logical_or.accumulate(offer.trips) & (lasted < commitment_shape(offer).run))
    for event, tiers, ends_initial in (
        ("start", offer.startup_costs, not state.on),
        ("stop", offer.shutdown_costs, state.on),
    ):
        initial_tier = np.searchsorted([tier.hours for tier in tiers[1:]], lasted, side="right")
        data[f"{event}_cost"] = [tier.cost * ~offer.trips for tier in tiers]
        data[f"{event}_initially_in"] = [1.0 * ends_initial * (initial_tier == i) for i in range(len(tiers))]
    return data


def add_commitment(b: pyo.Block, shape: CommitmentShape) -> Any:
    """Add `on`, `start` and `stop` with their rows, and return the cost of starts and stops."""
    add_series(b, "least_status", "most_status", "may_change", "excused_start")
    lags = (*shape.start_tiers.later_hours, *shape.stop_tiers.later_hours)
    reach = max(shape.run, shape.rest, *lags)
    b.on = pyo.Var(range(-reach, 1), within=pyo.Binary, bounds=(b.least_status, b.most_status))
    b.start = pyo.Var(range(-reach, 1), bounds=(0, b.may_change))
    b.stop = pyo.Var(range(-reach, shape.run + 1), bounds=(0, b.may_change))
    b.status_change = pyo.Constraint(expr=b.on[0] - b.on[-1] == b.start[0] - b.stop[0])
    # Andrianesis (18i) and (18j); the hours owed from before the auction are in the bounds of `on`.
    b.minimum_up = pyo.Constraint(expr=sum(b.start[-k] for k in range(shape.run)) <= b.on[0] + b.excused_start)
    b.minimum_down = pyo.Constraint(expr=sum(b.stop[-k] for k in range(shape.rest)) <= 1 - b.on[0])
    starts = _add_tiers(b, "start", b.stop, shape.start_tiers, shape.rest)
    return starts + _add_tiers(b, "stop", b.start, shape.stop_tiers, shape.run)


def _add_tiers(b: pyo.Block, name: str, opposite: pyo.Var, shape: TierShape, soonest: int) -> Any:
    """Morales-Espana's tiers: an event may take a tier if the opposite event lies in that tier's window."""
    event, last = b.component(name), len(shape.later_hours)
    add_series(b, f"{name}_cost", f"{name}_initially_in", index=range(last + 1))
    cost, initially_in = b.component(f"{name}_cost"), b.component(f"{name}_initially_in")
    if last == 0:
        return cost[0] * event[0]
    tier = pyo.Var(range(last), [0], bounds=(0, 1))
    b.add_component(f"{name}_tier", tier)
    share = [*(tier[i, 0] for i in range(last)), event[0] - sum(tier[i, 0] for i in range(last))]
    edges = (1, *shape.later_hours)

    def window(_: pyo.Block, i: int) -> Any:
        lags = range(max(edges[i], soonest), edges[i + 1])
        return share[i] <= initially_in[i] + sum(opposite[-lag] for lag in lags)

    b.add_component(f"{name}_tier_window", pyo.Constraint(range(last), rule=window))
    b.add_component(f"{name}_one_tier", pyo.Constraint(expr=share[last] >= 0))
    if not shape.rising:
        # A later tier may be the cheaper one, so it must be shown that the status really lasted that long.
        def lasted(_: pyo.Block, i: int, lag: int) -> Any:
            if not edges[i - 1] <= lag < edges[i]:
                return pyo.Constraint.Skip
            return sum(share[i:]) + opposite[-lag] <= 1

        def initial_lasted(_: pyo.Block, i: int) -> Any:
            return sum(share[i:]) + sum(initially_in[j] for j in range(i)) <= 1

        later = range(1, last + 1)
        b.add_component(f"{name}_tier_lasted", pyo.Constraint(later, range(1, edges[-1]), rule=lasted))
        b.add_component(f"{name}_tier_initial", pyo.Constraint(later, rule=initial_lasted))
    return sum(cost[i] * share[i] for i in range(last + 1))
