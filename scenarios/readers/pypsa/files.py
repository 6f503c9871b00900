"""Open a CSV folder or a netCDF file, within the limits on size and without asking the internet."""

import csv
import gzip
import logging
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import islice
from math import prod
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.faults import Faults
from scenarios.parsing.names import quoted_few
from scenarios.parsing.text import read_bytes

NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
ONLY_PYPSA = ("network.csv", "snapshots.csv", "generators.csv")
ROUTINE = ("Importing network from PyPSA version",)
"""Warnings that say nothing of the network."""
OF_NETWORK = ("network", "snapshots", "investment_periods", "scenarios")
"""The tables that belong to no component."""
NO_NUMBER = ("na", "n/a", "#n/a", "<na>", "null", "none")
"""Other cells that pandas takes where a number belongs."""
Rows = dict[str, dict[str, int]]
"""By table of a folder and by name, the number of its row."""


def is_pypsa(path: Path) -> bool:
    if path.is_dir():
        names = {file.name.lower() for file in path.iterdir()}
        return (
            "buses.csv" in names and not names.isdisjoint(ONLY_PYPSA) and names.isdisjoint(("units.csv", "series.csv"))
        )
    try:
        with path.open("rb") as file:
            head = file.read(4)
        if head.startswith(b"\x1f\x8b"):
            with gzip.open(path) as unpacked:
                head = unpacked.read(4)
    except (OSError, EOFError, ValueError, zlib.error):
        return False  # whoever reads it next says why
    return head in NETCDF


def open_network(path: Path, source: str, encoding: str | None, notes: list[str]) -> Any:
    """PyPSA's warnings are added to `notes`, and its errors refuse the file."""
    if find_spec("pypsa") is None:
        raise InputError('PyPSA networks are read by PyPSA itself: pip install "hullmarket[pypsa]"', source)
    try:
        with reading() as heard:
            import pypsa

            with pypsa.option_context("general.allow_network_requests", False):
                network = pypsa.Network()
                if path.is_dir():
                    notes += _check_folder(path, encoding, network)
                    network.import_from_csv_folder(path.resolve(), encoding=encoding)
                else:
                    _import_netcdf(network, path)
                if not (network.has_scenarios or network.has_periods):
                    network.calculate_dependent_values()
    except InputError as error:
        raise InputError(error.faults, source) from None
    said = [(record.levelno, _short(record.getMessage())) for record in heard]
    if faults := [f"PyPSA cannot read it: {text}" for level, text in said if level >= logging.ERROR]:
        raise InputError(faults, source)
    notes += dict.fromkeys(f"PyPSA says: {text}" for _, text in said if not text.startswith(ROUTINE))
    return network


@contextmanager
def reading() -> Iterator[list[logging.LogRecord]]:
    """For work on PyPSA's own tables. It yields what PyPSA logs."""
    try:
        with _listening() as heard, warnings.catch_warnings(action="ignore"):
            yield heard
    except InputError:
        raise
    except Exception as error:  # PyPSA, pandas and netCDF raise errors of every sort on a damaged file
        raise InputError(f"PyPSA cannot read it: {_short(f'{type(error).__name__}: {error}')}") from None


def rows_in(path: Path, encoding: str | None) -> Rows:
    tables = [file for file in path.glob("*.csv") if "-" not in file.stem and file.is_file()] if path.is_dir() else []
    with reading():
        return {file.name: {row[0]: number for number, row in _numbered(file, encoding)} for file in tables}


def _numbered(file: Path, encoding: str | None) -> Iterator[tuple[int, list[str]]]:
    with file.open(encoding=encoding or "utf-8-sig", errors="replace", newline="") as text:
        rows = enumerate(csv.reader(line.replace("\0", "") for line in text), 1)
        yield from ((number, row) for number, row in rows if row)


def _short(message: str) -> str:
    return " ".join(message.split())[:300]


@contextmanager
def _listening() -> Iterator[list[logging.LogRecord]]:
    """PyPSA would also set up the logging of the whole program, unless that has a handler."""
    heard: list[logging.LogRecord] = []

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            heard.append(record)

    logger, listener, placeholder = logging.getLogger("pypsa"), Listener(logging.WARNING), logging.NullHandler()
    level, propagates = logger.level, logger.propagate
    logger.addHandler(listener)
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    logging.root.addHandler(placeholder)
    try:
        yield heard
    finally:
        logging.root.removeHandler(placeholder)
        logger.removeHandler(listener)
        logger.setLevel(level)
        logger.propagate = propagates


def _check_folder(folder: Path, encoding: str | None, network: Any) -> list[str]:
    """PyPSA would fill a row that is cut short with defaults, and it names no row. Returns notes."""
    files = [file for file in sorted(folder.iterdir()) if file.suffix in (".csv", ".json", ".gz") and file.is_file()]
    files = [file for file in files if not file.name.startswith(".")]  # macOS leaves a hidden one beside each
    limits.check_limit("bytes", sum(file.stat().st_size for file in files), limits.FILE_BYTES)
    defaults = {component.list_name: component.defaults for component in network.components.values()}
    faults, unknown = Faults(), []
    for file in files:
        sort, _, attribute = file.stem.partition("-")
        if file.name.endswith(".csv.gz"):
            faults.append(f"{file.name}: PyPSA passes over a gzipped table: unpack it")
        elif file.suffix == ".csv" and sort not in (*defaults, *OF_NETWORK):
            unknown.append(file.name)
        elif file.suffix == ".csv":
            kinds = defaults[sort]["type"].to_dict() if sort in defaults else {}
            numeric = {key for key, kind in kinds.items() if re.search("float|int|series", str(kind))}
            numeric |= {"objective", "stores", "generators"} if sort == "snapshots" else set()
            faults += islice(_table_faults(file, encoding, numeric, attribute), 1000)
    faults.raise_any()
    return [f"PyPSA has no tables of these names, so they were not read: {quoted_few(unknown)}"] if unknown else []


def _table_faults(file: Path, encoding: str | None, numeric: set[str], attribute: str) -> Iterator[str]:
    """A table with an `attribute` holds its series, and any other a row for each component."""
    rows, names = _numbered(file, encoding), set()
    _, header = next(rows, (1, list[str]()))
    if len(header) == 1 and re.search("[;\t|]", header[0]):
        yield f"{file.name}, row 1: PyPSA reads only commas between cells: save it so, with points for decimals"
        return
    checked = [at for at, key in enumerate(header) if at and (attribute or key) in numeric and "-" not in attribute]
    for number, row in rows:
        if len(row) != len(header):
            yield f"{file.name}, row {number}: {len(row)} cells under {len(header)} headers: it may be cut off"
            continue
        if numeric and not attribute and header[0] not in ("scenario", "period") and row[0] in names:
            yield f"{file.name}, row {number}: the name '{row[0]}' is used twice"
        names.add(row[0])
        for at in checked if row[0].strip() not in ("name", "scenario") else ():
            try:
                float(row[at] or 0)
            except ValueError:
                if row[at].strip().casefold() not in (*NO_NUMBER, *(() if attribute else ("true", "false"))):
                    yield f"{file.name}, row {number}, column '{header[at]}': '{row[at][:30]}' is not a number"


def _import_netcdf(network: Any, path: Path) -> None:
    """The file compresses its own arrays, so their sizes are added up before any is loaded."""
    import netCDF4
    import xarray

    with TemporaryDirectory() as folder:
        plain = Path(folder) / "network.nc"
        plain.write_bytes(read_bytes(path))
        with netCDF4.Dataset(plain) as data:
            if "buses_i" not in data.variables:
                raise InputError("it holds no PyPSA buses: write it with export_to_netcdf")
            size = sum(prod(v.shape) * max(8, getattr(v.dtype, "itemsize", 8)) for v in data.variables.values())
        limits.check_limit("bytes, unpacked,", size, limits.FILE_BYTES)
        with xarray.open_dataset(plain) as opened:  # closed before the folder goes, which Windows insists on
            network.import_from_netcdf(opened.load())
