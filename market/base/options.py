"""Checked settings, whose faults name the place, the key and the remedy."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from market.errors import InputError

M = TypeVar("M", bound=BaseModel)


class Options(BaseModel):
    """Base of whatever is configured by name: its fields are its options."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else the first few."""
    names = list(known)
    if nearest := get_close_matches(name, names, n=1):
        return f"did you mean '{nearest[0]}'?"
    if not names:
        return "there is none to choose from"
    return "choose from " + ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def validated(model: type[M], data: Any, source: str | None = None, *, noun: str = "key") -> M:
    """`noun` is what a fault calls one of the model's fields."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = dict.fromkeys(_describe(model, data, finding, noun) for finding in error.errors())
        raise InputError(faults, source) from None


def _describe(model: type[BaseModel], data: Any, finding: Mapping[str, Any], noun: str) -> str:
    path, models = [], [model]
    steps = list(finding["loc"])
    unknown = steps.pop() if finding["type"] == "extra_forbidden" else None
    for step in steps:
        if isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            data = data[step]
            path.append(f" '{data['name']}'" if isinstance(data, dict) and "name" in data else f"[{step}]")
        elif isinstance(data, dict) and (step in data or (finding["type"] == "missing" and step is steps[-1])):
            data = data.get(step)
            path.append(f".{step}")
            fields = [known.model_fields[step].annotation for known in models if step in known.model_fields]
            models = [inner for field in fields for inner in _models_in(field)] or models
    place = "".join(path).lstrip(".")
    if unknown is not None:
        names = dict.fromkeys(name for known in models for name in known.model_fields)
        remedy = suggestion(str(unknown), names) if names else "it takes none"
        return f"{place + ': ' if place else ''}unknown {noun} '{unknown}': {remedy}"
    if finding["type"] == "missing":
        return f"{place} is missing"
    message = finding["msg"].removeprefix("Value error, ").replace(" after validation", "")
    message = re.sub(r"^(Input|Tuple) should", "should", message)
    if finding["type"] in ("model_type", "dict_type"):
        message = "should be a table of keys and values"
    if finding["type"] == "tuple_type":
        is_table = isinstance(finding["input"], dict)
        message = "should be a list, so write its heading in double brackets" if is_table else "should be a list"
    given = "" if isinstance(finding["input"], dict | list) else f", not {finding['input']!r}"
    return f"{place + ': ' if place else ''}{message}{'' if finding['type'] == 'value_error' else given}"


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]
