"""Yu's integral formulation."""

from pydantic import Field

from market.auction import Auction
from market.errors import InputError
from market.prices import Prices
from market.solving.deadline import OutOfTimeError
from pricing.hull.flow.graphs import Arc, every_interval
from pricing.hull.flow.master import FlowUnit, flow_master, flow_units
from pricing.hull.method import HullMethod, HullResult, Search
from pricing.hull.start import merit_order_prices

BYTES_PER_COLUMN = 3000


class IntegralFormulation(HullMethod):
    """One LP with a dispatch for every possible run of every unit (Yu): the reference for small cases.

    It grows with the cube of the hours. Storage and block bids have no such formulation, so the LP is
    solved again with their best responses until none improves it.
    """

    max_columns: int = Field(default=1_000_000, gt=0)

    may_explain = False

    def solve(self, auction: Auction, start: Prices | None = None) -> HullResult:
        search, units = Search(auction, self), flow_units(auction)
        self._check_size(units)
        rows = {}
        for unit in units:
            arcs: dict[Arc, int] = {arc: number for number, arc in enumerate(every_interval(unit.offer))}
            rows[unit.resource] = unit.rows(arcs)
        master = flow_master(auction, rows, search.evaluate(merit_order_prices(auction)).plans)
        while not search.finished:
            try:
                solution, prices = master.system.solve(seconds=search.seconds_left)
            except OutOfTimeError:
                break
            response = search.evaluate(prices)
            search.end_iteration(solution.cost)
            if not master.add(response.plans):
                break
        return search.result()

    def _check_size(self, units: list[FlowUnit]) -> None:
        """Counts unit by unit, and extrapolates once over the limit, so that a refusal is quick."""
        columns = 0
        for counted, unit in enumerate(units, 1):
            per_hour = unit.offer.slopes.shape[1] + len(unit.offer.reserves)
            columns += sum(
                1 + (arc.stretch.end - arc.stretch.first) * per_hour if arc.stretch else 1
                for arc in every_interval(unit.offer)
            )
            if columns > self.max_columns:
                size = columns * len(units) / counted
                raise InputError(
                    f"method 'euc' would need about {size:,.0f} columns and {size * BYTES_PER_COLUMN / 1e9:,.1f} GB, "
                    f"above its max_columns of {self.max_columns:,}: use 'cg' or 'bz', or raise that option"
                )
