"""What it costs to fall short: flat penalties, and the rising steps of a demand curve below them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np

from market.base.arrays import Floats

MOST_STEPS = 100
OWN_PRICE_MW = 100_000.0
"""The width of the one step that a limit's own overload price stands for."""
FLAT_PENALTIES = ("unserved", "surplus", "reserve_shortfall", "overload")


@dataclass(frozen=True, kw_only=True)
class Step:
    """One step of a demand curve. Its own width is a share of the requirement or limit, or else so many MW."""

    price: float
    share: float | None = None
    mw: float | None = None

    def width(self, size: Floats) -> Floats:
        return np.full(size.shape, self.mw) if self.share is None else self.share * np.abs(size)


@dataclass(frozen=True)
class Penalties:
    """The price of each slack, in $/MWh. Where there are steps, it holds beyond the last."""

    unserved: float = 10_000.0
    surplus: float = 10_000.0
    reserve_shortfall: float = 1_000.0
    overload: float = 5_000.0
    reserve_steps: tuple[Step, ...] = ()
    """For each product without steps of its own."""
    overload_steps: tuple[Step, ...] = ()

    def faults(self) -> Iterator[str]:
        for name in FLAT_PENALTIES:
            if not 0 < getattr(self, name) < inf:
                yield f"penalty '{name}' is {getattr(self, name)}: it must be a number above zero"
        yield from step_faults("reserve_steps", self.reserve_steps, "reserve_shortfall", self.reserve_shortfall)
        yield from step_faults("overload_steps", self.overload_steps, "overload", self.overload)

    def of_overload(self, limits: Floats, own_prices: Floats | None = None) -> "DemandCurve":
        """Return a demand curve for each of these finite limits in MW. `own_prices` is NaN where a limit has none."""
        curve = DemandCurve.of([self.overload_steps], limits[None], self.overload).flat()
        if own_prices is None or (is_usual := np.isnan(own_prices)).all():
            return curve
        widths = np.vstack([curve.widths * is_usual, OWN_PRICE_MW * ~is_usual])
        return curve._replace(widths=widths, prices=np.vstack([curve.prices, np.fmin(own_prices, self.overload)]))


USUAL_CURVES = Penalties(
    reserve_steps=(Step(share=0.05, price=100), Step(share=0.15, price=300)),
    overload_steps=(Step(share=0.02, price=500),),
)
"""Those of the bundled studies and of `init`: a blend of our own, and no ISO's."""


def step_faults(name: str, steps: Sequence[Step], penalty_name: str, penalty: float) -> Iterator[str]:
    if len(steps) > MOST_STEPS:
        yield f"{name} has {len(steps):,} steps, above the limit of {MOST_STEPS}"
        return
    for number, step in enumerate(steps, 1):
        widths = [width for width in (step.share, step.mw) if width is not None]
        if len(widths) != 1 or not 0 <= widths[0] < inf:
            yield f"{name}: step {number} needs either a share or mw, zero or more"
        elif (step.share or 0) > 1:
            yield f"{name}: step {number} has a share of {step.share:g}: write a fraction, such as 0.05 for 5%"
        if not 0 <= step.price < inf:
            yield f"{name}: step {number} needs a price of zero or more"
    for number, (earlier, later) in enumerate(pairwise(steps), 2):
        if later.price < earlier.price:
            yield f"{name}: step {number} falls in price, from {earlier.price:g} to {later.price:g}: steps must rise"
    if steps and steps[-1].price > penalty:
        yield (
            f"{name}: the price falls from {steps[-1].price:g} in its last step to the penalty {penalty_name} of "
            f"{penalty:g} beyond it: raise that penalty, or lower or drop the steps"
        )


class DemandCurve(NamedTuple):
    """Many curves at once: `widths` (MW) and `prices` have the steps on their first axis."""

    widths: Floats
    prices: Floats
    penalty: Any
    """One value, or one for each curve."""

    @classmethod
    def flat_at(cls, penalty: Any, count: int) -> Self:
        """So many curves without steps."""
        return cls(np.zeros((0, count)), np.zeros((0, count)), penalty)

    @classmethod
    def of(cls, steps: Sequence[Sequence[Step]], sizes: Floats, penalty: float) -> Self:
        """`steps` has a list for each row of `sizes`."""
        widths, prices = np.zeros((2, max(map(len, steps), default=0), *sizes.shape))
        for row, own in enumerate(steps):
            for number, step in enumerate(own):
                widths[number, row], prices[number, row] = step.width(sizes[row]), step.price
        return cls(widths, prices, penalty)

    def flat(self) -> Self:
        shape = len(self.widths), int(np.prod(self.widths.shape[1:]))
        return self._replace(widths=self.widths.reshape(shape), prices=self.prices.reshape(shape))

    def cost(self, short: Floats) -> float:
        in_steps = np.clip(short - (np.cumsum(self.widths, axis=0) - self.widths), 0.0, self.widths)
        return float((self.penalty * short).sum() - ((self.penalty - self.prices) * in_steps).sum())

    def given_up(self, duals: Floats) -> Floats:
        """The MW that are not worth these prices."""
        return np.asarray((self.widths * (duals > self.prices)).sum(axis=0))

    def saving(self, duals: Floats) -> float:
        """What giving those up saves, and so takes from the dual value."""
        return float((self.widths * np.maximum(duals - self.prices, 0.0)).sum())
