"""Open a CSV folder or a netCDF file, within the limits on size and without asking the internet."""

import csv
import gzip
import logging
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from math import prod
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.text import read_bytes

NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
ONLY_PYPSA = ("network.csv", "snapshots.csv", "generators.csv")
ROUTINE = ("Importing network from PyPSA version",)
"""Warnings that say nothing of the network."""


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
        with _listening() as heard, warnings.catch_warnings(action="ignore"):
            import pypsa

            with pypsa.option_context("general.allow_network_requests", False):
                network = pypsa.Network()
                if path.is_dir():
                    _check_folder(path, encoding)
                    network.import_from_csv_folder(path.resolve(), encoding=encoding)
                else:
                    _import_netcdf(network, path)
                if not (network.has_scenarios or network.has_periods):
                    network.calculate_dependent_values()
    except InputError as error:
        raise InputError(error.faults, source) from None
    except Exception as error:  # PyPSA, pandas and netCDF raise errors of every sort on a damaged file
        raise InputError(f"PyPSA cannot read it: {_short(f'{type(error).__name__}: {error}')}", source) from None
    said = [(record.levelno, _short(record.getMessage())) for record in heard]
    if faults := [f"PyPSA cannot read it: {text}" for level, text in said if level >= logging.ERROR]:
        raise InputError(faults, source)
    notes += dict.fromkeys(f"PyPSA says: {text}" for _, text in said if not text.startswith(ROUTINE))
    return network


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


def _check_folder(folder: Path, encoding: str | None) -> None:
    """PyPSA would fill a row that is cut short with defaults."""
    files = [file for file in sorted(folder.iterdir()) if file.suffix in (".csv", ".json", ".gz") and file.is_file()]
    limits.check_limit("bytes", sum(file.stat().st_size for file in files), limits.FILE_BYTES)
    for file in files:
        if file.name.endswith(".csv.gz"):
            raise InputError(f"{file.name}: PyPSA passes over a gzipped table: unpack it")
        if file.suffix == ".csv":
            with file.open(encoding=encoding or "utf-8", errors="replace", newline="") as text:
                rows = filter(None, csv.reader(line.replace("\0", "") for line in text))
                width = len(next(rows, ()))
                for number, row in enumerate(rows, 2):
                    if len(row) != width:
                        raise InputError(
                            f"{file.name}, row {number}: {len(row)} cells under {width} headers: it may be cut off"
                        )


def _import_netcdf(network: Any, path: Path) -> None:
    """The file compresses its own arrays, so their sizes are added up before any is loaded."""
    import netCDF4

    with TemporaryDirectory() as folder:
        plain = Path(folder) / "network.nc"
        plain.write_bytes(read_bytes(path))
        with netCDF4.Dataset(plain) as data:
            if "buses_i" not in data.variables:
                raise InputError("it holds no PyPSA buses: write it with export_to_netcdf")
            size = sum(prod(v.shape) * max(8, getattr(v.dtype, "itemsize", 8)) for v in data.variables.values())
        limits.check_limit("bytes, unpacked,", size, limits.FILE_BYTES)
        network.import_from_netcdf(plain)
