"""Replay a real market from a folder with its offers, `series` and `observed`, and compare with its real prices.

With --reading, time the reading of a made-up month of hourly offers by 1,000 units, in each layout.
"""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory

import sim
from benchmarks.measure import cpu_timed, in_own_process, on_one_core, peak_gigabytes, prepare, table
from benchmarks.offer_files import LAYOUTS, write_month
from market.base.threads import one_blas_thread
from scenarios.readers.formats import load_system
from sim.analysis.fit import fit_cells, fit_label

MONEY = ("make_whole", "lost_opportunity")


def replay(folder: Path, netting: str, days: int, db: Path) -> None:
    study = sim.Study(name=netting, system=str(folder), days=days, market={"make_whole_netting": netting})
    with on_one_core(), one_blas_thread():
        run, seconds = cpu_timed(sim.run, study, db, overwrite=True)
    found = run.compare()
    print(f"\nNetting by {netting}: {days} days, {seconds / days:.1f} CPU seconds a day, {len(run.failures)} failures")
    means = found.samples.set_index("rule")
    table(
        ["rule", "real mean", "bias", "mean error", "correlation", "make-whole", "lost opportunity"],
        (
            [fit_label(row), *fit_cells(row), *(f"{means.loc[row.rule, name]:,.0f}" for name in MONEY)]
            for row in found.fit.itertuples()
        ),
    )


def reading() -> None:
    def row(layout: str) -> list[object]:
        with TemporaryDirectory() as folder:
            megabytes = write_month(Path(folder), layout) / 1e6
            measured = in_own_process("benchmarks.replay", folder, "--read-only")
        return [layout, f"{megabytes:.0f}", f"{measured['seconds']:.0f}", f"{measured['gigabytes']:.1f}"]

    table(["layout", "MB", "CPU seconds", "peak GB"], map(row, LAYOUTS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--days", type=int, help="default: all")
    parser.add_argument("--netting", nargs="+", choices=("day", "run"), default=["day", "run"])
    parser.add_argument("--db", type=Path, help="keep the results here")
    parser.add_argument("--reading", action="store_true")
    parser.add_argument("--read-only", action="store_true", help="only read the folder, and print what that took")
    arguments = parser.parse_args()
    if arguments.reading:
        return reading()
    if not arguments.folder:
        parser.error("name a folder, or ask for --reading")
    system, seconds = cpu_timed(load_system, str(arguments.folder))
    if arguments.read_only:
        return print(json.dumps({"seconds": seconds, "gigabytes": peak_gigabytes()}))
    if system.observed is None:
        parser.error("the folder has no table 'observed'")
    prepare()
    with TemporaryDirectory() as scratch:
        for netting in arguments.netting:
            replay(arguments.folder, netting, arguments.days or system.days, arguments.db or Path(scratch, "replay.db"))
    return None


if __name__ == "__main__":
    main()
