"""Run the named benchmarks, or all of them, and print their tables."""

import argparse
import os
import platform
from importlib import import_module

from benchmarks.measure import prepare
from market.base.threads import one_blas_thread
from sim.store.identity import library_versions

WITH_PEERS = ("clearing", "real_time", "seasons")
PARTS = (
    "startup",
    "pricing",
    "proof",
    "spread",
    "sampling",
    *WITH_PEERS,
    "methods",
    "ramps",
    "growth",
    "security",
    "formats",
    "day_ahead",
    "incentives",
    "virtuals",
    "release",
    "ex_post",
    "batch",
    "year",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--no-peers", action="store_true", help="do not run Egret and Prescient")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}: choose from {', '.join(PARTS)}")
    print(platform.platform(), f"{os.cpu_count()} cores", library_versions())
    prepare()
    for part in arguments.parts or PARTS:
        module = import_module(f"benchmarks.{part}")
        print(f"\n## {part}\n\n{module.__doc__}")
        with one_blas_thread():
            module.main(**{"peers": not arguments.no_peers} if part in WITH_PEERS else {})


if __name__ == "__main__":
    main()
