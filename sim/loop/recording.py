"""From the values that a day passes through to the record that is stored."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from math import inf

import numpy as np

from agents.cleared import Balanced, are_buyers, bid_load, with_bids_as_load
from agents.market_power.owners import portfolios
from agents.market_power.residual_supply import ResidualSupply
from agents.roster import Role
from market.auction import Auction
from market.base.arrays import Floats
from market.grid.limits import Range
from market.network import Network
from market.plan import Plan
from market.prices import Prices, load_weighted
from market.resources.offer import Offer
from market.resources.roles.admission import changed_terms
from market.resources.roles.financial import are_financial
from market.schedule import Schedule, activity_of
from market.uplift.reliability import held_for_reliability
from sim.loop.day_result import (
    ConstraintResult,
    Convergence,
    DayDispatch,
    DayNames,
    DayResult,
    OfferedCosts,
    Offers,
    OfferTerm,
    OwnerSupply,
    RealTimeResult,
    RuleResult,
    World,
)
from sim.loop.trading import Trading


def record_day(
    trading: Trading, roles: Sequence[Role], *, scenario: str, world: World, day: date, checkpoint: str
) -> DayResult:
    cleared, schedule = trading.cleared, trading.cleared.schedule
    rules = tuple(_rule(trading, label) for label in world.rules)
    others = tuple(
        record_day(
            replace(trading, cleared=other, balanced=None),
            roles,
            scenario=scenario,
            world=world,
            day=day,
            checkpoint="",
        )
        for other in cleared.alternatives or ()
    )
    best_bound = max([schedule.bound, *(rule.dual_value for rule in rules)])
    return DayResult(
        scenario=scenario,
        world=world,
        day=day,
        period_hours=cleared.auction.period_hours,
        names=_names(cleared.auction, roles),
        offers=_offers(trading),
        dispatch=_dispatch(cleared.auction, schedule, trading.true_cost, [[offer] for offer in cleared.auction.offers]),
        rules=rules,
        cost=schedule.cost,
        true_cost=schedule.cost + float((trading.true_cost - schedule.plans.cost).sum()),
        bound=min(best_bound, schedule.cost),  # rounding can lift a dual value just above the cost
        gap=cleared.gap,
        warnings=cleared.warnings + (trading.balanced.warnings if trading.balanced else ()),
        real_time=_real_time(trading, trading.balanced) if trading.balanced else None,
        owners=_owners(trading.at_true_limits),
        alternatives=None if cleared.alternatives is None else others,
        checkpoint=checkpoint,
    )


def _names(auction: Auction, roles: Sequence[Role]) -> DayNames:
    network, offers = auction.network, auction.offers
    role_of = {unit: role for role in roles for unit in role.units}
    return DayNames(
        units=auction.names,
        buses=network.buses,
        lines=tuple(line.name for line in network.all_lines),
        products=tuple(auction.products),
        kinds=tuple(offer.kind for offer in offers),
        technologies=tuple(offer.technology for offer in offers),
        owners=tuple(offer.owner for offer in offers),
        agents=tuple(role_of[unit].name for unit in range(len(offers))),
        strategies=tuple(role_of[unit].strategy_name for unit in range(len(offers))),
    )


def _owners(auction: Auction) -> dict[str, OwnerSupply]:
    supply, named = ResidualSupply.of(auction), {offer.owner for offer in auction.offers}
    return {
        owner: OwnerSupply(available=supply.available[list(units)].sum(axis=0), rsi=supply.index(units))
        for owner, units in portfolios(auction.offers).items()
        if owner in named
    }


def _offers(trading: Trading) -> Offers:
    actions, cleared = trading.actions, trading.cleared
    offers = cleared.auction.offers
    capacity = np.array([offer.capacity for offer in trading.at_true_limits.offers])
    can_commit = np.array([_can_commit_itself(offer) for offer in offers])
    waived = np.array([action.waives_fixed_costs for action in actions])
    waived &= can_commit & (np.array(trading.rejections) == "")
    bound = np.array([offer.self_committed_hours() for offer in offers])
    self_committed = bound | (cleared.schedule.plans.on & waived[:, None])
    eligible = capacity[can_commit].sum()
    energy, no_load, start_up = np.array([action.factors for action in actions], dtype=float).T
    return Offers(
        actions=tuple(action.name for action in actions),
        energy_factor=energy,
        no_load_factor=no_load,
        start_up_factor=start_up,
        rejections=trading.rejections,
        self_committed=self_committed,
        is_out=np.array([(offer.most_output <= 0) & offer.has_commitment for offer in offers]),
        capacity=capacity,
        self_committed_share=float(capacity @ self_committed.mean(axis=1) / eligible) if eligible else 0.0,
        terms=[term for unit, action in enumerate(actions) if action.restates for term in _terms(trading, unit)],
    )


def _terms(trading: Trading, unit: int) -> Iterator[OfferTerm]:
    """Of the settled periods, as submitted. An offer that is faulty or of another kind has only its rejection."""
    truth, period = trading.conditions.offers[unit], trading.conditions.period_hours
    offer, periods = trading.actions[unit].applied_to(truth), np.arange(trading.cleared.auction.hours)
    if type(offer) is not type(truth) or offer.hours != truth.hours or offer.faults:
        return
    in_hours = (own.take(periods) if period == 1 else own.take(periods).rescaled(1 / period) for own in (offer, truth))
    for term, pair in changed_terms(*in_hours).items():
        if term.endswith("is_cleared") or any(
            np.asarray(own).dtype.kind not in "bif" for own in pair if own is not None
        ):
            continue
        values = np.array([np.broadcast_to(np.asarray(own, dtype=float), len(periods)) for own in pair]).T
        rows = [[value if np.isfinite(value) else None for value in row] for row in values.tolist()]
        if all(row == rows[0] for row in rows):
            yield OfferTerm(unit, term, None, *rows[0])
        else:
            yield from (OfferTerm(unit, term, at * period, *row) for at, row in enumerate(rows) if row[0] != row[1])


def _can_commit_itself(offer: Offer) -> bool:
    return bool(offer.committing_itself(np.ones(offer.hours, dtype=bool)).self_committed_hours().any())


def _real_time(trading: Trading, balanced: Balanced) -> RealTimeResult:
    auction, forecaster, true_cost = balanced.as_run.auction, balanced.as_run.forecaster, trading.true_cost_as_run
    schedule, forecast = (
        balanced.as_run.schedule.in_dollars(auction.period_hours),
        forecaster.forecast.during(slice(auction.hours)),
    )
    buys = are_buyers(trading.cleared.auction)
    return RealTimeResult(
        interval_minutes=auction.period_minutes,
        dispatch=_dispatch(auction, schedule, true_cost, balanced.as_run.parts),
        cost=schedule.cost,
        true_cost=schedule.cost + float((true_cost - schedule.plans.cost).sum()),
        forecast_demand=forecast.demand.sum(axis=0),
        renewables=forecaster.actuals.available[forecaster.renewables].sum(axis=0),
        forecast_renewables=forecast.maximum.sum(axis=0),
        prices=balanced.prices,
        settlements=balanced.settlements,
        convergence={label: _convergence(trading, label, real) for label, real in balanced.prices.items()},
        buyers_pay={
            label: own.load_payment - float((own.revenue + own.uplift_paid - own.uplift_charged)[buys].sum())
            for label, own in balanced.settlements.items()
        },
    )


def _convergence(trading: Trading, label: str, real_time: Prices) -> Convergence:
    auction, ahead = trading.cleared.auction, trading.cleared.prices[label].energy
    gaps = ahead - real_time.energy.reshape(*ahead.shape, -1).mean(axis=2)
    load = auction.demand + bid_load(auction, trading.cleared.schedule.plans)
    gap, is_virtual = float(load_weighted(gaps.ravel(), load.ravel())), are_financial(auction.offers)
    if not is_virtual.any():
        return Convergence(gap)
    mwh = trading.cleared.schedule.plans.output[is_virtual] * auction.period_hours
    sold, bought = (float(np.maximum(sign * mwh, 0.0).sum()) for sign in (1, -1))
    return Convergence(gap, sold, bought, float(trading.total_profit(label)[is_virtual].sum()))


def _dispatch(auction: Auction, schedule: Schedule, true_cost: Floats, parts: Sequence[Sequence[Offer]]) -> DayDispatch:
    """`parts` are the offers that each unit ran under, one after another."""
    plans, network = schedule.plans, auction.network
    flows = np.vstack([schedule.flows, network.dc_sent @ schedule.dc_flows])
    links = np.array(
        [np.broadcast_arrays(*line.normal_range, np.zeros(auction.hours))[:2] for line in network.dc_lines]
    )
    in_lines = (
        np.vstack([np.broadcast_to(ac[: len(network.lines)], schedule.flows.shape), dc])
        for ac, dc in zip(network.monitored.normal, links.reshape(-1, 2, auction.hours).swapaxes(0, 1), strict=True)
    )
    levels = (offer.levels(plan, auction.products) for offer, plan in zip(auction.offers, plans, strict=True))
    return DayDispatch(
        on=plans.on,
        output=plans.output,
        reserve=plans.reserve,
        curtailed=np.array([offer.curtailed(plan) for offer, plan in zip(auction.offers, plans, strict=True)]),
        unit_cost=plans.cost,
        unit_true_cost=true_cost,
        costs=OfferedCosts(*np.stack(list(map(_costs, parts, plans)), axis=1) * auction.period_hours),
        demand=auction.demand,
        unserved=schedule.unserved,
        surplus=schedule.surplus,
        reserve_requirement=auction.requirements,
        reserve_shortfall=schedule.reserve_shortfall,
        flows=flows,
        overload=np.vstack([schedule.overload, np.zeros((len(network.dc_lines), auction.hours))]),
        limits=np.array([inf if np.ndim(line.limit) else line.limit for line in network.all_lines], dtype=float),
        hourly_limits=Range(*in_lines).toward(np.where(flows < 0, -1.0, 1.0)),
        further_overload=float(schedule.further_overload.values.sum()) * auction.period_hours,
        levels={unit: level * auction.period_hours for unit, level in enumerate(levels) if level is not None},
        constraints=tuple(_constraints(auction, schedule)),
        for_reliability=held_for_reliability(auction, plans),
        bids=bid_load(auction, plans),
    )


def _constraints(auction: Auction, schedule: Schedule) -> Iterator[ConstraintResult]:
    for own, activity in zip(auction.constraints, activity_of(auction, schedule.plans), strict=True):
        scale = auction.period_hours if own.per == "day" else 1.0
        yield ConstraintResult(own.name, own.per, own.priced, activity, scale * own.least, scale * own.most)


def _costs(parts: Sequence[Offer], plan: Plan) -> Floats:
    """The fields of `OfferedCosts` by period."""
    by_part = []
    for offer, own in zip(parts, plan.parted([offer.hours for offer in parts]), strict=True):
        costs = np.zeros((len(OfferedCosts._fields), offer.hours))
        costs[0] = offer.hourly_cost(own)
        if offer.has_commitment and costs[0].any():
            costs[1] = costs[0] - offer.repriced(start_up=0.0).hourly_cost(own)
            costs[2] = costs[0] - offer.repriced(no_load=0.0).hourly_cost(own)
        by_part.append(costs)
    return np.hstack(by_part)


def _rule(trading: Trading, label: str) -> RuleResult:
    cleared = trading.cleared
    auction, prices, settlement = cleared.auction, cleared.prices[label], cleared.settlements[label]
    energy_part = prices.energy_part(with_bids_as_load(auction, cleared.schedule.plans))
    return RuleResult(
        label=label,
        energy_price=prices.energy,
        energy_part=energy_part,
        reserve_price=prices.reserve,
        line_price=np.vstack([prices.line, _dc_line_prices(auction.network, prices)]),
        self_scheduled_output=settlement.self_schedules.output,
        revenue=settlement.revenue,
        make_whole=settlement.make_whole,
        lost_opportunity=settlement.lost_opportunity,
        uplift_paid=settlement.uplift_paid,
        true_profit=trading.true_profit(label),
        dual_value=settlement.dual_value,
        excess_reserve_cost=settlement.excess_reserve_cost,
        network_shortfall=settlement.network_shortfall,
        slack_shortfall=settlement.slack_shortfall,
        load_payment=settlement.load_payment,
        congestion_rent=settlement.congestion_rent,
        phase_shift_rent=settlement.phase_shift_rent,
        further_limits=cleared.further_limits(label),
        carried_value=settlement.carried_value,
        carried_in=settlement.carried_in,
        carried_out=settlement.carried_out,
        constraint_rent=settlement.constraint_rent,
        constraint_price=prices.constraint,
        constraint_charge=auction.period_hours * prices.constraint_charges(auction, cleared.schedule.plans),
        buyers_pay=cleared.buyers_pay(label),
        premium=cleared.welfare_lost(label),
        rejections=cleared.rejections(label),
    )


def _dc_line_prices(network: Network, prices: Prices) -> Floats:
    """The value of each DC line's limit. On a line with two arcs, an arc that would lose money is at no limit."""
    margins = network.dc_margins(prices.energy, prices.limits)
    has_two = (abs(network.dc_sent).T @ abs(network.dc_sent).sum(axis=1) > 1)[:, None]
    return np.asarray(0.0 + network.dc_sent @ np.where(has_two, np.maximum(margins, 0.0), margins))
