"""The Bienstock-Zuckerberg algorithm on the network-flow model (Borquez, chapter 3)."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from market.auction import Auction
from market.base.arrays import Bools
from market.prices import Prices
from market.solving.deadline import OutOfTimeError
from pricing.hull.flow.graphs import Arc, interval_path, state_path
from pricing.hull.flow.master import FlowUnit, UnitRows, flow_master, flow_units
from pricing.hull.method import HullMethod, HullResult, Search
from pricing.hull.start import merit_order_prices, within_penalties

SAMPLED_HOURS = 6


class Partition:
    """The arcs that some response has used, in groups that were always used together.

    The arcs never used are the one further group, whose flow is zero. The thesis ramps the sum over arcs,
    which is looser than the hull; so a unit whose ramps bind gets an arc, and a dispatch, for each run.
    """

    def __init__(self, unit: FlowUnit) -> None:
        self.unit = unit
        self.groups: dict[Arc, int] = {}
        self._path_of = interval_path if unit.offer.ramps_bind else state_path
        self._seen: set[bytes] = set()

    def refine(self, on: Bools) -> bool:
        """Intersect each group with the path and with its complement; false if that changes nothing."""
        if on.tobytes() in self._seen:
            return False
        self._seen.add(on.tobytes())
        path, before = dict.fromkeys(self._path_of(self.unit.offer, on), -1), len(set(self.groups.values()))
        parts: dict[tuple[int, bool], int] = {}
        self.groups = {
            arc: parts.setdefault((old, arc in path), len(parts)) for arc, old in (path | self.groups).items()
        }
        return len(parts) > before


class BienstockZuckerberg(HullMethod):
    """Refines partitions of each unit's arcs, with dispatch free in the master (Borquez's thesis).

    `samplings` says how many price curves, each fitted to a sample of single hours, seed the partitions.
    """

    samplings: int = Field(default=8, ge=1)

    may_explain = False

    def solve(self, auction: Auction, start: Prices | None = None) -> HullResult:
        search, partitions = Search(auction, self), [Partition(unit) for unit in flow_units(auction)]
        guesses = [*self._sampled_prices(auction), *([within_penalties(auction, start)] if start else [])]
        history = [search.evaluate(prices).plans for prices in guesses]
        for plans in history:
            for partition in partitions:
                partition.refine(plans.on[partition.unit.resource])
        rows: dict[int, UnitRows] = {}
        changed, watched = partitions, None
        while not search.finished:
            rows |= {part.unit.resource: part.unit.rows(part.groups) for part in changed}
            master = flow_master(auction, rows, history[0], watched)
            for plans in history[1:]:
                master.add(plans)
            try:
                solution, prices = master.system.solve(seconds=search.seconds_left)
            except OutOfTimeError:
                break
            history.append(search.evaluate(prices).plans)
            search.end_iteration(solution.cost)
            changed = [part for part in partitions if part.refine(history[-1].on[part.unit.resource])]
            watched = master.system.watched
            if not master.add(history[-1]) and not changed:
                break
        return search.result()

    def _sampled_prices(self, auction: Auction) -> Iterator[Prices]:
        """Section 3.4.1: regress the single-hour relaxation's price on demand, over a sample of hours.

        That LP, (3.41) to (3.44), is a merit order. Demand is taken net of what is offered for nothing.
        """
        single_hour, demand = merit_order_prices(auction).energy[0], auction.demand.sum(axis=0)
        for least, width, price in (offer.supply_steps() for offer in auction.offers):
            demand = demand - least - (width * (price <= 0)).sum(axis=1)
        line, random = np.column_stack([np.ones(auction.hours), demand - demand.mean()]), np.random.default_rng(0)
        for _ in range(self.samplings):
            sample = random.permutation(auction.hours)[:SAMPLED_HOURS]
            fitted = line @ np.linalg.lstsq(line[sample], single_hour[sample])[0]
            yield within_penalties(auction, Prices.of(auction, fitted))
