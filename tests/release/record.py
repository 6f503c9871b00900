"""Records what a release stored and offered, for the tests that hold later versions to it.

Its output must never be written by later code. With a checkout of the release (0.1.0 is f2f6160, 0.2.0 is 3ff4f81):

    PYTHONPATH=CHECKOUT python tests/release/record.py

It writes to the folder of the checkout's version, which must hold a study.toml with a made-up system:

- results.sqlite.gz: two days of that study, a study whose second day failed, and from 0.2.0 on an inquiry.
- views.json.gz: every view of that database, as the release read it.
- third_day.json: the actions and costs with which the release resumed it. Only 0.1.0 has it, since later studies have
  results that were corrected since.
- hashes.json: the input hashes of built-in systems.
- migrations.json: the SHA-256 of each migration, from 0.2.0 on.
- names.json: every module, with the public names that it defined.
- members.json.gz: by module, the members of those classes, and the parameters of all that can be called,
  from 0.2.0 on.
"""

import gzip
import hashlib
import json
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

from offered import PACKAGES, defined_names, offered
from scenarios.plan import plan_study

import sim
from agents.action import Action
from agents.strategy import Strategy

CHECKOUT = Path(sim.__file__).parent.parent
VERSION = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
HERE = Path(__file__).parent / VERSION
SYSTEMS = (
    "rts-gmlc",
    "pglib:rts_gmlc/2020-07-06",
    "pglib:ca/2014-09-01_reserves_3",
    "example:ramp",
    "example:two-node",
)


class GivesUp(Strategy):
    def act(self, units, memory, rng):
        if memory:
            raise ValueError("one day is enough")
        return [Action("once") for _ in units]

    def learn(self, outcomes, memory):
        return {"days": 1}


def save(name, content):
    data = content if isinstance(content, bytes) else f"{json.dumps(content, indent=1)}\n".encode()
    (HERE / name).write_bytes(gzip.compress(data, mtime=0) if name.endswith(".gz") else data)


def table(frame):
    return {"columns": list(frame), "rows": frame.astype(object).where(frame.notna(), None).to_numpy().tolist()}


def record_database(db):
    sim.run(sim.Study(name="failed", system="example:block", days=2, agents=[{"strategy": "__main__:GivesUp"}]), db)
    if hasattr(sim, "incentives"):
        sim.incentives("example:crowded", db, rules=["tlmp", "ch"], players=["D"])
    results = sim.run(HERE / "study.toml", db).results
    save("results.sqlite.gz", db.read_bytes())
    save("views.json.gz", {view: table(results.view(view)) for view in results.views})


def record_third_day(db):
    results = sim.run(HERE / "study.toml", db, days=3).results
    costs = results.view("daily_results", day="2021-03-03")
    offers = results.view("unit_offers", day="2021-03-03", strategy="learning")
    actions = {f"{row.scenario} {row.rule} {row.unit}": row.action for row in offers.itertuples()}
    save(
        "third_day.json", {"actions": actions, "costs": {f"{r.scenario} {r.rule}": r.cost for r in costs.itertuples()}}
    )


def record_names():
    """Alembic's scripts are left out: it runs them, and nothing imports them."""
    names = {}
    for path in sorted(path for package in PACKAGES for path in (CHECKOUT / package).rglob("*.py")):
        if "migrations" not in path.parts:
            module = ".".join(path.relative_to(CHECKOUT).with_suffix("").parts).removesuffix(".__init__")
            names[module] = " ".join(name for name in defined_names(path) if not name.startswith("_"))
    names["sim"] = " ".join(sim.__all__)
    save("names.json", names)
    return names


def record_members(names):
    save(
        "members.json.gz",
        {m: {k: v for n in own.split() for k, v in offered(m, n).items()} for m, own in names.items()},
    )


def record_migrations():
    scripts = sorted((CHECKOUT / "sim/store/migrations/versions").glob("0*.py"))
    save(
        "migrations.json", {s.name: hashlib.sha256(s.read_text(encoding="utf-8").encode()).hexdigest() for s in scripts}
    )


if __name__ == "__main__":
    names = record_names()
    with TemporaryDirectory() as folder:
        record_database(Path(folder) / "results.db")
        if VERSION == "0.1.0":
            record_third_day(Path(folder) / "results.db")
        else:
            record_migrations()
            record_members(names)
    save("hashes.json", {system: plan_study(sim.Study(system=system)).system.fingerprint() for system in SYSTEMS})
