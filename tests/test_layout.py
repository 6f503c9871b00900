"""What import-linter cannot check of docs/architecture.md."""

import ast
import subprocess
import sys
from collections import Counter
from importlib import import_module
from pathlib import Path

from market.moved import MOVED

ROOT = Path(__file__).parent.parent
SOURCES = [
    path for package in ("market", "pricing", "scenarios", "agents", "sim") for path in (ROOT / package).rglob("*.py")
]


def test_no_folder_holds_more_than_about_a_dozen_modules():
    counts = Counter(path.parent for path in SOURCES if path.stem != "__init__")
    assert [folder for folder, count in counts.items() if count > 13] == []


def test_the_folders_of_tests_are_those_of_the_packages():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert [folder for folder in folders if not (ROOT / folder).is_dir()] == [Path("release")]


def test_no_two_classes_share_a_name():
    nodes = [node for path in SOURCES for node in ast.parse(path.read_text("utf-8")).body]
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_an_old_path_leads_to_the_very_same_object():
    def found(path):
        module, _, name = path.partition(":")
        return getattr(import_module(module), name) if name else import_module(module)

    assert [old for old, new in MOVED.items() if found(old) is not found(new)] == []


def test_old_paths_work_as_a_program_s_first_imports():
    program = (
        "from scenarios.tables.sheets import Workbook\nfrom market import solver\nimport sim.model\n"
        "from market.resources.thermal.offer import Tier\nprint(sim.model.worlds_of.__module__, solver.__spec__.name)"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.split() == ["sim.loop.worlds", "market.solving.solver"], done.stderr
