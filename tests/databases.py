"""The databases that the releases wrote, and formats that are made up for a test."""

import gzip
import json
import shutil
from collections import Counter
from pathlib import Path
from textwrap import dedent, indent

from sim.store import migrating

RELEASES = {version: Path(__file__).with_name("release") / version for version in ("0.1.0", "0.2.0")}
RELEASE = RELEASES["0.1.0"]
"""The oldest, whose database goes through every migration."""


def recorded(release, name):
    data = (release / name).read_bytes()
    return json.loads(gzip.decompress(data) if name.endswith(".gz") else data)


def release_database(folder, release=RELEASE):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "results.db").write_bytes(gzip.decompress((release / "results.sqlite.gz").read_bytes()))
    return folder / "results.db"


def assert_release_views(results, may_have_grown=False, release=RELEASE):
    """Later formats may add views, and columns after the release's. A resumed study has more rows and days."""
    for view, frozen in recorded(release, "views.json.gz").items():
        frame = results.view(view).iloc[:, : len(frozen["columns"])]
        assert list(frame) == frozen["columns"], view
        rows = Counter(map(tuple, frame.astype(object).where(frame.notna(), None).to_numpy().tolist()))
        expected = Counter(map(tuple, frozen["rows"]))
        if not may_have_grown:
            assert rows == expected, view
        elif view != "studies":
            assert rows >= expected, view


def later_scripts(folder, *upgrades):
    """A copy of the migrations, followed by one for each of these function bodies."""
    scripts, previous = shutil.copytree(migrating.SCRIPTS, folder / "migrations"), migrating.formats()[0]
    for number, body in enumerate(upgrades):
        revision = f"later{number}"
        (scripts / "versions" / f"{revision}.py").write_text(
            f"import sqlalchemy as sa\nfrom alembic import op\nrevision, down_revision = {revision!r}, {previous!r}\n"
            f"def upgrade():\n{indent(dedent(body), '    ')}\n"
        )
        previous = revision
    return scripts
