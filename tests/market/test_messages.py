"""A message is for a person: many of one sort are one line, and none is missing."""

import json
import pickle
from pathlib import Path

import numpy as np
import pydantic
import pytest

import sim
from market.errors import InputError, grouped
from tests.systems import hullmarket

UNIT = {"curve_mw": [0, 10], "curve_cost": [0, 100]}
RESTING = UNIT | {"min_down": 3, "initial": {"on": False, "hours": 1, "is_cleared": True}}


def case(folder, units, demand=(5, 5, 5)):
    (folder / "case.json").write_text(json.dumps({"demand": demand, "units": [UNIT | {"name": "base"}, *units]}))
    return folder / "case.json"


def test_many_messages_of_one_sort_are_one_line_and_a_few_stay_as_they_are():
    many = [f"unit 'it's g{n}', hour {n % 2}: it can't run" for n in range(2500)]
    few = [f"row {n}: '{n}' is odd" for n in range(3)]
    assert grouped([many[0], *few, *many]) == [
        f"{many[0]} (and 2,499 more like it, such as unit 'it's g1', hour 1; unit 'it's g2')",
        *few,
    ]


def test_a_fault_in_each_period_is_one_line(tmp_path):
    with pytest.raises(InputError) as refusal:
        sim.load_case(case(tmp_path, [], ["x"] * 36))
    assert len(refusal.value.faults) == 36 and "\n" not in str(refusal.value) and "35 more" in str(refusal.value)


@pytest.mark.parametrize("duty", ["must_run", "self_committed"])
def test_a_duty_inside_a_minimum_down_time_is_one_warning_for_all_units(tmp_path, capsys, duty):
    path = case(tmp_path, [RESTING | {"name": f"g{n}", duty: [True, False, False]} for n in range(5)])
    for words in (("clear", path, "--rules", "tlmp"), ("validate", path)):
        printed = "".join(hullmarket(capsys, *words)[1:])
        assert printed.count(f"so {duty} gives way") == 1 and "and 4 more like it" in printed
    (study := tmp_path / "s.toml").write_text(f'system = "{path.name}"')
    assert "unit 'g4': must_run or self_committed gives way" in sim.validate(study)


def test_a_markup_on_no_cost_is_a_warning(tmp_path):
    path = case(tmp_path, [{"name": "sun", "kind": "renewable", "maximum": 3}])
    (study := tmp_path / "s.toml").write_text(
        f'system = "{path.name}"\ndays = 1\nrules = ["tlmp"]\n[[agents]]\nstrategy = "markup"\nenergy = 1.5'
    )
    [warning] = sim.run(study, tmp_path / "r.db").results.warnings.message
    assert warning.endswith("costs that it multiplies are zero: 'sun'") and warning in sim.validate(study)
    assert sim.validate(sim.load_study(study)) == sim.validate(study)


def test_a_study_takes_paths_and_numpy_values():
    given = {"days": np.int64(2), "start": np.datetime64("2020-01-02"), "market": {"lookahead_hours": np.int32(1)}}
    study = sim.Study(system=Path("town"), **given, scenarios={"sweep": {"load_scale": np.arange(1, 3)}})
    same = {"days": 2, "start": "2020-01-02", "market": {"lookahead_hours": 1}}
    assert study == sim.Study(system="town", **same, scenarios={"sweep": {"load_scale": [1, 2]}})
    assert study.changed(seed=np.int8(3)).seed == 3 == type(study.market)(alternatives=np.int8(3)).alternatives


def test_the_error_for_a_bad_value_is_ours_and_pydantic_s():
    with pytest.raises(InputError, match="days: should be greater than or equal to 1, not 0") as refusal:
        sim.Study(system="town", days=0)
    assert isinstance(refusal.value, pydantic.ValidationError)
    assert [(own["type"], own["loc"]) for own in refusal.value.errors()] == [("greater_than_equal", ("days",))]
    assert pickle.loads(pickle.dumps(refusal.value)).faults == refusal.value.faults
