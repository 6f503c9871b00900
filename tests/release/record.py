"""Records what the release (commit f2f6160) stored and offered, for the tests that hold later versions to it.

It was run once, and its output must never be written by later code. With a checkout of that commit:

    PYTHONPATH=CHECKOUT python tests/release/record.py

- results.sqlite.gz: two days of study.toml, whose system is made up, and a study whose second day failed.
- views.json.gz: every view of that database, as the release read it.
- third_day.json: the actions and costs with which the release resumed it.
- hashes.json: the input hashes of built-in systems.
- names.json: every module, with the public names that it defined.
"""

import ast
import gzip
import json
from pathlib import Path
from tempfile import TemporaryDirectory

from scenarios.plan import plan_study

import sim
from agents.action import Action
from agents.strategy import Strategy

HERE = Path(__file__).parent
CHECKOUT = Path(sim.__file__).parent.parent
PACKAGES = ("agents", "market", "pricing", "scenarios", "sim")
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
    results = sim.run(HERE / "study.toml", db).results
    save("results.sqlite.gz", db.read_bytes())
    save("views.json.gz", {view: table(results.view(view)) for view in results.views})
    sim.run(HERE / "study.toml", db, days=3)
    costs = results.view("daily_results", day="2021-03-03")
    offers = results.view("unit_offers", day="2021-03-03", strategy="learning")
    actions = {f"{row.scenario} {row.rule} {row.unit}": row.action for row in offers.itertuples()}
    save(
        "third_day.json", {"actions": actions, "costs": {f"{r.scenario} {r.rule}": r.cost for r in costs.itertuples()}}
    )


def defined_names(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                yield from (part.id for part in ast.walk(target) if isinstance(part, ast.Name))


def record_names():
    """Alembic's scripts are left out: it runs them, and nothing imports them."""
    names = {}
    for path in sorted(path for package in PACKAGES for path in (CHECKOUT / package).rglob("*.py")):
        if "migrations" not in path.parts:
            module = ".".join(path.relative_to(CHECKOUT).with_suffix("").parts).removesuffix(".__init__")
            names[module] = " ".join(name for name in defined_names(path) if not name.startswith("_"))
    save("names.json", names | {"sim": " ".join(sim.__all__)})


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        record_database(Path(folder) / "results.db")
    save("hashes.json", {system: plan_study(sim.Study(system=system)).system.fingerprint() for system in SYSTEMS})
    record_names()
