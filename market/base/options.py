"""Checked settings, whose faults name the place, the key and the remedy."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Number
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import PydanticCustomError

from market.errors import InputError

M = TypeVar("M", bound=BaseModel)
OPPOSITES = {"min": "max", "up": "down", "from": "to", "on": "off", "start": "shut", "kw": "mw", "gw": "mw"}
"""Beginnings of words by which two names that look alike mean different things."""
TELLING = {"non", "utc"}
"""Words that change a name's meaning if they are added or left out."""


class OptionsError(ValidationError, InputError):  # type: ignore[misc]
    """Bad values in a call such as `Study(...)`. Whoever catches either of its bases catches it."""

    @classmethod
    def of(cls, error: ValidationError, faults: InputError) -> "OptionsError":
        findings: Any = [
            {"type": PydanticCustomError(own["type"], own["msg"]), "loc": own["loc"], "input": own["input"]}
            for own in error.errors()
        ]
        both = cls.from_exception_data(error.title, findings)
        both.faults, both.source = faults.faults, faults.source
        return both

    def __str__(self) -> str:
        return str(InputError(self.faults, self.source))

    def __reduce__(self) -> tuple[Any, ...]:
        return OptionsError.of, (ValidationError.from_exception_data(self.title, []), InputError(self.faults))


class Options(BaseModel):
    """Base of whatever is configured by name: its fields are its options."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    if not TYPE_CHECKING:  # a checker is to see each class's own fields

        def __init__(self, /, **values: Any) -> None:
            values = {key: plain(value) if isinstance(value, Number) else value for key, value in values.items()}
            try:
                super().__init__(**values)
            except ValidationError as error:
                raise OptionsError.of(error, _as_input_error(type(self), values, error, None, "key")) from None

        __init__.__pydantic_base_init__ = True  # or pydantic would build every nested model through it


def plain(value: Any) -> Any:
    """With paths as text, and the numbers and arrays of NumPy and pandas as Python's own, at any depth."""
    if isinstance(value, PathLike):
        return fspath(value)
    if type(value) is dict:
        return {plain(key): plain(own) for key, own in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    return value.tolist() if hasattr(value, "tolist") and not isinstance(value, type) else value


def suggestion(name: str, known: Iterable[str], shown: int = 12) -> str:
    """The remedy for an unknown name: the known ones that it may stand for, or else the first few."""
    names = list(known)
    return question(name, names) or choices(names, shown)


def choices(names: list[str], shown: int) -> str:
    if not names:
        return "there is none to choose from"
    return "choose from " + ", ".join(names[:shown]) + (", ..." if len(names) > shown else "")


def question(name: str, known: Iterable[str]) -> str:
    """Returns "did you mean ...?" if the name is a slip for a known one, or its first words, and else nothing."""
    words = {own: _words(own) for own in known}
    typed = _words(name)
    found = [own for own, its in words.items() if "".join(its) == "".join(typed)]
    if not found:
        by_key = {"_".join(its): own for own, its in words.items()}
        begun = [own for own, its in words.items() if its[: len(typed)] == typed]
        close = [by_key[key] for key in get_close_matches("_".join(typed), by_key, n=10, cutoff=0.75)]
        close = [own for own in close if not _contradict(typed, words[own])][:1]
        found = begun if 0 < len(begun) <= 3 and set(close) <= set(begun) else close
    return "did you mean " + " or ".join(f"'{own}'" for own in found[:3]) + "?" if found and typed else ""


def _words(name: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", name.casefold())


def _contradict(one: list[str], other: list[str]) -> bool:
    """Whether two names differ in a number, a telling word or a pair of opposites, which is no slip of the hand."""
    numbers, others = ([word.lstrip("0") for word in words if word.isdigit()] for words in (one, other))
    if (numbers and others and numbers != others) or TELLING & (set(one) ^ set(other)):
        return True
    return any(
        (word.startswith(first) and own.startswith(second)) or (word.startswith(second) and own.startswith(first))
        for word in set(one) - set(other)
        for own in set(other) - set(one)
        for first, second in OPPOSITES.items()
    )


def validated(model: type[M], data: Any, source: str | None = None, *, noun: str = "key") -> M:
    """`noun` is what a fault calls one of the model's fields."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise _as_input_error(model, data, error, source, noun) from None


def _as_input_error(
    model: type[BaseModel], data: Any, error: ValidationError, source: str | None, noun: str
) -> InputError:
    return InputError(dict.fromkeys(_describe(model, data, finding, noun) for finding in error.errors()), source)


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
