"""Which fractional status or count to split on."""

import numpy as np

from market.base.arrays import Floats, Ints
from market.clearing.branching.counts import Counts
from market.clearing.tuning import TUNING, Tuning

INTEGRAL = 1e-6


def distances(point: Floats) -> Floats:
    """To the whole number below, and to the one above."""
    below = point - np.floor(point + INTEGRAL)
    return np.array([below, 1 - below])


class SplitChoice:
    """Remembers what each split has gained, by side and cell."""

    def __init__(self, counts: Counts, tuning: Tuning = TUNING) -> None:
        self._counts, self._tuning = counts, tuning
        self._gain, self._samples = np.zeros((2, 2, np.prod(counts.shape)))

    def learn(self, integer: int, side: int, gain_per_unit: float) -> None:
        cell = self._counts.cells[integer]
        self._gain[side, cell] += gain_per_unit
        self._samples[side, cell] += 1

    def candidates(self, point: Floats, prices: Floats, probes: int) -> Ints:
        """The best untried hour of several units or classes, and the tried split that promises most.

        With no probes, only the one that looks best. `prices` are by hour.
        """
        distance = distances(point)
        fractional = np.flatnonzero(distance[0] > INTEGRAL)
        looks = self._weights(fractional, distance.min(axis=0)[fractional], prices)
        ranked = fractional[np.argsort(-looks, kind="stable")]
        if not probes:
            return ranked[:1]
        cells = self._counts.cells[ranked]
        is_tried = (self._samples[:, cells] > 0).all(axis=0)
        first_of_each = np.sort(np.unique(cells[~is_tried] // self._counts.shape[1], return_index=True)[1])
        tried, cells = ranked[is_tried], cells[is_tried]
        promise = (self._gain[:, cells] / self._samples[:, cells] * distance[:, tried]).prod(axis=0)
        return np.append(ranked[~is_tried][first_of_each[:probes]], tried[np.argsort(-promise, kind="stable")[:1]])

    def likeliest(self, point: Floats, prices: Floats) -> int:
        """Return the split that promises most without a probe. Untried ones count by their looks, scaled to match."""
        fractions = np.abs(point - point.round())
        fractional = np.flatnonzero(fractions > INTEGRAL)
        if not len(fractional):
            return int(fractions.argmax())
        looks, cells = self._weights(fractional, np.sqrt(fractions[fractional]), prices), self._counts.cells[fractional]
        if (is_tried := (self._samples[:, cells] > 0).all(axis=0)).any():
            gains = self._gain[:, cells] / np.maximum(self._samples[:, cells], 1) * distances(point[fractional])
            promise = (gains.min(axis=0) + 1e-3) ** 0.7 * (gains.max(axis=0) + 1e-3) ** 0.3
            looks = np.where(is_tried, promise, looks * promise[is_tried].sum() / looks[is_tried].sum())
        return int(fractional[looks.argmax()])

    def _weights(self, integers: Ints, fractions: Floats, prices: Floats) -> Floats:
        """A split at a run's edge only shifts the run by an hour. One in its middle, at a high price, decides it."""
        cells, fraction = self._counts.cells[integers], np.zeros(self._counts.shape)
        fraction.flat[cells] = fractions
        weight, before, after = fraction.copy(), fraction.copy(), fraction.copy()
        for hours in range(1, self._tuning.run_periods + 1):
            before[:, hours:] = np.minimum(before[:, hours:], fraction[:, :-hours])
            after[:, :-hours] = np.minimum(after[:, :-hours], fraction[:, hours:])
            weight += self._tuning.both_sides * np.minimum(before, after) + self._tuning.either_side * (before + after)
        weight *= np.sqrt(0.5 + prices / max(prices.mean(), 1e-9))
        return weight.flat[cells] * self._counts.integers.importance[integers]
