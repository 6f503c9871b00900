"""Turn pydantic's findings into faults that name the place, the field and the remedy."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from math import inf
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ValidationError, WrapValidator

from market.errors import InputError
from market.registry import suggestion

M = TypeVar("M", bound=BaseModel)


def validated(model: type[M], data: Any, source: str | None = None) -> M:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = dict.fromkeys(_describe(model, data, finding) for finding in error.errors())
        raise InputError(faults, source) from None


def is_unlimited(value: Any) -> bool:
    """Whether a cell or a key says "no limit" by an infinity, however it is spelt."""
    if isinstance(value, str):
        return value.strip().casefold().removeprefix("+") in ("inf", "infinity", "∞")
    return isinstance(value, float) and value == inf


def _none_if_unlimited(value: Any) -> Any:
    return None if is_unlimited(value) else value


def _limit(value: Any, as_number: Callable[[Any], float]) -> float:
    return inf if value is None or is_unlimited(value) else as_number(value)


NO_LIMIT = BeforeValidator(_none_if_unlimited)
"""Marks a limit, in which an infinity is the same as leaving it out."""
LIMIT = Annotated[float, WrapValidator(_limit)]
"""A limit in JSON, where null and infinity stand for none."""


class Faults(list[str]):
    """Gathers the faults of several steps, so that the user sees them all at once."""

    @contextmanager
    def gather(self, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            where = f"{error.source}: " if error.source else ""
            self.extend(prefix + where + fault for fault in error.faults)

    def raise_any(self, source: str | None = None) -> None:
        if self:
            raise InputError(dict.fromkeys(self), source)


def _describe(model: type[BaseModel], data: Any, finding: Mapping[str, Any]) -> str:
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
        remedy = suggestion(str(unknown), dict.fromkeys(name for known in models for name in known.model_fields))
        return f"{place + ': ' if place else ''}unknown key '{unknown}': {remedy}"
    if finding["type"] == "missing":
        return f"{place} is missing"
    message = finding["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if finding["type"] in ("model_type", "dict_type"):
        message = "should be a table of keys and values"
    if finding["type"] == "tuple_type":
        message = "should be a list" + ", so write its heading in double brackets" * isinstance(finding["input"], dict)
    given = "" if isinstance(finding["input"], dict | list) else f", not {finding['input']!r}"
    return f"{place + ': ' if place else ''}{message}{'' if finding['type'] == 'value_error' else given}"


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]
