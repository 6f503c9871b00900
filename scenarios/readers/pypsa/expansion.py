"""A capacity expansion that has been solved, as the system that it built."""

from typing import Any

import numpy as np

from scenarios.readers.draft import Draft

SIZES = {"Generator": "p_nom", "StorageUnit": "p_nom", "Link": "p_nom"}
SIZES |= {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}
NOISE = 1e-9
"""The share of peak load below which an optimal capacity is zero. An optimum has none to spare, so it is small."""


def fix_capacities(draft: Draft, network: Any) -> None:
    """Changes the network as `fix_optimal_capacities` does, and removes what was not built."""
    tables = {sort: network.components[sort].static for sort in SIZES}
    is_open = {sort: table[f"{SIZES[sort]}_extendable"] & table["active"] for sort, table in tables.items()}
    optimal = {sort: table.loc[is_open[sort], f"{SIZES[sort]}_opt"].astype(float) for sort, table in tables.items()}
    if not any(map(len, optimal.values())):
        return
    has_prices = network.components["Bus"].dynamic["marginal_price"].size
    is_solved = has_prices or network.is_solved or any((own > 0).any() for own in optimal.values())
    least = NOISE * np.abs(network.get_switchable_as_dense("Load", "p_set").to_numpy(dtype=float)).sum(axis=1).max()
    unbuilt: dict[str, Any] = {}
    for sort, table in tables.items():
        size, own = SIZES[sort], optimal[sort]
        is_stale = ~(own >= table.loc[own.index, f"{size}_min"] * (1 - 1e-4) - max(least, 1e-4))
        for name in own.index[is_stale | (not is_solved)]:
            remedy = "solve the network with n.optimize() and export it, or make nothing extendable"
            draft.refuse("investment", name, remedy)
        if is_solved:
            table.loc[own.index, size] = own.clip(lower=0.0)
            table[f"{size}_extendable"] = False
            unbuilt[sort] = own.index[(own <= least) & (size != "s_nom")]
    if is_solved:
        count = sum(map(len, optimal.values()))
        draft.notes.append(
            f"it is a solved expansion: its {count:,} extendable components have their optimal capacities, "
            "and costs are those of operation alone"
        )
        _remove(draft, network, unbuilt)
        network.calculate_dependent_values()


def _remove(draft: Draft, network: Any, unbuilt: dict[str, Any]) -> None:
    before = _buses_in_use(network)
    for sort, names in unbuilt.items():
        for name in names:
            draft.remark("these components were not built, and are left out", name)
        if len(names):
            network.remove(sort, names)
    if emptied := sorted(before - _buses_in_use(network)):
        network.remove("Bus", [bus for bus in emptied if bus in network.components["Bus"].static.index])


def _buses_in_use(network: Any) -> set[str]:
    tables = (network.components[sort].static for sort in (*SIZES, "Load", "ShuntImpedance"))
    return {bus for table in tables for column in table.filter(regex=r"^bus\d*$") for bus in table[column] if bus}
