"""How input gives a dataclass, as its annotations say. `market.base.fields` has those for series."""

from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from math import inf
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    Discriminator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    Tag,
    create_model,
)

from market.base.arrays import Floats, Hourly
from market.base.fields import Count, Flags, Floors, Hours, Limit, Limits, Points, Series
from market.base.options import Options
from market.errors import InputError
from scenarios.parsing.faults import LIMIT


def _one_or_hourly(one: Any, depth: int = 0) -> Any:
    """Chooses by nesting, so that a fault is reported once and not for both forms."""

    def form(value: Any) -> str:
        for _ in range(depth):
            value = value[0] if isinstance(value, list) and value else None
        return "hourly" if isinstance(value, list) else "one"

    return Annotated[Annotated[one, Tag("one")] | Annotated[list[one], Tag("hourly")], Discriminator(form)]


SERIES, FLAGS, LIMITS = _one_or_hourly(float), _one_or_hourly(bool), _one_or_hourly(LIMIT)
POINTS = _one_or_hourly(Annotated[list[float], Field(min_length=1)], depth=1)
FORMS: dict[Any, Any] = {
    **dict.fromkeys((Series, Floats, Hourly), SERIES),
    Flags: FLAGS,
    Limits: LIMITS,
    Points: POINTS,
    Limit: LIMIT,
    Limit | None: LIMIT,
    Floors: _one_or_hourly(Annotated[float | None, AfterValidator(lambda least: -inf if least is None else least)]),
    Hours: NonNegativeInt | NonNegativeFloat,
    Count: NonNegativeInt,
}


@cache
def declared(of: Any) -> dict[str, tuple[Any, Any]]:
    """By field of a dataclass or named tuple, its annotation and its default. A bare `Any` is a series."""
    hints = get_type_hints(of, include_extras=True)
    if is_dataclass(of):
        defaults = {f.name: f.default if f.default_factory is MISSING else None for f in fields(of) if f.compare}
    else:
        defaults = {name: of._field_defaults.get(name, MISSING) for name in of._fields}
    return {name: (_annotation(hints[name], default), default) for name, default in defaults.items()}


@cache
def spec_of(of: Any) -> type[BaseModel]:
    """A model with its fields. One that has a default may be left out."""
    definitions: dict[str, Any] = {
        name: (_form(annotation), ... if default is MISSING else None)
        for name, (annotation, default) in declared(of).items()
    }
    return create_model(of.__name__, __base__=Options, **definitions)


def built(of: Any, values: dict[str, Any], periods: int) -> dict[str, Any]:
    """The checked values as its fields hold them: with their parts made, and required series for all periods."""
    return {name: _built(name, declared(of)[name][0], value, periods) for name, value in values.items()}


def _annotation(hint: Any, default: Any) -> Any:
    is_unlimited = isinstance(default, float) and default == inf
    if hint is Any or hint == Hourly:
        return Flags if isinstance(default, bool) else Limits if is_unlimited else Series
    return Limit if hint is float and is_unlimited else hint


def _form(annotation: Any) -> Any:
    parts = get_args(annotation)
    if annotation in FORMS:
        return FORMS[annotation]
    if get_origin(annotation) in (Union, UnionType) and parts[1:] == (NoneType,):
        return _form(parts[0]) | None
    if get_origin(annotation) is tuple:
        return list[_form(parts[0])]  # type: ignore[misc]
    return spec_of(annotation) if _is_record(annotation) else annotation


def _built(name: str, annotation: Any, value: Any, periods: int) -> Any:
    parts = get_args(annotation)
    if annotation in (Floats, Points):
        try:
            array = np.array(value, dtype=float)
        except ValueError:
            raise InputError(f"{name} must hold the same number of points in every hour") from None
        return array if array.ndim > (annotation == Points) else np.broadcast_to(array, (periods, *array.shape))
    if value is not None and parts[1:] == (NoneType,):
        return _built(name, parts[0], value, periods)
    if get_origin(annotation) is tuple:
        return tuple(_built(name, parts[0], entry, periods) for entry in value)
    return annotation(**built(annotation, value, periods)) if _is_record(annotation) else value


def _is_record(annotation: Any) -> bool:
    return isinstance(annotation, type) and (is_dataclass(annotation) or hasattr(annotation, "_fields"))
