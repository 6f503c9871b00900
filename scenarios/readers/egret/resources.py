"""The generators and storage of a file."""

from math import inf
from typing import Any

import numpy as np

from market.base.arrays import Floats, Hourly
from market.errors import InputError
from market.resources.thermal.unit import InitialState, Tier
from scenarios.parsing.chords import MOST_TERMS, ChordError
from scenarios.parsing.curves import fitted_curve
from scenarios.parsing.entries import Entry, numbers
from scenarios.readers.draft import Draft
from scenarios.readers.egret.reserves import Reserves
from scenarios.readers.stores import add_store, refuse_least_rates
from scenarios.readers.units import (
    Curve,
    add_always_on,
    add_profile,
    add_thermal,
    chords_for,
    signed_state,
    stacked,
    whole_periods,
)

CHORDS = 2
"""Of a quadratic cost, in Egret's unit commitment."""
FUELS = {"W": "wind", "S": "solar", "H": "hydro"}


def add_generator(draft: Draft, unit: Entry, reserves: Reserves, commits: bool) -> None:
    kind, fuel = unit.text("generator_type", "thermal"), unit.text("fuel", "")
    common: dict[str, Any] = {"name": unit.name, "bus": unit.text("bus"), "technology": unit.text("unit_type", fuel)}
    low, high = unit.series("p_min", 0.0), unit.series("p_max")
    if kind not in ("thermal", "renewable", "virtual"):
        raise InputError(f"'generator_type' is '{kind}': write thermal, renewable or virtual")
    if commits and "generator_type" not in unit:
        draft.remark("units without a generator_type are thermal, while Egret leaves them out", unit.name)
    if kind != "thermal" and not isinstance(unit.raw("p_cost", None), dict):
        common["technology"] = FUELS.get(fuel, fuel or kind)
        add_profile(draft, low, high, unit.series("p_cost", 0.0), **common)
    elif kind != "thermal" or not commits:
        add_always_on(draft, _curve(draft, unit, low, high, None), reserves=reserves.offers(unit, low, high), **common)
        unit.pass_over("startup_cost", "shutdown_cost")
    else:
        _refuse_extras(draft, unit)
        fields = _commitment(draft, unit) | _switching_limits(draft, unit, low, high)
        add_thermal(
            draft, _curve(draft, unit, low, high, CHORDS), reserves=reserves.offers(unit, low, high), **common, **fields
        )


def _refuse_extras(draft: Draft, unit: Entry) -> None:
    if unit.flag("aux_fuel_capable"):
        draft.refuse("a second fuel", unit.name, "set aux_fuel_capable to false")
    curves = [unit.items(key, []) for key in ("startup_curve", "shutdown_curve")]
    if any(curves):
        remedy = "empty startup_curve and shutdown_curve; tables can state warm-up hours"
        draft.refuse("output before a start or after a stop", unit.name, remedy)
    unit.pass_over("fuel_supply")  # read with the supply itself


def fuel_curve(draft: Draft, unit: Entry) -> Curve:
    """By period and point, the MW and the fuel an hour."""
    if "p_fuel" not in unit:
        raise InputError(f"its generator '{unit.name}' has no 'p_fuel'")
    at_unit_price = Entry(unit.name, {"p_fuel": unit.raw("p_fuel"), "fuel_cost": 1.0}, unit.hours)
    return _curve(draft, at_unit_price, unit.series("p_min", 0.0), unit.series("p_max"), CHORDS)


def _commitment(draft: Draft, unit: Entry) -> dict[str, Any]:
    fixed, tiers = unit.statuses("fixed_commitment"), _tiers(draft, unit)
    min_up, min_down = unit.number("min_up_time", 0.0), unit.number("min_down_time", 0.0)
    if unit.flag("must_run") and not (fixed == 1).all():
        draft.remark("must_run does not count, as in Egret, which reads fixed_commitment", unit.name)
    initial, held = _initial_state(draft, unit, min_up, min_down, tiers)
    if held:
        draft.remark("what these units owe of a minimum time is fixed commitment, which a study repeats", unit.name)
        fixed = np.where((np.arange(draft.hours) < held) & np.isnan(fixed), initial.on, fixed)
    return {
        "ramp_up": unit.number("ramp_up_60min", inf),
        "ramp_down": unit.number("ramp_down_60min", inf),
        "min_up": min_up,
        "min_down": min_down,
        "startup_costs": tiers,
        "shutdown_costs": (Tier(1, unit.number("shutdown_cost", 0.0)),),
        "initial": initial,
        "must_run": fixed == 1,
        "held_off": fixed == 0,
        "fast_start": unit.flag("fast_start") or None,
    }


def _initial_state(
    draft: Draft, unit: Entry, min_up: float, min_down: float, tiers: tuple[Tier, ...]
) -> tuple[InitialState, int]:
    """Egret rounds up what is left of a minimum time, and rounds the time off for a tier to the nearest period.

    Returns the state, and where one state cannot say both, the periods for which the status has to be fixed.
    """
    hours, output = unit.number("initial_status", None), unit.number("initial_p_output", None)
    if hours is None:
        draft.unstated.append(unit.name)
        return InitialState(on=True, output=output), 0
    least, nearest = min_up if hours > 0 else min_down, round(abs(hours) / draft.period_hours)
    owed, periods = max(0, whole_periods(draft, least - abs(hours))), whole_periods(draft, least)
    sets_tier = hours < 0 and len(tiers) > 1
    lasted = max(periods - owed, nearest if sets_tier or not owed else 0, 1)
    if sets_tier and lasted != nearest:
        draft.remark("after a part of a period off, a first start can cost another tier than in Egret", unit.name)
    state = signed_state(draft, np.sign(hours) * lasted * draft.period_hours, output)
    return state, owed if periods - lasted < owed else 0


def _switching_limits(draft: Draft, unit: Entry, low: Hourly, high: Hourly) -> dict[str, float]:
    """Returns its start-up and shut-down limits in MW. Only the part above the minimum scales with the period."""
    limits = {}
    for event, way in (("startup", "up"), ("shutdown", "down")):
        stated = unit.series(f"{event}_capacity", inf)
        stated = stated if f"{event}_capacity" in unit else low + unit.number(f"ramp_{way}_60min", inf) / 2
        scaled = draft.by_hour(low + (stated - low) * draft.period_hours)
        binding = scaled[scaled < high]
        limits[f"{event}_limit"] = limit = float(binding.min(initial=inf))
        if (
            not np.allclose(np.minimum(limit, high), np.minimum(scaled, high))
            and (unit.statuses("fixed_commitment") != 1).any()
        ):
            remedy = "give it one startup_capacity and shutdown_capacity, and in other than hourly periods one p_min"
            draft.refuse("a start-up or shut-down limit that changes over time", unit.name, remedy)
    first_low = draft.by_hour(low)[0]
    before = unit.number("initial_p_min", first_low)
    if "initial_shutdown_capacity" in unit and "initial_p_output" in unit:
        own = before + (unit.number("initial_shutdown_capacity") - before) * draft.period_hours
        may_stop, may_stop_here = (
            unit.number("initial_p_output") <= mw + 1e-9 for mw in (own, limits["shutdown_limit"])
        )
        if may_stop != may_stop_here:
            draft.refuse(
                "a shut-down limit of its own before the first period", unit.name, "remove initial_shutdown_capacity"
            )
    return limits


def _tiers(draft: Draft, unit: Entry) -> tuple[Tier, ...]:
    """Returns its start-up costs, with lags rounded to the nearest period."""
    key, fuel = unit.spelling("startup_cost", "startup_fuel"), unit.raw("startup_fuel", None)
    price = unit.number("fuel_cost") if key == "startup_fuel" and fuel else 1.0
    given, fixed = unit.raw(key, 0.0), unit.number("non_fuel_startup_cost", 0.0)
    pairs = _pairs(key, given) if isinstance(given, list) else np.array([[0.0, unit.number(key, 0.0)]])
    by_lag = {max(1, round(hours / draft.period_hours)): fixed + price * cost for hours, cost in pairs.tolist()}
    if len(by_lag) < len(pairs):
        draft.remark(
            "where start-up lags round to the same period, the later one's cost holds. Egret then pairs the remaining "
            "lags with the first costs, so a start of these units can cost less there",
            unit.name,
        )
    return tuple(Tier._make((lag * draft.period_hours, cost)) for lag, cost in by_lag.items()) or (Tier(1, fixed),)


def _pairs(key: str, given: list[Any]) -> Floats:
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in given):
        raise InputError(f"'{key}' should be a list of pairs")
    return numbers(key, [value for pair in given for value in pair]).reshape(-1, 2)


def _curve(draft: Draft, unit: Entry, low: Hourly, high: Hourly, pieces: int | None) -> Curve:
    """A fuel curve wins over a cost curve."""
    key = unit.spelling("p_fuel", "p_cost")
    unit.pass_over("p_cost")
    if key not in unit:
        draft.remark("these units have no cost curve, and so generate for nothing", unit.name)
    given = unit.raw(key, {"values": []})
    curves = given if isinstance(given, list) else [given] * draft.hours
    if len(curves) != draft.hours:
        raise InputError(f"'{key}' has {len(curves):,} curves for {draft.hours:,} periods")
    price = unit.series("fuel_cost") if key == "p_fuel" and key in unit else 1.0
    by_hour = np.column_stack([draft.by_hour(values) for values in (low, high, price)]).tolist()
    errors: list[ChordError] = []
    made: dict[tuple[float, ...], Curve] = {}
    keys = [(id(curve), *own) for curve, own in zip(curves, by_hour, strict=True)]
    for own, curve in zip(keys, curves, strict=True):
        if own not in made:
            made[own] = _one_curve(draft, entry := Entry(key, curve), own[1:], pieces, errors)
            draft.remark_unread(entry, ("data_type", "cost_curve_type", "fuel_curve_type").__contains__)
    if errors:  # the largest of each may lie in another period
        draft.chord_errors.append(ChordError._make(map(max, zip(*errors, strict=True))))
    mw, cost = stacked([made[own] for own in keys])
    return mw, cost + draft.by_hour(unit.series("non_fuel_no_load_cost", 0.0))[:, None]


def _one_curve(
    draft: Draft, curve: Entry, period: tuple[float, ...], pieces: int | None, errors: list[ChordError]
) -> Curve:
    low, high, price = period
    kind = curve.text(curve.spelling("cost_curve_type", "fuel_curve_type"), "piecewise")
    if kind == "polynomial":
        terms, powers = curve.table("values"), [str(power) for power in range(MOST_TERMS)]
        if odd := [key for key in terms if key not in powers]:
            raise InputError(
                f"'{curve.name}' should give each term under its power, from 0 to {MOST_TERMS - 1}, and not '{odd[0]}'"
            )
        by_power = np.trim_zeros([price * terms.number(power, 0.0) for power in powers], "b") or [0.0]
        chords = chords_for(draft, by_power, low, high, pieces)
        errors.append(chords.error)
        mw, cost = chords.points()
        return mw[0], cost[0]
    if kind != "piecewise":
        raise InputError(f"'{curve.name}' is of the type '{kind}': write piecewise or polynomial")
    points = _pairs(curve.name, curve.items("values") or [[low, 0], [max(low, high), 0]])
    return fitted_curve(points[:, 0], price * points[:, 1], low, high, draft.envelope, extends=True)


def add_storage(draft: Draft, store: Entry) -> None:
    rates = {"input": store.number("max_charge_rate", 0.0), "output": store.number("max_discharge_rate", 0.0)}
    refuse_least_rates(draft, store.name, store.number("min_charge_rate", 0.0), store.number("min_discharge_rate", 0.0))
    for way, rate in rates.items():
        if min(store.number(f"ramp_{sign}_{way}_60min", inf) for sign in ("up", "down")) * draft.period_hours < rate:
            draft.refuse("a ramp limit on storage", store.name, "raise its ramps to its full rate in one period")
    efficiency = store.spelling("discharge_efficienty", "discharge_efficiency")
    if efficiency == "discharge_efficiency" and store.number(efficiency, 1.0) != 1:
        draft.remark("discharge_efficiency counts, though Egret 0.6 reads only 'discharge_efficienty'", store.name)
    energy, level = store.number("energy_capacity", 0.0), store.number("initial_state_of_charge", 0.5)
    add_store(
        draft,
        name=store.name,
        bus=store.text("bus"),
        may_do_both=False,
        first_loss=False,
        discharge_limit=rates["output"],
        charge_limit=rates["input"],
        minimum_level=energy * store.number("minimum_state_of_charge", 0.0),
        maximum_level=energy,
        charge_efficiency=store.number("charge_efficiency", 1.0),
        discharge_efficiency=store.number(efficiency, 1.0),
        loss_per_hour=1 - store.number("retention_rate_60min", 1.0),
        charge_price=store.number("charge_cost", 0.0),
        discharge_price=store.number("discharge_cost", 0.0),
        initial_level=energy * level,
        final_minimum=energy * store.number("end_state_of_charge", level),
    )
