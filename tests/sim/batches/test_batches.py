"""Runs in other processes, on loopback only."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import dask
import psutil
import pytest
from distributed import Client

import sim
from market.errors import MarketError
from sim.batches import executors
from tests.systems import assert_same_results, write_study

STUDY = """
[market]
gap = 0.05
polish = false

[[agents]]
units = "[bp]*"
strategy = "learning"

[scenarios]
samples = 2
wind_error = 0.2
"""
DAYS = 4
CLEARINGS = 2 * 3 * DAYS


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("batch"), STUDY, days=DAYS)


@pytest.fixture(scope="module")
def unbroken(study):
    return sim.run(study, study.with_name("unbroken.db")).results


@pytest.fixture
def start():
    """Starts a Python module, and ends it with all its children after the test."""

    def end(process):
        with suppress(psutil.NoSuchProcess):
            for member in [*process.children(recursive=True), process]:
                member.kill()
        process.communicate()

    with ExitStack() as stack:

        def start(*words, **options):
            options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "text": True} | options
            process = psutil.Popen([sys.executable, "-m", *map(str, words)], **options)
            stack.callback(end, process)
            return process

        yield start


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stored(db):
    """The number of clearings, having checked that each is whole."""
    if not db.exists():
        return 0
    sql = """SELECT (SELECT COUNT(*) FROM clearing), (SELECT COUNT(*) FROM pricing),
        (SELECT COUNT(*) FROM hourly_dispatch), (SELECT COUNT(*) FROM hourly_prices),
        (SELECT COUNT(*) FROM unit_results)"""
    clearings, priced, *rows = sim.open_results(db).query(sql).iloc[0]
    assert rows == [priced * 3 * 24, priced * 24, priced * 3]
    return clearings


def test_two_workers_give_the_same_results_although_one_is_killed(tmp_path, start, study, unbroken):
    run = start("sim", "run", study, "--db", db := tmp_path / "r.db", "--workers", 2)
    wait_until(lambda: stored(db) >= 2)
    worker = next(child for child in run.children() if "spawn_main" in " ".join(child.cmdline()))
    assert worker.environ().get("MALLOC_TRIM_THRESHOLD_") == os.environ.get("MALLOC_TRIM_THRESHOLD_")
    worker.kill()
    assert run.wait(120) == 0
    assert_same_results(db, unbroken)


class Cluster:
    """A user's own scheduler, to which workers can be added."""

    LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

    def __init__(self, start, folder):
        self._start, contact = start, folder / "scheduler.json"
        self.scheduler = start("dask", "scheduler", "--port", 0, "--scheduler-file", contact, *self.LOOPBACK)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def add_worker(self):
        return self._start("dask", "worker", self.address, "--nthreads", 1, "--no-nanny", *self.LOOPBACK)


@pytest.fixture
def cluster(start, tmp_path):
    return Cluster(start, tmp_path)


def after_two_days(action):
    return lambda progress: action() if progress.done == 2 else None


def test_a_run_waits_aloud_for_a_worker_then_ends_and_resumes(tmp_path, cluster, study, unbroken, monkeypatch, caplog):
    worker, db = cluster.add_worker(), tmp_path / "r.db"
    with Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=120)
    monkeypatch.setattr(executors, "WORKER_SECONDS", 0.5)
    with pytest.raises(MarketError, match=r"no workers for 0\.5 s.*run again to resume"):
        sim.run(study, db, scheduler=cluster.address, on_progress=after_two_days(worker.kill))
    assert "the cluster has no workers: waiting up to 0.5 s for one" in caplog.messages
    assert 2 <= stored(db) < CLEARINGS
    assert_same_results(sim.run(study, db).results, unbroken)


def test_a_run_goes_on_when_a_new_worker_replaces_the_last(tmp_path, cluster, study, unbroken):
    worker = cluster.add_worker()

    def replace():
        worker.kill()
        cluster.add_worker()

    run = sim.run(study, tmp_path / "r.db", scheduler=cluster.address, on_progress=after_two_days(replace))
    assert_same_results(run.results, unbroken)


def test_a_run_whose_scheduler_is_gone_says_so(tmp_path, cluster, study, monkeypatch):
    cluster.add_worker()
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 3)
    with pytest.raises(MarketError, match="scheduler is gone"):
        sim.run(study, tmp_path / "r.db", scheduler=cluster.address, on_progress=after_two_days(cluster.scheduler.kill))
    assert 2 <= stored(tmp_path / "r.db") < CLEARINGS


def test_a_run_ends_when_its_local_workers_cannot_restart(tmp_path, study, unbroken, monkeypatch):
    """Each worker leaves its process id in a folder as it starts, and cannot start once the folder is gone."""
    (ids := tmp_path / "ids").mkdir()
    (preload := tmp_path / "preload.py").write_text(f"import os\nopen(f'{ids}/{{os.getpid()}}', 'w').close()\n")

    def kill_for_good():
        for worker in ids.rename(tmp_path / "killed").iterdir():
            psutil.Process(int(worker.name)).kill()

    monkeypatch.setattr(executors, "RESTART_SECONDS", 0.5)
    with (
        dask.config.set({"distributed.worker.preload": [str(preload)]}),
        pytest.raises(MarketError, match="no workers"),
    ):
        sim.run(study, db := tmp_path / "r.db", workers=2, on_progress=after_two_days(kill_for_good))
    assert_same_results(sim.run(study, db).results, unbroken)


def test_a_separate_cluster_gives_the_same_results_without_a_shared_disk(tmp_path, cluster, unbroken):
    for _ in range(2):
        cluster.add_worker()
    copy = write_study(tmp_path, STUDY, days=DAYS)

    def remove_the_input(progress):
        for table in (tmp_path / "system").iterdir():
            table.unlink()

    assert_same_results(
        sim.run(copy, tmp_path / "r.db", scheduler=cluster.address, on_progress=remove_the_input).results, unbroken
    )


def test_real_time_on_two_workers_is_the_same_after_the_run_was_killed(tmp_path, start):
    study = write_study(tmp_path, "[real_time]\ninterval_minutes = 30\nwind_error = 0.2\n[scenarios]\nsamples = 2")
    run, db = start("sim", "run", study, "--db", tmp_path / "r.db"), tmp_path / "r.db"
    wait_until(lambda: stored(db) >= 1)
    time.sleep(0.2)
    run.send_signal(signal.SIGKILL)
    run.wait()
    assert stored(db) < 4
    assert_same_results(sim.run(study, db, workers=2).results, sim.run(study, tmp_path / "unbroken.db").results)


def test_a_run_killed_at_random_moments_resumes_exactly(tmp_path, start, study, unbroken):
    db, moments = tmp_path / "r.db", random.Random(1)
    for progress in (0, 3, 8):
        run = start("sim", "run", study, "--db", db)
        wait_until(lambda: db.exists() and stored(db) >= progress)  # noqa: B023
        time.sleep(moments.uniform(0, 0.1))
        run.send_signal(signal.SIGKILL)
        run.wait()
        assert progress <= stored(db) < CLEARINGS
    assert_same_results(sim.run(study, db).results, unbroken)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_run_cleanly_and_it_resumes_exactly(tmp_path, start, study, unbroken, workers):
    options = {"stderr": subprocess.PIPE, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    run = start("sim", "run", study, "--db", db := tmp_path / "r.db", "--workers", workers, **options)
    wait_until(lambda: stored(db) >= 2)
    for process in [run, *run.children(recursive=True)]:  # as a terminal does
        process.send_signal(signal.SIGINT)
    _, err = run.communicate(timeout=60)
    assert run.returncode == 1 and "run again to resume" in err and "Traceback" not in err
    assert stored(db) < CLEARINGS
    assert_same_results(sim.run(study, db).results, unbroken)
