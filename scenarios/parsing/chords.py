"""A polynomial cost as equal chords, with a bound on the error.

Where half the second derivative is at most `a`, a chord of width `w` lies at most `a w^2 / 4` above the polynomial,
and its slope differs from the polynomial's by at most `a w`.
"""

from collections.abc import Sequence
from math import ceil, log2, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from market.base.arrays import Floats, Hourly
from market.errors import InputError

TOLERANCE = 1e-5
"""The most that chords add, as a share of the highest cost that the unit's output can cause."""
MOST_CHORDS = 512
MOST_TERMS = 10


class ChordError(NamedTuple):
    """The most by which one unit's chords are off, in $/h and $/MWh."""

    pieces: int
    cost: float
    price: float


class Chords(NamedTuple):
    terms: Floats
    """By power and hour. Like `low` and `high`, it may have one hour for all."""
    low: Floats
    high: Floats
    pieces: int
    curvature: Floats
    """By hour, the most that half the second derivative reaches."""

    def points(self) -> tuple[Floats, Floats]:
        """MW and $/h, by hour and point."""
        mw = np.linspace(self.low, self.high, self.pieces + 1)
        return mw.T, np.asarray(polynomial.polyval(mw, self.terms, tensor=False), dtype=float).T

    @property
    def error(self) -> ChordError:
        width = (self.high - self.low) / self.pieces
        cost, price = self.curvature * width**2 / 4, self.curvature * width
        return ChordError(self.pieces, float(cost.max()), float(price.max()))


def chords_of(terms: Sequence[Hourly], low: Hourly, high: Hourly, pieces: int | None = None) -> Chords:
    """`terms` rise in power. The usual pieces meet `TOLERANCE`, and are a power of two so that units look alike."""
    least, most, by_power = _by_hour(terms, low, high)
    curvature = np.abs(_extremes(polynomial.polyder(by_power, 2), least, most)).max(axis=0) / 2
    if not curvature.any():
        pieces = 1
    if pieces is None:
        scale = np.abs(_extremes(by_power, least, most) - by_power[0]).max(axis=0)
        needed = sqrt((curvature * (most - least) ** 2 / np.maximum(4 * TOLERANCE * scale, 1e-12)).max())
        pieces = 2 ** ceil(log2(np.clip(needed, 1, MOST_CHORDS)))
    return Chords(by_power, least, most, pieces, curvature)


def is_convex(terms: Sequence[Hourly], low: Hourly, high: Hourly) -> bool:
    least, most, by_power = _by_hour(terms, low, high)
    return bool((_extremes(polynomial.polyder(by_power, 2), least, most)[0] >= 0)[most > least].all())


def _by_hour(terms: Sequence[Hourly], low: Hourly, high: Hourly) -> tuple[Floats, Floats, Floats]:
    if len(terms) > MOST_TERMS:
        raise InputError(f"its cost has {len(terms):,} terms, above the limit of {MOST_TERMS}")
    given = np.array(np.broadcast_arrays(*map(np.atleast_1d, (low, high, *terms))), dtype=float)
    given = given[:, :1] if (given == given[:, :1]).all() else given
    return given[0], given[1], given[2:]


def _extremes(terms: Any, low: Floats, high: Floats) -> Floats:
    """By hour, the least and the greatest value of a polynomial. Above the second power, terms are steady."""
    inner = [low]
    if len(terms) == 3:
        with np.errstate(over="ignore"):  # a vertex so far off is clipped below
            inner = [np.divide(-terms[1], 2 * terms[2], out=low.copy(), where=terms[2] != 0)]
    elif len(terms) > 3:
        inner = [np.full(len(low), root.real) for root in polynomial.polyroots(polynomial.polyder(terms[:, 0]))]
    values = polynomial.polyval(np.clip([low, high, *inner], low, high), terms, tensor=False)
    return np.array([values.min(axis=0), values.max(axis=0)])


def chord_notes(errors: Sequence[ChordError]) -> list[str]:
    if not (bent := [error for error in errors if error.cost]):
        return []
    return [
        f"{len(bent):,} polynomial costs are read as up to {max(error.pieces for error in bent)} equal chords each: "
        f"together they are at most {sum(error.cost for error in bent):.3g} $/h too high, and no marginal cost "
        f"is off by more than {max(error.price for error in bent):.3g} $/MWh"
    ]
