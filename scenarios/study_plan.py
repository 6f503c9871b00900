"""A study resolved into its system, days and scenarios."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise, product
from math import ceil, prod
from typing import Any
from urllib.parse import quote

import numpy as np

from market.base.periods import HOUR
from market.network import Network
from market.resources.energy.daily_limit import DailyLimited
from market.resources.roles.financial import Financial
from market.shortage import Step
from scenarios.constraints import PREFIX, constraint_faults, with_constraints
from scenarios.doubts import doubts, duties_in_down_time
from scenarios.ownership import with_owners
from scenarios.parsing import limits
from scenarios.parsing.faults import Faults, in_source
from scenarios.parsing.names import quoted_few
from scenarios.readers.formats import load_system, with_observed
from scenarios.study import (
    SWEPT_REAL_TIME_KEYS,
    MarketSettings,
    PenaltySettings,
    RealTimeSettings,
    Scales,
    StepSettings,
    Study,
)
from scenarios.system import DAY, UNDATED_START, ActualSeries, System
from scenarios.traders import with_traders

USUAL_DAYS = 7
LONGEST_REPAIR = 1_000_000
"""In hours. Each day's outages are drawn from a past that is several repairs long."""
ERRORS = ("wind_error", "solar_error", "load_error")


@dataclass(frozen=True)
class Scenario:
    name: str
    sample: int
    parameters: Mapping[str, Any]
    """The swept values."""
    scales: Scales
    market: MarketSettings
    real_time: RealTimeSettings | None = None
    """With `actuals` and the errors filled in."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StudyPlan:
    study: Study
    """With `start` and `days` filled in."""
    system: System
    """With the study's owners and traders, and with its constraints as they are at the first point of the sweep."""
    scenarios: tuple[Scenario, ...]
    days: tuple[date, ...]

    @property
    def spells(self) -> list[tuple[date, ...]]:
        """The days, in one group for each start."""
        length = self.study.days or len(self.days)
        return [self.days[first : first + length] for first in range(0, len(self.days), length)]

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader assumed, settings that do less than they seem to, and data that can hardly be meant."""
        draws, market, notes = self.study.scenarios, self.study.market, list(self.system.notes)
        given = draws.model_dump(exclude_defaults=True) | market.model_dump(exclude_defaults=True)
        given |= market.penalties.model_dump(exclude_none=True)
        given |= self.study.real_time.model_dump(exclude_defaults=True) if self.study.real_time else {}
        for name, own in self.study.constraints.items():
            given |= {f"{PREFIX}{name}.{key}": value for key, value in own if value is not None}
        notes += [f"the sweep replaces {key} = {given[key]}" for key in draws.sweep if key in given]
        if all(scenario.market.mitigation == "none" for scenario in self.scenarios):
            unused = [key for key in given | draws.sweep if key.startswith(("conduct_", "impact_"))]
            notes += [f'{key} has no effect: set mitigation = "all" or "pivotal"' for key in unused]
        real_time = self.scenarios[0].real_time
        if (
            real_time
            and real_time.actuals == "forecast"
            and not (self.study.real_time and self.study.real_time.actuals)
        ):
            notes.append("the system has no actuals and no error is set, so real time comes as forecast")
        if draws.samples > 1 and not draws.is_random and not (real_time and real_time.actuals == "drawn"):
            notes.append("no error, weather_days or forced_outages is set, so samples differ only by agents' draws")
        auction = self.system.auction
        for settings in _designs(self.scenarios):
            network = auction.network.secured(settings.contingencies) if settings.network else Network()
            notes += doubts(auction, self.system.places, settings.penalties.applied_to(auction.penalties), network)
        notes += [
            f"constraint '{own.name}' has no effect: set its least or its most"
            for own in auction.constraints
            if np.isinf(own.least).all()
            and np.isinf(own.most).all()
            and draws.sweep.keys().isdisjoint(f"{PREFIX}{own.name}.{key}" for key in ("least", "most"))
        ]
        notes += duties_in_down_time(self.system, self.days[0])
        return tuple(dict.fromkeys(notes))

    def needed_system(self) -> System:
        """The system cut to the days that the study can touch."""
        if self.study.scenarios.weather_days:
            return self.system
        lookahead = ceil(max(scenario.market.lookahead_hours for scenario in self.scenarios) / DAY)
        return self.system.with_cleared_states().between(
            self.days[0] - timedelta(1), self.days[-1] + timedelta(lookahead)
        )


def plan_study(study: Study, system: System | None = None) -> StudyPlan:
    """Returns the study's checked plan. If `system` is given, the one that the study names is not read."""
    draws = study.scenarios
    limits.check_limit("scenarios", draws.samples * prod(map(len, draws.sweep.values())), limits.SCENARIOS)
    may_use_data = study.real_time is not None and study.real_time.actuals in (None, "data")
    system = system or load_system(study.system, study.input, study.folder, with_actuals=may_use_data)
    system = with_owners(system if may_use_data else replace(system, actuals=None), study.owners)
    if study.observed:
        system = with_observed(system, study.folder / study.observed, study.input)
    starts = study.starts or (system.first_day or UNDATED_START,)
    available = ((system.last_day or date.max - timedelta(400)) - starts[-1]).days + 1
    count = study.days or max(1, min(USUAL_DAYS, available))
    limits.check_limit("days", count * len(starts), limits.DAYS)
    scenarios = _scenarios(study, _real_time(study, system))
    with in_source(f"study '{study.name}'"):
        system = with_constraints(system, study.constraints, scenarios[0].parameters)
        system = with_traders(system, study.agents)
    currency = study.currency if "currency" in study.model_fields_set else system.currency
    study = study.changed(start=starts, days=count, currency=currency)
    _check(study, system, scenarios, count > available)
    days = tuple(start + timedelta(day) for start in starts for day in range(count))
    return StudyPlan(study=study, system=system, scenarios=scenarios, days=days)


def _check(study: Study, system: System, scenarios: tuple[Scenario, ...], runs_over: bool) -> None:
    faults, draws = Faults(), study.scenarios
    span = f"the data runs from {system.first_day} to {system.last_day}" if system.first_day else "dates end sooner"
    if outside := [start for start in study.starts if not system.covers(start) or start.year < 2]:
        faults.append(f"start is {outside[0]}, but {span}")
    elif runs_over:
        faults.append(f"days is {study.days}, counted from {study.starts[-1]}, but {span}")
    for start, following in pairwise(study.starts):
        if (following - start).days < (study.days or 0):
            faults.append(f"days is {study.days}, so the spell from {start} runs into that from {following}")
    with faults.gather():
        system.products_for(study.market.reserves)
    faults += _time_faults(study, system, scenarios)
    with faults.gather():
        faults += constraint_faults(system, [scenario.parameters for scenario in scenarios])
    for settings in _designs(scenarios):
        penalties = settings.penalties.applied_to(system.auction.penalties)
        faults += [f"market.penalties: {fault}" for fault in penalties.faults()]
        faults += (*system.auction.bids_above(penalties.unserved), *system.auction.curve_faults(penalties))
        with faults.gather("market."):
            system.auction.network.secured(settings.contingencies)
    if draws.weather_days and system.first_day is None:
        faults.append("scenarios.weather_days needs a system with dated series, not one day that repeats")
    rates = [key for key in ("outage_rate", "renewable_outage_rate") if getattr(draws, key) is not None]
    if not draws.forced_outages:
        faults += [f"scenarios.{key} has no effect: set forced_outages = true" for key in rates]
    elif not rates and not any(traits.outage_rate for traits in system.traits.values()):
        faults.append("scenarios.forced_outages: the system gives no outage rates: set scenarios.outage_rate")
    if draws.forced_outages:
        faults += [
            f"unit '{name}': a repair of {traits.repair_hours:g} hours is above the limit of {LONGEST_REPAIR:,}"
            for name, traits in system.traits.items()
            if traits.repair_hours > LONGEST_REPAIR
        ]
    faults.raise_any(f"study '{study.name}'")


def _designs(scenarios: tuple[Scenario, ...]) -> Iterable[MarketSettings]:
    """Returns one scenario's settings for each combination of penalties, network and contingencies."""
    return {(s.market.penalties, s.market.network, s.market.contingencies): s.market for s in scenarios}.values()


def _real_time(study: Study, system: System) -> RealTimeSettings | None:
    if (given := study.real_time) is None:
        return None
    errors = {key: getattr(study.scenarios, key) if (own := getattr(given, key)) is None else own for key in ERRORS}
    is_asked = any(getattr(given, key) for key in ERRORS)
    source = "data" if system.actuals and not is_asked else "drawn" if any(errors.values()) else "forecast"
    return given.model_copy(update=errors | {"actuals": given.actuals or source})


def _time_faults(study: Study, system: System, scenarios: tuple[Scenario, ...]) -> Iterator[str]:
    for minutes, lookahead, real_time in {
        (s.market.period_minutes, s.market.lookahead_hours, s.real_time): 0 for s in scenarios
    }:
        period = system.period_for(minutes)
        if system.day_minutes % period:
            yield f"market.period_minutes is {period}, which does not divide the system's day of {system.day_minutes}"
        if (periods := (system.day_minutes + lookahead * HOUR) // period) > limits.AUCTION_HOURS:
            yield f"a day and its look-ahead have {periods:,} periods, above the limit of {limits.AUCTION_HOURS:,}"
        if real_time:
            yield from (f"real_time.{fault}" for fault in _real_time_faults(real_time, period, system.actuals))
    for offer in system.auction.offers:
        if isinstance(offer, DailyLimited) and offer.is_energy_limited and DAY % offer.day_hours:
            yield f"unit '{offer.name}': day_hours is {offer.day_hours}, but in a study it must divide {DAY}"
    given = study.real_time
    if given is None and (virtuals := [o.name for o in system.auction.offers if isinstance(o, Financial)]):
        yield f"virtuals settle at real-time prices, so add a table [real_time], or drop them: {quoted_few(virtuals)}"
    if given is None and (swept := [key for key in study.scenarios.sweep if key in SWEPT_REAL_TIME_KEYS]):
        yield f"scenarios.sweep: {swept[0]} has no effect: add a table [real_time]"
    if given and given.actuals in ("data", "forecast") and (unused := [key for key in ERRORS if getattr(given, key)]):
        yield f'real_time.{unused[0]} has no effect: set actuals = "drawn"'


def _real_time_faults(settings: RealTimeSettings, period: int, actuals: ActualSeries | None) -> Iterator[str]:
    interval = settings.interval_minutes
    if period % interval:
        yield f"interval_minutes is {interval}, which does not divide the day-ahead period of {period} minutes"
    if settings.actuals == "drawn" and not any(getattr(settings, key) for key in ERRORS):
        yield 'actuals is "drawn": set wind_error, solar_error or load_error beside it'
    if settings.actuals == "data" and actuals is None:
        yield 'actuals is "data", but the system has none: add a table actuals, or write "drawn" or "forecast"'
    elif (
        settings.actuals == "data"
        and actuals
        and interval % actuals.period_minutes
        and actuals.period_minutes % interval
    ):
        step = f"{actuals.place}: the step of {actuals.period_minutes} minutes"
        yield f"interval_minutes is {interval}, which {step} does not fit: one must divide the other"


def _scenarios(study: Study, real_time: RealTimeSettings | None) -> tuple[Scenario, ...]:
    """Returns them by sample, then by point of the sweep, so that an unfinished run has compared like with like."""
    draws, points = study.scenarios, []
    for values in product(*draws.sweep.values()):
        swept = dict(sorted(zip(draws.sweep, values, strict=True)))
        scales = Scales(**{key: swept.get(key, getattr(draws, key)) for key in Scales.model_fields})
        own = real_time and real_time.model_copy(update={k: v for k, v in swept.items() if k in SWEPT_REAL_TIME_KEYS})
        points.append((swept, scales, study.market.swept(swept), own))
    return tuple(
        Scenario(spelled({**swept, "sample": sample}), sample, swept, scales, market, own)
        for sample in range(draws.samples)
        for swept, scales, market, own in points
    )


def spelled(parameters: Mapping[str, Any]) -> str:
    return ",".join(f"{key}={value_text(value)}" for key, value in parameters.items())


def value_text(value: Any) -> str:
    """Returns a swept value as text without commas or equals signs, which part the values in a scenario's name."""
    if isinstance(value, PenaltySettings):
        return "+".join(f"{key}:{value_text(own)}" for key, own in value if own is not None) or "flat"
    if isinstance(value, tuple):
        return "+".join(map(value_text, value)) or "[]"
    if isinstance(value, Step | StepSettings):
        width = f"{value.mw or 0:.12g}MW" if value.share is None else f"{100 * value.share:.12g}%"
        return f"{width}@{value.price:.12g}"
    return str(value).lower() if isinstance(value, bool) else re.sub("[,=]", lambda sign: quote(sign[0]), str(value))
