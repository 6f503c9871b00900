"""A thermal unit's commitments as paths through a graph."""

from collections.abc import Hashable, Iterator
from itertools import groupby
from typing import NamedTuple

from market.base.arrays import Bools
from market.plan import OFF, ON
from market.resources.thermal.offer import ThermalOffer
from pricing.hull.flow.stretch import Stretch

SOURCE, SINK = "source", "sink"


class Arc(NamedTuple):
    tail: Hashable
    head: Hashable
    cost: float
    """The dollars of the start or stop on it."""
    stretch: Stretch | None


def interval_arc(offer: ThermalOffer, on: bool, first: int, end: int, is_initial: bool) -> Arc:
    """Yu's graph: a whole run or rest, with the stop or start that ends it. The initial one may be empty."""
    age = offer.initial.hours if is_initial else 0
    tail, ends = SOURCE if is_initial else (on, first), end < offer.hours
    cost = offer.switching_cost(end, to_on=not on, after_hours=age + end - first) if ends else 0.0
    run = Stretch(first, end, age, ends) if end > first else None
    stretch = run if on else _rest(offer, first, end, age)
    return Arc(tail, (not on, end) if ends else SINK, cost, stretch)


def _rest(offer: ThermalOffer, first: int, end: int, age: int) -> Stretch | None:
    """The hours of a rest that lie past the minimum down time, for a unit that can earn something in them."""
    ready = first + max(0, offer.shortest_rest - age)
    return Stretch(ready, end, 0, False, is_rest=True) if offer.stands_by and ready < end else None


def interval_path(offer: ThermalOffer, on: Bools) -> list[Arc]:
    path, end = [], -1
    for status, hours in groupby([offer.initial.on, *on.tolist()]):
        first, end = end, end + len(list(hours))
        path.append(interval_arc(offer, status, max(first, 0), end, first < 0))
    return path


def every_interval(offer: ThermalOffer) -> Iterator[Arc]:
    """The arcs that the status limits allow, from the nodes that can be reached."""
    status, pending, seen = offer.required_status.tolist(), [(offer.initial.on, 0, True)], set()
    while pending:
        on, first, is_initial = pending.pop()
        if is_initial:
            shortest, first_end = offer.hours_held, first
        else:
            shortest, first_end = offer.shortest_run if on else offer.shortest_rest, first + 1
        for end in range(first_end, offer.hours + 1):
            if end > first and status[end - 1] == (OFF if on else ON):
                break
            if end == offer.hours or (end - first >= shortest and not offer.keeps_status[end]):
                yield interval_arc(offer, on, first, end, is_initial)
                if end < offer.hours and (not on, end) not in seen:
                    seen.add((not on, end))
                    pending.append((not on, end, False))


def state_path(offer: ThermalOffer, on: Bools) -> list[Arc]:
    """Borquez's graph (3.1): an arc an hour, between nodes that count hours on, warming up, or off.

    A count stops growing once no minimum time or tier depends on it. The arc of a run's last hour leads to
    "off for 0 hours", so that it can carry the shut-down limit.
    """
    warmup, statuses = len(offer.warmup), on.tolist()
    longest = {
        True: max(offer.shortest_run, offer.shutdown_costs[-1].hours, warmup + 1),
        False: max(offer.shortest_rest, offer.startup_costs[-1].hours),
    }
    path, was_on, age = [], offer.initial.on, offer.initial.hours
    tail: Hashable = SOURCE
    for hour, is_on in enumerate(statuses):
        cost = 0.0
        if is_on != was_on:
            cost, age = offer.switching_cost(hour, to_on=is_on, after_hours=age), 0
        stops = is_on and hour + 1 < len(statuses) and not statuses[hour + 1]
        stretch = Stretch(hour, hour + 1, min(age, warmup + 1), stops) if is_on else _rest(offer, hour, hour + 1, age)
        was_on, age = is_on, age + 1
        if stops:
            cost, was_on, age = cost + offer.switching_cost(hour + 1, to_on=False, after_hours=age), False, 0
        head = (hour, was_on, min(age, longest[was_on])) if hour + 1 < len(statuses) else SINK
        path.append(Arc(tail, head, cost, stretch))
        tail = head
    return path
