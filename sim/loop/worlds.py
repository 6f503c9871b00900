"""A study as worlds and days: what a batch needs to run it one task a day."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

from agents.auctioneer import MarketDesign
from agents.market_power.mitigation import Mitigation, Threshold
from agents.market_power.offer_rules import MarketMonitor
from agents.roster import assign_roles
from agents.strategies.truthful import Truthful
from agents.strategy import STRATEGIES
from market.auction import Auction
from market.clearing.options import ClearingOptions
from market.resources.offer import Offer
from market.schedule import Schedule, first_hours
from market.solving.other_solvers import find_solver
from pricing.rule import RULES
from scenarios.parsing.faults import Faults
from scenarios.study import MarketSettings, Study
from scenarios.study_plan import Scenario
from scenarios.system import System
from scenarios.variability.conditions import Conditions
from sim.loop.ahead import ClearingAhead
from sim.loop.day_result import DayResult, World
from sim.loop.market_model import MarketModel, Setup

BASELINE = World("baseline", ())
SHARED = "shared"


def worlds_of(study: Study) -> tuple[World, ...]:
    """Rules share a world if they clear alike and no agent adapts. The baseline is there unless all are truthful."""
    strategies = [STRATEGIES.create(entry.strategy, **entry.options) for entry in study.agents]
    rules = {choice.label: RULES.create(choice.rule, **choice.options) for choice in study.rules}
    adaptive = any(strategy.adapts for strategy in strategies)
    shared = () if adaptive else tuple(label for label, rule in rules.items() if not rule.clears_for_itself)
    own = tuple(World(label, (label,)) for label in rules if label not in shared)
    worlds = (World(SHARED, shared), *own) if shared else own
    return worlds if _are_truthful(study) else (*worlds, BASELINE)


def check_study(study: Study, offers: Sequence[Offer] | None) -> None:
    """Refuse unknown rules, strategies, options and solvers, and agent entries without a unit.

    `offers` is None if the system could not be read.
    """
    faults = Faults()
    for rule in study.rules:
        with faults.gather("rules: "):
            if RULES.create(rule.rule, **rule.options).clears_for_itself and rule.label == SHARED:
                faults.append(f"rules: the label '{SHARED}' is kept for the rules of least cost: choose another")
        if rule.label == BASELINE.name:
            faults.append(f"rules: the label '{rule.label}' is kept for the truthful run: choose another")
    with faults.gather():
        if offers is not None:
            assign_roles(study.agents, offers)
    for solver in sorted(set(study.scenarios.sweep.get("solver", [study.market.solver])) - {"highs"}):
        with faults.gather("market: "):
            find_solver(solver)
    faults.raise_any(f"study '{study.name}'")


def simulate_day(
    study: Study,
    system: System,
    scenario: Scenario,
    world: World,
    day: date,
    checkpoint: str | None,
    ahead: ClearingAhead | None = None,
) -> DayResult:
    """A function of its arguments alone. `checkpoint` is that of the day before, or None on a spell's first."""
    study = study.in_spell_of(day)
    setup = set_up(study, system, scenario, world)
    is_foreseeable = (world.is_baseline or _are_truthful(study)) and not (scenario.real_time or setup.design.mitigation)
    if ahead and is_foreseeable and not setup.design.own_clearing:
        is_last = bool(study.start and study.days and (day - study.starts[0]).days + 1 >= study.days)
        setup = _clearing_ahead(setup, ahead, None if is_last else day + timedelta(1))
    model = MarketModel(setup, day, checkpoint)
    model.step()
    return model.result


def _are_truthful(study: Study) -> bool:
    return all(type(STRATEGIES.create(entry.strategy, **entry.options)) is Truthful for entry in study.agents)


def _clearing_ahead(setup: Setup, ahead: ClearingAhead, next_day: date | None) -> Setup:
    """With truthful offers and no real time, today's schedule is all that tomorrow's auction waits for."""

    def tomorrow(auction: Auction, whole: Schedule) -> Auction:
        today, schedule = first_hours(auction, whole, setup.design.settled_hours)
        return setup.days.auction(next_day or date.max, today.states_after(schedule.plans)).in_periods()

    def find(auction: Auction, options: ClearingOptions) -> Schedule:
        is_warm_up = options is not setup.design.clearing
        return ahead.clear(auction, options, tomorrow if next_day and not is_warm_up else None)

    return replace(setup, design=replace(setup.design, finds_schedule=find))


def set_up(study: Study, system: System, scenario: Scenario, world: World) -> Setup:
    market = scenario.market
    design = MarketDesign(
        rules={r.label: RULES.create(r.rule, **r.options) for r in study.rules if r.label in world.rules},
        clearing=market.clearing_options(),
        monitor=MarketMonitor(market.offer_cap, market.max_markup, study.currency),
        mitigation=_mitigation(market, study.currency),
        alternatives=market.alternatives,
        uplift=market.uplift,
        netting=market.make_whole_netting,
        real_time=scenario.real_time,
        settled_hours=system.day_minutes // system.period_for(market.period_minutes),
    )
    return Setup(
        scenario=scenario.name,
        world=world,
        days=Conditions(study, system, scenario),
        design=design,
        roles=assign_roles(() if world.is_baseline else study.agents, system.auction.offers),
        seed=(study.seed, scenario.sample),
    )


def _mitigation(market: MarketSettings, currency: str) -> Mitigation | None:
    if market.mitigation == "none":
        return None
    return Mitigation(
        conduct=Threshold(market.conduct_share, market.conduct_price),
        impact=Threshold(market.impact_share, market.impact_price),
        pivotal_only=market.mitigation == "pivotal",
        currency=currency,
    )
