import gzip
import json

import numpy as np
import pytest

from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.text import read_bytes
from scenarios.readers.case_file import write_case
from scenarios.readers.formats import case_names
from sim import load_case
from tests.fleets import random_auction
from tests.systems import assert_same_auction


def pglib(**changes):
    unit = {
        "must_run": 0,
        "power_output_minimum": 10,
        "power_output_maximum": 50,
        "ramp_up_limit": 15,
        "ramp_down_limit": 20,
        "ramp_startup_limit": 40,
        "ramp_shutdown_limit": 12,
        "time_up_minimum": 2,
        "time_down_minimum": 3,
        "power_output_t0": 0,
        "unit_on_t0": 0,
        "time_up_t0": 0,
        "time_down_t0": 1,
        "startup": [{"lag": 3, "cost": 70}],
        "piecewise_production": curve((10, 100), (50, 700)),
    }
    wind = {"power_output_minimum": [0, 1], "power_output_maximum": [5, 6]}
    units = {"thermal_generators": {"Süd": unit | changes}, "renewable_generators": {"W": wind}}
    return {"time_periods": 2, "demand": [20, 30], "reserves": [1, 2]} | units


def curve(*points):
    return [{"mw": mw, "cost": cost} for mw, cost in points]


@pytest.fixture
def load(tmp_path):
    def load(data, **options):
        (tmp_path / "case.json").write_bytes(data if isinstance(data, bytes) else json.dumps(data).encode())
        return load_case(tmp_path / "case.json", **options)

    return load


def test_pglib_caps_start_and_stop_limits_at_one_ramp_above_the_minimum(load):
    auction = load(pglib())
    unit = auction.offers[0]
    assert (unit.startup_limit, unit.shutdown_limit, unit.hours_held) == (10 + 15, 12, 3 - 1)
    assert (auction.network.buses, list(auction.products)) == (("system",), ["spin"])
    assert auction.offers[1].minimum.tolist() == [0, 1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "gzip"])
def test_a_case_reads_the_same_however_it_was_saved(load, encoding):
    text = json.dumps(pglib(), ensure_ascii=False, indent=1).replace("\n", "\r\n")
    assert_same_auction(
        load(gzip.compress(text.encode()) if encoding == "gzip" else text.encode(encoding)), load(pglib())
    )


def test_a_curve_that_ends_a_rounding_error_from_its_limit_is_accepted(load):
    unit = load(pglib(piecewise_production=curve((10.0000001, 100), (49.9999999, 700)))).offers[0]
    assert (unit.curve_mw[0].tolist(), unit.curve_cost[0].tolist()) == ([10, 50], [100, 700])


@pytest.mark.parametrize(
    ("points", "fault", "envelope"),
    [
        (((10, 100), (40, 400)), "cost curve runs from 10 to 40 MW", [(10, 100), (40, 400), (50, 500)]),
        (((10, 100), (30, 600), (50, 700)), "cost curve is not convex at 30 MW", [(10, 100), (50, 700)]),
    ],
)
def test_a_faulty_curve_is_refused_unless_its_envelope_is_asked_for(load, points, fault, envelope):
    case = pglib(piecewise_production=curve(*points))
    with pytest.raises(InputError, match=f"unit 'Süd': {fault}.*piecewise_production"):
        load(case)
    unit = load(case, convex_envelope=True).offers[0]
    assert list(zip(unit.curve_mw[0], unit.curve_cost[0], strict=True)) == envelope


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (pglib(unit_on_t0=1, time_up_t0=4, power_output_t0=60), "'Süd': initial output 60 is outside.*power_output_t0"),
        (pglib(must_run=1), "'Süd': must_run falls inside the minimum down time"),
        (pglib(ramp_up_limit="fast"), "Süd.ramp_up_limit: should be a valid number.*'fast'"),
        (pglib(ramp_up_limt=3), "unknown key 'ramp_up_limt': did you mean 'ramp_up_limit'"),
        (pglib(power_output_minimum=60), "minimum output 60 is above.*power_output_minimum"),
        (pglib() | {"demand": [1, float("nan")]}, r"demand\[1\]: should be a finite number"),
        (pglib() | {"demand": [1], "reserves": [1, 2, 3]}, "2 faults\n.*demand has 1 values.*\n.*reserves has 3"),
        ({"time_periods": 1, "demand": [1]}, "thermal_generators is missing"),
        (pglib() | {"time_periods": limits.AUCTION_HOURS + 1}, "hours is above the limit"),
        (b'{"time_periods": 1,', "is not valid JSON.*line 1"),
        (b'{"demand": [1], "demand": [2]}', "'demand' appears twice"),
        (b"\x1f\x8bnot gzip", "cannot be read"),
        ([], "should be a table"),
        ({"demand": [5], "units": [{"name": "A", "kind": "stroage"}]}, "unit 'A': unknown kind.*'storage'"),
        ({"demand": [5], "units": [{"name": "A", "curve_mw": [0, 9]}]}, "unit 'A': curve_cost is missing"),
        ({"demand": [5], "units": [{"name": "A", "kind": "renewable", "maximum": [1, 2]}]}, "cover 2 hours"),
    ],
)
def test_a_malformed_case_is_refused_with_its_file_and_field(load, case, message):
    with pytest.raises(InputError, match=message) as refusal:
        load(case)
    assert "case.json" in str(refusal.value)


def test_a_file_that_unpacks_beyond_the_limit_is_refused(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * 10_000))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_bytes(tmp_path / "bomb.gz", limit=1000)


@pytest.mark.parametrize("seed", range(8))
def test_our_case_file_loses_nothing(tmp_path, seed):
    auction = random_auction(seed, buses=3, products=3, storage=True, bids=True)
    write_case(auction, tmp_path / "case.json")
    read = load_case(tmp_path / "case.json")
    assert (read.network, read.penalties) == (auction.network, auction.penalties)
    for original, copy in zip(auction.offers, read.offers, strict=True):
        for name in original.__dataclass_fields__.keys() - {"reserves"}:
            assert np.array_equal(getattr(original, name), getattr(copy, name)), name
    assert_same_auction(read, auction)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("example:rmap", "did you mean 'ramp'"),
        ("pglib:ferc/2015-07-01", "2015-07-01_"),
        ("nowhere.json", "no such file"),
    ],
)
def test_an_unknown_name_gets_the_nearest(name, message):
    with pytest.raises(InputError, match=message):
        load_case(name)


def test_all_published_cases_are_listed():
    assert sum(name.startswith("pglib:") for name in case_names()) == 56
