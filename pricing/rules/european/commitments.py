"""Two moves among units' commitments, for a search that bans alone do not bring to an end.

Where a loser's substitutes lose too, prices must rise instead, and they do once fewer units are on. Such a schedule
overshoots, so statuses then go back to those of least cost.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools
from market.plan import FREE, runs_of
from market.programs.commitment import UnitCommitment
from market.schedule import Schedule
from market.shortage import FLAT_PENALTIES
from market.solving.solver import InfeasibleError


def with_dearer_commitments(auction: Auction, factor: float) -> Auction:
    """Its units' fixed costs are multiplied. So are the flat penalties, or a shortage would take a unit's place."""
    offers = tuple(
        offer.repriced(no_load=factor, start_up=factor) if is_unit else offer
        for offer, is_unit in zip(auction.offers, auction.are_committed_units, strict=True)
    )
    dearer = {name: getattr(auction.penalties, name) * factor for name in FLAT_PENALTIES}
    return replace(auction, offers=offers, penalties=replace(auction.penalties, **dearer), is_sound=True)


class Recommitment:
    """Dispatches an auction with other statuses of its units. `least` is its schedule of least cost."""

    def __init__(self, auction: Auction, least: Schedule) -> None:
        self._model, self._least = UnitCommitment.near(auction, least), least

    def dispatched(self, like: Schedule, restored: Bools | bool = False) -> Schedule:
        """The cheapest schedule with the commitments of this one, but for the statuses that are as at least cost."""
        model = self._model
        pins = np.where(restored, model.commitment_of(self._least.plans), model.commitment_of(like.plans))
        pins = np.where(model.auction.has_commitment[:, None], pins, FREE).astype(np.int8)
        return replace(model.dispatch(pins, model.acceptances_of(like.plans)).schedule, hull_prices=like.hull_prices)

    def cheaper(
        self, best: Schedule, is_allowed: Callable[[Schedule], bool], may_go_on: Callable[[], bool]
    ) -> Schedule:
        """Restore statuses for as long as that gives a cheaper schedule that is allowed."""
        while True:
            before = best
            for move in self._moves(best):
                if not (move & self._differs(best)).any():
                    continue
                if not may_go_on():
                    return best
                try:
                    trial = self.dispatched(best, move)
                except InfeasibleError:  # it breaks a minimum time or a ramp
                    continue
                if trial.cost < best.cost - 1e-9 * abs(best.cost) and is_allowed(trial):
                    best = trial
            if best is before:
                return best

    def _differs(self, schedule: Schedule) -> Bools:
        return np.asarray(
            (schedule.plans.on != self._least.plans.on) & self._model.auction.are_committed_units[:, None]
        )

    def _moves(self, schedule: Schedule) -> Iterator[Bools]:
        """By resource and period: all units in a stretch in which the same ones differ, and then each unit's runs."""
        differs = self._differs(schedule)
        units, periods = np.indices(differs.shape)
        stretch = np.cumsum(np.diff(differs, prepend=differs[:, :1]).any(axis=0))
        yield from (differs & (stretch == number) for number in range(stretch[-1] + 1))
        for unit, own in enumerate(differs):
            yield from ((units == unit) & (periods >= first) & (periods < end) for first, end in runs_of(own))
        yield from (differs & (periods == period) for period in range(len(stretch)))
