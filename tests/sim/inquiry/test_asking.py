"""An inquiry as a batch: stored, resumed, on workers, on the command line and in the report."""

import json
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

import sim
from scenarios.readers.case_file import write_case
from tests.agents.markets import crowded_market
from tests.systems import assert_same_results, hullmarket, write_system

STUDY = sim.Study(
    system="example:crowded",
    days=2,
    rules=["tlmp", "ch"],
    market={"lookahead_hours": 0},
    scenarios={"samples": 2, "load_error": 0.01},
)
MENU = ["truthful", "self_commit"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr("sim.loop.counterfactuals.OTHER_ORDERS", 0)  # they take time, and test_gains.py has them


def test_an_interrupted_inquiry_goes_on_to_the_results_of_workers():
    def interrupt(progress):
        if progress.done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sim.incentives(STUDY, "parts.db", menu=MENU, days=1, on_progress=interrupt)
    assert sim.incentives(STUDY, "parts.db", menu=MENU).solved == 2 * 2 * 3 - 2
    again = sim.incentives(STUDY, "parts.db", menu=MENU, days=1, samples=1, players="D")
    assert (again.solved, again.players["days"].tolist()) == (0, [1, 1])
    on_loopback = {"protocol": "tcp", "host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, scheduler_kwargs={"dashboard": False}, **on_loopback
    ) as cluster:
        whole = sim.incentives(STUDY, "whole.db", menu=MENU, scheduler=cluster.scheduler_address)
    assert_same_results("parts.db", "whole.db")
    assert whole.rules[["total", "low", "high"]].to_numpy().ravel() == pytest.approx([2000] * 3 + [0] * 3)
    assert sim.run(STUDY, "whole.db").days_solved == 0


def test_the_best_action_is_one_for_all_days_and_a_sweep_keeps_its_points_apart():
    """At 90 MW D's self-commitment sets the price of 10, and loses its no-load of 2,000."""
    write_case(crowded_market([150]).long, "case.json")
    study = STUDY.changed(system="case.json", days=1, scenarios={"sweep": {"load_scale": [1, 0.6]}})
    found = sim.incentives(study, rules=["tlmp"], menu=MENU, players="D").to_json()
    assert [point["rules"]["tlmp"]["total"] for point in found["points"].values()] == pytest.approx([2000, 0])
    assert found["rules"] == found["points"]["load_scale=1.0"]["rules"]
    units = "name,min_mw,max_mw,marginal_cost,no_load_cost\nA,80,100,20,0\nD,80,100,10,2000\nP,0,200,50,0\n"
    series = "time,load\n" + "".join(f"2030-01-0{1 + h // 24} {h % 24:02}:00,{150 - h // 24 * 60}\n" for h in range(48))
    write_system(Path("two"), units=units, series=series)
    study = sim.Study(system="two", name="two", rules=["tlmp"], market={"lookahead_hours": 0, "period_minutes": 720})
    (row,) = sim.incentives(study, menu=MENU, players="D").players.itertuples()
    assert (row.action, row.gain, row.hindsight) == ("truthful", 0, pytest.approx(24 * 2000 / 2))


def test_the_command_prints_marks_and_writes_json_and_other_settings_meet_no_conflict(capsys):
    write_case(crowded_market().long, "case.json")
    status, out, _ = hullmarket(capsys, "incentives", "case.json", "--rules", "tlmp,ch", "--json", "out.json")
    assert status == 0 and "self_commit  2,000" in out and max(map(len, out.splitlines())) <= 80
    with open("out.json") as file:
        rules = json.load(file)["rules"]
    assert [rules["tlmp"]["players"]["D"][key] for key in ("gain", "action", "noise")] == [2000, "self_commit", 0]
    assert rules["ch"]["total"] == pytest.approx(250)
    words = "incentives", "case.json", "--by", "owner", "--rules", "tlmp", "--menu", "truthful, markup energy=1.5"
    status, out, _ = hullmarket(capsys, *words)
    assert status == 0 and "markup energy=1.5  1,250" in out
    (bars,) = sim.figures()["incentives"].data
    assert (list(bars.y), list(bars.x)) == (["P"], pytest.approx([50 * 25]))
    assert (sim.export(format="parquet") / "incentives.parquet").exists()


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        (["--by", "firm"], "write 'unit' or 'owner'"),
        (["--players", "Q*"], "no unit matches 'Q*'"),
        (["--menu", "truthful,selfcommit"], "did you mean 'self_commit'"),
        (["--menu", "markup 1.5"], "KEY=VALUE"),
        (["--menu", ""], "a menu is a list of 1 to"),
        (["--rules", "cg"], "unknown rule 'cg'"),
        (["--days", "0"], "days"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(capsys, tmp_path, words, fault):
    status, _, err = hullmarket(capsys, "incentives", "example:crowded", *words)
    assert status == 2 and fault in err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, 5) for name in ("source", "db", "rules", "by", "players", "menu", "scheduler")),
        *((name, [5]) for name in ("rules", "players", "menu")),
        *((name, "no") for name in ("full", "workers", "days", "samples")),
        *((name, None) for name in ("source", "menu", "workers")),
    ],
)
def test_an_argument_of_a_wrong_type_is_named_before_anything_is_written(tmp_path, name, value):
    with pytest.raises(sim.InputError, match=name):
        sim.incentives(**{"source": "example:crowded", name: value})
    assert not list(tmp_path.iterdir())


def test_one_player_s_failure_leaves_the_others_stored(capsys, tmp_path):
    (tmp_path / "picky.py").write_text(
        "from pricing.rules.tlmp import Tlmp\n"
        "class Picky(Tlmp):\n"
        "    def price(self, auction, schedule):\n"
        "        assert not schedule.plans.on[1].any(), 'not D'\n"
        "        return super().price(auction, schedule)\n"
    )
    status, out, err = hullmarket(capsys, "incentives", "example:crowded", "--rules", "picky:Picky")
    assert status == 1 and "player 'D': action 'self_commit': AssertionError: not D" in err
    assert "1 of 2" in out
