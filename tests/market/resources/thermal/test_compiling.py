"""Numba's cache, in a copy of `market` that a test may edit or lock."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import market
from market.resources.thermal.dynamic.compiling import SOURCES

MARKET = Path(market.__file__).parent
PROBE = """
from market.resources.thermal.dynamic.piecewise import REACH, compiled

@compiled
def reach():
    return REACH

print(reach(), "loaded" if reach.stats.cache_hits else "compiled")
"""
IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
OBEYING_PERMISSIONS = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if IS_ROOT else []
needs_permissions = pytest.mark.skipif(
    os.name != "posix" or (IS_ROOT and not shutil.which("setpriv")), reason="cannot make a folder read-only here"
)


@pytest.fixture
def install(tmp_path):
    folder = tmp_path / "install"
    shutil.copytree(MARKET, folder / "market", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "probe.py").write_text(PROBE)
    (folder / "home").mkdir()
    yield folder
    set_modes(folder, 0o755)


def set_modes(folder, mode):
    for path in (folder, *folder.rglob("*")):
        path.chmod(mode)


def probe(install, prefix=(), **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
    environment = inherited | {"HOME": str(install / "home"), "PYTHONPATH": str(install)} | variables
    done = subprocess.run(
        [*prefix, sys.executable, install / "probe.py"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


def test_the_cache_is_used_until_an_imported_file_is_edited(install):
    assert probe(install) == ("1e-06 compiled", "")
    assert probe(install) == ("1e-06 loaded", "")
    edited = install / "market/resources/thermal/dynamic/piecewise.py"
    edited.write_text(edited.read_text().replace("REACH = 1e-6", "REACH = 0.25"))
    assert probe(install) == ("0.25 compiled", "")


def test_every_file_that_compiled_code_imports_is_watched():
    modules = [
        ast.parse((MARKET / f"resources/thermal/dynamic/{name}.py").read_text())
        for name in ("daily", "mixing", "kernel", "hour", "piecewise")
    ]
    imports = [line for module in modules for line in module.body if isinstance(line, ast.ImportFrom)]
    names = {name for line in imports for name in (line.module, *(f"{line.module}.{a.name}" for a in line.names))}
    files = {name.removeprefix("market.").replace(".", "/") + ".py" for name in names}
    assert {file for file in files if (MARKET / file).is_file()} | {"resources/thermal/dynamic/daily.py"} == set(
        SOURCES
    )


@needs_permissions
def test_a_read_only_install_and_home_keep_nothing_and_say_so_once(install, tmp_path):
    set_modes(install, 0o555)
    (tmp_path / "shared").mkdir()
    before = set(tmp_path.rglob("*"))
    out, err = probe(install, OBEYING_PERMISSIONS, TMPDIR=str(tmp_path / "shared"))
    assert (out, err.count("set NUMBA_CACHE_DIR")) == ("1e-06 compiled", 1)
    assert set(tmp_path.rglob("*")) == before


@needs_permissions
def test_a_read_only_install_caches_in_the_folder_that_the_user_names(install, tmp_path):
    set_modes(install, 0o555)
    runs = [probe(install, OBEYING_PERMISSIONS, NUMBA_CACHE_DIR=str(tmp_path / "mine")) for _ in range(2)]
    assert runs == [("1e-06 compiled", ""), ("1e-06 loaded", "")]
