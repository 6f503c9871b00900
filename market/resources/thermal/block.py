"""A thermal unit in the unit commitment. docs/model.md gives each constraint under its name here."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Hourly
from market.reserve import Products
from market.resources.block import Block, add_reserve, add_series, unless
from market.resources.energy.daily_limit import add_daily_limit
from market.resources.offer import Formulation
from market.resources.thermal.commitment_rows import CommitmentShape, add_commitment, commitment_data, commitment_shape
from market.resources.thermal.unit import ThermalUnit


class Shape(NamedTuple):
    """Units of one shape share a Pyomo block."""

    commitment: CommitmentShape
    segments: int
    upward: tuple[bool, ...]
    shares_ramp: tuple[bool, ...]
    offline: tuple[int, ...]
    """The reserve offers that hold while it is off."""
    is_energy_limited: bool
    hours_rising: int
    """For how many hours after its first dispatchable one a unit is still short of its maximum."""
    hours_falling: int
    limits_segments: bool
    """Whether each segment has rows of its own, beside those of the whole range."""
    formulation: Formulation
    value_steps: int = 0


class Terms(NamedTuple):
    """The expressions that dispatch rows are made of. Output is that of dispatchable hours only."""

    active: Any
    first: Any
    above_minimum: Any
    output: Any
    output_before: Any
    up_reserve: Any
    shared_reserve: Any


def thermal_block(offer: ThermalUnit, products: Products, formulation: Formulation) -> Block:
    offered = [products[reserve.product] for reserve in offer.reserves]
    commitment = commitment_shape(offer)
    # A start and a stop may share a row only if they cannot belong to one run.
    spare_hours = 0 if offer.overruled.any() else max(0, commitment.run - commitment.warmup - 2)
    rising = _hours_to_reach(offer.capacity - offer.startup_limit, offer.ramp_up, spare_hours)
    last_output = min(offer.shutdown_limit, offer.shutdown_output)
    falling = _hours_to_reach(offer.capacity - last_output, offer.ramp_down, spare_hours - rising)
    segments = offer.slopes.shape[1]
    limits_segments = bool(segments > 1 or rising or falling or last_output < offer.shutdown_limit)
    upward, shares_ramp = tuple(p.is_up for p in offered), tuple(p.shares_ramp for p in offered)
    shape = Shape(
        commitment=commitment,
        segments=segments,
        upward=upward,
        shares_ramp=shares_ramp,
        offline=tuple(i for i, reserve in enumerate(offer.reserves) if reserve.is_offline),
        is_energy_limited=offer.is_energy_limited,
        hours_rising=rising,
        hours_falling=falling,
        limits_segments=limits_segments,
        formulation=formulation,
        value_steps=offer.value_steps,
    )
    history = {("on", -1): float(offer.initial.on)}
    if offer.initial.on and offer.initial.hours <= commitment.warmup:
        history["start", -offer.initial.hours] = 1.0
    data = commitment_data(offer) | _level_data(offer, products, shape) | _ramp_data(offer, formulation)
    data["offline_limit"] = {i: offer.offline_limit(offer.reserves[i]) for i in shape.offline}
    return Block(_hour(shape), data | offer.daily_data(), history)


def _hours_to_reach(distance: float, ramp: float, most: int) -> int:
    return next((hours for hours in range(most) if not distance > (hours + 1) * ramp), most)


def _level_data(offer: ThermalUnit, products: Products, shape: Shape) -> dict[str, Any]:
    """Limits come in *bands*: the whole range, each cost segment, and each reserve offer."""
    low, high = offer.minimum, offer.maximum
    limits = [np.minimum(offer.reserve_limit(r, products), high - low) for r in offer.reserves]
    floor = np.array([low, *offer.curve_mw[:, :-1].T, *[low] * len(limits)])
    width = np.array([high - low, *np.diff(offer.curve_mw).T, *limits])

    def cuts(limit: Hourly, ramp: float, hours: int) -> Any:
        """By hours from the start or stop, band and hour: the MW of the band that are out of reach."""
        reach = limit + np.arange(hours + 1)[:, None, None] * min(ramp, offer.size)
        cut = np.maximum(floor + width - reach, 0.0)
        cut[:, 1:] = np.minimum(cut[:, 1:], width[1:])
        return cut

    start_cut = cuts(offer.startup_limit, offer.ramp_up, shape.hours_rising)
    with_reserve, output_alone = offer.stop_limits
    is_segment = np.isin(np.arange(len(width)), 1 + np.arange(shape.segments))[:, None]
    stop_cut = cuts(np.where(is_segment, output_alone, with_reserve), offer.ramp_down, shape.hours_falling)
    return {
        "minimum": low,
        "maximum": high,
        "cost_at_minimum": offer.curve_cost[:, 0],
        "slope": offer.slopes.T,
        "width": width,
        "start_cut": start_cut.reshape(-1, offer.hours),
        "stop_cut": stop_cut.reshape(-1, offer.hours),
        "start_cut_beyond_stop": np.maximum(start_cut[0] - stop_cut[0], 0.0),
        "stop_cut_beyond_start": np.maximum(stop_cut[0] - start_cut[0], 0.0),
        "uncapped": unless(offer.output_cap < high),
        "output_cap": np.minimum(offer.output_cap, high),
        "reserve_price": [reserve.price for reserve in offer.reserves],
        "reserve_limit": limits,
        "reserve_unlimited": [unless(limit < high - low) for limit in limits],
        "warmup_output": [hour.output for hour in offer.warmup],
        "warmup_cost": [hour.cost for hour in offer.warmup],
    }


def _ramp_data(offer: ThermalUnit, formulation: Formulation) -> dict[str, Any]:
    """The hour before the auction enters as a minimum output equal to the initial output."""
    state = offer.initial
    initial = state.output or 0.0
    is_known = np.append(state.output is not None or not state.on, np.ones(offer.hours - 1, bool))
    basic = formulation == "basic"
    (up, down), (with_reserve, output_alone) = offer.ramps, offer.stop_limits
    minimum_before = np.append(initial, offer.minimum[:-1])
    return {
        "minimum_before": minimum_before,
        "ramp_up": up,
        "ramp_down": down,
        "rise_cut": np.maximum(up - (with_reserve - minimum_before), 0.0),
        "fall_cut": np.maximum(down - (offer.startup_limit - offer.minimum), 0.0),
        "startup_limit": np.minimum(offer.startup_limit, offer.maximum),
        "shutdown_limit": np.append(initial, np.minimum(output_alone, offer.maximum)[:-1]),
        "free_to_rise": unless(is_known if basic else offer.ramp_up_binds),
        "free_to_fall": unless(is_known if basic else offer.ramp_down_binds),
        "drawn": max(offer.most_drawn, -initial),
    }


@lru_cache(maxsize=2048)
def _hour(shape: Shape) -> pyo.Block:
    b = pyo.ConcreteModel()
    warmup, segments = range(shape.commitment.warmup), range(shape.segments)
    _add_parameters(b, shape)
    transition_cost = add_commitment(b, shape.commitment)
    b.segment = pyo.Var(segments, [-1, 0], bounds=lambda b, i, _: (0, b.width[1 + i]))
    reserve = add_reserve(b, shape.upward)
    active = {t: b.on[t] - sum(b.start[t - step] for step in warmup) for t in (-1, 0)}
    above_minimum = {t: sum(b.segment[i, t] for i in segments) for t in (-1, 0)}
    terms = Terms(
        active=active[0],
        first=b.start[-len(warmup)],
        above_minimum=above_minimum[0],
        output=b.minimum * active[0] + above_minimum[0],
        output_before=b.minimum_before * active[-1] + above_minimum[-1],
        up_reserve=reserve.up,
        shared_reserve=sum(b.reserve[i, 0] for i, shares in enumerate(shape.shares_ramp) if shares),
    )
    if shape.formulation == "tight":
        _add_tight_limits(b, shape, terms)
        _add_tight_ramps(b, shape, terms)
    else:
        _add_basic_rows(b, shape, terms, active[-1])
    if not all(shape.upward):
        b.foot_room = pyo.Constraint(expr=reserve.down <= terms.above_minimum)
    b.capped_output = pyo.Constraint(expr=terms.output - b.output_cap * terms.active <= b.uncapped)
    b.output = pyo.Expression(expr=terms.output + sum(b.warmup_output[j] * b.start[-j] for j in warmup))
    b.cost = pyo.Expression(
        expr=b.cost_at_minimum * terms.active
        + sum(b.slope[i] * b.segment[i, 0] for i in segments)
        + sum(b.warmup_cost[j] * b.start[-j] for j in warmup)
        + transition_cost
        + reserve.cost
        + _add_offline_reserve(b, shape)
    )
    if shape.is_energy_limited:
        add_daily_limit(b, shape.value_steps)
    return b


def _add_offline_reserve(b: pyo.Block, shape: Shape) -> Any:
    """Returns its cost. The unit is ready to the extent that `minimum_down` has room."""
    if not shape.offline:
        return 0
    add_series(b, "maximum")
    add_series(b, "offline_limit", index=shape.offline)
    b.offline_reserve = pyo.Var(shape.offline, [0], bounds=lambda b, i, _: (0, b.offline_limit[i]))
    ready = 1 - b.on[0] - sum(b.stop[-k] for k in range(shape.commitment.rest))
    b.offline_held = pyo.Constraint(
        shape.offline, rule=lambda b, i: b.offline_reserve[i, 0] <= b.offline_limit[i] * ready
    )
    if len(shape.offline) > 1:
        b.offline_room = pyo.Constraint(expr=sum(b.offline_reserve[i, 0] for i in shape.offline) <= b.maximum * ready)
    return sum(b.reserve_price[i] * b.offline_reserve[i, 0] for i in shape.offline)


def _add_parameters(b: pyo.Block, shape: Shape) -> None:
    bands = 1 + shape.segments + len(shape.upward)
    add_series(b, "minimum", "minimum_before", "cost_at_minimum", "output_cap", "uncapped", "rise_cut", "fall_cut")
    add_series(b, "ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "free_to_rise", "free_to_fall", "drawn")
    add_series(b, "slope", index=range(shape.segments))
    add_series(b, "width", "start_cut_beyond_stop", "stop_cut_beyond_start", index=range(bands))
    add_series(b, "start_cut", index=range(bands * (shape.hours_rising + 1)))
    add_series(b, "stop_cut", index=range(bands * (shape.hours_falling + 1)))
    add_series(b, "reserve_unlimited", index=range(len(shape.upward)))
    add_series(b, "warmup_output", "warmup_cost", index=range(shape.commitment.warmup))


def _add_tight_limits(b: pyo.Block, shape: Shape, terms: Terms) -> None:
    """Gentile's limits, with Pan and Guan's trajectories, on each band (Knueven, Ostrowski and Watson)."""
    warmup, bands = shape.commitment.warmup, len(b.width)

    def limit(rows: pyo.ConstraintList, used: Any, band: int, rising: int, falling: int, spare: Any = 0) -> None:
        unused = used - b.width[band] * terms.active
        starts = sum(b.start_cut[i * bands + band] * b.start[-warmup - i] for i in range(rising + 1))
        stops = sum(b.stop_cut[i * bands + band] * b.stop[1 + i] for i in range(falling + 1))
        if shape.commitment.run - warmup > 1:
            rows.add(unused + starts + stops <= spare)
        else:
            rows.add(unused + starts + b.stop_cut_beyond_start[band] * b.stop[1] <= spare)
            rows.add(unused + stops + b.start_cut_beyond_stop[band] * terms.first <= spare)

    b.head_room, b.segment_width, b.reserve_held = (pyo.ConstraintList() for _ in range(3))
    only_shared = shape.upward == shape.shares_ramp
    limit(b.head_room, terms.above_minimum + terms.up_reserve, 0, shape.hours_rising if only_shared else 0, 0)
    if shape.limits_segments:
        for i in range(shape.segments):
            limit(b.segment_width, b.segment[i, 0], 1 + i, shape.hours_rising, shape.hours_falling)
    for i in range(len(shape.upward)):
        limit(b.reserve_held, b.reserve[i, 0], 1 + shape.segments + i, 0, 0, b.reserve_unlimited[i])


def _add_tight_ramps(b: pyo.Block, shape: Shape, terms: Terms) -> None:
    """Damci-Kurt's two-hour ramps, with Ostrowski's terms for a stop just after or a start just before."""
    rise, continuing = terms.output - terms.output_before, terms.active - terms.first
    most_rise = b.ramp_up * continuing + b.startup_limit * terms.first - b.minimum_before * b.stop[0]
    most_fall = b.ramp_down * continuing + b.shutdown_limit * b.stop[0] - b.minimum * terms.first
    if shape.commitment.run - shape.commitment.warmup > 1:
        most_rise -= b.rise_cut * b.stop[1]
        most_fall -= b.fall_cut * b.start[-shape.commitment.warmup - 1]
    b.ramping_up = pyo.Constraint(expr=rise + terms.shared_reserve - most_rise <= b.free_to_rise)
    b.ramping_down = pyo.Constraint(expr=-rise - most_fall <= b.free_to_fall)


def _add_basic_rows(b: pyo.Block, shape: Shape, terms: Terms, active_before: Any) -> None:
    """Andrianesis (18d) to (18g). Reserve also obeys the start-up and shut-down limits."""
    rise = terms.output - terms.output_before
    most_rise = b.ramp_up * active_before + b.startup_limit * terms.first + b.drawn * b.stop[0]
    most_fall = b.ramp_down * terms.active + b.shutdown_limit * b.stop[0] + b.drawn * terms.first
    b.ramping_up = pyo.Constraint(expr=rise + terms.shared_reserve - most_rise <= b.free_to_rise)
    b.ramping_down = pyo.Constraint(expr=-rise - most_fall <= b.free_to_fall)
    b.segment_width = pyo.Constraint(
        range(shape.segments), rule=lambda b, i: b.segment[i, 0] <= b.width[1 + i] * terms.active
    )
    b.head_room = pyo.ConstraintList()
    if any(shape.upward):
        unused = terms.above_minimum + terms.up_reserve - b.width[0] * terms.active
        b.head_room.add(unused + b.start_cut[0] * terms.first <= 0)
        b.head_room.add(unused + b.stop_cut[0] * b.stop[1] <= 0)
