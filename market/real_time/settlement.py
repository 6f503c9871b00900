"""Who pays and who is paid for what real time changes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from market.auction import Auction
from market.base.arrays import Floats, freeze, freeze_hourly
from market.base.periods import HOUR
from market.plan import Plans
from market.prices import Prices
from market.real_time.as_run import AsRun
from market.resources.energy.carrier import carries_energy
from market.resources.offer import TOLERANCE
from market.resources.roles.financial import are_financial
from market.schedule import Schedule, activity_of
from market.settlement import Settlement, UpliftPolicy
from market.uplift.claims import Claims
from market.uplift.make_whole import Netting, split_costs
from market.uplift.repayment import Reckoning


@dataclass(frozen=True, kw_only=True, eq=False)
class RealTimeSettlement:
    """Dollars of this market alone. Arrays are by resource.

    Ledger: `load_payment` + total `uplift_charged` = total `revenue` + total `uplift_paid` + `congestion_rent`.
    """

    revenue: Floats
    make_whole: Floats
    margin_assurance: Floats
    uplift_paid: Floats
    """Net of `repaid`."""
    uplift_charged: Floats
    load_payment: float
    congestion_rent: float
    repaid: Any = 0.0
    """Day-ahead make-whole for periods, starts and stops that did not take place."""
    carried_value: Any = 0.0
    """What the energy left at midnight is worth more than under the day-ahead schedule."""
    carried_out: Any = 0.0
    """As in `Settlement`, but reckoned again as `repaid` is."""
    deviation_rate: float = 0.0
    """The $/MWh of `uplift_charged`."""

    def __post_init__(self) -> None:
        freeze(
            self, **dict.fromkeys(("revenue", "make_whole", "margin_assurance", "uplift_paid", "uplift_charged"), float)
        )
        freeze_hourly(self, len(self.revenue), repaid=float, carried_value=float, carried_out=float)


class DayAheadMoney(NamedTuple):
    """Of one rule."""

    prices: Prices
    settlement: Settlement
    netting: Netting


class Deviations:
    """How the day as run differs from the day-ahead schedule, by interval. No rule changes that."""

    def __init__(self, day_ahead: Auction, schedule: Schedule, as_run: AsRun) -> None:
        """`day_ahead` and its schedule are of the settled hours."""
        self._as_run, self._day_ahead, self._schedule = as_run, day_ahead, schedule
        self._period = np.arange(as_run.auction.hours) * as_run.auction.period_minutes // day_ahead.period_minutes
        self._sold, self._run = schedule.plans.during(self._period), as_run.schedule.plans
        self._offers = [offer.take(np.arange(len(self._period))) for offer in as_run.forecaster.day_ahead.offers]
        actuals, has_commitment = as_run.forecaster.actuals, day_ahead.has_commitment[:, None]
        # The ISO cancels no commitment, so a unit that misses one has an outage.
        self._is_missed = np.where(has_commitment, self._sold.on & ~self._run.on, actuals.available <= 0)
        self._is_virtual = are_financial(day_ahead.offers)
        self._is_lost = (self._is_missed & has_commitment) | actuals.is_out | self._is_virtual[:, None]
        self._is_missed &= has_commitment | (self._sold.output != 0)
        left = np.where(self._is_lost, 0.0, actuals.available)
        by_unit = (offer.deliverable(plan, mw) for offer, plan, mw in zip(self._offers, self._sold, left, strict=True))
        on, output, head_room, foot_room = map(np.array, zip(*by_unit, strict=True))
        is_up = np.array([product.is_up for product in day_ahead.reserves], dtype=bool)[:, None]
        reserve = _within(self._sold.reserve * is_up, head_room) + _within(self._sold.reserve * ~is_up, foot_room)
        self._due = replace(self._sold, on=on, output=output, reserve=reserve)
        """What each could still have given of its day-ahead schedule."""
        own_choice = np.array([offer.self_committed_hours() for offer in day_ahead.offers])[:, self._period]
        is_limited = np.array([carries_energy(offer) for offer in day_ahead.offers])
        is_covered, is_below = ~self._is_lost & ~own_choice, self._run.output < output - TOLERANCE
        self._is_assured = is_covered & is_below & ~is_limited[:, None]
        """The intervals of margin assurance. The other covered ones are netted over the day."""
        self._is_netted = is_covered & ~self._is_assured
        self._clock_hour = np.arange(len(self._period)) * as_run.auction.period_minutes // HOUR
        self.shortfall = np.abs(self._sold.output - output)

    def settle(
        self,
        energy: Floats,
        reserve: Floats,
        uplift: UpliftPolicy,
        day_ahead: DayAheadMoney | None = None,
        constraint: Any = (),
    ) -> RealTimeSettlement:
        """At prices by bus, product and constraint. The policy of lost opportunity pays as `make_whole` does.

        Without the same rule's day-ahead money, nothing of it is repaid.
        """
        auction, hours = self._as_run.auction, self._as_run.auction.period_hours

        prices = Prices(energy, reserve, np.zeros((0, auction.hours)), constraint=constraint)

        def revenue(before: Plans) -> Floats:
            return (prices.revenue(auction, self._run) - prices.revenue(auction, before)) * hours

        running, switching = self._added_costs[0], self._added_switching(day_ahead)
        gain = revenue(self._due) - running
        loss = 0.0 - (gain * self._is_netted).sum(axis=1) - self._carried_value
        make_whole = np.maximum(0.0, loss + switching)
        by_hour = np.add.reduceat(gain * self._is_assured, np.unique(self._clock_hour, return_index=True)[1], axis=1)
        margin_assurance = np.maximum(0.0, -by_hour).sum(axis=1)
        paid = 0.0 * make_whole if uplift == "none" else make_whole + margin_assurance
        saved = np.maximum(0.0, -switching - np.maximum(loss, 0.0))
        repaid, carried_out = self._repaid(day_ahead, saved) if day_ahead else (0.0 * paid, 0.0 * paid)
        rate = self._deviation_rate(float(paid.sum()))
        charged = rate * self._charged_mw
        schedule, sold, network = self._as_run.schedule, self._schedule, auction.network
        delivered = auction.demand - schedule.unserved + schedule.surplus
        delivered -= (self._day_ahead.demand - sold.unserved + sold.surplus)[:, self._period]
        bill = (energy * delivered).sum() + (reserve * (self._run.reserve - self._sold.reserve).sum(axis=0)).sum()
        rent = ((sold.flows[:, self._period] - schedule.flows) * (network.incidence @ energy)).sum()
        rent += ((sold.dc_flows[:, self._period] - schedule.dc_flows) * (network.dc_incidence @ energy)).sum()
        if prices.constraint.size:
            rent += (prices.constraint * (activity_of(auction, self._run) - activity_of(auction, self._sold))).sum()
        return RealTimeSettlement(
            revenue=revenue(self._sold).sum(axis=1),
            make_whole=make_whole,
            margin_assurance=margin_assurance,
            uplift_paid=paid - repaid,
            uplift_charged=charged,
            load_payment=float(bill * hours + paid.sum() - charged.sum() - repaid.sum()),
            congestion_rent=float(rent * hours),
            repaid=repaid,
            carried_value=self._carried_value,
            carried_out=carried_out,
            deviation_rate=rate / hours,
        )

    def claims(self, day_ahead: DayAheadMoney | None = None) -> Claims:
        """The accounts that `settle` makes whole, in the money of an auction that counts intervals."""
        running, switching, hour = self._added_costs[0], self._added_switching(day_ahead), self._clock_hour
        assured = np.unique(np.nonzero(self._is_assured)[0] * len(hour) + hour[np.nonzero(self._is_assured)[1]])
        units, in_hour = np.divmod(assured, len(hour))
        resources = np.append(np.arange(len(running)), units)
        counts = np.vstack([self._is_netted, self._is_assured[units] & (hour == in_hour[:, None])])
        cost = (running[resources] * counts).sum(axis=1) + np.pad(switching - self._carried_value, (0, len(units)))
        output, reserve = self._run.output - self._due.output, self._run.reserve - self._due.reserve
        on, period = 1.0 * self._run.on - self._due.on, self._as_run.auction.period_hours
        return Claims(
            resources,
            output[resources] * counts,
            reserve[resources] * counts[:, None],
            cost / period,
            on[resources] * counts,
        )

    @cached_property
    def _charged_mw(self) -> Floats:
        """By resource, its shortfall summed over the intervals. That of a virtual is its whole position."""
        return np.asarray(np.where(self.shortfall > TOLERANCE, self.shortfall, 0.0).sum(axis=1))

    def _deviation_rate(self, uplift: float) -> float:
        """Dollars for a MW in an interval. A MWh pays no more than its share, nor than the penalty for unserved energy.

        Shares are of all deviations, or of the MWh that resources ran above their schedules if those are more. A unit
        that was added and gave no energy counts with its reserve.
        """
        auction, run, sold = self._as_run.auction, self._run, self._sold
        load = np.abs(auction.demand - self._day_ahead.demand[:, self._period]).sum()
        stands_by = run.on & ~sold.on & (run.output <= TOLERANCE) & auction.has_commitment[:, None]
        above = np.maximum(run.output - sold.output, 0.0)[~self._is_virtual].sum()
        above += run.reserve.sum(axis=1)[stands_by].sum()
        per_mw = uplift / max(load + self._charged_mw.sum(), above, TOLERANCE)
        return float(min(per_mw, auction.penalties.unserved * auction.period_hours))

    def _added_switching(self, day_ahead: DayAheadMoney | None) -> Floats:
        """A start that an outage saved stands against a later one, unless the unit has given back its pay for it."""
        added = self._added_costs[1].copy()
        if day_ahead and self._is_missed[added > 0].any():
            repaid, carried_out = self._repaid(day_ahead, 0 * added)
            given_back = repaid + carried_out - day_ahead.settlement.carried_out
            for unit in np.flatnonzero(self._is_missed.any(axis=1) & (added > 0)).tolist():
                missed = self._reckoning(unit, day_ahead.prices).missed_switching * self._day_ahead.period_hours
                added[unit] -= np.clip(missed - given_back[unit], 0.0, added[unit])
        return added

    def _repaid(self, day_ahead: DayAheadMoney, saved: Floats) -> tuple[Floats, Floats]:
        """By resource, the make-whole that it gives back, and what it now carries into tomorrow's."""
        (prices, money, netting), hours = day_ahead, self._day_ahead.period_hours
        repaid, carried_out = np.zeros(len(saved)), money.carried_out.copy()
        has_claim = (money.make_whole > 0) | (carried_out < 0)
        for unit in np.flatnonzero((self._is_missed.any(axis=1) | (saved > TOLERANCE)) & has_claim).tolist():
            today, tomorrow = self._reckoning(unit, prices).profits(netting, saved[unit] / hours)
            due = max(0.0, -today * hours - money.carried_in[unit])
            repaid[unit] = np.clip(money.make_whole[unit] - due, 0.0, money.uplift_paid[unit])
            carried_out[unit] = max(carried_out[unit], min(tomorrow * hours, 0.0))
        return repaid, carried_out

    def _reckoning(self, unit: int, prices: Prices) -> Reckoning:
        auction, plans = self._day_ahead, self._schedule.plans
        missed, on = (series[unit].reshape(auction.hours, -1) for series in (self._is_missed, self._run.on))
        return Reckoning(auction, unit, plans[unit], prices.revenue(auction, plans)[unit], missed, on)

    @cached_property
    def _carried_value(self) -> Floats:
        gains, intervals = np.zeros(len(self._offers)), len(self._period) // self._day_ahead.hours
        for unit, (offer, cut) in enumerate(zip(self._offers, self._day_ahead.offers, strict=True)):
            if carries_energy(offer) and carries_energy(cut) and (value := cut.closing_value):
                free = offer.without_final_limits()
                due, run = (free.energy_left(plans[unit])[-1] / intervals for plans in (self._due, self._run))
                gains[unit] = value.gain(due, run) * self._day_ahead.period_hours
        return gains

    @cached_property
    def _added_costs(self) -> tuple[Floats, Floats]:
        """Dollars as run, less those of what was due: of running by interval, and of starts and stops for the day."""
        running, switching = zip(*map(self._added_cost, range(len(self._offers))), strict=True)
        hours = self._as_run.auction.period_hours
        return np.array(running) * hours, (np.array(switching) * ~self._is_lost).sum(axis=1) * hours

    def _added_cost(self, unit: int) -> tuple[Floats, Floats]:
        if self._is_virtual[unit]:
            return np.zeros(len(self._period)), np.zeros(len(self._period))
        as_run, due = self._as_run, self._cost_of_due(unit)
        as_offered = as_run.costs[unit] - as_run.switching_costs[unit] - due[0]
        if (set_back := as_run.set_back.get(unit)) is None:
            return as_offered, as_run.switching_costs[unit] - due[1]
        reference = set_back.offer.take(np.arange(len(self._period)))
        running, at_cost = (
            as_run.costs_under(unit, reference.repriced(start_up=0.0)),
            split_costs(reference, self._due[unit]),
        )
        added = np.where(np.arange(len(running)) < set_back.interval, as_offered, running - at_cost[0])
        return added, as_run.costs_under(unit, reference) - running - at_cost[1]

    def _cost_of_due(self, unit: int) -> Floats:
        """Intervals can cost a schedule a little otherwise than its own periods did; those decide."""
        offer, sold, due = self._offers[unit], self._sold[unit], self._due[unit]
        by_period, by_interval = (
            split_costs(self._day_ahead.offers[unit], self._schedule.plans[unit]),
            split_costs(offer, sold),
        )
        rounding = by_period - by_interval.reshape(2, self._day_ahead.hours, -1).mean(axis=2)
        is_whole = np.array_equal(due.on, sold.on) and np.array_equal(due.output, sold.output)
        is_whole = is_whole and np.array_equal(self._due.reserve[unit], self._sold.reserve[unit])
        return (by_interval if is_whole else split_costs(offer, due)) + rounding[:, self._period]


def _within(reserve: Floats, room: Floats) -> Floats:
    """Each resource's reserves, cut in proportion where they do not fit its room."""
    held = np.maximum(reserve.sum(axis=1), 1e-12)
    return reserve * np.clip(room / held, 0.0, 1.0)[:, None]
