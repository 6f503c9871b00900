"""The statuses of a known schedule that are put in question when some units' offers change.

The day's hull prices and columns say which statuses are cheap to change. An LP over those, and over the changed
units' own, shows in which hours the change matters. Clearing's neighbourhood search then gets those hours'
statuses on which the LP and the known schedule disagree: Danna, Rothberg and Le Pape's relaxation induced
neighbourhood.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from market.auction import Auction
from market.audit import audit
from market.base.arrays import Bools, Floats, Ints, with_neighbours
from market.clearing.hint import Hint
from market.clearing.neighbourhood import search_neighbourhood
from market.clearing.options import ClearingOptions
from market.clearing.regret import Regrets, lowest
from market.clearing.search import ClearingSearch
from market.clearing.tuning import TUNING, Tuning
from market.plan import FREE
from market.resources.rows import keep_blocks
from market.response import Fleet, Response
from market.schedule import Schedule, relative_gap
from market.solving.solver import InfeasibleError

WHOLE = 1e-6


class NearbyLp(NamedTuple):
    """The solution that guides the search."""

    cost: float
    statuses: Floats
    response: Response


class Found(NamedTuple):
    schedule: Schedule
    guide: NearbyLp

    @property
    def excess(self) -> float:
        """Over the LP, as a share of cost."""
        return relative_gap(self.schedule.cost, self.guide.cost)


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    cheap: Bools
    """The statuses that the hull leaves in doubt, and those of least regret."""
    committed: Bools
    """By resource, as a column."""
    watched: Ints
    unchanged: Floats | None = None
    """The LP's statuses for the day's own offers. Without them, a search looks at all hours that it is given."""
    tuning: Tuning = TUNING

    @classmethod
    def of(cls, auction: Auction, schedule: Schedule, hint: Hint, tuning: Tuning = TUNING) -> Self:
        regrets, on = Regrets.at(Fleet(auction), hint.prices), schedule.plans.on
        committed = regrets.committed[:, None]
        in_doubt = ((regrets.on != on) | (np.abs(hint.statuses - on) > WHOLE)) & committed
        reluctance = np.where(in_doubt, 0.0, regrets.regret) / np.sqrt(regrets.size)
        return cls(in_doubt | lowest(reluctance, tuning.cheap_statuses), committed, hint.watched, tuning=tuning)

    def search(self, auction: Auction, start: Schedule, units: Sequence[int] = (), hours: Bools | bool = True) -> Found:
        """The schedule is audited, has a valid bound, and is no dearer than the commitment of `start`."""
        keep_blocks(auction.offers)
        search = ClearingSearch(auction, ClearingOptions(gap=0.0).tuned(self.tuning), self.watched)
        pins = np.where(self.committed, search.model.commitment_of(start.plans), FREE)
        is_changed = np.isin(np.arange(len(pins)), units)[:, None]
        guide = self._guide(search, pins, self.cheap | is_changed)
        search.raise_bound(guide.response.dual_value)
        try:
            search.offer(pins)
        except InfeasibleError:  # a changed unit's offer no longer allows its statuses
            pins = np.where(is_changed & self.committed, guide.response.plans.on, pins)
            search.offer(pins)
        in_question = self._in_question(guide.statuses, pins, is_changed) & hours
        if in_question.any():
            breadth = np.clip(len(units), 1, self.tuning.most_changed_units)
            search_neighbourhood(search, np.where(in_question | is_changed, FREE, pins), self.tuning.quick, breadth)
        schedule = replace(search.result(), hull_prices=guide.response.prices)
        audit(auction, schedule)
        return Found(schedule, guide)

    def _guide(self, search: ClearingSearch, pins: Ints, free: Bools) -> NearbyLp:
        """Statuses that resources would change at the LP's prices join it, until those prices nearly prove it."""
        fleet = Fleet(search.model.auction)
        for _ in range(self.tuning.widenings):
            model = search.model.pinned(np.where(free, FREE, pins))
            solution, prices = model.solve_lp()
            response = fleet.respond(prices)
            wanted = (response.plans.on != pins) & self.committed & ~free
            if not wanted.any() or relative_gap(solution.objective, response.dual_value) <= self.tuning.near_bound:
                break
            free = free | wanted
        return NearbyLp(solution.objective, search.model.rows.statuses(model.values(solution)), response)

    def _in_question(self, statuses: Floats, pins: Ints, is_changed: Bools) -> Bools:
        """Where the LP disagrees with the pins, in the hours in which the change has made it disagree more.

        Each with the hour before and after, since a run may as well move as grow.
        """
        distance = np.abs(statuses - pins) * self.committed
        disputed = with_neighbours(distance > WHOLE)
        if self.unchanged is None:
            return disputed
        moved = distance > np.where(is_changed, WHOLE, np.abs(self.unchanged - pins) + 1e-3)
        return disputed & with_neighbours(np.atleast_2d(moved.any(axis=0)))
