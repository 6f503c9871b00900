"""A thermal unit's best response: a shortest path over runs of on-hours.

With net cost meaning cost less revenue, and b the hour in which a run began:

    entry(b)  = min over s <= b - minimum down of  stop(s) + start-up cost(b, b - s) + warm-up net cost
    F(b, t)   = the least net cost up to hour t, as a convex function of that hour's output:
                entry(b) + hour(t) in the first dispatchable hour, ramp(F(b, t - 1)) + hour(t) after it
    stop(s)   = min over b of  min F(b, s - 1) under the shut-down limit + shut-down cost(s - b)

The answer is the best of resting to the end from some stop(s), and of min F(b, last hour). Two tests keep
few runs alive: a run goes when another that is as free to stop is nowhere above it, or when even without
ramps it could not beat a finished schedule.

Offline reserve gives an hour off a gain. Every hour is credited with it beforehand. An hour on then pays its own
back, and a stop pays back those of its minimum down time. Charges on being on and on starting count as costs.
"""

from math import inf, isnan
from typing import Any, NamedTuple

from numba import njit

from market.base.arrays import Bools, Floats, Ints
from market.plan import FREE, OFF, ON
from market.resources.thermal.dynamic import piecewise
from market.resources.thermal.dynamic.hour import (
    Top,
    fill_reserve,
    find_layers,
    ramped_hour,
    stand_by,
    top_of,
    unramped_hour,
)
from market.resources.thermal.dynamic.piecewise import compiled, inlined
from market.resources.thermal.dynamic.records import Records, Scratch, Tables


class Problem(NamedTuple):
    """One unit, and the prices that it faces by hour."""

    unit: Any
    hours: Records
    reserves: Records
    segments: Records
    start_tiers: Records
    stop_tiers: Records
    warmups: Records
    energy_price: Floats
    reserve_price: Floats


class Ending(NamedTuple):
    """A finished schedule: the run that reaches the last hour, or the hour from which the unit rests."""

    value: float
    running: bool
    since: int
    output: float


class Answers(NamedTuple):
    on: Bools
    output: Floats
    reserve: Floats
    cost: Floats


@compiled
def respond(
    tables: Tables, units: Ints, energy: Floats, reserve: Floats, commitment: Ints, w: Scratch, answers: Answers
) -> None:
    """Write the given units' plans into `answers`, which starts as zeros. `reserve` is by hour and product."""
    for index in units:
        unit = tables.units[index]
        p = Problem(
            unit,
            tables.hours[index],
            tables.reserves[index],
            tables.segments[unit.first_segment :],
            tables.tiers[unit.first_start_tier : unit.first_stop_tier],
            tables.tiers[unit.first_stop_tier : unit.first_stop_tier + unit.stop_tiers],
            tables.warmups[unit.first_warmup : unit.first_warmup + unit.warmup_hours],
            energy[index],
            reserve,
        )
        answers.cost[index] = inf
        if _prepare(p, commitment[index], w):
            best = _search(p, w)
            if best.value < inf:
                revenue = _trace_back(p, w, best, answers.on[index], answers.output[index], answers.reserve[index])
                answers.cost[index] = best.value + revenue
                if unit.stands_by:
                    answers.cost[index] += _trace_rests(p, w, answers.on[index], answers.reserve[index])


@compiled
def _prepare(p: Problem, commitment: Ints, w: Scratch) -> bool:
    """Merge the commitment with the offer's own (false if they clash), and bound the net cost to go."""
    steps, horizon, spare = w.steps, len(p.hours), len(p.hours) + 1
    last_required, so_far, steps[0].idle_so_far = -1, 0.0, 0.0
    for t in range(horizon):
        own, hour = p.hours[t].status, p.hours[t]
        if own != FREE and commitment[t] != FREE and own != commitment[t]:
            return False
        steps[t].status, steps[t].last_required = max(own, commitment[t]), last_required
        if steps[t].status == ON:
            last_required = t
        steps[t].layers = find_layers(p.reserves[t], p.reserve_price[t], w.layers[t])
        steps[t].stop_value, steps[t].bound_so_far = inf, so_far
        prices = p.reserve_price[t]
        idle_gain = stand_by(p.reserves[t], prices, hour.maximum, prices, False) if p.unit.stands_by else 0.0
        steps[t].on_cost, steps[t + 1].idle_so_far = idle_gain + hour.on_charge, steps[t].idle_so_far + idle_gain
        if _unramped(p, w, spare, 0.0, t, top_of(hour, inf, False)):
            so_far += piecewise.minimum(w.curves, spare)[1]
    end = steps[horizon]
    end.last_required, end.bound_so_far, end.on_bound, end.off_bound = last_required, so_far, 0.0, 0.0
    for t in range(horizon - 1, -1, -1):
        step, later = steps[t], steps[t + 1]
        rest = inf if step.status == ON else later.off_bound
        run = inf if step.status == OFF else later.bound_so_far - step.bound_so_far + later.on_bound
        cheapest_start = p.unit.cheapest_start + p.hours[t].start_charge
        start = inf if step.status == OFF else cheapest_start + _bound_to_go(p, w, t, t)
        step.on_bound, step.off_bound = min(run, rest), min(start, rest)
    return True


@inlined
def _bound_to_go(p: Problem, w: Scratch, began: int, t: int) -> float:
    """No run that began then, and is on in hour t, has a lower net cost from that hour on."""
    if p.unit.warmup_hours:
        return -inf
    free = min(max(t + 1, _free_from(p, began)), len(p.hours))
    return w.steps[free].bound_so_far - w.steps[t].bound_so_far + w.steps[free].on_bound


@compiled
def _search(p: Problem, w: Scratch) -> Ending:
    unit, steps, horizon = p.unit, w.steps, len(p.hours)
    best, live = Ending(inf, False, 0, 0.0), 0
    if not unit.initially_on and steps[horizon].last_required < 0:
        best = Ending(0.0, False, -1, 0.0)
    if unit.initially_on and not p.hours[0].keeps_status:
        steps[0].stop_value = _stop_cost(p, w, -unit.initial_hours, 0)
    if unit.initially_on and unit.initial_hours > unit.warmup_hours and not isnan(unit.initial_output):
        piecewise.set_flat(w.curves, horizon, unit.initial_output, unit.initial_output, 0.0)
        w.live[0].began, live = -unit.initial_hours, 1
    for t in range(horizon):
        if t > steps[horizon].last_required and steps[t].stop_value < best.value:
            best = Ending(steps[t].stop_value, False, t, 0.0)
        if steps[t].status == OFF:
            live = 0
            continue
        live = _extend_runs(p, w, t, live)
        if t == 0 and unit.initially_on and unit.initial_hours > unit.warmup_hours and isnan(unit.initial_output):
            live = _open_run(p, w, -unit.initial_hours, 0, 0.0, inf, live)
        began = t - unit.warmup_hours
        entry = _entry(p, w, began)
        if entry < inf and entry + _bound_to_go(p, w, began, t) < best.value:
            live = _open_run(p, w, began, t, entry, unit.startup_limit, live)
        if t + 1 < horizon:
            live = _prune(p, w, t, live, best.value)
    for i in range(live):
        slot = _slot(p, w.live[i].began)
        lowest, value = piecewise.minimum(w.curves, slot)
        if value < best.value:
            best = Ending(value, True, w.live[i].began, w.curves.x[slot, lowest])
    for began in range(horizon - unit.warmup_hours, horizon):  # still warming up when the auction ends
        entry = _entry(p, w, began)
        if entry < best.value:
            best = Ending(entry, True, began, 0.0)
    return best


@inlined
def _entry(p: Problem, w: Scratch, began: int) -> float:
    value = _start(p, w, began) if began >= 0 else 0.0
    if began < 0 and not (p.unit.initially_on and began == -p.unit.initial_hours):
        return inf
    for t in range(max(began, 0), min(began + p.unit.warmup_hours, len(p.hours))):
        warm_up = p.warmups[t - began]
        value += inf if w.steps[t].status == OFF else warm_up.cost - p.energy_price[t] * warm_up.output
        value += w.steps[t].on_cost
    return value


@inlined
def _start(p: Problem, w: Scratch, t: int) -> float:
    """The least net cost up to and including a start in hour t; notes when the rest before it began."""
    unit, step, value = p.unit, w.steps[t], inf
    if p.hours[t].keeps_status:
        return inf
    if not unit.initially_on and step.last_required < 0:
        value, step.rest_began = _start_cost(p, t, unit.initial_hours + t), -1
    for stopped in range(step.last_required + 1, t - unit.shortest_rest + 1):
        if w.steps[stopped].stop_value + unit.cheapest_start < value:
            restart = w.steps[stopped].stop_value + _start_cost(p, t, t - stopped)
            if restart < value:
                value, step.rest_began = restart, stopped
    return value + p.hours[t].start_charge


@inlined
def _open_run(p: Problem, w: Scratch, began: int, t: int, entry: float, limit: float, live: int) -> int:
    hour, spare = p.hours[t], len(p.hours) + 1
    if _may_stop_after(p, w, began, t) and _unramped(p, w, spare, entry, t, top_of(hour, limit, True)):
        _note_stop(p, w, spare, began, t, 0.0)
    if not _unramped(p, w, _slot(p, began), entry, t, top_of(hour, limit, False)):
        return live
    w.live[live].began = began
    return live + 1


@inlined
def _extend_runs(p: Problem, w: Scratch, t: int, live: int) -> int:
    hour, spare, kept = p.hours[t], len(p.hours) + 1, 0
    staying, stopping = top_of(hour, inf, False), top_of(hour, inf, True)
    stops_lower = hour.stop_output < hour.maximum
    segments, layers, price = _segments(p, t), w.layers[t, : w.steps[t].layers], p.energy_price[t]
    for i in range(live):
        began = w.live[i].began
        slot, may_stop = _slot(p, began), _may_stop_after(p, w, began, t)
        w.curves.left_value[slot] += w.steps[t].on_cost
        if may_stop and stops_lower:
            fits, pivot = ramped_hour(w.curves, slot, spare, hour, segments, layers, price, stopping)
            if fits:
                _note_stop(p, w, spare, began, t, pivot)
        fits, pivot = ramped_hour(w.curves, slot, slot, hour, segments, layers, price, staying)
        if fits:
            if may_stop and not stops_lower:
                _note_stop(p, w, slot, began, t, pivot)
            w.pivots[slot, t], w.live[kept].began = pivot, began
            kept += 1
    return kept


@inlined
def _may_stop_after(p: Problem, w: Scratch, began: int, t: int) -> bool:
    if t + 1 == len(p.hours) or t + 1 < _free_from(p, began):
        return False
    return w.steps[t + 1].status != ON and not p.hours[t + 1].keeps_status


@inlined
def _free_from(p: Problem, began: int) -> int:
    """The first hour in which a run that began then may be over."""
    return began + p.unit.shortest_run if began >= 0 else p.unit.hours_held


@inlined
def _stop_cost(p: Problem, w: Scratch, began: int, t: int) -> float:
    forgone = w.steps[min(t + p.unit.shortest_rest, len(p.hours))].idle_so_far - w.steps[t].idle_so_far
    return forgone + (0.0 if p.hours[t].trips else _tier_cost(p.stop_tiers, 0, p.unit.stop_tiers, t - began))


@inlined
def _note_stop(p: Problem, w: Scratch, slot: int, began: int, t: int, pivot: float) -> None:
    lowest, value = piecewise.minimum(w.curves, slot)
    value += _stop_cost(p, w, began, t + 1)
    step = w.steps[t + 1]
    if value < step.stop_value:
        step.stop_value, step.stopped_run = value, began
        step.last_output, step.last_pivot = w.curves.x[slot, lowest], pivot


@inlined
def _prune(p: Problem, w: Scratch, t: int, live: int, to_beat: float) -> int:
    """Compare each run with the cheapest one, and with the cheapest that is free to stop."""
    free_since = t + 2 - p.unit.shortest_run
    leader, leader_value, free_leader, free_value = 0, inf, 0, inf
    for i in range(live):
        run = w.live[i]
        run.least = piecewise.minimum(w.curves, _slot(p, run.began))[1]
        if run.least + _bound_to_go(p, w, run.began, t + 1) >= to_beat:
            run.least = inf
        if run.least < leader_value:
            leader, leader_value = run.began, run.least
        if run.least < free_value and run.began <= free_since:
            free_leader, free_value = run.began, run.least
    kept = 0
    for i in range(live):
        began, least = w.live[i].began, w.live[i].least
        rival = leader if leader <= max(began, free_since) or free_value == inf else free_leader
        as_free = rival != began and rival <= max(began, free_since)
        if least < inf and not (
            as_free and piecewise.is_below(w.curves, _slot(p, rival), _slot(p, began), p.unit.stop_cost_spread)
        ):
            w.live[kept].began = began
            kept += 1
    return kept


@compiled
def _trace_back(p: Problem, w: Scratch, best: Ending, on: Bools, output: Floats, reserve: Floats) -> float:
    """Write the best schedule, from its last run to its first, and return its revenue."""
    end, revenue = len(p.hours) if best.running else best.since, 0.0
    while end > 0:
        if end == len(p.hours):
            began, mw, pivot = best.since, best.output, w.pivots[_slot(p, best.since), end - 1]
        else:
            began, mw, pivot = w.steps[end].stopped_run, w.steps[end].last_output, w.steps[end].last_pivot
        first = began + p.unit.warmup_hours
        for t in range(end - 1, max(began, 0) - 1, -1):
            on[t], output[t] = True, p.warmups[t - began].output if t < first else mw
            if t >= first:
                mw = _dispatch(p, w, t, mw, pivot, t == first, t == end - 1, reserve[:, t])
                pivot = w.pivots[_slot(p, began), t - 1]
            revenue += p.energy_price[t] * output[t]
            for product in range(len(reserve)):
                revenue += p.reserve_price[t, product] * reserve[product, t]
        end = w.steps[began].rest_began if began >= 0 else 0
    return revenue


@compiled
def _trace_rests(p: Problem, w: Scratch, on: Bools, reserve: Floats) -> float:
    """Write the offline reserve. Returns its revenue, less the gains that every hour was credited with."""
    ready, revenue = p.unit.shortest_rest if p.unit.initially_on else 0, 0.0
    for t in range(len(p.hours)):
        if on[t]:
            ready = t + 1 + p.unit.shortest_rest
        elif t >= ready:
            stand_by(p.reserves[t], p.reserve_price[t], p.hours[t].maximum, reserve[:, t], True)
            for product in range(len(reserve)):
                revenue += p.reserve_price[t, product] * reserve[product, t]
    return revenue - w.steps[len(p.hours)].idle_so_far


@inlined
def _dispatch(p: Problem, w: Scratch, t: int, mw: float, pivot: float, first: bool, last: bool, held: Floats) -> float:
    """Fill in an hour's reserve, and return the output of the hour before."""
    unit, hour = p.unit, p.hours[t]
    before = min(max(pivot, mw - hour.ramp_up), mw + hour.ramp_down)
    cap = top_of(hour, unit.startup_limit if first else inf, last and t + 1 < len(p.hours)).with_reserve
    unramped = first or (t == 0 and isnan(unit.initial_output))
    ramp_room = inf if unramped else before + hour.ramp_up - mw
    fill_reserve(p.reserves[t], w.layers[t, : w.steps[t].layers], cap - mw, mw - hour.minimum, ramp_room, held)
    return before


@inlined
def _unramped(p: Problem, w: Scratch, slot: int, value: float, t: int, top: Top) -> bool:
    layers = w.layers[t, : w.steps[t].layers]
    return unramped_hour(
        w.curves, slot, value + w.steps[t].on_cost, p.hours[t], _segments(p, t), layers, p.energy_price[t], top
    )


@njit(inline="always")  # only a function that counts references may return an array
def _segments(p: Problem, t: int) -> Records:
    return p.segments[t * p.unit.segments : (t + 1) * p.unit.segments]


@inlined
def _slot(p: Problem, began: int) -> int:
    return began if began >= 0 else len(p.hours)


@inlined
def _start_cost(p: Problem, t: int, hours_off: int) -> float:
    return _tier_cost(p.start_tiers, t * p.unit.start_stride, p.unit.start_tiers, hours_off)


@inlined
def _tier_cost(tiers: Records, first: int, count: int, hours: int) -> float:
    tier = first + count - 1
    while tier > first and tiers[tier].hours > hours:
        tier -= 1
    return tiers[tier].cost
