"""The commands that check and write files."""

from pathlib import Path
from typing import Annotated

import typer

import sim
from sim.cli.screen import Envelope

Database = Annotated[Path, typer.Argument(help="A results database.")]
NewestStudy = Annotated[str | None, typer.Option(help="Default: the newest in the database.")]


def report(
    db: Database = Path("results.db"),
    out: Annotated[Path, typer.Option(help="The HTML file.")] = Path("report.html"),
    study: NewestStudy = None,
) -> None:
    """Write a study's report, as one HTML file that works offline."""
    print(f"Wrote {sim.report(db, out, study)}")


def export(
    db: Database = Path("results.db"),
    format: Annotated[str, typer.Option(help="csv, xlsx or parquet.")] = "csv",
    out: Annotated[Path | None, typer.Option(help="A folder, or for xlsx a file.")] = None,
    study: Annotated[str | None, typer.Option(help="Default: all in the database.")] = None,
) -> None:
    """Write every view of a database as tables."""
    print(f"Wrote {sim.export(db, format, out, study)}")


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write.", show_default=False)],
    source: Annotated[
        str | None, typer.Option("--from", help="A built-in system or a case, to write as tables.")
    ] = None,
) -> None:
    """Write a commented study and a system's tables, to edit."""
    study = sim.init_folder(folder, source)
    print(f"Wrote {study} and the tables in {folder / 'system'}. Next: hullmarket run {study}")


def validate(
    source: Annotated[
        str, typer.Argument(help="A study, a folder of tables, a workbook or a case.", show_default=False)
    ],
    convex_envelope: Envelope = False,
) -> None:
    """List every fault in the input, or summarise what was read."""
    print(sim.validate(source, convex_envelope=convex_envelope))
    print("No fault found.")
