"""Thermal best responses: the dynamic program, or the unit's MILP where that cannot express the offer."""

from collections.abc import Sequence

import numpy as np

from market.base.arrays import Floats, Ints
from market.base.threads import for_each, thread_count
from market.plan import Plans
from market.reserve import Products
from market.resources.groups import GroupedResponder
from market.resources.milp_response import MilpResponder
from market.resources.offer import Responder
from market.resources.thermal.dynamic.kernel import Answers, respond
from market.resources.thermal.dynamic.records import scratch_for, tables_of
from market.resources.thermal.unit import ThermalUnit

UNIT_HOURS_PER_THREAD = 5_000
"""Below this, handing work to a thread costs more than it saves."""


def thermal_responder(offers: Sequence[ThermalUnit], products: Products) -> Responder:
    return GroupedResponder.of(
        offers, lambda offer: ProgramResponder if fits_program(offer, products) else MilpResponder, products
    )


def fits_program(offer: ThermalUnit, products: Products) -> bool:
    """A limit on ramp-sharing reserve, with a ramp that binds, ties two hours' outputs in one term.

    A daily energy limit ties all of a day's.
    """
    span = offer.maximum - offer.minimum
    limited = any(products[r.product].shares_ramp and np.any(r.limit < span) for r in offer.reserves)
    return not (limited and offer.ramp_up_binds.any()) and not offer.is_energy_limited


class ProgramResponder:
    def __init__(self, offers: Sequence[ThermalUnit], products: Products) -> None:
        self._tables = tables_of(offers, products)
        self._products = tuple(products)
        threads = max(1, min(thread_count(), self._tables.hours.size // UNIT_HOURS_PER_THREAD))
        shares = np.array_split(np.arange(len(offers)), threads)
        self._shares = [(units, scratch_for(self._tables)) for units in shares]

    def __call__(self, energy: Floats, reserve: Floats, commitment: Ints, charges: Floats | None = None) -> Plans:
        units, hours = energy.shape
        by_hour = self._tables.hours
        by_hour["on_charge"], by_hour["start_charge"] = (0.0, 0.0) if charges is None else charges.swapaxes(0, 1)
        held = np.zeros((units, len(reserve), hours))
        answers = Answers(np.zeros((units, hours), bool), np.zeros((units, hours)), held, np.zeros(units))
        # Copies, so that every call has the same array types and the kernel is compiled once.
        inputs = np.array(energy, float, order="C"), np.array(reserve.T, float, order="C")
        pins = np.array(commitment, np.int8, order="C")
        for_each(lambda share: respond(self._tables, share[0], *inputs, pins, share[1], answers), self._shares)
        for array in answers:
            array.flags.writeable = False
        return Plans(*answers, self._products)
