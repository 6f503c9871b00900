"""Clear or price a single auction."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from agents.auctioneer import Auctioneer, MarketDesign
from agents.cleared import Cleared, prices_json
from market.auction import Auction
from market.base.options import validated
from market.base.threads import one_blas_thread
from market.clearing.options import ClearingOptions
from market.errors import grouped
from market.programs import mps
from market.response import warm_up
from pricing.explain import explain
from pricing.hull.method import METHODS, HullResult
from pricing.rule import RULES
from scenarios.doubts import doubts, skipped_outages
from scenarios.parsing.faults import Faults
from scenarios.readers.formats import RTS_GMLC, read_named_case, rts_day
from scenarios.readers.tables.orders.omie import omie_files
from scenarios.study import InputSettings, MarketSettings, Study
from scenarios.study_plan import plan_study
from scenarios.system import DAY
from scenarios.variability.conditions import Conditions
from sim.analysis.number_text import counted, money, unit_price
from sim.analysis.summaries.markup import TextTable, as_html

log = logging.getLogger("hullmarket")
USUAL_RULES = ("tlmp", "elmp", "ir", "ch")


def load_case(case: str | Path, *, convex_envelope: bool = False) -> Auction:
    """Reads a single auction from a file, or by name.

    Args:
        case: A path, `example:NAME`, `pglib:FAMILY/NAME`, `pglib-opf:NAME` or `rts-gmlc:DATE`. For the last, the day
            before is cleared to give the units their initial state.
        convex_envelope: Whether to replace a faulty cost curve by its convex envelope, rather than refuse it.

    Returns:
        An immutable `Auction`. `dataclasses.replace` makes a changed copy.
    """
    settings, day = InputSettings(convex_envelope=convex_envelope), rts_day(str(case))
    if day is None:
        auction, notes = read_named_case(str(case), settings)
    else:
        plan = plan_study(Study(name=str(case), system=RTS_GMLC, start=day, days=1))
        conditions, notes, states = (Conditions(plan.study, plan.system, plan.scenarios[0]), plan.system.notes, {})
        if before := conditions.warm_up_auction():
            auctioneer = Auctioneer(MarketDesign(rules={}, clearing=ClearingOptions(), settled_hours=DAY))
            with one_blas_thread():
                states = auctioneer.clear(before, is_warm_up=True).states
        whole = conditions.auction(day, states)
        auction = whole.take(np.arange(DAY))
    for note in grouped((*notes, *doubts(auction))):
        log.warning(note)
    return auction


def currency_of(case: Auction | str | Path) -> str:
    """Returns what a case's money is called, if its user does not say."""
    return "€" if not isinstance(case, Auction) and os.path.isdir(case) and omie_files(Path(case)) else "$"


def clear(
    case: Auction | str | Path,
    rules: Sequence[str | Mapping[str, Any]] = USUAL_RULES,
    *,
    uplift: str = "make_whole",
    contingencies: str | Sequence[str] | None = None,
    write_model: str | Path | None = None,
    alternatives: int = 0,
    **options: Any,
) -> Cleared:
    """Clears, prices and settles one auction over its whole horizon.

    Args:
        case: An `Auction`, or a path or name as `load_case` takes.
        rules: Names of [rules](rules.md), or mappings with `rule`, `label` and options, as in a study file. The
            default is `tlmp`, `elmp`, `ir` and `ch`, and for an order book also `european`.
        uplift: What is paid beyond prices: `make_whole`, `lost_opportunity` or `none`.
        contingencies: The line outages to withstand: `all`, `none` or lines' names. The default is the case's own.
        write_model: The path of an MPS file, to which the whole MILP is written first.
        alternatives: The most other schedules within the gap to price as well.
        **options: The relative `gap`, the `time_limit` in seconds, `clearing`, `solver` and `polish`, as in a
            [study](study.md).

    Returns:
        The schedule, with each rule's prices and settlement.
    """
    faults, pricing = Faults(), {}
    with faults.gather():
        clearing = validated(ClearingOptions, options)
    with faults.gather():
        market = validated(
            MarketSettings, {"uplift": uplift, "contingencies": contingencies, "alternatives": alternatives}
        )
    choices = validated(Study, {"system": "case", "rules": list(rules)}).rules if rules else ()
    for choice in choices:
        with faults.gather():
            pricing[choice.label] = RULES.create(choice.rule, **choice.options)
    faults.raise_any()
    auction = (case if isinstance(case, Auction) else load_case(case)).in_periods().reconciled()
    if rules is USUAL_RULES and auction.is_order_book:
        pricing["european"] = RULES.create("european")
    if contingencies is not None:
        auction = replace(auction, network=auction.network.secured(market.contingencies))
        for note in skipped_outages(auction.network):
            log.warning(note)
    if write_model:
        mps.write_model(auction, Path(write_model))
    warm_up()
    auctioneer = Auctioneer(
        MarketDesign(
            rules=pricing,
            clearing=clearing,
            alternatives=alternatives,
            uplift=market.uplift,
            settled_hours=auction.hours,
        )
    )
    with one_blas_thread():
        return replace(auctioneer.hold_apart(auction), currency=currency_of(case))


@dataclass(frozen=True, eq=False, repr=False)
class Priced:
    """One auction's convex hull prices."""

    auction: Auction
    """The auction that was priced."""
    hull: HullResult
    """The method's result: the `prices`, of which `energy` is per MWh by bus and period; the bounds `lower` and `upper`
    on the hull value; `converged`, `iterations`, `seconds` and `trace`."""
    currency: str = "$"
    """What its money is called."""

    def __repr__(self) -> str:
        return f"<Priced: {self._outcome}>"

    def _repr_html_(self) -> str:
        energy, hours = self.hull.prices.energy, self.auction.period_hours
        columns = (
            {"price": energy[0]} if len(energy) == 1 else {"lowest bus": energy.min(0), "highest bus": energy.max(0)}
        )
        rows = [
            [f"{at * hours:g}", *map(unit_price, own)] for at, own in enumerate(zip(*columns.values(), strict=True))
        ]
        table = TextTable(f"Energy prices in {self.currency}/MWh", ["hour", *columns], rows)
        return as_html([f"Convex hull prices: {self._outcome}."], table)

    @property
    def _outcome(self) -> str:
        state = "converged" if self.hull.converged else "not converged"
        value = money(self.hull.lower, self.currency)
        return f"{state} after {counted(self.hull.iterations, 'iteration')}, with a dual value of {value}"

    def explain(self, hour: int, currency: str | None = None) -> str:
        """Returns a text on which units set the price in one period.

        Args:
            hour: The period's number, counted from 0.
            currency: What to call money, in place of the case's own.
        """
        return explain(self.auction, self.hull, hour, currency or self.currency)

    def to_json(self) -> dict[str, Any]:
        """Returns what the command's [`--json`](commands.md#json) writes."""
        figures = {name: getattr(self.hull, name) for name in ("lower", "upper", "converged", "iterations", "seconds")}
        return prices_json(self.auction, self.hull.prices) | figures


def price(case: Auction | str | Path, method: str = "cg", **options: Any) -> Priced:
    """Finds one auction's convex hull prices, without clearing it.

    Args:
        case: An `Auction`, or a path or name as `load_case` takes.
        method: The [method](methods.md): `cg`, `bz`, `euc`, `level`, `subgradient` or `admm`.
        **options: The method's options, such as the relative `tol`, the `time_limit` in seconds, and `max_iterations`.

    Returns:
        The prices, with bounds on the hull value. A method that stops short raises no error, so check
            `hull.converged`.
    """
    solver = METHODS.create(method, **options)
    auction = (case if isinstance(case, Auction) else load_case(case)).in_periods().reconciled()
    warm_up()
    for warning in grouped(auction.warnings):
        log.warning(warning)
    with one_blas_thread():
        return Priced(auction, solver.solve(auction.as_priced()).in_dollars(auction.period_hours), currency_of(case))
