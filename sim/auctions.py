"""Clear or price a single auction."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from agents.clearing import clear_auction
from market.arrays import Floats
from market.auction import Auction
from market.clearing.options import ClearingOptions
from market.prices import Prices
from market.response import Fleet, warm_up
from market.schedule import Schedule, first_hours
from market.settlement import Settlement, check_prices, settle
from market.threads import one_blas_thread
from pricing.explain import explain
from pricing.hull.method import METHODS, HullResult
from pricing.rule import RULES
from scenarios.cases import read_named_case, rts_day
from scenarios.conditions import Conditions
from scenarios.doubts import doubts
from scenarios.plan import plan_study
from scenarios.study import InputSettings, MarketSettings, Study
from scenarios.system import DAY
from scenarios.systems import RTS_GMLC
from scenarios.validation import Faults, validated

log = logging.getLogger("hullmarket")
USUAL_RULES = ("tlmp", "elmp", "ir", "ch")


def load_case(case: str | Path, *, convex_envelope: bool = False) -> Auction:
    """A file, `example:NAME`, `pglib:FAMILY/NAME`, or `rts-gmlc:DATE` after a discarded warm-up day."""
    settings, day = InputSettings(convex_envelope=convex_envelope), rts_day(str(case))
    if day is None:
        auction, notes = read_named_case(str(case), settings)
    else:
        plan = plan_study(Study(name=str(case), system=RTS_GMLC, start=day, days=1))
        conditions, notes, states = (Conditions(plan.study, plan.system, plan.scenarios[0]), plan.system.notes, {})
        if before := conditions.warm_up_auction():
            with one_blas_thread():
                before, schedule = first_hours(before, clear_auction(before, ClearingOptions().for_warm_up()), DAY)
            states = before.states_after(schedule.plans)
        whole = conditions.auction(day, states)
        auction = whole.take(np.arange(DAY))
    for note in (*notes, *doubts(auction, auction.penalties)):
        log.warning(note)
    return auction


@dataclass(frozen=True, eq=False)
class Cleared:
    auction: Auction
    schedule: Schedule
    seconds: float
    """Of clearing alone."""
    prices: Mapping[str, Prices]
    """This and `settlements` are by the rule's label."""
    settlements: Mapping[str, Settlement]
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        auction, schedule, network = self.auction, self.schedule, self.auction.network
        units = {
            name: {
                "on": plan.on.astype(int).tolist(),
                "output": plan.output.tolist(),
                "reserve": _by(auction.products, held),
                "cost": cost,
            }
            for name, plan, held, cost in zip(
                auction.names, schedule.plans, schedule.plans.reserve, schedule.plans.cost.tolist(), strict=True
            )
        }
        flows = _by([line.name for line in network.lines], schedule.flows)
        return {
            "cost": schedule.cost,
            "bound": schedule.bound,
            "gap": schedule.gap,
            "seconds": self.seconds,
            "unserved": schedule.unserved.sum(axis=0).tolist(),
            "surplus": schedule.surplus.sum(axis=0).tolist(),
            "reserve_shortfall": _by(auction.products, schedule.reserve_shortfall),
            "units": units,
            "flows": flows | _by([line.name for line in network.dc_lines], schedule.dc_flows),
            "overload": _by([line.name for line in network.lines], schedule.overload),
            "rules": {label: self._rule_json(label) for label in self.prices},
            "warnings": list(self.warnings),
        }

    def _rule_json(self, label: str) -> dict[str, Any]:
        settlement, parts = self.settlements[label], ("revenue", "profit", "make_whole", "lost_opportunity")
        by_unit = zip(self.auction.names, *(getattr(settlement, part).tolist() for part in parts), strict=True)
        totals = ("dual_value", "revenue_shortfall", "load_payment", "congestion_rent")
        return {
            **_prices_json(self.auction, self.prices[label]),
            **{name: getattr(settlement, name) for name in totals},
            **{
                name: float(getattr(settlement, name).sum())
                for name in ("make_whole", "lost_opportunity", "uplift_paid")
            },
            "units": {name: dict(zip(parts, values, strict=True)) for name, *values in by_unit},
        }


def clear(
    case: Auction | str | Path,
    rules: Sequence[str | Mapping[str, Any]] = USUAL_RULES,
    *,
    uplift: str = "make_whole",
    **options: Any,
) -> Cleared:
    """Clear, price and settle the whole horizon. Rules are as in a study file; options as `ClearingOptions`."""
    faults, pricing = Faults(), {}
    with faults.gather():
        clearing, policy = (validated(ClearingOptions, options), validated(MarketSettings, {"uplift": uplift}).uplift)
    for choice in validated(Study, {"system": "case", "rules": list(rules)}).rules if rules else ():
        with faults.gather():
            pricing[choice.label] = RULES.create(choice.rule, **choice.options)
    faults.raise_any()
    auction = (case if isinstance(case, Auction) else load_case(case)).reconciled()
    warm_up()
    with one_blas_thread():
        began = perf_counter()
        schedule = clear_auction(auction, clearing)
        seconds, fleet = perf_counter() - began, Fleet(auction)
        prices = {label: rule.price(auction, schedule) for label, rule in pricing.items()}
        for posted in prices.values():
            check_prices(auction, posted)
        settlements = {label: settle(auction, schedule, p, policy, fleet.respond(p)) for label, p in prices.items()}
    warnings = [*auction.warnings, *schedule.slack_warnings(), *schedule.gap_warnings(clearing.gap)]
    warnings += [f"rule '{label}': {warning}" for label, p in prices.items() for warning in p.warnings]
    return Cleared(auction, schedule, seconds, prices, settlements, tuple(warnings))


@dataclass(frozen=True, eq=False)
class Priced:
    auction: Auction
    hull: HullResult

    def explain(self, hour: int, currency: str = "$") -> str:
        return explain(self.auction, self.hull, hour, currency)

    def to_json(self) -> dict[str, Any]:
        figures = {name: getattr(self.hull, name) for name in ("lower", "upper", "converged", "iterations", "seconds")}
        return _prices_json(self.auction, self.hull.prices) | figures


def price(case: Auction | str | Path, method: str = "cg", **options: Any) -> Priced:
    """Convex hull prices alone. Options go to the method; look at `hull.converged`."""
    solver = METHODS.create(method, **options)
    auction = (case if isinstance(case, Auction) else load_case(case)).reconciled()
    warm_up()
    for warning in auction.warnings:
        log.warning(warning)
    with one_blas_thread():
        return Priced(auction, solver.solve(auction))


def _prices_json(auction: Auction, prices: Prices) -> dict[str, Any]:
    return {"energy": _by(auction.network.buses, prices.energy), "reserve": _by(auction.products, prices.reserve)}


def _by(names: Any, series: Floats) -> dict[str, list[float]]:
    return dict(zip(names, (series + 0.0).tolist(), strict=True))
