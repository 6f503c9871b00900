"""What `init` writes: a commented study and a system to edit."""

import json
import logging
import shutil
from datetime import date, datetime, time, timedelta
from importlib.resources import files
from pathlib import Path

import numpy as np

from market.errors import InputError, grouped
from market.shortage import USUAL_CURVES, Penalties, Step
from scenarios.doubts import doubts
from scenarios.readers.formats import load_system
from scenarios.readers.tables.writer import write_csv, write_tables
from scenarios.study_plan import USUAL_DAYS
from scenarios.system import UNDATED_START, System

log = logging.getLogger("hullmarket")
FIRST_DAY, DAYS = date(2025, 4, 1), 30


def init_folder(folder: str | Path, from_system: str | None = None) -> Path:
    """Writes a commented study file and a system's tables, for you to edit.

    Args:
        folder: Where to write. Nothing that is there already is overwritten.
        from_system: The name or path of a system or a case to write as tables. The default is a small example.

    Returns:
        The path of the study file.
    """
    folder = Path(folder)
    study, tables = folder / "study.toml", folder / "system"
    if folder.is_file() or study.exists() or tables.exists():
        raise InputError("there is a study or a file here already: choose a new folder", str(folder))
    penalties, currency, starter = Penalties(), System.currency, files("scenarios") / "starter_files"
    try:
        if from_system:
            system = load_system(from_system, is_to_edit=True)
            for note in grouped((*system.notes, *doubts(system.auction, system.places))):
                log.warning(note)
            _write_readable(system, tables)
            penalties, currency = system.auction.penalties, system.currency
            start, days = system.first_day or UNDATED_START, min(USUAL_DAYS, system.days)
        else:
            tables.mkdir(parents=True)
            for table in starter.iterdir():
                if table.name.endswith(".csv"):
                    (tables / table.name).write_bytes(table.read_bytes())
            _write_series(tables / "series.csv")
            start, days = FIRST_DAY, USUAL_DAYS
        name = json.dumps(folder.resolve().name or "study", ensure_ascii=False)
        template = (starter / "study.toml").read_text(encoding="utf-8")
        label = '# currency = "EUR"' if currency == System.currency else f'currency = "{currency}"'
        text = template.format(name=name, start=start, days=days, currency=label, penalties=_in_toml(penalties))
        study.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(folder)) from None
    return study


def _in_toml(penalties: Penalties) -> str:
    """A system's own penalties, which tables do not hold; or else the usual curves."""
    chosen = USUAL_CURVES if penalties == Penalties() else penalties
    lines = []
    for key, value in vars(chosen).items():
        if isinstance(value, tuple) and value:
            lines.append(f"{key} = [{', '.join(map(_step_in_toml, value))}]")
        elif value != getattr(Penalties(), key):
            lines.append(f"{key} = {value}")
    return "\n".join(lines)


def _step_in_toml(step: Step) -> str:
    given = {"share": step.share, "mw": step.mw, "price": step.price}
    return "{ " + ", ".join(f"{key} = {value}" for key, value in given.items() if value is not None) + " }"


def _write_readable(system: System, tables: Path) -> None:
    """Tables have rules of their own for names, so they are read once before they are handed over."""
    write_tables(system, tables)
    try:
        load_system(str(tables.resolve()))
    except InputError as error:
        shutil.rmtree(tables)
        raise InputError(error.faults, "the system cannot be written as tables") from None


def _write_series(path: Path) -> None:
    """A made-up month: two load peaks a day, quieter weekends, weather fronts, and cloudy spells."""
    hour = np.arange(24 * DAYS)
    clock, day = hour % 24, hour // 24
    weekend = (day + FIRST_DAY.weekday()) % 7 >= 5
    peaks = 150 * np.exp(-(((clock - 9) / 3.5) ** 2)) + 250 * np.exp(-(((clock - 18.5) / 3) ** 2))
    load = (430 + peaks + 60 * np.sin(np.pi * clock / 24) + 20 * np.sin(hour / 53)) * np.where(weekend, 0.88, 1)
    wind = 200 * np.clip(0.38 + 0.3 * np.sin(hour / 17) + 0.2 * np.sin(hour / 6.1 + 1) * np.cos(hour / 41), 0, 1)
    sun = 120 * np.clip(np.sin(np.pi * (clock - 6) / 13), 0, 1) * (clock < 19) * (0.72 + 0.25 * np.sin(day * 1.3))
    stamps = [f"{datetime.combine(FIRST_DAY, time()) + timedelta(hours=h):%Y-%m-%d %H:%M}" for h in hour.tolist()]
    columns = (np.round(values, 1).tolist() for values in (load, wind, sun + 0.0))
    write_csv(path, ["time", "load", "Ridge wind", "Valley solar"], zip(stamps, *columns, strict=True))
