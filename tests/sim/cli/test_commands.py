import json
import subprocess
import sys

import pandas as pd
import pytest

from tests.systems import hullmarket, write_study


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_answers_without_the_solver_stack():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "sim", "--help"], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "validate" in done.stdout and "typer" in imported
    assert imported.isdisjoint({"numpy", "numba", "pyomo", "highspy", "pandas", "mesa", "sqlalchemy"})


def test_clear_writes_the_documented_json(tmp_path, capsys):
    status, out, _ = hullmarket(capsys, "clear", "example:two-node", "--rules", "tlmp,ch", "--json", "out.json")
    result = json.loads((tmp_path / "out.json").read_text())
    assert (status, result["cost"], result["bound"], result["unserved"]) == (0, 1750, pytest.approx(1750), [0])
    assert result["units"]["G1"] == {"on": [1], "output": [35], "reserve": {}, "cost": 1750}
    assert result["flows"] == {"line": [0]}
    ch = result["rules"]["ch"]
    assert ch["energy"] == {"1": [pytest.approx(50)], "2": [pytest.approx(10)]}
    assert (ch["dual_value"], ch["revenue_shortfall"], ch["load_payment"]) == pytest.approx((1350, 400, 1750))
    assert list(ch["units"]["G2"]) == ["revenue", "profit", "make_whole", "lost_opportunity"]
    assert "cost - bound" in out


def test_clear_warns_of_a_slack(tmp_path, capsys):
    (tmp_path / "short.json").write_text('{"demand": [9], "units": [{"name": "W", "kind": "renewable", "maximum": 5}]}')
    status, out, err = hullmarket(capsys, "clear", "short.json")
    assert status == 0 and "10000" in out
    assert "warning: 4.000 MWh of unserved energy" in err


def test_price_writes_json_and_trace_and_explains(tmp_path, capsys):
    status, out, _ = hullmarket(
        capsys, "price", "example:ramp", "--json", "p.json", "--trace", "t.csv", "--explain", "2"
    )
    result, trace = json.loads((tmp_path / "p.json").read_text()), pd.read_csv("t.csv")
    assert list(result) == ["energy", "reserve", "lower", "upper", "converged", "iterations", "seconds"]
    assert (status, result["energy"]["system"], result["converged"]) == (0, pytest.approx([10, 10, 276]), True)
    assert (list(trace), len(trace)) == (["iteration", "seconds", "lower", "upper"], result["iterations"])
    assert "G2 is marginal" in out and "Hour 1" not in out
    assert "G2 is fractional, 50.0% on" in hullmarket(capsys, "price", "example:ramp", "--explain")[1]


def test_a_method_that_stops_short_says_so(tmp_path, capsys):
    words = "--method", "subgradient", "--max-iterations", "5", "--option", "step=1", "--json", "p.json"
    _, _, err = hullmarket(capsys, "price", "example:ramp", *words)
    result = json.loads((tmp_path / "p.json").read_text())
    assert (result["upper"], result["converged"]) == (None, False) and "not converged" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("clear example:ramp --rules tlpm", "did you mean 'tlmp'"),
        ("clear example:ramp --gap -1", "gap: should be greater"),
        ("clear example:ramp --json nowhere/out.json", "cannot be written"),
        ("clear rts-gmlc:2021-01-01", "the data runs from 2020-01-01"),
        ("clear rts-gmlc:july", "write the date"),
        ("price example:ramp --method bzz", "did you mean 'bz'"),
        ("price example:ramp --explain 3", "choose an hour from 0 to 2"),
        ("price example:ramp --option stabilise", "KEY=VALUE"),
        ("run nothing.toml", "no such study file"),
        ("run --days 0", "days: should be greater"),
        ("run --workers 0", "--workers"),
        ("report", "no such database"),
        ("export --format xls", "did you mean 'xlsx'"),
        ("validate nothing.json", "no such file"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(tmp_path, capsys, words, message):
    status, out, err = hullmarket(capsys, *words.split())
    assert (status, out, list(tmp_path.iterdir())) == (2, "", [])
    assert message in err and "Traceback" not in err


def test_debug_shows_the_traceback(capsys):
    assert "Traceback" in hullmarket(capsys, "clear", "example:none", "--debug")[2]


def test_a_malformed_study_writes_no_database(tmp_path, capsys):
    status, _, err = hullmarket(capsys, "run", write_study(tmp_path, "[market]\ngapp = 1"))
    assert status == 2 and "study.toml: market: unknown key 'gapp'" in err
    assert not list(tmp_path.glob("results*"))


def test_the_details_of_a_run_fit_a_terminal(tmp_path, capsys):
    study = write_study(tmp_path, "[scenarios]\nsamples = 2\nload_error = 0.05")
    status, out, err = hullmarket(capsys, "run", study, "--details")
    assert status == 0 and "4/4 days" in err
    assert "tlmp - ch" in out and "±" in out
    assert max(map(len, out.splitlines())) <= 80


def test_validate_summarises_what_it_read(tmp_path, capsys):
    status, out, _ = hullmarket(capsys, "validate", write_study(tmp_path))
    assert status == 0 and "2 thermal (100 MW)" in out and "2020-02-28 to 2020-02-29" in out
    assert "2 thermal (100 MW)" in hullmarket(capsys, "validate", "system")[1]
    assert "case      3 hours" in hullmarket(capsys, "validate", "example:ramp")[1]


def test_list_shows_what_can_be_named(capsys):
    words = hullmarket(capsys, "list")[1].split()
    assert {"aic", "admm", "learning", "example:two-node", "2015-07-01_hw", "rts-gmlc", "demo"} <= set(words)
