"""Many divisible orders as one, and one with many steps as one with few."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from market.base.arrays import Bools, Floats, Ints
from market.resources.offer import Offer
from market.resources.orders.order import Order

FINE_STEPS, GROWTH = 3, 2
"""So many steps are kept to either side of a price, and beyond them ever fewer."""
MANY_STEPS = 16


def merging_key(offer: Offer) -> tuple[str, str] | None:
    """Offers with the same key can be merged."""
    return (offer.bus, offer.side) if type(offer) is Order and offer.is_convex else None


class MergedOrders:
    """`order` has one step for each period and price. Steps of one price are accepted in the same share."""

    def __init__(self, orders: Sequence[Order]) -> None:
        self._count, periods = len(orders), orders[0].hours
        quantity, price = (np.hstack([getattr(order, name) for order in orders]) for name in ("quantity", "price"))
        period, column = np.nonzero(quantity)
        self._owner = np.repeat(np.arange(len(orders)), [order.quantity.shape[1] for order in orders])[column]
        self._period, self._quantity, self._price = period, quantity[period, column], price[period, column]
        self._step, mw, at = ranked_steps(periods, period, self._price, self._quantity)
        self.order = Order(name=orders[0].name, bus=orders[0].bus, side=orders[0].side, quantity=mw, price=at)

    def shares(self, output: Floats) -> tuple[Floats, Floats]:
        """Of the merged order's output: each order's by period, and each order's cost."""
        order = self.order
        taken = order.best_steps(order.sign * output) / np.where(order.quantity > 0, order.quantity, 1.0)
        mw = order.sign * self._quantity * taken[self._period, self._step]
        by_period = np.bincount(self._owner * order.hours + self._period, mw, self._count * order.hours)
        cost = np.bincount(self._owner, mw * self._price, self._count)
        return by_period.reshape(self._count, -1).astype(float), cost.astype(float)


def ranked_steps(periods: int, period: Ints, price: Floats, quantity: Floats) -> tuple[Ints, Floats, Floats]:
    """Each entry's step, and the MW and prices by period and step, in rising price."""
    order = np.lexsort((price, period))
    is_new = np.append(True, (np.diff(period[order]) != 0) | (np.diff(price[order]) != 0))[: len(order)]
    serial, step = np.cumsum(is_new) - 1, np.zeros(len(order), dtype=int)
    step[order] = serial - serial[np.searchsorted(period[order], period[order])]
    width = int(step.max(initial=0)) + 1
    grain = 2 ** max(width.bit_length() - 2, 0)  # few widths, since each has its own Pyomo block
    mw, at = np.zeros((2, periods, -(-width // grain) * grain))
    np.add.at(mw, (period, step), quantity)
    at[period, step] = price
    return step, mw, at


class CoarseOrder:
    """A merged order with only some of its prices, between which each other step is divided.

    Its cost is the upper envelope of the true cost's tangents at those prices. So it is never above the true one, and
    equals it wherever a kept price is the market's.
    """

    def __init__(self, order: Order) -> None:
        self._order, self._counts = order, (order.quantity > 0).sum(axis=1)
        steps = np.arange(order.quantity.shape[1])
        self._kept: Bools = (steps == 0) | (steps == self._counts[:, None] - 1)

    @classmethod
    def of(cls, offer: Offer) -> "CoarseOrder | None":
        if type(offer) is not Order or not offer.is_convex or offer.quantity.shape[1] <= MANY_STEPS:
            return None
        period, step = np.nonzero(offer.quantity)
        _, mw, price = ranked_steps(offer.hours, period, offer.price[period, step], offer.quantity[period, step])
        return cls(replace(offer, quantity=mw, price=price))

    def refine(self, prices: Floats) -> bool:
        """Keep the steps near these prices by period. False if that is no news."""
        order, steps = self._order, np.arange(self._kept.shape[1])
        below = ((order.price < prices[:, None] - 1e-7) & (order.quantity > 0)).sum(axis=1)
        distance, is_step = np.abs(steps - below[:, None]), steps < self._counts[:, None]
        is_coarse = (is_step & (distance <= 1) & ~self._kept).any(axis=1)
        further = FINE_STEPS * GROWTH ** np.arange(30)
        is_first = self._kept.sum(axis=1) <= 2
        wanted = (distance <= FINE_STEPS) | (np.isin(distance, further) & is_first[:, None])
        self._kept |= wanted & is_step & (is_coarse | is_first)[:, None]
        return bool(is_coarse.any())

    @property
    def order(self) -> Order:
        order, steps = self._order, np.arange(self._kept.shape[1])
        period, step = np.nonzero(order.quantity)
        below = np.maximum.accumulate(np.where(self._kept, steps, 0), axis=1)[period, step]
        above = np.minimum.accumulate(np.where(self._kept, steps, len(steps))[:, ::-1], axis=1)[:, ::-1][period, step]
        low, own, high = (order.price[period, at] for at in (below, step, above))
        mw = order.quantity[period, step]
        dearer = mw * (own - low) / np.where(high > low, high - low, 1.0)
        _, quantity, price = ranked_steps(
            order.hours, np.tile(period, 2), np.append(low, high), np.append(mw - dearer, dearer)
        )
        return replace(order, quantity=quantity, price=price)
