"""A hash of data's content, which stays the same when its classes gain fields."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from hashlib import sha256
from typing import Any

import numpy as np

ALWAYS_HASHED = ("traits", "network")
"""Stored hashes include these fields even where they are empty."""


def fingerprint(value: Any) -> str:
    digest = sha256()
    _feed(digest, value)
    return digest.hexdigest()


def _feed(digest: Any, value: Any) -> None:
    """Fields at their default are passed over, so that a field added later leaves old hashes as they are."""
    if is_dataclass(value):
        for part in fields(value):
            if part.compare and not _is_default(getattr(value, part.name), part):
                _feed(digest, (part.name, getattr(value, part.name)))
    elif isinstance(value, Mapping):
        _feed(digest, sorted(value.items()))
    elif isinstance(value, list | tuple):
        digest.update(f"[{len(value)}".encode())
        for entry in value:
            _feed(digest, entry)
    elif isinstance(value, np.ndarray | np.number | int | float):
        array = np.asarray(value)
        once = array[:1] if array.ndim and (array == array[:1]).all() else array
        digest.update(str(array.shape).encode() + (once.astype("<f8") + 0.0).tobytes())
    else:
        digest.update(json.dumps(str(value)).encode())


def _is_default(value: Any, part: Field[Any]) -> bool:
    if part.name in ALWAYS_HASHED:
        return False
    default = part.default if part.default_factory is MISSING else part.default_factory()
    if isinstance(value, np.ndarray):
        return isinstance(default, int | float) and bool((value == default).all())
    if isinstance(value, tuple) and any(isinstance(part, np.ndarray) for entry in value for part in _parts(entry)):
        return False
    return bool(value == default)


def _parts(entry: Any) -> tuple[Any, ...]:
    return entry if isinstance(entry, tuple) else ()
