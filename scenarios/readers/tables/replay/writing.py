"""The tables `offers` and `observed` of a system, as a header and rows."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from market.base.arrays import Floats
from market.base.periods import HOUR
from market.resources.thermal.offer import ThermalOffer
from scenarios.readers.tables.frames.prices import price_column
from scenarios.readers.tables.replay.rows import BY_DAY, STATUSES, UNAVAILABLE
from scenarios.system import ObservedPrices, System

Table = tuple[list[str], Iterator[list[Any]]]
Stamp = Callable[..., str]
"""Of a period, and optionally of its minutes."""


def offers_table(system: System, stamp: Stamp) -> Table:
    """A row lasts as long as nothing in it changes."""
    offers = [o for o in system.auction.offers if o.name in system.offered and isinstance(o, ThermalOffer)]
    steps, tiers = max(offer.slopes.shape[1] for offer in offers), max(len(offer.startup_costs) for offer in offers)
    header = ["min_mw", "max_mw", "cost_at_min", *(f"{x}_{n}" for n in range(1, steps + 1) for x in ("mw", "price"))]
    header += ["startup_cost", *(f"startup_{x}_{n}" for n in range(2, tiers + 1) for x in ("hours", "cost")), *BY_DAY]
    period = system.auction.period_minutes / HOUR

    def rows() -> Iterator[list[Any]]:
        for offer in offers:
            given = _columns(offer, system)
            cells = np.column_stack([np.broadcast_to(given.get(name, np.inf), offer.hours) for name in header])
            status = np.select([offer.self_committed, offer.must_run], [1, 2], 0)
            status[offer.is_out], cells[offer.is_out] = STATUSES.index(UNAVAILABLE), np.inf
            differs = (cells[1:] != cells[:-1]).any(axis=1) | (status[1:] != status[:-1])
            firsts = [0, *(np.flatnonzero(differs) + 1).tolist()]
            for first, end in zip(firsts, [*firsts[1:], offer.hours], strict=True):
                numbers = (None if value == np.inf else value for value in cells[first].tolist())
                yield [offer.name, stamp(first), (end - first) * period, STATUSES[status[first]], *numbers]

    return ["unit", "time", "hours", "status", *header], rows()


def _columns(offer: ThermalOffer, system: System) -> dict[str, Floats | float]:
    """Infinity stands for an empty cell."""
    columns = {"min_mw": offer.minimum, "max_mw": offer.maximum, "cost_at_min": offer.curve_cost[:, 0].round(9)}
    for step, is_used in enumerate(np.diff(offer.curve_mw).T > 0, 1):
        columns[f"mw_{step}"] = np.where(is_used, offer.curve_mw[:, step], np.inf)
        columns[f"price_{step}"] = np.where(is_used, offer.slopes[:, step - 1].round(8), np.inf)
    terms: dict[str, Any] = {name: getattr(offer, name) for name in BY_DAY}
    terms |= {name: np.repeat(days, system.day_periods) for name, days in system.offered[offer.name].items()}
    for number, (hours, cost) in enumerate(offer.startup_costs, 1):
        terms |= {f"startup_hours_{number}": hours, "startup_cost" if number == 1 else f"startup_cost_{number}": cost}
    return columns | terms


def observed_table(observed: ObservedPrices, stamp: Stamp) -> Table:
    columns = (np.where(np.isnan(own), None, own).tolist() for own in observed.prices.values())  # type: ignore[call-overload]
    stamps = (stamp(minute, 1) for minute in observed.minutes.tolist())
    header = ["time", *map(price_column, observed.prices)]
    return header, map(list, zip(stamps, *columns, strict=True))
