"""Two cores and two workers against one, and the store as it grows."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

import sim
from benchmarks.measure import table, timed
from scenarios.study_plan import plan_study
from sim.loop.worlds import simulate_day, worlds_of
from sim.store.database import connect
from sim.store.writer import StudyWriter

DAYS, SAMPLES = 3, (10, 24)
STUDY = sim.Study(system="rts-gmlc", start="2020-08-10", days=DAYS, scenarios={"load_error": 0.02})
STORED = (100, 300, 1000)
CURVES = """reserve_steps = [{ share = 0.05, price = 100 }, { share = 0.15, price = 300 }]
overload_steps = [{ share = 0.02, price = 500 }]"""


def workers(folder: Path) -> None:
    def row(samples: int) -> list[object]:
        one, two = (timed(sim.run, STUDY, folder / f"{samples}-{n}.db", samples=samples, workers=n)[1] for n in (1, 2))
        return [samples * DAYS, f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}"]

    table(["scenario-days", "1 worker s", "2 workers s", "ratio"], map(row, SAMPLES))


def second_core(folder: Path) -> None:
    """Two day-ahead weeks from start to end, as a command."""
    study = folder / "weeks.toml"
    study.write_text(f'system = "rts-gmlc"\nstart = 2020-07-06\ndays = 14\n[market.penalties]\n{CURVES}')

    def run(cores: list[int]) -> float:
        command = [sys.executable, "-m", "sim", "run", str(study), "--db", str(folder / f"{len(cores)}.db")]
        options = {"check": True, "capture_output": True, "preexec_fn": lambda: psutil.Process().cpu_affinity(cores)}
        return timed(subprocess.run, command, **options)[1]

    cores = psutil.Process().cpu_affinity()
    one, two = run(cores[:1]), run(cores[:2])
    first, second = (sim.open_results(folder / f"{count}.db") for count in (1, 2))
    same = all(first.view(name).equals(second.view(name)) for name in first.views)
    table(
        ["one core s", "two cores s", "ratio", "same views"], [[f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}", same]]
    )


def store(folder: Path) -> None:
    """One solved day is stored under many scenarios' names: solving does not depend on what is stored."""
    plan, path = plan_study(STUDY.changed(scenarios={"samples": STORED[-1]})), folder / "store.db"
    task = plan.study, plan.needed_system(), plan.scenarios[0], worlds_of(plan.study)[0]
    day, solving = timed(simulate_day, *task, plan.days[1], simulate_day(*task, plan.days[0], None).checkpoint)
    writer, seconds, rows = StudyWriter(connect(path, create=True), plan), 0.0, []
    for count, scenario in enumerate(plan.scenarios, 1):
        seconds += timed(writer.write, replace(day, scenario=scenario.name))[1]
        if count in STORED:
            memory, comparing = psutil.Process().memory_info().rss / 1e6, timed(sim.compare, path)[1]
            rows.append(
                [
                    count,
                    f"{seconds:.1f}",
                    f"{seconds / count / solving:.1%}",
                    f"{memory:.0f}",
                    f"{path.stat().st_size / 1e6:.0f}",
                    f"{comparing:.2f}",
                ]
            )
    table(["scenario-days", "storing s", "of solving", "memory MB", "file MB", "comparing s"], rows)
    report, seconds = timed(sim.report, path, folder / "report.html")
    print(f"\nIts report is {report.stat().st_size / 1e6:.1f} MB, written in {seconds:.1f} s.")


def main() -> None:
    with TemporaryDirectory() as folder:
        second_core(Path(folder))
        workers(Path(folder))
        store(Path(folder))
