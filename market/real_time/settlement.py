"""Who pays and who is paid for what real time changes. Day-ahead money stays as it was settled."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats, freeze
from market.base.periods import HOUR
from market.real_time.as_run import AsRun
from market.resources.offer import TOLERANCE, Offer
from market.schedule import Schedule
from market.settlement import UpliftPolicy


@dataclass(frozen=True, kw_only=True, eq=False)
class RealTimeSettlement:
    """Dollars of this market alone. The first five are by resource.

    Ledger: `load_payment` + total `uplift_charged` = total `revenue` + total `uplift_paid` + `congestion_rent`.
    """

    revenue: Floats
    make_whole: Floats
    margin_assurance: Floats
    uplift_paid: Floats
    uplift_charged: Floats
    load_payment: float
    congestion_rent: float

    def __post_init__(self) -> None:
        freeze(
            self, **dict.fromkeys(("revenue", "make_whole", "margin_assurance", "uplift_paid", "uplift_charged"), float)
        )


class Deviations:
    """How the day as run differs from the day-ahead schedule, by interval. No rule changes that."""

    def __init__(self, day_ahead: Auction, schedule: Schedule, as_run: AsRun) -> None:
        """`day_ahead` and its schedule are of the settled hours."""
        self._as_run, self._day_ahead, self._schedule = as_run, day_ahead, schedule
        self._period = np.arange(as_run.auction.hours) * as_run.auction.period_minutes // day_ahead.period_minutes
        self._sold, self._run = schedule.plans.during(self._period), as_run.schedule.plans
        self._offers = [offer.take(np.arange(len(self._period))) for offer in as_run.forecaster.day_ahead.offers]
        is_lost = np.array([self._is_lost(unit) for unit in range(len(self._offers))])
        left = np.where(is_lost, 0.0, as_run.forecaster.actuals.available)
        by_unit = (offer.deliverable(plan, mw) for offer, plan, mw in zip(self._offers, self._sold, left, strict=True))
        on, output, head_room, foot_room = map(np.array, zip(*by_unit, strict=True))
        is_up = np.array([product.is_up for product in day_ahead.reserves], dtype=bool)[:, None]
        reserve = _within(self._sold.reserve * is_up, head_room) + _within(self._sold.reserve * ~is_up, foot_room)
        self._due = replace(self._sold, on=on, output=output, reserve=reserve)
        """What each could still have given of its day-ahead schedule."""
        own_choice = np.array([offer.self_committed_hours() for offer in day_ahead.offers])[:, self._period]
        self._is_covered = ~is_lost & ~own_choice
        self.shortfall = np.abs(self._sold.output - output)

    def settle(self, energy: Floats, reserve: Floats, uplift: UpliftPolicy) -> RealTimeSettlement:
        """At prices by bus and by product. No lost opportunity is paid here: that policy pays as `make_whole` does."""
        auction, hours = self._as_run.auction, self._as_run.auction.period_hours

        def revenue(output: Floats, held: Floats) -> Floats:
            by_product = np.einsum("nkt,kt->nt", self._run.reserve - held, reserve)
            return (energy[auction.offer_buses] * (self._run.output - output) + by_product) * hours

        gain = (revenue(self._due.output, self._due.reserve) - self._added_cost) * self._is_covered
        is_below = (self._run.output < self._due.output - TOLERANCE) & ~self._stores[:, None]
        make_whole = np.maximum(0.0, -(gain * ~is_below).sum(axis=1))
        by_hour = np.add.reduceat(gain * is_below, np.arange(0, auction.hours, HOUR // auction.period_minutes), axis=1)
        margin_assurance = np.maximum(0.0, -by_hour).sum(axis=1)
        paid = 0.0 * make_whole if uplift == "none" else make_whole + margin_assurance
        of_load, of_units = self._shares()
        schedule, sold, network = self._as_run.schedule, self._schedule, auction.network
        delivered = auction.demand - schedule.unserved + schedule.surplus
        delivered -= (self._day_ahead.demand - sold.unserved + sold.surplus)[:, self._period]
        bill = (energy * delivered).sum() + (reserve * (self._run.reserve - self._sold.reserve).sum(axis=0)).sum()
        rent = ((sold.flows[:, self._period] - schedule.flows) * (network.incidence @ energy)).sum()
        rent += ((sold.dc_flows[:, self._period] - schedule.dc_flows) * (network.dc_incidence @ energy)).sum()
        return RealTimeSettlement(
            revenue=revenue(self._sold.output, self._sold.reserve).sum(axis=1),
            make_whole=make_whole,
            margin_assurance=margin_assurance,
            uplift_paid=paid,
            uplift_charged=of_units * paid.sum(),
            load_payment=float(bill * hours + of_load * paid.sum()),
            congestion_rent=float(rent * hours),
        )

    def _shares(self) -> tuple[float, Floats]:
        """Of the uplift: by absolute deviation of load and of shortfalls, or all to load if there is none."""
        load = float(np.abs(self._as_run.auction.demand - self._day_ahead.demand[:, self._period]).sum())
        units = np.where(self.shortfall > TOLERANCE, self.shortfall, 0.0).sum(axis=1)
        return (load / (load + units.sum()), units / (load + units.sum())) if units.any() else (1.0, units)

    def _is_lost(self, unit: int) -> Bools:
        """The intervals of its outage. The ISO cancels no commitment, so they include all where one is missed."""
        is_off = self._sold.on[unit] & ~self._run.on[unit] & self._day_ahead.offers[unit].has_commitment
        return np.asarray(is_off | (self._as_run.forecaster.actuals.is_out[unit]))

    @cached_property
    def _stores(self) -> Bools:
        return np.array(
            [o.levels(plan) is not None for o, plan in zip(self._day_ahead.offers, self._schedule.plans, strict=True)]
        )

    @cached_property
    def _added_cost(self) -> Floats:
        """$ by resource and interval: as run, less that of what was due."""
        due = np.array([self._cost_of_due(unit, offer) for unit, offer in enumerate(self._offers)])
        return (self._as_run.costs - due) * self._as_run.auction.period_hours

    def _cost_of_due(self, unit: int, offer: Offer) -> Floats:
        """Intervals can cost a schedule a little otherwise than its own periods did; those decide."""
        per_period = len(self._period) // self._day_ahead.hours
        by_period = self._day_ahead.offers[unit].hourly_cost(self._schedule.plans[unit])
        rounding = by_period - offer.hourly_cost(self._sold[unit]).reshape(-1, per_period).mean(axis=1)
        return offer.hourly_cost(self._due[unit]) + rounding[self._period]


def _within(reserve: Floats, room: Floats) -> Floats:
    """Each resource's reserves, cut in proportion where they do not fit its room."""
    held = np.maximum(reserve.sum(axis=1), 1e-12)
    return reserve * np.clip(room / held, 0.0, 1.0)[:, None]
