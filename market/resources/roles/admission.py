"""The role of a resource whose agent may state a whole offer. The ISO admits none that is looser than the truth.

By default only prices may differ, which are whatever `repriced` scales, and less reserve may be offered. That is safe
for any kind. One that lets limits be tightened names their fields in `open_fields`, and gives them in `stated_limits`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from market.base.arrays import Floats
from market.errors import InputError
from market.resources.core import Resource

ROUNDING = 1e-9


class StatedLimits(NamedTuple):
    """By name, one value or one a period. A flag counts as 0 or 1."""

    most: dict[str, Any]
    """Those that are tighter when lower."""
    least: dict[str, Any]


class Admissible(Resource):
    def open_fields(self) -> set[str]:
        """The fields in which an offer may differ from this true one, apart from those that `repriced` scales."""
        return {"reserves"}

    def stated_limits(self) -> StatedLimits:
        """Whatever in its `open_fields` bounds a plan."""
        most = {f"limit on reserve '{own.product}'": own.limit for own in self.reserves}
        return StatedLimits(most | {f"offline_limit for '{r.product}'": r.offline_limit for r in self.reserves}, {})

    def looser_than(self, truth: Self) -> Iterator[str]:
        """Each way in which this sound offer, of the same kind and periods, may allow what the truth does not."""
        if differing := {_field_of(term) for term in changed_terms(self, truth)} - truth.open_fields():
            free = (offer.repriced(energy=0.0, no_load=0.0, start_up=0.0) for offer in (self, truth))
            differing &= {_field_of(term) for term in changed_terms(*free)}
        yield from (f"its {name} must be the true one" for name in sorted(differing))
        for name, side, is_beyond in self._limits_beyond(truth):
            when = f" in period {np.argmax(is_beyond)}" if is_beyond.ndim and not is_beyond.all() else ""
            yield f"its {name} is {side} the true one{when}"

    def forced_payments(self, truth: Self) -> Iterator[str]:
        """Each way in which its tighter limits leave the ISO no choice but to pay it make-whole that is a gain."""
        return iter(())

    def tighter_than(self, truth: Self) -> list[str]:
        """The names of the limits that it states more tightly than they are."""
        return [name for name, _, _ in truth._limits_beyond(self)]

    def _limits_beyond(self, other: Self) -> Iterator[tuple[str, str, np.ndarray]]:
        for sign, side, own, others in zip(
            (1.0, -1.0), ("above", "below"), self.stated_limits(), other.stated_limits(), strict=True
        ):
            for name, limit in own.items():
                is_beyond = np.asarray(sign * limit > sign * others.get(name, -sign * np.inf) + ROUNDING)
                if is_beyond.any():
                    yield name, side, is_beyond

    def priced_as(self, truth: Self) -> Self:
        """What the market monitor holds its prices against: true costs, on the steps of this admissible offer."""
        return truth

    def switching_prices(self, other: Self) -> Floats:
        """The dollars of its starts and stops, in an order in which they compare with those of the other offer."""
        return np.zeros(0)

    # What the built-in strategies ask for

    def with_adder(self, price: float) -> Self:
        """The offer with so many $/MWh more on each step. By default they are added to a field `price`."""
        if "price" not in self.__dataclass_fields__:
            raise InputError(f"the kind '{self.kind}' has no field price, so a markup's add needs its with_adder")
        changes: dict[str, Any] = {"price": vars(self)["price"] + price}
        return replace(self, **changes)

    def withholding(self, share: float) -> Self:
        """The offer without this share of the MW that it has available, as far as it is able to hold them back."""
        return self

    def less_flexible(self, min_share: float, min_up: float) -> Self:
        """The offer with a minimum of this share of its maximum, and a minimum run of so many periods, if it can."""
        return self


def changed_terms(offer: Resource, truth: Resource) -> dict[str, tuple[Any, Any]]:
    """The offered and the true value of each term that differs, by a name such as `startup_costs[0].cost`.

    A value is a scalar, a series, or None where that offer has no such term.
    """
    changed: dict[str, tuple[Any, Any]] = {}
    for name in offer.__dataclass_fields__:
        if (own := getattr(offer, name)) is not (true := getattr(truth, name)):
            offered, actual = dict(_terms(name, own)), dict(_terms(name, true))
            pairs = {term: (offered.get(term), actual.get(term)) for term in offered | actual}
            changed |= {term: pair for term, pair in pairs.items() if not _are_same(*pair)}
    return changed


def _terms(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if is_dataclass(value):
        parts = {f".{own.name}": getattr(value, own.name) for own in fields(value)}
    elif isinstance(value, Mapping) or hasattr(value, "_asdict"):
        parts = {f".{key}": own for key, own in (value if isinstance(value, Mapping) else value._asdict()).items()}
    elif isinstance(value, tuple | list):
        parts = {f"[{getattr(own, 'product', at)}]": own for at, own in enumerate(value)}
    elif isinstance(value, np.ndarray) and value.ndim > 1:
        parts = {f"[{at}]": value[:, at] for at in range(value.shape[1])}
    else:
        yield name, value
        return
    for key, part in parts.items():
        yield from _terms(name + key, part)


def _field_of(term: str) -> str:
    return term.partition("[")[0].partition(".")[0]


def _are_same(one: Any, other: Any) -> bool:
    is_comparable = np.shape(one) == np.shape(other) or () in (np.shape(one), np.shape(other))
    return one is other or (is_comparable and bool(np.all(one == other)))
