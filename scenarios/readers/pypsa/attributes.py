"""The decision on every component and attribute that PyPSA knows. One that has none is refused where it is set."""

import re
from typing import Any

from scenarios.readers.draft import Draft

UNITS, BRANCHES = ("Generator", "StorageUnit", "Store"), ("Line", "Transformer", "Link")
READ = (*UNITS, *BRANCHES, "Load", "ShuntImpedance")
OTHERS = ("Bus", "Carrier", "GlobalConstraint", "LineType", "TransformerType", "Shape", "SubNetwork")
"""They describe the components that are read."""
REFUSED = {"Process": ("a process", "remove it, or write it as a link")}
USED = (
    r"name|active|bus\d*|carrier|sign|[xy]|[pse]_nom(_extendable|_mod)?|[pse]_m(in|ax)_pu|p_init|e_sum_m(in|ax)"
    r"|(p|e|state_of_charge)_set|marginal_cost(_quadratic)?|committable|(start_up|shut_down|stand_by|spill)_cost"
    r"|min_(up|down)_time|(up|down)_time_before|ramp_limit_(up|down|start_up|shut_down)|efficiency(_store|_dispatch)?"
    r"|e_(initial|cyclic)|state_of_charge_initial|cyclic_state_of_charge|max_hours|standing_loss|inflow|phase_shift"
    r"|v_ang_max|v_nom|[rgb]|type|length|num_parallel|tap_(ratio|side|position)|model"
)
"""Some through PyPSA, which works out impedances from them."""
REFUSED_IF_SET = r"maintainable|p_(dispatch|store)_set|marginal_cost_storage|delay|phase_shift_m(in|ax)"
INERT = (
    r"[pse]_nom_(min|max|set)|(capital|overnight|fom)_cost|discount_rate|build_year|lifetime|terrain_factor|weight"
    r"|.*_per_period|maintenance_.*|(cyclic_)?delay\d+|cyclic_delay|efficiency\d+|control|q_set|v_mag_pu_.*|v_ang_min"
    r"|unit|location"
)
"""They bear on investment or on AC power flow, or count only together with something that is refused."""
is_decided = re.compile(f"{USED}|{REFUSED_IF_SET}|{INERT}").fullmatch


def check_decisions(draft: Draft, network: Any) -> None:
    """A later PyPSA may know more than this reader does. What a user has added, PyPSA passes over too."""
    for component in network.components.values():
        static, defaults = component.static, component.defaults
        if component.name not in (*READ, *OTHERS):
            what, remedy = REFUSED.get(component.name, (f"a component of the sort {component.name}", "remove it"))
            for name in static.index:
                draft.refuse(what, name, remedy)
        if component.name not in (*READ, "Bus") or static.empty:
            continue
        varying = [key for key, frame in component.dynamic.items() if frame.size]
        for key in dict.fromkeys([*static.columns, *varying]):
            if key not in defaults.index:
                if key != "v_nom" and (key in varying or static[key].notna().any()):  # PyPSA adds that to lines
                    draft.remark("these columns are not PyPSA's, and were not read", f"{component.list_name}.{key}")
            elif not (is_decided(key) or str(defaults["status"][key]).startswith("Output")):
                changed = static.index[static[key].notna() & (static[key] != defaults["default"][key])]
                for name in (*changed, *(component.dynamic[key].columns if key in varying else ())):
                    draft.refuse(f"{key} of a {component.name.lower()}", name, "leave it at its default")
