import json

import pytest

import sim
from market.errors import InputError
from tests.peer_files import TWO_HOURS, cleared, cost, saved, served, ucjl

LINE = {"Source bus": "A", "Target bus": "B"}
STORE = {
    "Bus": "B",
    "Maximum level (MWh)": 100,
    "Maximum charge rate (MW)": 30,
    "Maximum discharge rate (MW)": 30,
    "Charge cost ($/MW)": 2,
    "Discharge cost ($/MW)": 3,
}
OFF = {"Initial status (h)": -3, "Initial power (MW)": 0}


def cheap(fields, **changes):
    return ucjl(Generators={"cheap": fields}, **changes)


def section(name, entries, **changes):
    return ucjl(**{name: entries}, **changes)


def branches(**second):
    first = LINE | {"Reactance (p.u.)": 0.1, "Normal flow limit (MVA)": 30}
    data = ucjl(
        Parameters={"Version": "0.5", "Base MVA": 100},
        Branches={"l1": first, "l2": LINE | {"Reactance (p.u.)": 0.1} | second},
    )
    return {key: value for key, value in data.items() if key != "Transmission lines"}


CASES = {
    "plain": (ucjl(), TWO_HOURS),
    "ramp from the initial power": (cheap({"Ramp up limit (MW)": 4}), served(44, 48)),
    "a start at minimum and one ramp": (
        cheap(OFF | {"Ramp up limit (MW)": 15, "Commitment status": [False, None]}),
        served(0, 35),
    ),
    "tiers": (cheap(OFF | {"Startup costs ($)": [7, 70, 700], "Startup delays (h)": [1, 3, 4]}), TWO_HOURS + 70),
    "before the first delay": (
        cheap(OFF | {"Startup costs ($)": [7, 70], "Startup delays (h)": [6, 9]}),
        TWO_HOURS + 70,
    ),
    "never starts": (cheap(OFF | {"Startup limit (MW)": 10}), served(0, 0)),
    "never stops": (
        cheap({"Shutdown limit (MW)": 10, "Production cost curve ($)": [2000, 20000]}),
        2 * 2000 + 50 * 110,
    ),
    "stop cost": (cheap({"Shutdown cost ($)": 9, "Production cost curve ($)": [2000, 20000]}), served(0, 0) + 9),
    "on at no output": (
        cheap(
            {
                "Production cost curve (MW)": [0, [0, 200]],
                "Production cost curve ($)": [0, [0, 2000]],
                "Initial power (MW)": 0,
                "Startup costs ($)": [999],
            }
        ),
        served(0, 60),
    ),
    "half hours": (
        ucjl(
            Parameters={"Time horizon (h)": 1, "Time step (min)": 30}, Generators={"cheap": {"Ramp up limit (MW)": 4}}
        ),
        served(44, 48),
    ),
    "shedding": (ucjl(Parameters={"Power balance penalty ($/MW)": 30}), 10 * 110 + 30 * 40),
    "a line's own penalty": (
        section("Transmission lines", {"l1": {"Flow limit penalty ($/MW)": 5}}),
        served(50, 100) + 5 * 40,
    ),
    "hard reserve": (
        cheap({"Reserve eligibility": ["r"]}, Reserves={"r": {"Type": "Spinning", "Amount (MW)": 170}}),
        served(30, 30),
    ),
    "hard reserve behind a dear start": (
        cheap(
            OFF | {"Reserve eligibility": ["r"], "Startup costs ($)": [3e6]},
            Reserves={"r": {"Type": "Spinning", "Amount (MW)": 1}},
        ),
        TWO_HOURS + 3e6,
    ),
    "soft reserve": (
        cheap(
            {"Reserve eligibility": ["r"]},
            Reserves={"r": {"Type": "Spinning", "Amount (MW)": 170, "Shortfall penalty ($/MW)": 3}},
        ),
        TWO_HOURS + 3 * (20 + 30),
    ),
    "reserve that nobody supplies": (
        ucjl(Reserves={"r": {"Type": "Spinning", "Amount (MW)": 7, "Shortfall penalty ($/MW)": 3}}),
        TWO_HOURS + 2 * 7 * 3,
    ),
    "nested and offline reserve": (
        cheap(
            {"Reserve eligibility": ["inner"], "Non-spinning reserve capacity (MW)": 25} | OFF,
            Reserves={
                "inner": {"Type": "Non-spinning", "Amount (MW)": 0, "Parent": "outer"},
                "outer": {"Type": "Spinning", "Amount (MW)": [25, 0]},
            },
        ),
        served(0, 60),
    ),
    "version 0.2": (ucjl(Reserves={"Spinning (MW)": [170, 170]}) | {"Parameters": {"Time (h)": 2}}, served(30, 30)),
    "eligible in one hour": (
        cheap({"Provides spinning reserves?": [True, False]}, Reserves={"Spinning (MW)": [170, 9]})
        | {"Parameters": {"Time (h)": 2, "Reserve shortfall penalty ($/MW)": 100}},
        served(30, 60) + 9 * 100,
    ),
    "outage": (
        section(
            "Transmission lines",
            {"l1": {"Emergency flow limit (MW)": 70}, "l2": LINE | {"Susceptance (S)": 10}},
            Contingencies={"c": {"Affected lines": ["l2"]}},
        ),
        served(50, 70),
    ),
    "interface": (
        ucjl(Interfaces={"i": {"Branches": {"l1": -2}, "Net flow lower limit (MW)": [-80, -110]}}),
        served(40, 55),
    ),
    "tap": (branches(**{"Tap ratio (p.u.)": 2}), served(45, 45)),
    "shift": (branches(**{"Phase shift (rad)": 0.02}), served(40, 40)),
    "shunt": (
        section("Shunt devices", {"s": {"Bus": "B", "Conductance (p.u.)": 0.05, "Status": [True, False]}}),
        TWO_HOURS + 10 * 5,
    ),
    "storage": (
        section("Storage units", {"s": STORE | {"Charge efficiency": 0.8}}),
        TWO_HOURS + 10 * (10 + 2) - 8 * (50 - 3),
    ),
    "a level that varies": (
        section("Storage units", {"s": STORE | {"Maximum level (MWh)": [4, 100]}}),
        TWO_HOURS - 4 * (50 - 10 - 5),
    ),
    "bid": (
        section("Price-sensitive loads", {"p": {"Bus": "B", "Revenue ($/MW)": 30, "Demand (MW)": 25}}),
        TWO_HOURS - 10 * 20,
    ),
    "virtual": (
        section(
            "Virtual transactions",
            {"v": {"Type": "INC", "Bus": "B", "Offer price ($/MW)": 30, "Maximum quantity (MW)": 5}},
        ),
        TWO_HOURS - 5 * 20,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_each_convention_gives_the_cost_worked_out_by_hand(tmp_path, name):
    assert cost(tmp_path, CASES[name][0]) == pytest.approx(CASES[name][1])


def test_prices_are_per_mwh_though_costs_are_per_step(tmp_path):
    result = cleared(tmp_path, ucjl(Parameters={"Time horizon (h)": 0.5, "Time step (min)": 15}))
    assert result.prices["tlmp"].energy[1] == pytest.approx([4 * 10, 4 * 50])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (cheap({"Investment cost ($)": 5}), r"investment cannot be modelled \('cheap'\): set"),
        (cheap({"Maximum daily starts": 2}), "a limit on daily starts cannot be modelled"),
        (ucjl(Reserves={"r": {"Type": "flexiramp", "Amount (MW)": 1}}), "type flexiramp cannot be modelled"),
        (ucjl(Contingencies={"c": {"Affected generators": ["cheap"]}}), "the outage of a generator cannot be modelled"),
        (
            section("Storage units", {"s": STORE | {"Minimum charge rate (MW)": 1}}),
            "a least rate .* cannot be modelled",
        ),
        (section("Virtual transactions", {"v": {"Type": "UTC"}}), "type UTC cannot be modelled"),
        (section("Pipelines", {"p": {}}), r"cannot be modelled \('Pipelines'\)"),
        (ucjl(Parameters={"Version": "0.9"}), "only 0.2 to 0.5 are known"),
        (ucjl(Buses={"B": {"Load (MW)": [1, 2, 3]}}), r"bus 'B': 'Load \(MW\)' has 3 values for 2 periods"),
        (ucjl(Parameters={"Time horizon (h)": 10**7}), "above the limit of 2,000"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        sim.load_case(saved(tmp_path, data))


def test_what_was_assumed_is_noted(tmp_path):
    data = cheap({"Initial status (h)": None, "Initial power (MW)": None, "Colour": "red"})
    summary = sim.validate(saved(tmp_path, json.dumps(data) + "\n}\n", "case.json"))
    for note in ("closing brace too many", "without an initial state", "not read: 'Colour'", "1,000,000 $/MWh"):
        assert note in summary


@pytest.mark.parametrize(
    ("fields", "note"),
    [
        ({}, "a bus may shed more than its load"),
        ({"Startup limit (MW)": 10}, "UnitCommitment.jl raises them"),
        ({"Startup costs ($)": [9, 5], "Startup delays (h)": [1, 2]}, "UnitCommitment.jl levels them"),
        (OFF | {"Ramp up limit (MW)": 15}, "caps a start in the first step too"),
    ],
)
def test_where_the_package_would_differ_is_noted(tmp_path, fields, note):
    assert note in sim.validate(saved(tmp_path, cheap(fields)))
