"""The fields of a case that MATLAB or Octave saved as a .mat file."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.names import quoted_few
from scenarios.parsing.text import read_bytes

HEADER_BYTES, MATRIX, COMPRESSED = 128, 14, 15
PLAIN_TYPES = (*range(1, 8), 9, 12, 13, 16, 17, 18)
"""Of the elements that hold numbers or text."""
SPARSE, COMPLEX = 5, 8
DEEPEST = 50
SAVE_AGAIN = "save the case with savecase, or with save -v7"


def is_saved_case(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return ".mat" in map(str.lower, path.suffixes[-2:]) or file.read(7) == b"MATLAB "
    except (OSError, ValueError):
        return False  # whoever reads it next says why


def saved_fields(path: Path) -> tuple[dict[str, Any], dict[str, bool]]:
    """Returns the case's fields as a `Script` has them, and the extensions that are switched on."""
    from scipy.io import loadmat

    data = read_bytes(path)
    if data[HEADER_BYTES - 4 : HEADER_BYTES] != b"\x00\x01IM":
        raise InputError(f"it is no MAT-file of version 5 to 7: {SAVE_AGAIN}")
    try:
        _check_elements(memoryview(data)[HEADER_BYTES:], 0)
        with warnings.catch_warnings(action="ignore"):
            return _case_in({name: own for name, own in loadmat(BytesIO(data)).items() if not name.startswith("__")})
    except InputError:
        raise
    except Exception as error:  # SciPy raises errors of every sort on a damaged file
        raise InputError(f"it is a damaged MAT-file ({str(error)[:100]}): {SAVE_AGAIN}") from None


def _case_in(variables: dict[str, Any]) -> tuple[dict[str, Any], dict[str, bool]]:
    """In version 1, each table is a variable. An extension leaves functions that are named after it."""
    cases = [name for name, own in variables.items() if {"bus", "gen"} <= set(_members(own))]
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"it holds several cases, {quoted_few(cases)}: save the one that you mean as mpc")
    members = _members(variables["mpc" if "mpc" in cases else cases[0]]) if cases else variables
    toggles = {text.split("_")[1]: True for text in _texts(members.get("userfcn")) if text.startswith("userfcn_")}
    if toggles:
        del members["userfcn"]
    return dict(_flattened(members, "")), toggles


def _elements(data: memoryview) -> Iterator[tuple[int, memoryview]]:
    """Yields the type and content of each element. One of up to four bytes has both in its tag."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from("<II", data, at)
        is_small = bool(kind >> 16)
        kind, size, start = (kind & 0xFFFF, kind >> 16, at + 4) if is_small else (kind, size, at + 8)
        if start + size > len(data) or kind not in (*PLAIN_TYPES, MATRIX, COMPRESSED):
            raise ValueError("an element is cut off, or of no known type")
        yield kind, data[start : start + size]
        at = at + 8 if is_small else start + size + (0 if kind == COMPRESSED else -size % 8)


def _check_elements(data: memoryview, depth: int) -> int:
    """Returns the bytes that they unpack to. SciPy trusts their types and sizes, and can crash on wrong ones."""
    total = 0
    for kind, body in _elements(data):
        if depth > DEEPEST or (kind == COMPRESSED and depth):
            raise ValueError("its elements nest too deeply")
        if kind == COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, limits.FILE_BYTES + 1))
            limits.check_limit("bytes, unpacked,", total + len(body), limits.FILE_BYTES)
        elif kind == MATRIX and len(body):
            _check_matrix(body)
        total += _check_elements(body, depth + 1) if kind in (MATRIX, COMPRESSED) else len(body)
    return total


def _check_matrix(body: memoryview) -> None:
    """It holds its class and flags, its shape, its name and its data. Classes 1 to 3 hold other matrices."""
    kinds, parts = zip(*_elements(body), strict=True)
    sort, flags = parts[0][0], parts[0][1]
    if len(parts[0]) != 8 or (sort <= 15 and len(parts[1]) < 8):
        raise ValueError("an array lacks its shape")
    if sort <= 4 and not 0 <= np.frombuffer(parts[1], "<i4").prod(dtype=float) <= len(body):
        raise ValueError("an array is larger than its data")
    if 4 <= sort <= 15 and (MATRIX in kinds or len(kinds) != 4 + 2 * (sort == SPARSE) + bool(flags & COMPLEX)):
        raise ValueError("an array lacks its data")


def _members(value: Any) -> dict[str, Any]:
    """Returns the members of a single struct by name, or none for any other value."""
    names = value.dtype.names if isinstance(value, np.ndarray) and value.size == 1 else None
    return {name: value.flat[0][name] for name in names or ()}


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, np.ndarray) and value.dtype.kind == "U":
        yield from (str(text).rstrip() for text in value.flat)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "OV":
        for own in np.asarray(value).flat:
            for inner in own.tolist() if value.dtype.names else (own,):
                yield from _texts(inner)


def _flattened(members: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in members.items():
        if hasattr(value, "toarray"):
            limits.check_limit("numbers", value.shape[0] * value.shape[1], limits.NUMBERS)
            getattr(value, "check_format", bool)()
            value = value.toarray()
        if (inner := _members(value)) and name != "order":  # a solved case keeps a copy of itself there
            yield from _flattened(inner, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim == 2:
            limits.check_limit("numbers", value.size, limits.NUMBERS)
            yield prefix + name, value.astype(float)
        else:
            texts = list(_texts(value))
            yield prefix + name, texts[0] if len(texts) == 1 and value.dtype.kind == "U" else texts
