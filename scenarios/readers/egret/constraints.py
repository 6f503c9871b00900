"""The security constraints and fuel supplies of a file, as own constraints."""

from collections.abc import Sequence
from math import inf

import numpy as np

from market.base.arrays import Floats
from market.constraints.constraint import Constraint
from market.errors import InputError
from market.resources.thermal.offer import ThermalOffer
from scenarios.parsing.entries import Entry
from scenarios.readers.draft import Draft
from scenarios.readers.egret.resources import fuel_curve

NOUNS = {"generator": "unit", "storage": "storage"}
"""By sort of element, the noun under which the draft has it."""


def add_security_constraint(draft: Draft, limit: Entry) -> None:
    """One without a penalty is a hard limit."""
    if isinstance(limit.raw("coefs"), list):
        draft.refuse("a security constraint whose weights vary", limit.name, "give it one set of coefs")
        return
    given = limit.table("coefs")
    weights, coefs = dict[str, float](), given.table("values")
    draft.remark_unread(given, "data_type".__eq__)
    for sort in coefs:
        if sort not in NOUNS:
            raise InputError(f"'coefs' has '{sort}': write generator or storage")
        own = coefs.table(sort)
        weights |= {draft.offer_name(name, NOUNS[sort]): own.number(name) for name in own}
    least, most = limit.series("lower_bound", -inf), limit.series("upper_bound", inf)
    if (penalty := limit.number("violation_penalty", None)) == 0:
        draft.remark("security constraints that cost nothing to break are left out", limit.name)
    else:
        draft.add_constraint(Constraint(name=limit.name, output=weights, least=least, most=most, penalty=penalty))


def add_fuel_supply(draft: Draft, supply: Entry, units: Sequence[Entry]) -> None:
    """Adds a limit on fuel in each period. A straight fuel curve gives weights on a unit's status and output."""
    supply.raw("fuel_available")
    supply.pass_over("fuel_consumed")
    most, output, on = supply.series("fuel_available", inf) / draft.period_hours, {}, {}
    burning = [unit for unit in units if unit.text("generator_type", "thermal") == "thermal"]
    if not burning or np.min(most) == inf:
        draft.remark("fuel supplies without a unit or without a limit are left out", supply.name)
        return
    for unit in burning:
        if not isinstance(offer := draft.offers.get(draft.offer_name(unit.name)), ThermalOffer):
            return  # the unit's own fault is reported
        mw, fuel = (points.ravel() for points in fuel_curve(draft, unit))
        line = _through_ends(mw, fuel)
        if not np.allclose(line[0] + line[1] * mw, fuel, rtol=1e-9, atol=1e-9):
            remedy = "give its units one straight p_fuel each, or remove it and lower their p_max"
            draft.refuse("a limit on fuel whose curve bends or changes", supply.name, remedy)
        if _burns_to_start(unit) and not (offer.initial.on and offer.must_run.all()):
            remedy = "turn its units' startup_fuel into startup_cost, or remove it and lower their p_max"
            draft.refuse("a limit on fuel that starts use too", supply.name, remedy)
        on[offer.name], output[offer.name] = line
    on = {name: weight for name, weight in on.items() if weight}
    draft.add_constraint(Constraint(name=supply.name, output=output, on=on, most=most), "fuel supply")


def _through_ends(mw: Floats, fuel: Floats) -> tuple[float, float]:
    """The fuel an hour at no output, and that for each MWh. A rounding error gives a status no weight."""
    low, high = np.argmin(mw), np.argmax(mw)
    slope = float((fuel[high] - fuel[low]) / (np.ptp(mw) or inf))
    return round(float(fuel[low] - slope * mw[low]), 9), slope


def _burns_to_start(unit: Entry) -> bool:
    given = unit.raw("startup_fuel", 0.0)
    return any(pair[1] for pair in given) if isinstance(given, list) else bool(given)
