"""Runs every example of the manual, each page in a folder of its own, and holds its reference tables to the code.

`Reader` has a method for each language of a fenced block, which says how it is checked. A block in another language,
or an indented one, fails its page. The notebook is executed by `make docs`.
"""

import argparse
import json
import re
import runpy
import shlex
import sqlite3
import sys
import tomllib
import venv
from contextlib import closing
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import pyomo.core as pyo
import pytest
import typer
from latex2mathml.converter import convert
from markdown_it import MarkdownIt

import sim
from scenarios import study
from scenarios.parsing.stamps import TIME_WORDS
from scenarios.readers.tables.replay import rows
from scenarios.readers.tables.rows import TABLES, columns_of
from sim.cli import app
from tests.fleets import real_market
from tests.systems import hullmarket

ROOT = Path(__file__).parent.parent
PAGES = {path.stem: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
COMMANDS = typer.main.get_command(app).commands
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
QUOTED = {
    "tutorial": ["sweep.html"],
    "tables": ["1,200", "150"],
    "replay": ["1,100"],
    "cases": ["cost 3,070.00", "1,100", "365", "61.25"],
    "formats": ["cost 17,479.90"],
    "market": ["cost 1,500.00", "cost 2,700.00", "70.00"],
    "rules": ["capped:Capped"],
    "orders": ["-7,500.00", "forgoing 1,500.00"],
    "python": ["1559.0"],
}
"""What a page's examples must print, beside the output that it shows. Most are figures that its text quotes."""
AFTER_THE_DEMO = ("report", "database")
"""These pages assume a stored study."""
CASE_WITH_EVERY_KEY = {
    "demand": {"A": [0], "B": [50]},
    "lines": [{"name": "AB", "from_bus": "A", "to_bus": "B", "reactance": 1}],
    "interfaces": [{"name": "tie", "lines": {"AB": 1}, "limit": 80}],
    "reserves": [{"name": "spin", "requirement": 5}],
    "constraints": [{"name": "co2", "output": {"G": 1}, "most": 70}],
    "units": [
        {"name": "G", "bus": "A", "curve_mw": [0, 90], "curve_cost": [0, 900], "reserves": [{"product": "spin"}]}
    ],
}


class Reader:
    """Does what a page says, block by block, in the current folder."""

    def __init__(self, capsys):
        self.capsys, self.printed, self.to_save = capsys, [], []

    def follow(self, page):
        """A paragraph that says "Save" names the files for the next blocks."""
        for token in MarkdownIt().parse(page):
            assert token.type not in ("code_block", "html_block"), f"fence this block:\n{token.content}"
            if token.type == "inline":
                self.to_save += re.findall(r"`([\w/]+\.(?:csv|toml|json|py))`", token.content.partition("Save")[2])
            elif token.type == "fence":
                check = getattr(self, f"check_{token.info}", None)
                assert check, f"nothing checks a block in the language '{token.info}'"
                check(token.content)
        assert not self.to_save, "no block is saved under this name"
        for folder in {table.parent for table in Path().glob("*/series.csv")}:
            sim.validate(folder)
        return "".join(self.printed)

    def check_csv(self, text):
        """It is saved, and its folder is validated at the end of the page."""
        assert self._save(text, ".csv"), "say where to save this table"

    def check_json(self, text):
        """It is saved, and validated as a case."""
        path = self._save(text, ".json")
        assert path, "say where to save this case"
        sim.validate(path)

    def check_toml(self, text):
        """It is validated as a study. A part of one is completed with RTS-GMLC as its system."""
        path = self._save(text, ".toml")
        if not path:
            path = Path("shown.toml")
            path.write_text(text if "system" in tomllib.loads(text) else f'system = "rts-gmlc"\n{text}')
        sim.validate(path)

    def check_python(self, text):
        """It is executed."""
        self._save(text, ".py")
        exec(text, {})
        self.printed.append(self.capsys.readouterr().out)

    def check_sql(self, text):
        """It must find rows."""
        with closing(sqlite3.connect("results.db")) as database:
            assert database.execute(text).fetchall()

    def check_sh(self, text):
        """Each command is run, or else checked as `_hullmarket` and `check_other_command` say."""
        self.printed.append("")
        for line in text.splitlines():
            words = shlex.split(line, comments=True)
            if words[0] == "hullmarket":
                self.printed[-1] += self._hullmarket(words[1:])
            else:
                check_other_command(words)

    def check_text(self, text):
        """Each paragraph is part of what the latest examples printed, but for spacing and the seconds taken."""
        printed = self.printed[-1]
        for paragraph in text.split("\n\n"):
            assert comparable(paragraph) in comparable(printed), f"the page shows\n{text}\nin place of\n{printed}"

    def check_js(self, text):
        """It outlines the JSON of the commands that it names, which must write just those keys."""
        Path("whole.json").write_text(json.dumps(CASE_WITH_EVERY_KEY))
        for outline in text.split("\n\n"):
            command, _, keys = outline.partition(": ")
            keys = re.sub(r"\b[A-Z]+:", '"*":', re.sub(r'("\w+")(?=[,}])', r"\1: null", keys))
            self._hullmarket([command, "whole.json", "--json", "written.json"])
            assert_has_shape(json.loads(Path("written.json").read_text()), json.loads(keys))

    def check_math(self, text):
        """It must convert as it does for the site, with no unknown command left in it."""
        assert "\\" not in convert(text)

    def check_diagram(self, text):
        """The folders and classes in it must exist."""
        files = [
            path
            for package in ("sim", "agents", "scenarios", "pricing", "market")
            for path in ROOT.glob(f"{package}/**/*.py")
        ]
        classes = re.findall(r"^class (\w+)", "".join(path.read_text(encoding="utf-8") for path in files), re.MULTILINE)
        assert set(re.findall(r"(\w+)/", text)) <= {path.parent.name for path in files}
        assert set(re.findall(r"\b[A-Z]\w+", text)) <= set(classes)

    def _save(self, text, suffix):
        if not (self.to_save and self.to_save[0].endswith(suffix)):
            return None
        path = Path(self.to_save.pop(0))
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
        return path

    def _hullmarket(self, words):
        """Returns its output.

        A command that needs outside data (FOLDER) or a cluster (HOST) is only parsed. A run of RTS-GMLC takes minutes,
        so it is parsed, its study is validated, and a small study is stored in its place.
        """
        given = COMMANDS[words[0]].make_context(words[0], words[1:]).params
        if re.search("FOLDER|HOST", " ".join(words)):
            return ""
        if words[0] == "run" and sim.load_study(given["study"]).system == "rts-gmlc":
            sim.validate(given["study"])
            store_a_small_study()
            return ""
        status, out, err = hullmarket(self.capsys, *words)
        assert status == 0, err
        return out


def check_other_command(words):
    """These install, serve or take minutes. So their own parsers read them, or what they name must exist."""
    match words:
        case ["make", target, *parts]:
            assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
            for named in parts:
                check_other_command(["python", "-m", "benchmarks", *named.removeprefix("PARTS=").split()])
        case ["python3", "-m", "venv", folder]:
            venv.create(folder, symlinks=sys.platform != "win32")
        case [".", script]:
            assert Path(script).is_file() or sys.platform == "win32"
        case ["pip", "install", package]:
            assert set(re.findall(r"hullmarket\[(\w+)\]", package)) <= set(PROJECT["optional-dependencies"])
        case ["pytest", path]:
            assert (ROOT / path).is_file()
        case ["dask", command, *arguments]:
            import_module(f"distributed.cli.dask_{command}").main.make_context(command, arguments)
        case ["python", "-m", "benchmarks", *arguments]:
            parts = getattr(parsed_by("benchmarks", arguments), "parts", [])
            assert set(parts) <= set(import_module("benchmarks.__main__").PARTS)
        case ["python", "-m", module, *arguments]:
            parsed_by(module, arguments)
        case _:
            pytest.fail(f"nothing checks the command {words}")


def parsed_by(module, arguments):
    """Returns a benchmark's arguments as it parses them, and stops it there. One without a parser takes none."""

    class Parsed(Exception):
        pass

    def parse_and_stop(parser):
        raise Parsed(parse(parser, [word for word in arguments if word != "--help"]))

    path = ROOT / module.replace(".", "/")
    script, parse = (
        path / "__main__.py" if path.is_dir() else path.with_suffix(".py"),
        argparse.ArgumentParser.parse_args,
    )
    if "parse_args()" not in script.read_text(encoding="utf-8"):
        assert not arguments
        return None
    with patch.object(argparse.ArgumentParser, "parse_args", parse_and_stop), pytest.raises(Parsed) as stop:
        runpy.run_path(str(script), run_name="__main__")
    return stop.value.args[0]


def store_a_small_study():
    sim.run(sim.Study(name="demo", system="example:block", days=1), "results.db")


def comparable(output):
    return " ".join(re.sub(r"in [\d.]+ s\b", "in some s", output).split())


def assert_has_shape(value, shape):
    """In a shape, None is any single value, [] any list, and the key "*" any name."""
    if isinstance(shape, dict):
        assert value and ("*" in shape or value.keys() == shape.keys()), (list(value), list(shape))
        for key, part in value.items():
            assert_has_shape(part, shape.get(key, shape.get("*")))
    elif isinstance(shape, list):
        assert isinstance(value, list)
        for record in shape:
            assert_has_shape(value[0], record)
    else:
        assert not isinstance(value, dict | list)


def blocks(page, language):
    return [token.content for token in MarkdownIt().parse(PAGES[page]) if token.info == language]


def inline_code():
    """Yields every piece of code within a sentence or a table."""
    for text in PAGES.values():
        for token in MarkdownIt().enable("table").parse(text):
            yield from (part.content for part in token.children or () if part.type == "code_inline")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(capsys, page):
    if page in AFTER_THE_DEMO:
        store_a_small_study()
    printed = Reader(capsys).follow(PAGES[page])
    assert [quoted for quoted in QUOTED.get(page, ()) if quoted not in printed] == [], printed


@pytest.mark.parametrize(
    ("page", "fault"),
    [
        ("Run:\n\n    hullmarket list", "fence this block"),
        ("- Run:\n\n      hullmarket list", "fence this block"),
        ("```\nhullmarket list\n```", "nothing checks a block"),
        ("```sh\nls\n```", "nothing checks the command"),
        ("```json\n{}\n```", "say where to save"),
        ("```python\nprint(41)\n```\n```text\n42\n```", "the page shows"),
    ],
)
def test_no_example_escapes(capsys, page, fault):
    with pytest.raises((AssertionError, pytest.fail.Exception), match=fault):
        Reader(capsys).follow(page)


def test_the_commands_and_rules_within_sentences_exist():
    flags = {
        name: {
            "--help",
            "--debug",
            *(flag for option in command.params for flag in option.opts + option.secondary_opts),
        }
        for name, command in COMMANDS.items()
    }
    flags["COMMAND"] = set().union(*flags.values())
    for code in set(inline_code()):
        first, *rest = words = code.removeprefix("hullmarket ").split()
        if first in flags or code.startswith(("hullmarket ", "--")):
            allowed = flags["COMMAND" if code.startswith("--") else first]
            assert {word for word in words if word.startswith("--")} <= allowed, code
        elif first in ("make", "python", "pip") and rest:
            check_other_command(shlex.split(code))
        elif code.startswith("{ rule"):
            Path("capped.py").write_text(*blocks("rules", "python"))
            Path("shown.toml").write_text(f'system = "example:block"\nrules = [{code}]')
            sim.validate("shown.toml")


def test_the_learner_self_commits_under_tlmp_alone(capsys):
    exec(blocks("agents", "python")[0], {})
    assert re.findall(r"(\w+) +\S+ +self_commit +(\S+)", capsys.readouterr().out) == [("tlmp", "2000.0")] * 2


def test_the_own_strategy_creeps_up_while_it_runs():
    Path("creep.py").write_text(blocks("agents", "python")[1])
    own = sim.Study(system="example:block", days=3, rules=["tlmp"], agents=[{"strategy": "creep:Creep", "step": 0.1}])
    assert sim.run(own).results.hourly_prices.price.tolist() == pytest.approx([50, 55, 60])


def test_the_peakers_start_is_priced_into_its_first_five_minutes():
    (example,) = blocks("real-time", "python")
    exec(example.replace('"interval_minutes": 60', '"interval_minutes": 5'), {})
    prices = sim.open_results("village.db").real_time_prices.query("rule == 'ch' and 600 <= minute < 660")
    assert prices.sort_values("minute").price.tolist() == pytest.approx([60 + 12 * 300 / 50] + 11 * [60], abs=0.005)


def test_the_worked_study_is_part_of_the_bundled_one():
    Path("shown.toml").write_text(*blocks("seasons", "toml"))
    shown, bundled = sim.load_study("shown.toml"), sim.load_study("seasons")
    assert (shown.start, shown.days, shown.market) == (bundled.start, bundled.days, bundled.market)


def test_every_link_leads_to_a_page_and_heading():
    def anchors(text):
        return {
            re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", text, re.M)
        }

    readme = PAGES["README"].replace("docs/", "")
    for name, text in (PAGES | {"README": readme}).items():
        for page, anchor in re.findall(r"\]\((?:([\w-]+)\.md)?(?:#([\w-]+))?\)", text):
            assert anchor in anchors(PAGES[page] if page else text) | {""}, (name, page, anchor)
    assert [page for page in PAGES if f"]({page}.md)" not in readme] == ["README"]


def test_the_citation_is_of_this_version():
    assert f"\nversion: {PROJECT['version']}\n" in (ROOT / "CITATION.cff").read_text()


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
    assert missing(TIME_WORDS, "tables") == []
    assert missing({*rows.TEXTS, *rows.NUMBERS, *rows.STATUSES} - {*TIME_WORDS}, "replay") == []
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
