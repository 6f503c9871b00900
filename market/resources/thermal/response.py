"""Thermal best responses: the dynamic program, or the unit's MILP where that cannot express the offer."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from market.base.arrays import Floats, Ints
from market.base.threads import for_each, thread_count
from market.plan import Plans
from market.reserve import Products
from market.resources.groups import GroupedResponder
from market.resources.milp_response import MakeResponder, MilpResponder
from market.resources.offer import Responder
from market.resources.thermal.dynamic.daily import Limits, respond_within_limits, workspace_for
from market.resources.thermal.dynamic.kernel import Answers, respond
from market.resources.thermal.dynamic.records import Tables, scratch_for, tables_of
from market.resources.thermal.unit import ThermalUnit

UNIT_HOURS_PER_THREAD = 5_000
"""Below this, handing work to a thread costs more than it saves."""


def thermal_responder(offers: Sequence[ThermalUnit], products: Products) -> Responder:
    def maker_for(offer: ThermalUnit) -> MakeResponder:
        if fits_program(offer, products):
            return ProgramResponder
        return DailyResponder if fits_daily_search(offer, products) else MilpResponder

    return GroupedResponder.of(offers, maker_for, products)


def fits_program(offer: ThermalUnit, products: Products) -> bool:
    """A daily energy limit ties all of a day's outputs together."""
    return not (_ties_two_periods(offer, products) or offer.is_energy_limited)


def fits_daily_search(offer: ThermalUnit, products: Products) -> bool:
    """Whether only a plain daily limit keeps it from the program. Energy that it draws would count in each period."""
    draws = offer.most_drawn > 0 or any(period.output < 0 for period in offer.warmup)
    return offer.has_plain_daily_limit and not (draws or _ties_two_periods(offer, products))


def _ties_two_periods(offer: ThermalUnit, products: Products) -> bool:
    """A limit on ramp-sharing reserve, with a ramp that binds, ties two periods' outputs in one term."""
    span = offer.maximum - offer.minimum
    limited = any(products[r.product].shares_ramp and np.any(r.limit < span) for r in offer.reserves)
    return limited and bool(offer.ramp_up_binds.any())


class ProgramResponder:
    def __init__(self, offers: Sequence[ThermalUnit], products: Products) -> None:
        self._tables = tables_of(offers, products)
        self._products = tuple(products)
        threads = max(1, min(thread_count(), self._tables.hours.size // UNIT_HOURS_PER_THREAD))
        shares = np.array_split(np.arange(len(offers)), threads)
        self._shares = [(units, scratch_for(self._tables)) for units in shares]

    def __call__(self, energy: Floats, reserve: Floats, commitment: Ints, charges: Floats | None = None) -> Plans:
        inputs, answers = _prepared(self._tables, energy, reserve, commitment, charges)
        for_each(lambda share: respond(self._tables, share[0], *inputs, share[1], answers), self._shares)
        for array in answers:
            array.flags.writeable = False
        return Plans(*answers, self._products)


class DailyResponder:
    """The search of `dynamic/daily.py`. A unit for which it gives up answers by its MILP."""

    is_relaxed = False

    def __init__(self, offers: Sequence[ThermalUnit], products: Products) -> None:
        self._products, self._tables = tuple(products), tables_of(offers, products)
        day = np.array([offer.day for offer in offers])
        used = np.outer([offer.initial_daily_mwh for offer in offers], np.arange(day.max() + 1) == 0)
        by_day = np.zeros(used.shape)
        np.put_along_axis(by_day, day, np.array([offer.daily_limits for offer in offers]), axis=1)
        self._limits = Limits(day, by_day - used)
        self._workspace = workspace_for(self._tables, self._limits, self.is_relaxed)
        self._by_milp = cache(lambda unit: MilpResponder([offers[unit]], products))

    def __call__(self, energy: Floats, reserve: Floats, commitment: Ints, charges: Floats | None = None) -> Plans:
        inputs, answers = _prepared(self._tables, energy, reserve, commitment, charges)
        respond_within_limits(self._tables, self._limits, *inputs, self.is_relaxed, self._workspace, answers)
        for unit in np.flatnonzero(np.isnan(answers.cost)).tolist():
            own = slice(unit, unit + 1)
            plans = self._by_milp(unit)(
                energy[own], reserve, commitment[own], None if charges is None else charges[own]
            )
            for name, array in answers._asdict().items():
                array[own] = getattr(plans, name)
        return Plans(*answers, self._products)


class RelaxedDailyResponder(DailyResponder):
    is_relaxed = True


def _prepared(
    tables: Tables, energy: Floats, reserve: Floats, commitment: Ints, charges: Floats | None
) -> tuple[tuple[Floats, Floats, Ints], Answers]:
    """Put the charges into the tables, and return a kernel's inputs with its empty answers."""
    units, hours = energy.shape
    tables.hours["on_charge"], tables.hours["start_charge"] = (0.0, 0.0) if charges is None else charges.swapaxes(0, 1)
    held = np.zeros((units, len(reserve), hours))
    answers = Answers(np.zeros((units, hours), bool), np.zeros((units, hours)), held, np.zeros(units))
    # Copies, so that every call has the same array types and the kernel is compiled once.
    pins = np.array(commitment, np.int8, order="C")
    return (np.array(energy, float, order="C"), np.array(reserve.T, float, order="C"), pins), answers
