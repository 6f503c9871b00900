"""What holds for the files of every other tool: tables, studies, limits on size, and damage."""

import gzip
import json
import random
from contextlib import suppress
from functools import partial, reduce
from operator import getitem

import numpy as np
import pytest

import sim
from market.errors import InputError
from scenarios.parsing import limits, text
from scenarios.readers.case_file import case_data, write_case
from scenarios.readers.formats import load_system, read_named_case
from scenarios.readers.pglib import Thermal
from scenarios.study import InputSettings
from tests.peer_files import TRIANGLE, merged, saved
from tests.scenarios.readers import test_egret, test_matpower, test_ucjl
from tests.systems import write_system

DRAWS = test_matpower.edited(test_matpower.DEAR, "30 0 0 0 0 1 100 1 90 -20", "10  20  0  0.1", "10  20  0  0")
FILES = {
    "coupler and a unit that draws": DRAWS + test_matpower.DC_LINE.format(status=1, least=5, most=25, loss=0),
    **{name: test_ucjl.CASES[name][0] for name in ("never stops", "on at no output", "a level that varies", "outage")},
    **{name: test_egret.CASES[name][0] for name in ("a cheap interface", "a virtual unit", "spin in an area")},
    "a product that is only counted toward": test_ucjl.CASES["nested and offline reserve"][0],
    "steps above the usual penalty": test_egret.CASES["regulation below spin"][0],
    "off for a part of a period": test_egret.CASES["off for a part of a period"][0],
    "tiers within an hour": test_egret.cheap(
        {"initial_status": -1.5, "startup_cost": [[1, 5], [1.5, 90]]}, {"time_period_length_minutes": 30}
    ),
}
ODD_VALUES = [
    None,
    "None",
    "x",
    -1,
    0,
    0.5,
    1e300,
    10**400,
    float("nan"),
    True,
    [],
    [1],
    [[1]],
    [None, "x"],
    {},
    {"a": 1},
]


@pytest.mark.parametrize("name", FILES)
def test_tables_and_our_case_file_hold_all_that_was_read(tmp_path, name):
    path = saved(tmp_path, FILES[name])
    expected = sim.clear(path, [], gap=0).schedule.cost
    write_case(sim.load_case(path), tmp_path / "ours.json")
    assert sim.clear(tmp_path / "ours.json", [], gap=0).schedule.cost == pytest.approx(expected)
    study = sim.load_study(sim.init_folder(tmp_path / "mine", str(path)))
    study = study.changed(days=1, rules=["ch"], market=dict(study.market) | {"lookahead_hours": 0, "gap": 0})
    assert sim.run(study, tmp_path / "r.db", workers=1).results.daily_results.cost.tolist() == pytest.approx([expected])


def test_a_quadratic_cost_in_tables(tmp_path):
    units = "name,max_mw,marginal_cost,quadratic_cost,no_load_cost,chords\nfine,100,10,0.1,7,\ncoarse,100,0,1,,2\n"
    system = load_system(str(write_system(tmp_path, units=units, series="hour,load\n0,50\n")))
    fine, coarse = system.auction.offers
    mw = np.linspace(0, 100, 1001)
    above = np.interp(mw, fine.curve_mw[0], fine.curve_cost[0]) - (7 + 10 * mw + 0.1 * mw**2)
    assert above.min() > -1e-9 and 0 < above.max() <= 1e-5 * (10 * 100 + 0.1 * 100**2)
    assert coarse.curve_cost[0].tolist() == [0, 50**2, 100**2]
    assert "at most 625 $/h too high, and no marginal cost is off by more than 50 $/MWh" in system.notes[0]


def read(path):
    """Any other error would be a traceback."""
    with suppress(InputError):
        return read_named_case(str(path), InputSettings()).auction


def test_a_matpower_file_that_is_cut_off_is_never_read_as_another(tmp_path):
    end = TRIANGLE.rindex("]")
    assert not any(read(saved(tmp_path, TRIANGLE[:length])) for length in range(0, end + 1, 3))


@pytest.mark.filterwarnings("error")
def test_damaged_matpower_files_get_a_message(tmp_path):
    whole = (
        FILES["coupler and a unit that draws"] + "k = 2;\nif k\nmpc.bus(:, [3 4]) = mpc.bus(:, [3, 4]) / k^2;\nend\n"
    )
    pieces = [*"[](){}';,%=\n -.:^e0", "", "Inf", "NaN", "1e300", "...", "mpc.bus", "end", "'7'", "é", "٣"]
    rng, outcomes = random.Random(1), set()
    for _ in range(500):
        damaged = whole
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(damaged))
            damaged = damaged[:at] + rng.choice(pieces) + damaged[at + rng.choice([0, 1, 1, 9]) :]
        outcomes.add(read(saved(tmp_path, damaged)) is None)
    assert outcomes == {True, False}


def damaged(rng, value):
    if not (value and isinstance(value, dict | list)) or rng.random() < 0.06:
        return rng.choice(ODD_VALUES)
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    copy = value.copy()
    copy[key] = damaged(rng, value[key])
    return copy


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cases", [test_ucjl.CASES, test_egret.CASES], ids=["ucjl", "egret"])
def test_damaged_json_gets_a_message(tmp_path, cases):
    rng, files, outcomes = random.Random(1), [data for data, _ in cases.values()], set()
    for _ in range(400):
        outcomes.add(
            read(saved(tmp_path, json.dumps(damaged(rng, merged(*rng.sample(files, 2)))), "case.json")) is None
        )
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    "content",
    [TRIANGLE, json.dumps(test_ucjl.ucjl()), json.dumps(test_egret.egret())],
    ids=["matpower", "ucjl", "egret"],
)
def test_the_limits_on_size_hold(tmp_path, monkeypatch, content):
    path, packed = tmp_path / "case.gz", gzip.compress(content.encode() + b" " * 10**5)
    path.write_bytes(packed[:-30])
    with pytest.raises(InputError, match="cannot be read"):
        sim.load_case(path)
    path.write_bytes(packed)
    for limit in ("UNITS", "BUSES", "LINES", "POINT_HOURS"):
        with monkeypatch.context() as patch, pytest.raises(InputError, match="above the limit of 0"):
            patch.setattr(limits, limit, 0)
            sim.load_case(path)
    monkeypatch.setattr("scenarios.readers.formats.read_text", partial(text.read_text, limit=10**4))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        sim.load_case(path)


def test_json_is_not_parsed_if_it_holds_too_many_values(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "JSON_VALUES", 1000)
    (path := tmp_path / "case.gz").write_bytes(gzip.compress(b'{"elements": [' + b"{}," * 500))
    with pytest.raises(InputError, match="1,002 values is above the limit of 1,000"):
        sim.load_case(path)


def tables_in(value, path=()):
    if isinstance(value, dict):
        yield path
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield from tables_in(inner, (*path, key))


def all_json_files():
    yield from (data for cases in (test_ucjl.CASES, test_egret.CASES) for data, _ in cases.values())
    yield case_data(sim.load_case("example:two-node"))
    unit = dict.fromkeys(Thermal.model_fields, 1) | {"name": "a", "startup": [{"lag": 1, "cost": 0}]}
    unit["piecewise_production"] = [{"mw": 1, "cost": 1}]
    yield {"time_periods": 1, "demand": [1], "thermal_generators": {"a": unit}}


def test_a_key_without_a_decision_is_named_wherever_it_stands(tmp_path):
    tried, passed_over = set(), []
    for data in all_json_files():
        for path in tables_in(data):
            if path in tried:
                continue
            tried.add(path)
            copy = json.loads(json.dumps(data))
            reduce(getitem, path, copy)["novelty"] = 1
            try:
                said = " ".join(read_named_case(str(saved(tmp_path, copy)), InputSettings()).notes)
            except InputError as error:
                said = str(error)
            if "novelty" not in said:
                passed_over.append(path)
    assert len(tried) > 50 and passed_over == []


@pytest.mark.parametrize("field", ["novelty", "if.novelty", "reserves.novelty"])
def test_a_matpower_field_without_a_decision_is_named(tmp_path, field):
    assert f"'{field}'" in sim.validate(saved(tmp_path, f"{TRIANGLE}mpc.{field} = 1;"))
