"""Runs the manual's examples, each page in a folder of its own, and holds its reference tables to the code."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pyomo.core as pyo
import pytest

import sim
from scenarios import study
from scenarios.readers.tables.replay import rows
from scenarios.readers.tables.rows import TABLES, columns_of
from tests.fleets import real_market
from tests.systems import hullmarket

ROOT = Path(__file__).parent.parent
PAGES = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md")}
FILES = {
    "tutorial": {"toml": "sweep.toml"},
    "tables": {"csv": "town/units.csv town/series.csv", "toml": "study.toml"},
    "replay": {"csv": "mine/offers.csv mine/series.csv", "toml": "mine.toml"},
    "cases": {"json": "case.json"},
    "market": {"json": "secure.json cap.json", "toml": "curves.toml"},
    "uplift": {"toml": "three.toml"},
    "orders": {"json": "book.json"},
    "rules": {"python": "capped.py"},
}
"""The blocks that a page asks the reader to save."""


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("tutorial", "sweep.html"),
        ("tables", "1,200"),
        ("replay", "1,100"),
        ("cases", "south"),
        ("formats", "cost 17,479.90"),
        ("market", "cost 2,700.00"),
        ("real-time", "ch             990.0       240.0        1230.0"),
        ("model", "cost 7,340.00  bound 7,340.00"),
        ("methods", "G2 is fractional, 50.0% on"),
        ("solvers", "cost 7,340.00"),
        ("rules", "capped:Capped"),
        ("orders", "forgoing 1,500.00"),
        ("uplift", "$60.00 for starts and stops and $3.00"),
        ("python", "1559.0"),
        ("incentives", "self_commit  2,000"),
        ("modelling", "5500.0"),
    ],
)
def test_the_examples_run(capsys, page, printed):
    output, names = "", {language: own.split() for language, own in FILES.get(page, {}).items()}
    for language, text in blocks(page):
        if language in names:
            path = Path(names[language].pop(0))
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)
        elif language == "python":
            exec(text, {})
        elif language != "math":
            for command in text.splitlines():
                status, out, err = hullmarket(capsys, *shlex.split(command)[1:])
                assert status == 0, err
                output += out
    assert printed in output + capsys.readouterr().out


def test_the_learner_self_commits_under_tlmp_alone(capsys):
    exec(blocks("agents")[0][1], {})
    assert re.findall(r"(\w+) +\S+ +self_commit +(\S+)", capsys.readouterr().out) == [("tlmp", "2000.0")] * 2


def test_the_own_strategy_creeps_up_while_it_runs():
    _, (_, settings), (_, code) = blocks("agents")
    Path("study.toml").write_text(settings)
    assert "3 worlds" in sim.validate("study.toml")
    Path("creep.py").write_text(code)
    own = sim.Study(system="example:block", days=3, rules=["tlmp"], agents=[{"strategy": "creep:Creep", "step": 0.1}])
    assert sim.run(own).results.hourly_prices.price.tolist() == pytest.approx([50, 55, 60])


@pytest.mark.parametrize("page", ["study", "seasons"])
def test_the_long_studies_are_sound(page):
    (text,) = (text for language, text in blocks(page) if language == "toml")
    Path("long.toml").write_text(text)
    shown = sim.load_study("long.toml")
    assert shown.system == "rts-gmlc" and shown.market.alternatives
    if page == "seasons":
        bundled = sim.load_study("seasons")
        assert (shown.start, shown.days, shown.market) == (bundled.start, bundled.days, bundled.market)


def test_every_link_leads_to_a_page_and_heading():
    def anchors(text):
        return {
            re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", text, re.M)
        }

    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("docs/", "")
    for name, text in (PAGES | {"README": readme}).items():
        for page, anchor in re.findall(r"\]\((?:([\w-]+)\.md)?(?:#([\w-]+))?\)", text):
            assert anchor in anchors(PAGES[page] if page else text) | {""}, (name, page, anchor)
    assert [page for page in PAGES if f"]({page}.md)" not in readme] == []


def test_the_citation_is_of_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


def test_every_key_column_and_function_is_documented():
    def missing(names, page):
        return [name for name in names if not re.search(rf"\b{name}\b", PAGES[page])]

    settings = study.Study, study.MarketSettings, study.PenaltySettings, study.ScenarioSettings
    settings += study.RealTimeSettings, study.InputSettings
    results = sim.run(sim.Study(system="example:block", days=1)).results
    columns = [
        column for view in results.views if view != "scenario_parameters" for column in results.column_types(view)
    ]
    assert missing({key for model in settings for key in model.model_fields} - {"folder"}, "study") == []
    assert missing({column for row in TABLES.values() for column in columns_of(row)}, "tables") == []
    assert missing([*rows.TEXTS, *rows.NUMBERS, *rows.STATUSES], "replay") == []
    assert missing([*results.views, *columns], "database") == []
    assert missing(sim.__all__, "python") == []


def test_every_constraint_is_on_the_model_page():
    auctions = [real_market(seed, hours=6, bids=True) for seed in range(20)]
    hours = [offer.block(auction.products, "tight").hour for auction in auctions for offer in auction.offers]
    names = {
        row.local_name.replace("stop_", "start_") for hour in hours for row in hour.component_objects(pyo.Constraint)
    }
    assert len(names) > 20
    assert [name for name in names if f"`{name}`" not in PAGES["model"]] == []
