"""A program written from the manual of 0.1.0, which must go on working. It passes on that release too.

Change it only where the release's result was wrong. Figures are those of example:block: 35 MW of load, G1 at 50 $/MWh
from 10 MW, and G2, a block of 50 MW at 10 $/MWh.
"""

import json
import shutil
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest

import sim
from tests.databases import RELEASE, recorded

OWN_CODE = """
import numpy as np

from agents.action import Action
from agents.strategy import Strategy
from market.prices import Prices
from pricing.rule import PricingRule
from pricing.rules.tlmp import Tlmp


class Capped(PricingRule):
    cap: float = 40.0

    def price(self, auction, schedule):
        marginal = Tlmp().price(auction, schedule)
        energy = marginal.energy_part(auction)[auction.network.references]
        return Prices.of(auction, np.minimum(energy, self.cap), marginal.reserve)


class Creep(Strategy):
    step: float = 0.05

    def act(self, units, memory, rng):
        assert 0 <= rng.random() < 1
        return [Action("creep", energy=memory.get(u.offer.name, 1.0), no_load=1, start_up=1) for u in units]

    def learn(self, outcomes, memory):
        factors = {}
        for outcome in outcomes:
            best = outcome.unit.best_response(outcome.prices)
            assert not outcome.was_rejected and len(best.plan.output) == len(outcome.prices.energy)
            assert np.isfinite([best.profit, outcome.profit]).all() and len(outcome.prices.reserve) == 0
            change = self.step if outcome.plan.output.sum() > 0 else -self.step
            factors[outcome.unit.offer.name] = max(1.0, outcome.action.energy + change)
        return factors
"""
EVERY_KEY = """
name = "every key"
system = "town/system"
start = 2021-03-02
days = 1
seed = 3
rules = [
    "tlmp",
    { rule = "elmp", label = "all", eligible = "all", fast_start_hours = 2, offline = true },
    { rule = "ir", formulation = "basic" },
    { rule = "ch", method = "cg", accept_unconverged = true },
    { rule = "aic", epsilon = 0.001 },
]
[market]
lookahead_hours = 0
gap = 0.02
time_limit = 600
clearing = "milp"
solver = "highs"
polish = false
network = false
reserves = ["spin"]
uplift = "lost_opportunity"
penalties = { unserved = 9000, surplus = 900, reserve_shortfall = 800, overload = 700 }
offer_cap = 1000
max_markup = 0.5
[[agents]]
units = "T*"
technology = "Gas"
owner = "Townwatt"
joint = true
strategy = "markup"
energy = 1.2
no_load = 1.1
start_up = 1.3
[[agents]]
units = "Steam"
strategy = "learning"
algorithm = "roth_erev"
exploration = 0.2
recency = 0.2
menu = ["truthful", "self_commit", "self_schedule", { strategy = "price_follower", recency = 0.4, min_gain = 1 }]
[scenarios]
samples = 1
wind_error = 0.1
solar_error = 0.1
load_error = 0.01
hour_correlation = 0.8
site_correlation = 0.4
load_correlation = 0.7
weather_days = true
season_days = 2
forced_outages = true
outage_rate = 0.01
renewable_scale = 1.1
wind_scale = 0.9
solar_scale = 1.2
load_scale = 0.8
reserve_scale = 0.5
sweep = { fuel_price_scale = [1.5] }
[input]
encoding = "cp1252"
decimal = "."
date_order = "day_first"
convex_envelope = true
"""


@pytest.fixture(autouse=True)
def own_code(in_empty_folder):
    Path("release_own.py").write_text(OWN_CODE)


def test_clear_and_price():
    auction = sim.load_case(case="example:block", convex_envelope=False)
    options = {"gap": 0, "time_limit": 600, "clearing": "hull", "solver": "highs", "polish": True}
    cleared = sim.clear(case=auction, rules=["tlmp", "ch"], uplift="make_whole", **options)
    assert (list(auction.names), len(auction.network.buses), len(auction.products)) == (["G1", "G2"], 1, 0)
    assert cleared.schedule.cost == cleared.to_json()["cost"] == pytest.approx(35 * 50)
    assert [cleared.prices[rule].energy[0, 0] for rule in ("tlmp", "ch")] == pytest.approx([50, 10])
    assert cleared.settlements["ch"].lost_opportunity == pytest.approx([(35 - 10) * (50 - 10), 0])
    assert not cleared.warnings
    assert sim.clear(replace(auction, demand=[[60]]), []).schedule.cost == pytest.approx(10 * 50 + 50 * 10)
    priced = sim.price(case="example:block", method="cg", tol=1e-8)
    hull = priced.hull
    assert (hull.lower, hull.upper, hull.prices.energy[0, 0]) == pytest.approx((10 * 50 + 25 * 10, 750, 10))
    assert hull.converged and len(hull.trace) > 0 and "G2" in priced.explain(hour=0) and priced.to_json()["converged"]
    with pytest.raises(sim.InputError) as refusal:
        sim.clear("example:block", ["no such rule"])
    assert isinstance(refusal.value, sim.MarketError) and len(refusal.value.faults) == 1


def test_a_study_with_an_own_rule_and_strategy():
    rules = ["tlmp", {"rule": "release_own:Capped", "cap": 52, "label": "capped"}]
    study = sim.Study(system="example:block", rules=rules, agents=[{"strategy": "release_own:Creep", "step": 0.1}])
    seen, options = [], {"samples": 1, "workers": 1, "scheduler": None, "overwrite": False}
    run = sim.run(study=study.changed(name="own"), db="own.db", days=3, on_progress=seen.append, **options)
    assert (run.days_solved, len(run.failures), seen[-1].done, seen[-1].total) == (9, 0, 9, 9)
    results = sim.open_results("own.db")
    assert results.view("hourly_prices", rule="tlmp").price.tolist() == pytest.approx([50, 55, 60])
    capped = results.query("SELECT price FROM hourly_prices WHERE rule = :rule ORDER BY day", rule="capped")
    assert capped.price.tolist() == pytest.approx([50, 52, 52])
    assert sum(map(len, results.chunks("unit_results", unit="G1"))) == len(run.results.daily_results) == 6
    for comparison in (run.compare(), sim.compare("own.db", study="own")):
        assert set(comparison.rules.rule) == set(comparison.samples.rule) == {"tlmp", "capped"}
        assert len(comparison.differences.query("metric == 'uplift_paid'").within_gap) == 1
    assert sim.figures("own.db", study="own")["prices_by_hour"].data
    assert sim.report("own.db", out="own.html", study="own") == Path("own.html")
    assert (sim.export("own.db", format="csv", out="own", study="own") / "daily_results.csv").is_file()


def test_a_rule_can_be_registered(monkeypatch):
    from pricing.rule import RULES

    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(RULES, "_entries", dict(RULES._entries))
    RULES.register("capped", import_module("release_own").Capped)
    assert sim.clear("example:block", ["capped"]).prices["capped"].energy[0, 0] == 40


def test_every_study_key_and_view():
    shutil.copytree(RELEASE / "system", "town/system")
    Path("keys.toml").write_text(EVERY_KEY)
    assert sim.load_study(source="keys.toml").market.offer_cap == 1000 and sim.load_study().name == "demo"
    assert sim.validate(source="keys.toml") and sim.init_folder(folder="new", from_system="example:ramp").is_file()
    run = sim.run("keys.toml")
    assert not run.failures and set(run.results.daily_results.rule) == {"tlmp", "all", "ir", "ch", "aic"}
    assert set(run.results.daily_results.scenario) == {"fuel_price_scale=1.5,sample=0"}
    offer = run.results.view("unit_offers", unit="Turbine", rule="tlmp")
    assert offer[["energy_factor", "no_load_factor", "start_up_factor"]].to_numpy().tolist() == [[1.2, 1.1, 1.3]]
    for view, frozen in recorded(RELEASE, "views.json.gz").items():
        assert list(getattr(sim.open_results(), view))[: len(frozen["columns"])] == frozen["columns"]


def test_the_commands_on_a_study(command):
    command("init town --from example:block")
    command("validate town/study.toml --convex-envelope")
    command("run town/study.toml --db town.db --days 2 --samples 1 --workers 1 --overwrite --debug")
    name = sim.open_results("town.db").studies.study[0]
    command(f"report town.db --study {name} --out town.html")
    for kind, out in (("csv", "csv"), ("parquet", "parquet"), ("xlsx", "town.xlsx")):
        command(f"export town.db --format {kind} --out {out} --study {name}")
    written = "town.html", "csv/daily_results.csv", "parquet/daily_results.parquet", "town.xlsx"
    assert all(Path(file).stat().st_size for file in written)
    assert "--scheduler" in command("run --help") and "tlmp" in command("list") and command("--version")
    command("run missing.toml", status=2)


def test_the_json_of_clear(command):
    flags = "--gap 0 --time-limit 600 --clearing milp --solver highs --no-polish --uplift none --convex-envelope"
    command(f"clear example:block --rules ch,release_own:Capped {flags} --json out.json")
    found = json.loads(Path("out.json").read_text())
    top = "cost bound gap seconds unserved surplus reserve_shortfall units flows overload warnings rules"
    totals = "dual_value make_whole lost_opportunity revenue_shortfall uplift_paid load_payment congestion_rent"
    rule = found["rules"]["ch"]
    assert found.keys() >= set(top.split()) and rule.keys() >= {"energy", "reserve", "units", *totals.split()}
    assert found["units"]["G1"].items() >= {"on": [1], "output": [35], "reserve": {}, "cost": 35 * 50}.items()
    money = [rule["units"]["G1"][key] for key in ("revenue", "profit", "make_whole", "lost_opportunity")]
    assert money == pytest.approx([35 * 10, -35 * 40, 35 * 40, 25 * 40]) and rule["uplift_paid"] == 0
    assert list(found["rules"]["release_own:Capped"]["energy"].values()) == [[40]]
    command("clear example:block --rules none")


def test_the_json_and_trace_of_price(command):
    flags = "--method cg --tol 1e-8 --time-limit 600 --max-iterations 99 --option stabilise=false --convex-envelope"
    assert "G2 is" in command(f"price example:block {flags} --json out.json --trace trace.csv --explain 0")
    found = json.loads(Path("out.json").read_text())
    assert found.keys() >= {"energy", "reserve", "lower", "upper", "converged", "iterations", "seconds"}
    assert (found["lower"], found["converged"]) == (pytest.approx(750), True)
    assert Path("trace.csv").read_text().startswith("iteration,seconds,lower,upper")
    assert "Hour 0" in command("price example:block --explain")
