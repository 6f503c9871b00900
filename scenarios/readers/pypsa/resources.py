"""A network's generators and storage. Limits are shares of a nominal size, and times count snapshots."""

import re
from math import ceil, inf
from typing import Any

import numpy as np

from market.base.arrays import Hourly
from market.errors import InputError
from market.resources.renewable import RenewableOffer
from market.resources.thermal.unit import InitialState, Tier
from scenarios.parsing.entries import Entry
from scenarios.readers.draft import Draft
from scenarios.readers.stores import add_store
from scenarios.readers.units import add_always_on, add_thermal, polynomial_curve, signed_state
from scenarios.system import DAY

WEATHER = re.compile(r"wind|solar|river|(?<![a-z])(pv|ror)(?![a-z])", re.IGNORECASE)
FUEL = re.compile(r"gas|cgt|coal|lignite|nuclear|oil|diesel|bio|waste|geotherm|load|shed", re.IGNORECASE)


def refuse_if_set(draft: Draft, entry: Entry, noun: str, keys: tuple[str, ...]) -> None:
    for key in keys:
        is_set = ~np.isnan(entry.series(key, np.nan)) if key.endswith("_set") else entry.series(key, 0.0)
        if np.any(is_set):
            draft.refuse(f"{key} of {noun}", entry.name, "leave it at its default")


def size_of(draft: Draft, entry: Entry, roomy: float) -> float:
    if (size := entry.number("p_nom", inf)) == inf:
        draft.remark(f"an infinite p_nom is read as {roomy:,.0f} MW, ten times all load and capacity", entry.name)
        return roomy / (abs(entry.number("sign", 1.0)) or 1.0)
    return float(size)


def add_generator(draft: Draft, unit: Entry, roomy: float, *, in_days: bool) -> None:
    """What it injects is its `sign` times its dispatch."""
    size, sign, commits = size_of(draft, unit, roomy), unit.number("sign"), unit.flag("committable")
    if not sign or (sign < 0 and commits):
        raise InputError("a sign of 0, or below 0 on a committable unit, cannot be modelled: make it positive")
    least, most, fixed = size * unit.series("p_min_pu"), size * unit.series("p_max_pu"), unit.series("p_set", np.nan)
    if (is_fixed := ~np.isnan(fixed)).any():
        if commits:
            draft.refuse("p_set of a committable unit", unit.name, "remove it, or set committable to false")
        draft.remark("p_set fixes the output, as in PyPSA's optimisation", unit.name)
        least, most = np.where(is_fixed, np.fmax(least, fixed), least), np.where(is_fixed, np.fmin(most, fixed), most)
    is_out = np.greater(least, most) & commits
    low, high = sign * least, sign * np.where(is_out, least, most)
    if sign < 0:
        low, high = high, low
    linear, quadratic = unit.series("marginal_cost") / sign, unit.series("marginal_cost_quadratic") / sign**2
    technology = unit.text("carrier", "")
    common: dict[str, Any] = {"name": unit.name, "bus": unit.text("bus"), "technology": technology}
    common |= _energy_limit(draft, unit, in_days)
    ramps = _ramps(draft, unit, size * sign)
    if first := unit.number("p_init", None):
        first *= sign
    if commits:
        curve = polynomial_curve(draft, (unit.series("stand_by_cost"), linear, quadratic), low, high)
        add_thermal(draft, curve, held_off=is_out, **common, **ramps, **_commitment(draft, unit, size * sign, first))
        return
    words = technology or unit.name
    follows_weather = WEATHER.search(words) or (np.ndim(high) and not FUEL.search(words))
    if follows_weather and np.min(low) >= 0 and not np.any(quadratic) and not ramps:
        draft.add_offer(RenewableOffer(maximum=draft.by_hour(high), minimum=low, price=linear, **common))
    else:
        add_always_on(draft, polynomial_curve(draft, (0.0, linear, quadratic), low, high), first, **common, **ramps)


def _energy_limit(draft: Draft, unit: Entry, in_days: bool) -> dict[str, Any]:
    if unit.number("e_sum_min", -inf) > (-inf if np.min(unit.series("p_min_pu")) < 0 else 0):
        draft.refuse("a least total of energy", unit.name, "remove e_sum_min")
    if (most := unit.number("e_sum_max", inf)) == inf:
        return {}
    hours = ceil(draft.hours * draft.period_hours - 1e-9)
    if in_days and hours > DAY:
        draft.refuse(
            "an energy limit over several days of a study", unit.name, "remove e_sum_max; tables have max_daily_mwh"
        )
    return {"max_daily_mwh": most * unit.number("sign"), "day_hours": max(hours, DAY)}


def _ramps(draft: Draft, unit: Entry, size: float) -> dict[str, float]:
    """Returns its ramps in MW/h. Where only the limit of a start or stop is given, the ramp is the whole size."""
    ramps = {}
    rising, falling = ("ramp_up", "ramp_down") if size >= 0 else ("ramp_down", "ramp_up")
    for way, event, own in (("up", "start_up", rising), ("down", "shut_down", falling)):
        share = unit.number(f"ramp_limit_{way}", inf)
        if min(share, unit.number(f"ramp_limit_{event}", inf)) < inf:
            ramps[own] = (1.0 if share == inf else share) * abs(size) / draft.period_hours
    return ramps


def _commitment(draft: Draft, unit: Entry, size: float, output: float | None) -> dict[str, Any]:
    if unit.number("p_nom_mod", 0.0):
        draft.refuse("commitment by modules", unit.name, "set p_nom_mod to 0, and add a generator for each module")
    period, limits = draft.period_hours, {}
    for way, event, own in (("up", "start_up", "startup_limit"), ("down", "shut_down", "shutdown_limit")):
        ramp, limit = unit.number(f"ramp_limit_{way}", inf), unit.number(f"ramp_limit_{event}", inf)
        if min(ramp, limit) < inf:
            limit = 1.0 if limit == inf else limit
            limits[own] = size * limit
            if limit - ramp > np.min(unit.series("p_min_pu")) + 1e-9:
                draft.remark(
                    "PyPSA also keeps a unit above its start or stop limit less one ramp when it switches. "
                    "That is not copied, so these can cost less",
                    unit.name,
                )
    up, down = unit.number("up_time_before"), unit.number("down_time_before")
    before = -down if down > 0 else up
    return limits | {
        "min_up": unit.number("min_up_time") * period,
        "min_down": unit.number("min_down_time") * period,
        "startup_costs": (Tier(1, unit.number("start_up_cost")),),
        "shutdown_costs": (Tier(1, unit.number("shut_down_cost")),),
        "initial": signed_state(draft, before * period, output) if before else InitialState(),
    }


def add_storage_unit(draft: Draft, store: Entry, roomy: float = inf) -> None:
    size, cyclic = size_of(draft, store, roomy), store.flag("cyclic_state_of_charge")
    refuse_if_set(draft, store, "storage", ("p_dispatch_set", "p_store_set"))
    if np.any(store.series("p_min_pu") > 0):
        draft.refuse("storage that must discharge", store.name, "set p_min_pu to 0 or less")
    level, inflow = 0.0 if cyclic else store.number("state_of_charge_initial"), store.series("inflow")
    charge = np.maximum(-size * store.series("p_min_pu"), 0.0)
    if (hours := store.number("max_hours", inf)) < inf and store.number("p_nom", inf) < inf:
        energy = size * hours
    else:
        energy = _endless(draft, store, level, np.max(charge + inflow) + size) if hours else 0.0
    least, most = _levels(store, "state_of_charge_set", 0.0, energy)
    charge_efficiency = store.number("efficiency_store")
    _add_store(
        draft,
        store,
        discharge_limit=size * store.series("p_max_pu"),
        charge_limit=charge if charge_efficiency else 0.0,  # how a reservoir is often written
        minimum_level=least,
        maximum_level=most,
        charge_efficiency=charge_efficiency or 1.0,
        discharge_efficiency=store.number("efficiency_dispatch"),
        inflow=inflow,
        discharge_price=store.number("marginal_cost"),
        spill_price=store.number("spill_cost") if np.any(inflow) else 0.0,
        cyclic=cyclic,
        initial_level=level,
    )


def add_store_of_energy(draft: Draft, store: Entry, roomy: float = inf) -> None:
    """It has no limit on power, and so can fill or empty in one period. Its cost is on net output: charging earns it.

    Levels are counted from the lowest, if that is below zero. A standing loss would then take too much, so an inflow
    makes up for the difference.
    """
    size, cyclic = store.number("e_nom", inf), store.flag("e_cyclic")
    level, shares = 0.0 if cyclic else store.number("e_initial"), (store.series("e_min_pu"), store.series("e_max_pu"))
    if is_endless := size == inf:
        size, shares = _endless(draft, store, level, roomy), (np.sign(shares[0]), np.sign(shares[1]))
    least, most = _levels(store, "e_set", size * shares[0], size * shares[1])
    depth, lost = 0.0 - min(np.min(least), level, 0.0), 0.0
    if depth:
        draft.remark("the levels of these stores are counted from their lowest, which is below zero", store.name)
        if 0 < (loss := store.number("standing_loss")) < 1:
            lost = depth * (1 - (1 - loss) ** draft.period_hours)
            draft.remark("unlike in PyPSA, these stores may spill as much as their lowest level would lose", store.name)
    power = roomy if is_endless else (max(np.max(most), level) + depth) / draft.period_hours
    price = store.number("marginal_cost")
    _add_store(
        draft,
        store,
        noun="store",
        discharge_limit=power,
        charge_limit=power,
        minimum_level=least + depth,
        maximum_level=most + depth,
        inflow=lost / draft.period_hours,
        discharge_price=price,
        charge_price=0.0 - price,
        cyclic=cyclic,
        initial_level=0.0 if cyclic else max(level + depth - lost, 0.0),
    )


def _endless(draft: Draft, store: Entry, level: float, mw: float) -> float:
    """More MWh than it could take in or give out at this power."""
    draft.remark("stores of infinite size get more room than they could use in all snapshots", store.name)
    return float(abs(level) + mw * draft.hours * draft.period_hours)


def _levels(store: Entry, key: str, least: Hourly, most: Hourly) -> tuple[Hourly, Hourly]:
    fixed = store.series(key, np.nan)
    return np.fmax(least, fixed), np.fmin(most, fixed)


def _add_store(draft: Draft, store: Entry, **fields: Any) -> None:
    refuse_if_set(draft, store, "storage", ("p_set", "marginal_cost_quadratic", "marginal_cost_storage"))
    if store.number("sign") != 1:
        draft.refuse("sign of storage", store.name, "leave it at its default")
    names: dict[str, Any] = {"name": store.name, "bus": store.text("bus"), "technology": store.text("carrier", "")}
    add_store(draft, may_do_both=True, first_loss=False, loss_per_hour=store.number("standing_loss"), **names, **fields)
