"""What workers need: a script that they can import, paths of their own system, and the study's classes."""

import multiprocessing
import os
import pickle
import sys
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

import sim
from market.errors import MarketError
from sim.batches.workers import portable, require_classes

STUDY = sim.Study(system="example:block", days=1)


def test_a_windows_path_arrives_as_a_path_of_the_worker_s_system():
    payload = portable(STUDY.model_copy(update={"folder": PureWindowsPath(r"C:\studies\town")}))
    assert b"WindowsPath" not in payload and pickle.loads(payload).folder == Path("C:/studies/town")
    assert b"PosixPath" not in portable(STUDY)


def test_a_script_without_a_main_guard_is_told_so_before_any_worker_starts(tmp_path, monkeypatch):
    (script := tmp_path / "script.py").write_text("import sim\nsim.run(workers=2)")
    monkeypatch.setattr(sys.modules["__main__"], "__file__", str(script), raising=False)
    monkeypatch.setattr("distributed.LocalCluster", None)
    with pytest.raises(MarketError, match='only under if __name__ == "__main__"'):
        sim.run(STUDY, tmp_path / "r.db", samples=2, workers=2)


def test_a_worker_that_runs_the_script_again_stops_and_the_run_says_why(tmp_path, monkeypatch):
    def importing_the_script(**_):
        monkeypatch.setattr(multiprocessing.current_process(), "_inheriting", True, raising=False)
        sim.run(STUDY, tmp_path / "r.db")

    def nanny_fails(status):
        raise RuntimeError(f"the process ended with {status}")

    monkeypatch.setattr("distributed.LocalCluster", importing_the_script)
    monkeypatch.setattr(os, "_exit", nanny_fails)
    with pytest.raises(MarketError, match=r"__main__.*ended with 1"):
        sim.run(STUDY, tmp_path / "r.db", samples=2, workers=2)


def test_a_class_that_the_workers_lack_is_named_before_any_day():
    client = SimpleNamespace(run=lambda work, payload, on_error: {"one": work(payload), "two": work(payload)})
    require_classes(client, STUDY)
    with pytest.raises(sim.InputError, match=r"^on the workers, unknown .*rule 'mine'.*notebook"):
        require_classes(client, STUDY.changed(rules=["mine"]))
