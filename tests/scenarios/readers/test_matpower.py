import gzip
import random
from contextlib import suppress
from math import radians

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import sim
from market.errors import InputError
from scenarios.readers.formats import read_named_case
from scenarios.readers.matpower.script import Script
from scenarios.study import InputSettings
from tests.peer_files import TRIANGLE, cleared, cost, saved

DIRECT = "10  30  0  0.1  0  60  0  0  0  0  1  -360  360"
DEAR, DEAR_COST = "30  0  0  0  0  1  100  1  300  0", "2  0  0  3  0  50  0"
DC_LINE = (
    "mpc.dcline = [10 30 {status} 0 0 0 0 1 1 {least} {most} 0 0 0 0 0 {loss}];\nmpc = toggle_dcline(mpc, 'on');\n"
)
LOSSY = DC_LINE.format(status=1, least=-8, most=25, loss=0.2)
"""Backward, bus 30 gives up to 8 MW, and bus 10 gets 10."""


def sent(mw, load=150):
    return 10 * mw + 50 * (load - mw)


def edited(*pairs):
    text = TRIANGLE
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def direct(x=0.1, rate=60, tap=0, shift=0, status=1, angles="-360 360"):
    return edited(DIRECT, f"10 30 0 {x} 0 {rate} 0 0 {tap} {shift} {status} {angles}")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TRIANGLE, sent(90)),
        (direct(rate=0), sent(150)),
        (direct(status=0), sent(150)),
        (direct(tap=2), sent(120)),
        (direct(x=0), sent(60)),
        (direct(x=-0.05), sent(60 * (0.2 - 0.05) / 0.2)),
        (direct(shift=1), sent(1.5 * (60 + 100 * radians(1) / 0.3))),
        (direct(angles="-2 2"), sent(1.5 * 100 * radians(2) / 0.1)),
        (direct(angles="0 0"), sent(90)),
        (direct(angles="60 0").replace("version = '2'", "version = '1'"), sent(90)),
        (edited("150  0  0", "150  0  7"), sent(90, load=157)),
        (edited("20  1  0 ", "20  4  9 "), sent(60)),
        (edited(DEAR, "30 0 0 0 0 1 100 1 Inf 70"), sent(80)),
        (edited(DEAR, "30 0 0 0 0 1 100 1 0 -20", "150  0", "50  0"), 10 * 70 - 50 * 20),
        (edited(DEAR, "30 0 0 0 0 1 100 1 -5 -20", "150  0", "80  0"), 10 * 90 - 50 * 10),
        (edited(DEAR, f"{DEAR}; 20 0 0 0 0 1 100 1 0 0", DEAR_COST, f"{DEAR_COST}; 2 0 0 1 77 0 0"), sent(90) + 77),
        (edited(DEAR, f"20 0 0 0 0 1 100 0 99 0; {DEAR}", DEAR_COST, f"2 0 0 1 77 0 0; {DEAR_COST}"), sent(90)),
        (edited(DEAR_COST, f"{DEAR_COST}; 2 0 0 1 9 0 0; 2 0 0 1 9 0 0"), sent(90)),
        (edited("10  0;\n    " + DEAR_COST, "10 0 0; 1 0 0 2 10 600 20 1100"), sent(90) + 100),
        (TRIANGLE + DC_LINE.format(status=1, least=0, most=25, loss=0), sent(115)),
        (TRIANGLE + DC_LINE.format(status=1, least=-30, most=-10, loss=0), sent(80)),
        (TRIANGLE + LOSSY, sent(90) + 10 * 25 - 50 * 20),
        (TRIANGLE + LOSSY.replace("0 0.2]", "3 0.2]"), sent(90) + 10 * 25 - 50 * (20 - 3)),
        (TRIANGLE + LOSSY + "mpc.dclinecost = [2 0 0 2 4 0];", sent(90) + 14 * 25 - 50 * 20),
        (TRIANGLE + LOSSY + "mpc.dclinecost = [1 0 0 2 0 0 10 40];", sent(90) + 14 * 25 - 50 * 20),
        (TRIANGLE + LOSSY + "mpc.dclinecost = [2 0 0 2 45 0];", sent(90) + 50 * 8 - (10 + 45) * 10),
        (TRIANGLE + DC_LINE.format(status=1, least=-30, most=-8, loss=0.2), sent(90) + 50 * 8 - 10 * 10),
        (TRIANGLE + DC_LINE.format(status=0, least=0, most=25, loss=0.1), sent(90)),
        (TRIANGLE + DC_LINE.format(status=1, least=0, most=25, loss=0) + "mpc = toggle_dcline(mpc, 'off');", sent(90)),
        (TRIANGLE + "mpc.if.map = [1 -1; 1 -3];\nmpc.if.lims = [1 -45 0];\nmpc = toggle_iflims(mpc, 'on');", sent(45)),
        (TRIANGLE + "mpc.if.map = [1 -1; 1 -3];\nmpc.if.lims = [1 -45 0];", sent(90)),
        (TRIANGLE + DC_LINE.format(status=1, least=0, most=25, loss=0).splitlines()[0], sent(90)),
    ],
    ids=lambda value: "" if isinstance(value, str) else f"{value:.0f}",
)
def test_each_convention_gives_the_cost_worked_out_by_hand(tmp_path, text, expected):
    assert cost(tmp_path, text) == pytest.approx(expected)


def test_buses_keep_their_numbers_as_names(tmp_path):
    prices = cleared(tmp_path, TRIANGLE).to_json()["rules"]["tlmp"]["energy"]
    assert {bus: price for bus, (price,) in prices.items()} == pytest.approx({"10": 10, "20": 30, "30": 50})


def test_a_quadratic_cost_lies_within_the_bound_that_its_note_states(tmp_path):
    text = edited("3  0  10", "3  0.2  10", "0  60", "0  0")
    result, exact = cleared(tmp_path, text), 0.2 * 100**2 + sent(100)  # 10 + 0.4 p = 50
    summary = sim.validate(tmp_path / "case.m")
    bound = float(summary.partition("at most ")[2].split()[0])
    assert exact <= result.schedule.cost <= exact + bound < exact * (1 + 1e-4)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("case5_pjm", 17479.896925), ("pglib_opf_case30_ieee.m", 7504.440462), ("case89_pegase", 104939.28714)],
)
def test_pglib_cases_cost_what_matpower_found(name, expected):
    assert sim.clear(f"pglib-opf:{name}", ["tlmp", "ch"]).schedule.cost == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        edited("150  0", "150000  0")
        + "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, ... names\n PD, QD] = idx_bus;\n"
        + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;",
        edited("150  0", "300/sqrt(4)  0"),
        TRIANGLE + "fixed = 0;\nif fixed\n  mpc = anything(1);\nend\nend\n",
        edited("150  0", "15  0") + "k = 1; if k, mpc.bus(3, 3) = -mpc.bus(3, 3) * -10; end",
        TRIANGLE + "%{\nmpc.bus(3, 3) = 0;\n%}\nmpc.bus_name = {'a % ];'; 'it''s'; \"c\"};",
        TRIANGLE.replace("mpc", "grid")
        .replace("  ", ", ")
        .replace("\n, , ", "\n")
        .replace(", , ", ", ")
        .replace(";\n", "\r\n"),
        TRIANGLE.replace("function mpc", "function [baseMVA, bus, gen, branch, areas, gencost]").replace("mpc.", ""),
    ],
    ids=["kW", "in a cell", "if not", "if", "comments", "as typed", "version 1"],
)
def test_a_file_is_read_as_matlab_would_read_it(tmp_path, text):
    assert cost(tmp_path, text) == pytest.approx(sent(90))


@pytest.mark.parametrize(
    ("text", "value"), [("-2^2", -4), ("2^3^2", 64), ("2^-1", 0.5), ("1 - 2 - 3", -4), ("8/2*2", 8), ("2.*3", 6)]
)
def test_arithmetic_binds_as_in_matlab(text, value):
    assert Script(f"mpc.x = {text};").fields["x"].item() == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRIANGLE + "mpc = scale_load(2, mpc);", r"line 23: 'mpc = scale_load\(2, mpc\)' is not plain data.*savecase"),
        (TRIANGLE + "load('more')", r"'load\('more'\)' is not plain data"),
        (TRIANGLE + "mpc.gen(2, :) = [];", "is not plain data"),
        (TRIANGLE + "mpc.bus = mpc.bus * mpc.bus;", "is not plain data"),
        (TRIANGLE + "if 0\nx = 1;\nelse\nmpc.baseMVA = 1;\nend", "is not plain data"),
        (TRIANGLE + "mpc.bus = mpc.bus';", "is not plain data"),
        (edited("150  0", "150 - 0"), "line 8"),
        (TRIANGLE[:-20], "line 18: a bracket is never closed"),
        (TRIANGLE.partition("mpc.branch")[0], "mpc.branch not found"),
        (TRIANGLE.replace("mpc.gencost", "other"), "it has no costs"),
        (edited("3  0  10", "3  -0.01  10"), "row 1: its polynomial cost is not convex"),
        (edited("150  0", "NaN  0"), "mpc.bus, row 3: PD is nan"),
        (edited("20  1  0 ", "10  1  0 "), "bus '10' is listed twice"),
        (edited("0.1", "0"), r"couplers \('branch1', 'branch2', 'branch3'\) form a loop"),
        (
            TRIANGLE + DC_LINE.format(status=1, least=0, most=9, loss=0) + "mpc.dclinecost = [2 0 0 3 1 2 0];",
            r"not proportional to its flow cannot be modelled \('dcline1'\): keep",
        ),
        (TRIANGLE + DC_LINE.format(status=1, least=0, most=9, loss=1), "mpc.dcline, row 1: LOSS1 is 1"),
        (TRIANGLE + "mpc.softlims.cost = 9; mpc = toggle_softlims(mpc, 'on');", r"a soft limit .*'mpc.softlims'"),
        (TRIANGLE + "mpc.A = [1 0];", "constraints or costs of its own cannot be modelled"),
        (TRIANGLE + "\n" * 5_000_000, "line breaks and marks is above the limit"),
        (TRIANGLE + "x = 1;" * 1000, "statements is above the limit"),
    ],
    ids=lambda value: "" if "\n" in value else value[:25],
)
def test_what_cannot_be_read_in_full_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        sim.load_case(saved(tmp_path, text))


def test_the_format_is_told_from_the_content_even_when_gzipped(tmp_path):
    (tmp_path / "grid").write_bytes(gzip.compress(TRIANGLE.encode()))
    assert sim.load_case(tmp_path / "grid").names == ("gen1", "gen2")


def test_a_case_without_costs_becomes_tables_that_take_one_load_series(tmp_path):
    sim.init_folder(tmp_path / "mine", str(saved(tmp_path, TRIANGLE.replace("mpc.gencost", "other"))))
    (tmp_path / "mine/system/series.csv").write_text("hour,load\n0,100\n1,120\n")
    assert "100 to 120 MW" in sim.validate(tmp_path / "mine")


def notes_of(path):
    return " ".join(read_named_case(str(path), InputSettings()).notes)


def test_harmless_statements_are_passed_over_and_constants_are_defined(tmp_path):
    script = "clc; clear all; close all\ndefine_constants;\nmpc = struct();\n" + TRIANGLE.partition("\n")[2]
    script += "mpc.branch(end, RATE_A) = 40; mpc.bus(2:end, PD) = 60;\n"
    script += "opt = mpoption('verbose', 0);\nresults = rundcopf(mpc, opt);\ndisp('done')\n"
    assert cost(tmp_path, script) == pytest.approx(10 * 90 + 50 * 30)  # the direct line has 2/3 of 90, less 1/3 of 60
    assert "passed over: 'clc', 'close', 'mpoption', 'rundcopf', 'disp'" in notes_of(tmp_path / "case.m")
    for harmful in ("mpc = rundcopf(mpc);", "mpc.baseMVA = results.f;", "disp(evalc('x'))", "clear mpc"):
        with pytest.raises(InputError, match=r"not plain data|not found"):
            sim.load_case(saved(tmp_path, script + harmful))


RESERVES = """mpc.reserves.zones = [1 1; 0 1];
mpc.reserves.req = [50; 20];
mpc.reserves.cost = [1 3]';
mpc.reserves.qty = [25; 100];
"""


def test_zonal_reserve_counts_once_it_is_switched_on(tmp_path):
    assert cost(tmp_path, TRIANGLE + RESERVES) == pytest.approx(sent(90))
    assert "mpc.reserves is left out, as in MATPOWER" in notes_of(tmp_path / "case.m")
    switched_on = TRIANGLE + RESERVES + "mpc = toggle_reserves(mpc, 'on');"
    assert cost(tmp_path, switched_on) == pytest.approx(sent(90) + 1 * 25 + 3 * 25)
    with pytest.raises(InputError, match=r"mpc.reserves.cost has 3 rows"):
        cost(tmp_path, switched_on.replace("[1 3]", "[1 3 5]"))


def test_costs_that_do_not_fit_the_units_are_refused_with_both_counts(tmp_path):
    with pytest.raises(InputError, match=r"mpc.gencost has 3 rows of 7 columns, and mpc.gen has 2 rows"):
        cost(tmp_path, TRIANGLE.replace("mpc.gencost = [", "mpc.gencost = [2 0 0 3 0 1 0"))


def test_two_reference_buses_in_one_island_are_noted(tmp_path):
    assert "reference" not in notes_of(saved(tmp_path, TRIANGLE))
    assert "can cost more: '10', '20'" in notes_of(saved(tmp_path, TRIANGLE.replace("20  1  0 ", "20  3  0 ")))


@pytest.mark.parametrize("is_compressed", [False, True])
def test_a_saved_case_is_read_and_a_damaged_one_gets_a_message(tmp_path, is_compressed):
    fields = {name: value for name, value in Script(TRIANGLE + RESERVES).fields.items() if "." not in name}
    more = {
        "genfuel": np.array(["coal", "ng"], object),
        "A": sparse.csc_array((0, 0)),
        "userfcn": {"fcn": "userfcn_reserves_ext2int"},
    }
    more["reserves"] = {"zones": np.array([[True, False]]), "req": 5, "cost": 2}
    savemat(path := tmp_path / "case.mat", {"grid": fields | more}, do_compression=is_compressed)
    cleared = sim.clear(path, [])
    assert cleared.schedule.cost == pytest.approx(sent(90) + 2 * 5)
    assert [offer.technology for offer in cleared.auction.offers] == ["coal", "ng"]
    whole, rng = path.read_bytes(), random.Random(1)
    for _ in range(150):
        at = rng.randrange(120, len(whole))
        path.write_bytes(whole[:at] + bytes([rng.choice([0, 1, 5, 14, 255])]) + whole[at + 1 :] * (rng.random() < 0.9))
        with suppress(InputError):
            read_named_case(str(path), InputSettings())
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    with pytest.raises(InputError, match="save -v7"):
        sim.load_case(path)
