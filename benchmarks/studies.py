"""The studies that several benchmarks run, and how their days are timed."""

from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

import sim

WEEKS = ("2020-01-13", "2020-04-13", "2020-07-06", "2020-10-12")


def day_ahead_week(start: str = "2020-07-06", **market: object) -> sim.Study:
    """Return a week of RTS-GMLC under the usual four rules, with the demo's shortage curves."""
    penalties = sim.load_study().market.penalties
    return sim.Study(name="week", system="rts-gmlc", start=start, days=7, market={"penalties": penalties} | market)


def small_study(folder: str, start: str, days: int) -> sim.Study:
    """Return the study that `init` writes, whose tables it leaves in the folder."""
    sim.init_folder(Path(folder) / "init")
    return sim.load_study(Path(folder) / "init" / "study.toml").changed(start=start, days=days)


def timed_days(study: sim.Study) -> dict[str, float]:
    """Run and store it. Return the mean CPU seconds of the later days, those of the first, and the summed cost."""
    began, clock = process_time(), []
    with TemporaryDirectory() as folder:
        run = sim.run(study, Path(folder) / "r.db", on_progress=lambda _: clock.append(process_time()))
        cost = run.results.view("daily_results")["cost"].sum()
    if run.failures:
        raise RuntimeError(run.failures)
    return {"seconds": float(np.diff(clock[1:]).mean()), "first": clock[1] - began, "result": float(cost)}
