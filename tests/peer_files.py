"""Small files in other tools' formats, each easy to solve by hand."""

import json

import sim

TRIANGLE = """function mpc = triangle
%% A cheap unit at bus 10, and a dear one beside the load at bus 30; it's [not] code.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    10  3  0    0  0  0  1  1  0  230  1  1.1  0.9;
    20  1  0    0  0  0  1  1  0  230  1  1.1  0.9;
    30  1  150  0  0  0  1  1  0  230  1  1.1  0.9;
];
mpc.gen = [
    10  0  0  0  0  1  100  1  300  0;
    30  0  0  0  0  1  100  1  300  0;
];
mpc.gencost = [
    2  0  0  3  0  10  0;
    2  0  0  3  0  50  0;
];
mpc.branch = [
    10  20  0  0.1  0  0   0  0  0  0  1  -360  360;
    20  30  0  0.1  0  0   0  0  0  0  1  -360  360;
    10  30  0  0.1  0  60  0  0  0  0  1  -360  360;
];
"""
"""The direct line takes two thirds of what is sent, so 90 MW come from the cheap unit."""


def ucjl(**changes):
    """Two buses, with 60 MW between them, over two hours."""
    initial = {"Initial status (h)": 5, "Initial power (MW)": 40}
    data = {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 2},
        "Buses": {"A": {"Load (MW)": 0}, "B": {"Load (MW)": [50, 100]}},
        "Generators": {
            "cheap": {"Bus": "A", "Production cost curve (MW)": [20, 200], "Production cost curve ($)": [200, 2000]}
            | initial,
            "dear": {"Bus": "B", "Type": "Profiled", "Maximum power (MW)": 200, "Cost ($/MW)": 50},
        },
        "Transmission lines": {
            "l1": {"Source bus": "A", "Target bus": "B", "Susceptance (S)": 10, "Normal flow limit (MW)": 60}
        },
    }
    return merged(data, changes)


def series(*values):
    return {"data_type": "time_series", "values": list(values)}


def egret(**changes):
    """The same system."""
    cheap = {
        "bus": "A",
        "generator_type": "thermal",
        "p_min": 20,
        "p_max": 200,
        "p_cost": {"data_type": "cost_curve", "cost_curve_type": "polynomial", "values": {"1": 10}},
        "ramp_up_60min": 400,
        "ramp_down_60min": 400,
        "min_up_time": 1,
        "min_down_time": 1,
        "initial_status": 5,
        "initial_p_output": 40,
        "zone": "None",
    }
    elements = {
        "bus": {"A": {}, "B": {}},
        "load": {"town": {"bus": "B", "p_load": series(50, 100)}},
        "generator": {"cheap": cheap, "dear": {"bus": "B", "generator_type": "renewable", "p_max": 200, "p_cost": 50}},
        "branch": {
            "l1": {"from_bus": "A", "to_bus": "B", "reactance": 0.1, "rating_long_term": 60, "branch_type": "line"}
        },
    }
    return merged(
        {"system": {"baseMVA": 100, "time_keys": ["1", "2"], "time_period_length_minutes": 60}, "elements": elements},
        changes,
    )


TWO_HOURS = 10 * (50 + 60) + 50 * 40
"""What either of those costs."""


def merged(data, changes):
    both = {
        key: merged(data[key], new)
        for key, new in changes.items()
        if isinstance(new, dict) and isinstance(data.get(key), dict)
    }
    return data | changes | both


def saved(folder, content, name=None):
    path = folder / (name or ("case.m" if isinstance(content, str) else "case.json"))
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def cleared(folder, content, **options):
    return sim.clear(saved(folder, content), ["tlmp"], gap=0, **options)


def cost(folder, content):
    return sim.clear(saved(folder, content), [], gap=0).schedule.cost


def served(*mw):
    """The cost of the load if the cheap unit serves these MW, and the dear one the rest."""
    return 10 * sum(mw) + 50 * (150 - sum(mw))
