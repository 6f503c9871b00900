"""An instance's generators, storage and bids."""

from collections.abc import Mapping
from math import inf

import numpy as np

from market.base.arrays import Floats
from market.base.options import suggestion
from market.errors import InputError
from market.reserve import ReserveOffer
from market.resources.bids.demand_bid import DemandBid
from market.resources.offer import TOLERANCE, list_faults
from market.resources.renewable import RenewableOffer
from market.resources.thermal.unit import InitialState, Tier
from scenarios.parsing.curves import convex_envelope
from scenarios.parsing.entries import Entry, hourly, numbers
from scenarios.readers.draft import Draft
from scenarios.readers.stores import add_store, refuse_least_rates
from scenarios.readers.units import Curve, add_profile, add_thermal, signed_state, whole_periods


def refuse_investment(draft: Draft, entry: Entry) -> None:
    if np.any(entry.series("Investment cost ($)", 0.0)):
        draft.refuse("investment", entry.name, "set 'Investment cost ($)' to 0 for what is built, and remove the rest")


def add_generator(draft: Draft, unit: Entry, is_offline: Mapping[str, bool], usual: list[str] | None) -> None:
    """`usual` are the products of version 0.2, which a unit supplies unless it says otherwise."""
    refuse_investment(draft, unit)
    kind, common = unit.text("Type", "Thermal").casefold(), {"name": unit.name, "bus": unit.text("Bus")}
    if kind == "profiled":
        low, high = unit.series("Minimum power (MW)", 0.0), unit.series("Maximum power (MW)")
        add_profile(draft, low, high, unit.series("Cost ($/MW)") / draft.period_hours, **common)
        return
    if kind != "thermal":
        raise InputError(f"'Type' is '{kind}': write Thermal or Profiled")
    if "Maximum daily starts" in unit:
        draft.refuse("a limit on daily starts", unit.name, "remove 'Maximum daily starts'")
    if (energy := unit.number("Maximum daily energy (MWh)", inf)) < inf:
        draft.remark("daily energy limits hold, though UnitCommitment.jl does not read them", unit.name)
    mw, cost = _curve(draft, unit)
    status, min_down = unit.statuses("Commitment status"), unit.number("Minimum downtime (h)", 1.0)
    fields = {
        "min_up": unit.number("Minimum uptime (h)", 1.0),
        "min_down": min_down,
        "startup_costs": _tiers(draft, unit, min_down),
        "shutdown_costs": (Tier(1, unit.number("Shutdown cost ($)", 0.0)),),
        "initial": _initial_state(draft, unit),
        "must_run": (unit.statuses("Must run?") == 1) | (status == 1),
        "held_off": status == 0,
        "reserves": _reserves(unit, is_offline, usual),
        "max_daily_mwh": energy,
    }
    add_thermal(draft, (mw, cost), **common, **fields, **_ramps(draft, unit, mw, fields["initial"]))


def _curve(draft: Draft, unit: Entry) -> Curve:
    keys = "Production cost curve (MW)", "Production cost curve ($)"
    counts = {len(unit.items(key)) for key in keys}
    if len(counts) > 1 or not max(counts):
        raise InputError(f"'{keys[0]}' and '{keys[1]}' need the same number of points, at least one")
    if faults := list(list_faults("its cost curve", max(counts))):
        raise InputError(faults)
    points = [np.atleast_1d(hourly(key, point, draft.hours)) for key in keys for point in unit.items(key)]
    mw, cost = np.split(np.column_stack(np.broadcast_arrays(*points)), 2, axis=1)
    for own_mw, own_cost in zip(mw, cost, strict=True):
        distinct, first = np.unique(own_mw, return_index=True)
        if len(distinct) < len(own_mw):  # a segment without width adds no cost
            own_cost[1:] = own_cost[0] + np.cumsum(np.diff(own_cost) * (np.diff(own_mw) != 0))
        if draft.envelope:
            own_cost[:] = np.interp(own_mw, *convex_envelope(distinct, own_cost[first]))
    return mw, cost / draft.period_hours


def _ramps(draft: Draft, unit: Entry, mw: Floats, initial: InitialState) -> dict[str, float]:
    """Ramps bound the output above a steady minimum, and so also a run's first and last period."""
    up, down = unit.number("Ramp up limit (MW)", inf), unit.number("Ramp down limit (MW)", inf)
    low = inf if np.ptp(mw[:, 0]) else float(mw[0, 0])
    at_start = unit.number("Startup limit (MW)", inf)
    if at_start < mw[:, 0].max() - TOLERANCE:
        draft.remark("start-up limits below the minimum hold, though UnitCommitment.jl raises them to it", unit.name)
    if not initial.on and low + up < min(at_start, mw[0, -1]):
        draft.remark("minimum plus one ramp caps a start in the first step too, unlike in UnitCommitment.jl", unit.name)
    return {
        "ramp_up": up / draft.period_hours,
        "ramp_down": down / draft.period_hours,
        "startup_limit": min(at_start, low + up),
        "shutdown_output": min(unit.number("Shutdown limit (MW)", inf), low + down),
    }


def _tiers(draft: Draft, unit: Entry, min_down: float) -> tuple[Tier, ...]:
    """A start that comes before the first delay costs the last tier."""
    delays = numbers("Startup delays (h)", unit.items("Startup delays (h)", [1])).tolist()
    costs = numbers("Startup costs ($)", unit.items("Startup costs ($)", [0])).tolist()
    if len(delays) != len(costs) or not delays:
        raise InputError("'Startup delays (h)' and 'Startup costs ($)' need the same number of entries, at least one")
    if costs != sorted(costs):
        draft.remark("start-up costs that fall with time hold, though UnitCommitment.jl levels them", unit.name)
    hours = [whole_periods(draft, delay) * draft.period_hours for delay in delays]
    is_early = len(hours) > 1 and whole_periods(draft, hours[0]) > max(1, whole_periods(draft, min_down))
    earlier = [(0, costs[-1])] if is_early else []
    return tuple(map(Tier._make, [*earlier, *zip(hours, costs, strict=True)]))


def _initial_state(draft: Draft, unit: Entry) -> InitialState:
    hours, output = unit.number("Initial status (h)", None), unit.number("Initial power (MW)", None)
    if hours is None:
        draft.unstated.append(unit.name)
        return InitialState(on=True, output=output)
    if hours < 0 and abs(output or 0) > 1e-3:
        raise InputError(f"'Initial power (MW)' is {output:g}, but the unit is initially off")
    return signed_state(draft, hours, output)


def _reserves(unit: Entry, is_offline: Mapping[str, bool], usual: list[str] | None) -> tuple[ReserveOffer, ...]:
    names = unit.names("Reserve eligibility")
    may_hold = unit.statuses("Provides spinning reserves?") != 0
    if usual and may_hold.any():
        return tuple(
            ReserveOffer(name, limit=inf if may_hold.all() else np.where(may_hold, inf, 0.0)) for name in usual
        )
    for name in names:
        if name not in is_offline:
            raise InputError(f"reserve '{name}' is unknown: {suggestion(name, is_offline)}")
    capacity = unit.number("Non-spinning reserve capacity (MW)", 0.0)
    if capacity and sum(is_offline[name] for name in set(names)) > 1:
        raise InputError("one capacity for several non-spinning products cannot be modelled: keep the innermost")
    return tuple(
        ReserveOffer(name, limit=0.0, offline_limit=capacity) if is_offline[name] else ReserveOffer(name)
        for name in dict.fromkeys(names)
    )


def add_storage(draft: Draft, store: Entry) -> None:
    refuse_investment(draft, store)
    least_rates = (store.series(f"Minimum {way} rate (MW)", 0.0) for way in ("charge", "discharge"))
    refuse_least_rates(draft, store.name, *least_rates)
    least, most = store.series("Minimum level (MWh)", 0.0), store.series("Maximum level (MWh)")
    if not 0 <= (loss := store.number("Loss factor", 0.0)) < 1:
        raise InputError(f"'Loss factor' is {loss:g}: it must be from 0 to below 1")
    add_store(
        draft,
        name=store.name,
        bus=store.text("Bus"),
        may_do_both=bool((store.statuses("Allow simultaneous charging and discharging") != 0).any()),
        discharge_limit=store.series("Maximum discharge rate (MW)"),
        charge_limit=store.series("Maximum charge rate (MW)"),
        minimum_level=least,
        maximum_level=most,
        charge_efficiency=store.number("Charge efficiency", 1.0),
        discharge_efficiency=store.number("Discharge efficiency", 1.0),
        loss_per_hour=1 - (1 - loss) ** (1 / draft.period_hours),
        charge_price=store.number("Charge cost ($/MW)") / draft.period_hours,
        discharge_price=store.number("Discharge cost ($/MW)") / draft.period_hours,
        initial_level=store.number("Initial level (MWh)", 0.0),
        final_minimum=store.number("Last period minimum level (MWh)", 0.0),
        final_maximum=store.number("Last period maximum level (MWh)", inf),
    )


def add_bid(draft: Draft, bid: Entry, mw: str, price: str) -> None:
    """Adds a demand bid whose quantity and price stand under the keys `mw` and `price`."""
    quantity, value = (draft.by_hour(bid.series(key))[:, None] for key in (mw, price))
    draft.add_offer(
        DemandBid(name=bid.name, bus=bid.text("Bus"), quantity=quantity, price=value / draft.period_hours), "load"
    )


def add_virtual(draft: Draft, trade: Entry) -> None:
    kind = trade.text("Type").upper()
    if kind == "DEC":
        add_bid(draft, trade, "Maximum quantity (MW)", "Bid price ($/MW)")
    elif kind == "INC":
        most, price = draft.by_hour(trade.series("Maximum quantity (MW)")), trade.series("Offer price ($/MW)")
        offer = RenewableOffer(
            name=trade.name, bus=trade.text("Bus"), technology="virtual", maximum=most, price=price / draft.period_hours
        )
        draft.add_offer(offer, "virtual")
    else:
        draft.refuse(f"a virtual transaction of the type {kind}", trade.name, "remove it, or split it into INC and DEC")
