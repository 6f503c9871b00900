"""What can be seen to fail before a study's first day is solved."""

from itertools import product
from pathlib import Path

from market.auction import Auction
from market.errors import InputError
from market.prices import Prices
from market.response import Fleet
from scenarios.parsing.faults import Faults
from scenarios.study import Study
from scenarios.study_plan import StudyPlan, plan_study
from scenarios.system import System
from scenarios.variability.conditions import Conditions
from sim.batches.user_modules import find_user_modules
from sim.loop.worlds import check_study


def checked_plan(study: Study, system: System | None = None) -> StudyPlan:
    """The faults of the study's own choices and of its system are listed together."""
    find_user_modules(study.folder.resolve(), Path.cwd())
    faults, offers = Faults(), None
    with faults.gather():
        plan = plan_study(study, system)
        offers = plan.system.auction.offers
        _check_first_days(plan)
    with faults.gather():
        check_study(study, offers)
    faults.raise_any()
    return plan


def _check_first_days(plan: StudyPlan) -> None:
    """Later days need no check: on them, whatever a resource cannot do gives way.

    Of the values that are swept, only these can make an offer faulty.
    """
    distinct = {
        (s.scales.fuel_price_scale, s.market.lookahead_hours, s.market.period_minutes): s for s in plan.scenarios
    }
    for scenario, start in product(distinct.values(), plan.study.starts):
        conditions = Conditions(plan.study.in_spell_of(start), plan.system, scenario)
        try:
            conditions.warm_up_auction()
            check_feasible(conditions.auction(start, {}))
        except InputError as error:
            raise InputError(error.faults, plan.study.system) from None


def check_feasible(auction: Auction) -> None:
    Fleet(auction).respond(Prices.of(auction, 0.0))
