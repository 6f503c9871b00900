"""What a rule remembers of each run from one window to the next: the start cost that its prices have yet to recover.

A window that began after the start would otherwise take that cost as sunk, and fast-start pricing would lapse.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from market.plan import FREE, OFF, ON
from market.prices import Prices
from market.real_time.window import Window
from market.resources.groups import PaidResponder
from market.uplift.make_whole import switching_costs

DUST = 1e-6
"""The dollars below which nothing is owed."""


class RunMemory:
    """`owed` is in dollars by the unit's name.

    It is below zero where prices have already covered a loss that the run must still make, as in its minimum time.
    """

    def __init__(self, owed: Mapping[str, float]) -> None:
        self.owed = dict(owed)

    def recalled(self, window: Window) -> Window:
        """The window in which each open unit that runs is offered as if it had yet to start."""
        hours = window.block.model.auction.period_hours
        running = {unit: window.offer(unit) for unit in window.open_runs}
        names = {window.block.offers[unit].name for unit in np.flatnonzero(window.run.on[:, 0]).tolist()}
        self.owed = {name: dollars for name, dollars in self.owed.items() if name in names}
        for offer in running.values():
            if not offer.is_initially_on:
                self.owed[offer.name] = offer.start_cost * hours
            elif offer.name in self.owed:  # its offer may have been lowered since
                self.owed[offer.name] = min(self.owed[offer.name], offer.start_cost * hours)
        unstarted = {
            unit: window.unstarted(unit, self.owed.get(offer.name, 0.0) / hours)
            for unit, offer in running.items()
            if offer.is_initially_on
        }
        return replace(window, stand_ins={unit: new for unit, new in unstarted.items() if new is not running[unit]})

    def recover(self, window: Window, prices: Prices) -> None:
        """Count what each run's best output would earn above its running cost, at the first of these prices."""
        hours = window.block.model.auction.period_hours
        units = [unit for unit in window.open_runs if unit in window.stand_ins or window.offer(unit).name in self.owed]
        if not units:
            return
        earnings = window.shared((prices, *units), partial(_earnings, window, prices, units))
        for unit, (recovered, ahead) in zip(units, earnings, strict=True):
            name = window.offer(unit).name
            owed = self.owed.pop(name, 0.0) - max(recovered, 0.0) * hours
            if abs(owed := max(owed, min(ahead * hours, 0.0))) > DUST:
                self.owed[name] = float(owed)


def _earnings(window: Window, prices: Prices, units: list[int]) -> list[tuple[float, float]]:
    """By unit, what its best output earns above running cost in the first interval, and its profit in the others."""
    auction, offers = window.block.model.auction, [window.offer(unit) for unit in units]
    energy, for_on = (by_unit[units] for by_unit in prices.for_resources(auction))
    pins = np.where(window.run.on[units], FREE, OFF).astype(np.int8)
    pins[:, 0] = ON
    is_paid = auction.constraint_weights.weighs_status[units]
    respond = window.shared(("responder", *units), partial(PaidResponder, offers, auction.products, is_paid))
    firsts = window.shared(("first interval", *units), lambda: [offer.take(np.arange(1)) for offer in offers])
    best, earnings = respond(energy, prices.reserve, pins, for_on), []
    revenue = energy * best.output + for_on * best.on + np.einsum("nkt,kt->nt", best.reserve, prices.reserve)
    for first, plan, earned, cost in zip(firsts, best, revenue, best.cost, strict=True):
        in_first = plan.during(slice(1))
        with_start = earned[0] - first.net_cost(in_first)
        earnings.append((with_start + switching_costs(first, in_first)[0], earned.sum() - cost - with_start))
    return earnings
