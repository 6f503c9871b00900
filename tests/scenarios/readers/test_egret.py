from math import degrees

import pytest

import sim
from market.errors import InputError
from scenarios.readers.formats import load_system
from tests.peer_files import TWO_HOURS, cost, egret, saved, series, served

LINE = {"from_bus": "A", "to_bus": "B", "reactance": 0.1}
OFF = {"initial_status": -3, "initial_p_output": 0}
QUADRATIC = {"p_cost": {"values": {"2": 0.01}}}
PIPE = {"fuel_supply_type": "instantaneous", "fuel_available": series(1e100, 160)}
STORE = {"bus": "B", "energy_capacity": 100, "max_charge_rate": 30, "max_discharge_rate": 30}


def cheap(fields, system=None, **elements):
    return egret(elements={"generator": {"cheap": fields}} | elements, system=system or {})


def piped(fields=None, system=None):
    """It burns 50 an hour and 5 a MWh, at a price of 2."""
    burner = {"fuel_supply": "pipe", "fuel_cost": 2, "p_fuel": {"values": [[20, 150], [200, 1050]]}}
    return cheap(burner | (fields or {}), system, fuel_supply={"pipe": PIPE})


def secured(coefs, storage=None, **fields):
    limit = {"security_constraint_type": "pg", "coefs": {"data_type": "coefs", "values": coefs}, "upper_bound": 40}
    return cheap({}, security_constraint={"sc": limit | fields}, storage=storage or {})


CASES = {
    "plain": (egret(), TWO_HOURS),
    "a limit on fuel": (piped(), served(50, 22) + 2 * 100),
    "fuel by the period": (piped(system={"time_period_length_minutes": 30}), (served(50, 54) + 2 * 100) / 2),
    "a security constraint": (secured({"generator": {"cheap": 2}}, upper_bound=series(None, 90)), served(50, 45)),
    "a soft one": (secured({"generator": {"cheap": 1}}, violation_penalty=7), TWO_HOURS + 7 * (10 + 20)),
    "one on a store with a unit's name": (
        secured({"storage": {"cheap": 1}}, {"cheap": STORE}, upper_bound=4),
        TWO_HOURS - 4 * (50 - 10),
    ),
    "two chords": (cheap(QUADRATIC), TWO_HOURS + 0.01 * (2 * 20**2 + (20 + 110) * (30 + 40))),
    "fuel": (
        cheap(
            OFF
            | {
                "p_fuel": {"values": [[20, 100], [100, 500]]},
                "fuel_cost": 2,
                "startup_fuel": [[1, 5], [3, 8]],
                "non_fuel_no_load_cost": 3,
            }
        ),
        TWO_HOURS + 2 * 8 + 2 * 3,
    ),
    "half an hour's ramp at a start": (cheap(OFF | {"ramp_up_60min": 24}), served(32, 56)),
    "half hours": (
        cheap(OFF | {"startup_capacity": 40, "ramp_up_60min": 24}, {"time_period_length_minutes": 30}),
        served(30, 42) / 2,
    ),
    "fixed commitment": (cheap({"fixed_commitment": series(None, 0), "shutdown_capacity": 45}), served(45, 0)),
    "what is left of a minimum time": (
        cheap({"initial_status": -1.5, "min_down_time": 2.2, "initial_p_output": 0}),
        served(0, 60),
    ),
    "off for a part of a period": (cheap(OFF | {"initial_status": -0.25, "min_down_time": 2}), served(0, 0)),
    "on for a part of a period": (
        cheap({"initial_status": 0.25, "min_up_time": 2, "p_cost": {"values": {"1": 70}}}),
        served(0, 0) + 2 * 20 * (70 - 50),
    ),
    "a tier after the nearest number of periods": (
        cheap(OFF | {"initial_status": -1.75, "min_down_time": 2, "startup_cost": [[2, 5], [3, 80]]}),
        served(0, 60) + 80,
    ),
    "a line whose penalty is null": (
        cheap({}, {"transmission_flow_violation_cost": 2}, branch={"l1": {"violation_penalty": None}}),
        TWO_HOURS,
    ),
    "reserve": (cheap({}, {"reserve_requirement": 170, "reserve_shortfall_cost": 3}), TWO_HOURS + 3 * (20 + 30)),
    "spin in an area": (
        cheap(
            {"area": "N", "p_max": 70, "spinning_cost": 2},
            {"spinning_reserve_requirement": 5},
            area={"N": {"spinning_reserve_requirement": 30}},
        ),
        served(40, 40) + 2 * 60,
    ),
    "regulation below spin": (
        cheap(
            {"p_max": 70, "agc_capable": True, "ramp_agc": 9},
            {"regulation_up_requirement": 10, "spinning_reserve_requirement": 15},
        ),
        served(45, 45),
    ),
    "out of service": (cheap({"in_service": False}), served(0, 0)),
    "a bid": (cheap({}, load={"plant": {"bus": "B", "p_load": 25, "p_price": 30}}), TWO_HOURS - 10 * 20),
    "a virtual unit": (
        egret(
            elements={
                "generator": {"v": {"generator_type": "virtual", "bus": "B", "p_min": -25, "p_max": 5, "p_cost": 30}}
            }
        ),
        TWO_HOURS - 10 * 20 - 5 * 20,
    ),
    "a cheap interface": (
        cheap(
            {},
            interface={"i": {"lines": ["l1"], "line_orientation": [-1], "minimum_limit": -30, "violation_penalty": 2}},
        ),
        TWO_HOURS + 2 * (20 + 30),
    ),
    "outage": (
        cheap({}, branch={"l1": {"rating_emergency": 70}, "l2": LINE}, contingency={"c": {"branch_contingency": "l2"}}),
        served(50, 70),
    ),
    "phase shift": (
        cheap(
            {},
            branch={
                "l1": {"rating_long_term": 30},
                "t": LINE | {"branch_type": "transformer", "transformer_phase_shift": degrees(0.02)},
            },
        ),
        served(40, 40),
    ),
    "DC line": (cheap({}, dc_branch={"dc": {"from_bus": "B", "to_bus": "A", "rating_long_term": 15}}), served(50, 75)),
    "storage": (
        cheap({}, storage={"s": STORE | {"charge_cost": 2, "end_state_of_charge": 0.45}}),
        TWO_HOURS + 10 * 12 - 15 * 50,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_each_convention_gives_the_cost_worked_out_by_hand(tmp_path, name):
    assert cost(tmp_path, CASES[name][0]) == pytest.approx(CASES[name][1])


def test_the_note_on_chords_bounds_cost_and_price_in_every_period(tmp_path):
    fuel = {"fuel_curve_type": "polynomial", "values": {"2": 0.01}}
    data = cheap({"p_fuel": fuel, "fuel_cost": series(1, 3), "p_max": series(220, 120)})
    cost_error, price_error = 0.01 * 100**2 / 4, 3 * 0.01 * 50  # two chords from 20 MW, in the first and second hour
    note = f"at most {cost_error:g} $/h too high, and no marginal cost is off by more than {price_error:g} $/MWh"
    assert note in sim.validate(saved(tmp_path, data))


def test_a_unit_that_a_load_s_name_displaces_is_still_without_an_initial_state(tmp_path):
    data = cheap({"initial_status": None}, load={"cheap": {"bus": "B", "p_load": 5, "p_price": 30}})
    system = load_system(str(saved(tmp_path, data)))
    assert (system.auction.names, system.stated) == (("cheap", "unit cheap", "dear"), ("cheap", "dear"))


def test_a_file_without_periods_is_an_optimal_power_flow(tmp_path):
    data = cheap(QUADRATIC, load={"town": {"p_load": 50}}) | {"system": {"baseMVA": 100}}
    assert cost(tmp_path, data) == pytest.approx(10 * 50 + 0.01 * 50**2, rel=1e-4)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            piped({"p_fuel": {"values": [[20, 100], [50, 250], [200, 1900]]}}),
            r"a limit on fuel whose curve bends or changes cannot be modelled \('pipe'\): give",
        ),
        (cheap({}, fuel_supply={"pipe": {}}), "a fuel_supply of another type than instantaneous"),
        (piped({"startup_fuel": [[1, 5]]}), "a limit on fuel that starts use too"),
        (cheap({"fuel_supply": "pipe"}, fuel_supply={"pipe": PIPE}), "fuel_supply 'pipe': .*'cheap' has no 'p_fuel'"),
        (secured({"generator": {"chap": 1}}), "constraint 'sc': output: unit 'chap' is unknown"),
        (secured({"generator": {"cheap": 1}}, lower_bound=50), "constraint 'sc': least 50 is above most 40"),
        (cheap({"aux_fuel_capable": True}), "a second fuel"),
        (cheap({"startup_curve": [5]}), "output before a start"),
        (cheap({"agc_capable": True, "p_min_agc": 30}, {"regulation_up_requirement": 5}), "a regulation range"),
        (cheap({}, {"spinning_reserve_requirement": 5, "reserve_ramping_constraints": True}), "also uses up the ramp"),
        (cheap({}, branch={"l1": {"planned_outage": series(False, True)}}), "a planned outage of an AC line"),
        (cheap({}, dc_branch={"dc": LINE | {"rating_long_term": 5, "loss_factor": 0.1}}), "a DC line with losses"),
        (cheap({}, storage={"s": STORE | {"ramp_up_input_60min": 5}}), "a ramp limit on storage"),
        (cheap({}, windmill={"w": {}}), "an element of the sort windmill"),
        (cheap({"p_max": "big"}), "generator 'cheap': 'p_max' holds something other than numbers"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        sim.load_case(saved(tmp_path, data))


@pytest.mark.parametrize(
    ("data", "note"),
    [
        (cheap({"generator_type": None}), "while Egret leaves them out: 'cheap'"),
        (cheap({"min_down_time": 0, "startup_cost": [[0, 1], [1, 3], [4, 9]]}), "can cost less there: 'cheap'"),
        (
            cheap({}, {"reserve_requirement": 30}, load={"bid": {"bus": "A", "p_load": 5, "p_price": 99}}),
            "as reserve too, and we do not, so it can cost less: 'bid'",
        ),
    ],
)
def test_what_egret_reads_otherwise_is_noted(tmp_path, data, note):
    assert note in sim.validate(saved(tmp_path, data)) and note not in sim.validate(saved(tmp_path, egret()))
