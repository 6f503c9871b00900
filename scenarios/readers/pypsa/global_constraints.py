"""A network's global constraints. Each becomes a daily constraint whose day spans all snapshots."""

from math import ceil, inf, isnan
from typing import Any

import numpy as np

from market.constraints.constraint import Constraint
from market.errors import InputError
from scenarios.parsing.entries import Entry
from scenarios.readers.draft import Draft
from scenarios.system import DAY

ON_CAPACITY = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)
ON_ENERGY = ("primary_energy", "operational_limit")
CYCLES = {"StorageUnit": "cyclic_state_of_charge", "Store": "e_cyclic"}


def binding_constraints(draft: Draft, network: Any) -> list[Entry]:
    """Returns the constraints that bear on operation, without caps on primary energy that no dispatch can break."""
    kept = []
    for name, limit in network.components["GlobalConstraint"].static.iterrows():
        is_cap = limit["type"] == "primary_energy" and limit["sense"] == "<="
        if limit["type"] in ON_CAPACITY:
            draft.remark("these global constraints limit only investment, and are left out", name)
        elif is_cap and _most(network, limit) <= limit["constant"]:
            draft.remark("these global constraints cannot bind even at full output, and are left out", name)
        elif limit["type"] in ON_ENERGY and isnan(limit["investment_period"]):
            kept.append(Entry(str(name), dict(limit)))
        else:
            draft.refuse("a global constraint of another type or of one investment period", name, "remove it")
    return kept


def add_global_constraint(
    draft: Draft, limit: Entry, network: Any, active: dict[str, list[Entry]], *, in_days: bool
) -> None:
    rates, sense, constant = _rates(network, limit), limit.text("sense"), limit.number("constant")
    if sense not in ("<=", ">=", "=="):
        raise InputError(f"sense is '{sense}': write <=, >= or ==")
    for sort, cyclic in CYCLES.items():
        if any(rates.get(store.text("carrier", "")) and not store.flag(cyclic) for store in active[sort]):
            remedy = "give those stores another carrier, or make them cyclic"
            draft.refuse("a global constraint on the levels of storage", limit.name, remedy)
            return
    if not (units := [unit for unit in active["Generator"] if rates.get(unit.text("carrier", ""))]):
        draft.remark("these global constraints count no generator, and are left out, as in PyPSA", limit.name)
        return
    hours = ceil(len(network.snapshots) * draft.period_hours - 1e-9)
    if in_days and hours > DAY:
        remedy = "remove it, and give each day its share under [constraints] in the study"
        draft.refuse("a global constraint over several days of a study", limit.name, remedy)
    weighting = network.snapshot_weightings["generators"].to_numpy(dtype=float) / draft.period_hours
    counts_fuel = limit.text("type") == "primary_energy"
    piecewise = network.components["Generator"].piecewise.get("efficiency", ())
    curved = set(map(str, piecewise.columns.unique(0))) if counts_fuel and np.size(piecewise) else set()
    weights = {}
    for unit in units:
        efficiency = unit.series("efficiency") if counts_fuel else 1.0
        if np.ndim(efficiency) or not efficiency or unit.name in curved or not np.allclose(weighting, weighting[0]):
            remedy = "give each of its generators one efficiency above 0, and all snapshots one weighting"
            draft.refuse("a global constraint whose weights vary", limit.name, remedy)
        elif sign := unit.number("sign"):
            weights[unit.name] = float(rates[unit.text("carrier")] * weighting[0] / efficiency / sign)
    least, most = -inf if sense == "<=" else constant, inf if sense == ">=" else constant
    draft.add_constraint(
        Constraint(name=limit.name, output=weights, least=least, most=most, per="day", day_hours=max(hours, DAY))
    )


def _rates(network: Any, limit: Entry) -> dict[str, float]:
    """By carrier, what a MWh of it counts."""
    attribute, carriers = limit.text("carrier_attribute"), network.components["Carrier"].static
    if limit.text("type") == "operational_limit":
        return {attribute: 1.0}
    if attribute not in carriers or carriers[attribute].dtype.kind not in "iuf":
        raise InputError(f"carrier_attribute is '{attribute}', which is no column of numbers in carriers")
    return {str(carrier): float(rate) for carrier, rate in carriers[attribute].fillna(0.0).items()}


def _most(network: Any, limit: Any) -> float:
    """Returns the most of a carrier's attribute, such as CO2, that all snapshots can emit; infinite if unknown."""
    carriers, generators = network.components["Carrier"].static, network.components["Generator"]
    if limit["carrier_attribute"] not in carriers or np.size(generators.piecewise.get("efficiency", ())):
        return np.inf

    def rates(sort: str) -> Any:
        return network.components[sort].static["carrier"].map(carriers[limit["carrier_attribute"]]).fillna(0.0)

    if rates("StorageUnit").any() or rates("Store").any():
        return np.inf
    names = generators.static.index[(rates("Generator") != 0) & generators.static["active"]]
    if generators.static.loc[names, "p_nom_extendable"].any():
        return np.inf
    low, high, efficiency = (
        network.get_switchable_as_dense("Generator", key)[names] for key in ("p_min_pu", "p_max_pu", "efficiency")
    )
    at_full_size = (rates("Generator") * generators.static["p_nom"])[names] / efficiency
    most = np.maximum(np.maximum(low * at_full_size, high * at_full_size), 0.0).to_numpy(dtype=float)
    return float(network.snapshot_weightings["generators"].to_numpy(dtype=float) @ most.sum(axis=1))
