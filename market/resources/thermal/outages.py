"""What a thermal unit gives up where it cannot meet an outage or a change of its limits."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import TypeVar

import numpy as np

from market.resources.feasibility import first_impossible_hour, is_possible
from market.resources.offer import Concession
from market.resources.thermal.unit import ThermalUnit

T = TypeVar("T", bound=ThermalUnit)


def give_way(offer: T) -> tuple[T, tuple[Concession, ...]]:
    """Hour by hour, grant the mildest remedy that leaves the unit a schedule.

    Steady limits that contradict a stated initial state are a fault of the input, and are left as they are.
    """
    is_out = offer.is_out | (offer.output_cap < offer.minimum)
    limits = np.array([offer.minimum, np.minimum(offer.maximum, offer.output_cap)])
    is_steady = not is_out.any() and bool((limits == limits[:, :1]).all())
    if is_steady and (not offer.initial.is_cleared or _can_carry_on(offer, *limits[:, 0])):
        return offer, ()
    asked = offer
    concessions: list[Concession] = []
    offer = _without_duty(replace(offer, unavailable=is_out), is_out)
    while not _has_plain_plan(offer) and (hour := first_impossible_hour(offer)) is not None:
        remedy = next((found for found in _remedies(offer, hour) if is_possible(found[0], hour + 1)), None)
        if remedy is None:
            break
        offer = remedy[0]
        concessions += remedy[1:]
    for duty in ("must_run", "self_committed"):
        if (excused := getattr(asked, duty) & ~getattr(offer, duty)).any():
            concessions.append(Concession(int(np.argmax(excused)), f"it cannot run, so {duty} gives way"))
    return offer, tuple(sorted(concessions))


def _can_carry_on(offer: ThermalUnit, low: float, high: float) -> bool:
    """Whether it can simply keep its initial status, which spares most units the search."""
    state = offer.initial
    if not state.on:
        return not offer.bound_to_run.any()
    in_reach = state.output is None or low - offer.ramp_up <= state.output <= high + offer.ramp_down
    return state.hours > len(offer.warmup) and in_reach and not offer.is_energy_limited and not offer.held_off.any()


def _has_plain_plan(offer: ThermalUnit) -> bool:
    """Whether it can be off throughout, or on throughout, whatever its limits are."""
    state = offer.initial
    if not offer.bound_to_run.any() and not (state.on and (offer.hours_held or offer.keeps_status[0])):
        return True
    is_hindered = offer.unavailable.any() or offer.held_off.any() or offer.is_energy_limited
    return state.on and state.hours > len(offer.warmup) and not is_hindered and offer.ramp_up == offer.ramp_down == inf


def _remedies(offer: T, hour: int) -> Iterator[tuple[T, *tuple[Concession, ...]]]:
    hours, energy = np.arange(offer.hours), " within its max_daily_mwh" if offer.is_energy_limited else ""
    overruled = replace(offer, overruled=offer.overruled | (hours == hour))
    if offer.unavailable[hour]:
        overruled = replace(overruled, keeps_status=offer.keeps_status & (hours != hour))
        yield overruled, Concession(hour, "it cannot stop in time for its outage, so it trips, free of charge")
    else:
        limits = f"{offer.minimum[hour]:g} to {min(offer.maximum[hour], offer.output_cap[hour]):g} MW"
        yield overruled, Concession(hour, f"it cannot ramp to its limits of {limits}{energy}, so the ramp gives way")
    for first in range(hour, -1, -1):
        if offer.bound_to_run[first]:
            yield (_without_duty(offer, (hours >= first) & (hours <= hour)),)
    tripped = offer.unavailable_for(1)
    free = _without_duty(replace(tripped, keeps_status=offer.keeps_status & (hours > hour)), hours <= hour)
    yield free, Concession(0, f"it cannot meet its later limits{energy}, so it trips, free of charge")


def _without_duty(offer: T, hours: np.ndarray) -> T:
    return replace(offer, must_run=offer.must_run & ~hours, self_committed=offer.self_committed & ~hours)
