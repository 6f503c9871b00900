"""`run` and `compare` end on one screen, whatever the study."""

import re
import sys

import pytest

import sim
from tests.sim.analysis.test_order_books import run_book
from tests.systems import hullmarket

LONG = "a label that goes on for far longer than any column of a terminal can "


def screen(capsys, *words, expected=0):
    status, out, err = hullmarket(capsys, *words)
    lines = [*out.splitlines(), *(line for line in err.splitlines() if not re.match(r"\d+/\d+ days", line))]
    if status:  # the terminal wraps the first failure
        lines[-1:] = re.findall(".{1,80}", lines[-1])
    assert status == expected and len(lines) <= 35 and max(map(len, lines)) <= 80, out + err
    return " ".join(out.split()), err


def test_a_run_ends_with_its_finding_one_table_and_the_way_to_more(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text('system = "example:three-units"\ndays = 1\nrules = ["tlmp", "ch"]')
    out, _ = screen(capsys, "run", "s.toml")
    assert out.startswith("On this one day, uplift paid is lowest under ch: $31.50 a day, against $63.00 under tlmp.")
    assert "tlmp 63.00 63.00 963 20.00" in out and "tlmp - ch" not in out  # 45 MW at 20, and the uplift
    assert "hullmarket compare results.db --details" in out
    assert screen(capsys, "compare")[0] == out
    for command in (("run", "s.toml"), ("compare",)):
        assert "tlmp - ch" in hullmarket(capsys, *command, "--details")[1]


@pytest.mark.parametrize("scales", [[4], [4 + step / 10 for step in range(12)]])
def test_many_rules_points_and_warnings_with_long_names_fit(tmp_path, capsys, scales):
    rules = [{"rule": ("tlmp", "ir")[number % 2], "label": f"{LONG}{number}"} for number in range(8)]
    settings = {"name": LONG * 3, "currency": "SHILLING", "scenarios": {"sweep": {"load_scale": scales}}}
    sim.run(sim.Study(system="example:block", days=1, rules=rules, **settings), tmp_path / "r.db")
    out, err = screen(capsys, "compare", tmp_path / "r.db")
    assert "warning: " in err and "unserved" in " ".join(err.split())
    assert bool(re.search(r"--details has \d+ more rows and 6 more columns", out)) == (len(scales) > 1)


def test_a_sweep_leads_with_what_is_true_of_its_points(tmp_path, capsys):
    sweep = {"sweep": {"load_scale": [0.4, 1]}}
    sim.run(sim.Study(system="example:block", days=1, rules=["tlmp", "ch"], scenarios=sweep), tmp_path / "r.db")
    out, _ = screen(capsys, "compare", tmp_path / "r.db")
    assert out.startswith("On this one day, uplift paid under ch rises from $560 to $1,400 a day as load_scale goes")
    assert "higher under ch than under tlmp at both points" in out and "at load_scale=0.4" not in out
    assert next(iter(sim.figures(tmp_path / "r.db"))) == "uplift_against_load_scale"


def test_rules_that_coincide_are_explained_and_warnings_are_whole(tmp_path, capsys):
    """Each day, 40 of 140 MW go unserved."""
    rules = ["tlmp", "ch", {"rule": "ch", "label": "twin"}, {"rule": "ch", "label": "triplet"}]
    sim.run(
        sim.Study(system="example:block", days=5, rules=rules, scenarios={"sweep": {"load_scale": [4]}}),
        tmp_path / "r.db",
    )
    out, err = screen(capsys, "compare", tmp_path / "r.db")
    assert "ch, twin and triplet are the same. That is no error" in out and out.count("are the same") == 1
    assert "Hours count from 0." in out
    assert " ".join(err.split()) == (
        "warning: 2020-01-01: 40.000 MWh of unserved energy, first in hour 0 (and 4 more like it) "
        "warning: 5 in all, which the view 'warnings' lists"
    )


def test_failures_keep_to_the_screen_and_compare_recalls_them(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "wordy.py").write_text(
        "from pricing.rules.tlmp import Tlmp\n"
        "class Wordy(Tlmp):\n"
        "    def price(self, auction, schedule):\n"
        "        assert auction.demand.max() < 45, 'far too much ' * int(auction.demand.max())\n"
        "        return super().price(auction, schedule)\n"
    )
    sweep = f"[scenarios.sweep]\nload_scale = {[step / 10 for step in range(3, 17)]}"  # the last four are above 45 MW
    (tmp_path / "s.toml").write_text(f'system = "example:block"\ndays = 1\nrules = ["wordy:Wordy", "ch"]\n{sweep}')
    _, err = screen(capsys, "run", "s.toml", expected=1)
    assert "error: 4 of the study's runs failed" in err and err.count("scenario '") == 1 and "far too much" in err
    assert "warning: 4 of the study's runs failed" in screen(capsys, "compare")[1]
    assert hullmarket(capsys, "run", "s.toml", "--details")[2].count("scenario '") == 4


def test_an_order_book_with_real_time_leads_with_welfare(tmp_path, capsys):
    run = run_book(tmp_path, "[real_time]\ninterval_minutes = 60", days=1)
    out, _ = screen(capsys, "compare", run.results.path)
    assert out.startswith("On this one day, european loses EUR 26,400 of welfare a day")
    assert "european 26,400 0 1 36,000 144,000 60.00" in out
    assert "buyers pay" in hullmarket(capsys, "compare", run.results.path, "--details")[1]
    assert 'data-metric="total_buyers_pay"' in sim.report(run.results, tmp_path / "r.html").read_text("utf-8")
