"""Import paths that earlier releases offered, and where each now leads. Every package loads this table first."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, NamedTuple

MOVED = {
    "agents.clearing:clear_auction": "pricing.clearing:clear_auction",
    "agents.iso:Admission": "agents.admission:Admission",
    "agents.iso:Clearing": "agents.cleared:Cleared",
    "agents.monitor": "agents.market_power.offer_rules",
    "market.arrays": "market.base.arrays",
    "market.block": "market.resources.block",
    "market.clearing.core": "market.clearing.branching.core",
    "market.clearing.counts": "market.clearing.branching.counts",
    "market.clearing.tree": "market.clearing.branching.tree",
    "market.clearing.tree:DEVEX": "market.solving.solver:DEVEX",
    "market.formulation": "market.programs.commitment",
    "market.formulation:Dispatch": "market.programs.commitment:SolvedDispatch",
    "market.marginal": "market.programs.marginal",
    "market.other_solvers": "market.solving.other_solvers",
    "market.resources.block_bid": "market.resources.bids.block_bid",
    "market.resources.daily_limit": "market.resources.energy.daily_limit",
    "market.resources.demand_bid": "market.resources.bids.demand_bid",
    "market.resources.storage:StorageOffer": "market.resources.storage.offer:StorageOffer",
    "market.other_solvers:LIMIT_OPTIONS": "market.solving.solver_families:LIMIT_OPTIONS",
    "market.programs.system:in_each_hour": "market.solving.matrices:in_each_hour",
    "market.reduction": "market.solving.reduction",
    "market.registry": "market.base.registry",
    "market.registry:Options": "market.base.options:Options",
    "market.resource_rows": "market.resources.rows",
    "market.resources.thermal.audit:runs_of": "market.plan:runs_of",
    "market.resources.thermal.audit:tier_cost": "market.resources.thermal.unit:tier_cost",
    "market.resources.thermal.hour": "market.resources.thermal.dynamic.hour",
    "market.resources.thermal.kernel": "market.resources.thermal.dynamic.kernel",
    "market.resources.thermal.offer:InitialState": "market.resources.thermal.unit:InitialState",
    "market.resources.thermal.offer:LONG_AGO": "market.resources.thermal.unit:LONG_AGO",
    "market.resources.thermal.offer:Tier": "market.resources.thermal.unit:Tier",
    "market.resources.thermal.offer:WarmUpHour": "market.resources.thermal.unit:WarmUpHour",
    "market.resources.thermal.piecewise": "market.resources.thermal.dynamic.piecewise",
    "market.resources.thermal.states": "market.resources.thermal.hints",
    "market.resources.thermal.tables": "market.resources.thermal.dynamic.records",
    "market.solver": "market.solving.solver",
    "market.stencil": "market.resources.stencil",
    "market.system_program": "market.programs.system",
    "market.threads": "market.base.threads",
    "pricing.hull.admm.units:Unit": "pricing.hull.admm.units:AdmmUnit",
    "pricing.hull.bz": "pricing.hull.flow.bz",
    "pricing.hull.euc": "pricing.hull.flow.euc",
    "pricing.hull.flows": "pricing.hull.flow.master",
    "pricing.hull.graphs": "pricing.hull.flow.graphs",
    "pricing.hull.stretch": "pricing.hull.flow.stretch",
    "scenarios.case_file": "scenarios.readers.case_file",
    "scenarios.cases": "scenarios.readers.formats",
    "scenarios.conditions": "scenarios.variability.conditions",
    "scenarios.curves": "scenarios.parsing.curves",
    "scenarios.draws": "scenarios.variability.draws",
    "scenarios.examples": "scenarios.readers.examples",
    "scenarios.limits": "scenarios.parsing.limits",
    "scenarios.plan": "scenarios.study_plan",
    "scenarios.readers.case_file:FLAGS": "scenarios.readers.specs:FLAGS",
    "scenarios.readers.case_file:POINTS": "scenarios.readers.specs:POINTS",
    "scenarios.readers.case_file:SERIES": "scenarios.readers.specs:SERIES",
    "scenarios.readers.pglib:Case": "scenarios.readers.pglib:PglibCase",
    "scenarios.readers.pypsa.network:REFUSED": "scenarios.readers.pypsa.attributes:REFUSED",
    "scenarios.readers.rts_files": "scenarios.readers.rts.files",
    "scenarios.readers.rts_gmlc": "scenarios.readers.rts.system",
    "scenarios.readers.rts_gmlc:ELIGIBLE": "scenarios.readers.rts.reserves:ELIGIBLE",
    "scenarios.readers.rts_gmlc:PUBLISHED_RESERVES": "scenarios.readers.rts.reserves:PUBLISHED_RESERVES",
    "scenarios.readers.rts_gmlc:ReserveRule": "scenarios.readers.rts.reserves:ReserveRule",
    "scenarios.readers.rts_gmlc:NOTICE_HOURS": "scenarios.readers.rts.units:NOTICE_HOURS",
    "scenarios.readers.rts_gmlc:RENEWABLE": "scenarios.readers.rts.units:RENEWABLE",
    "scenarios.readers.rts_gmlc:THERMAL": "scenarios.readers.rts.units:THERMAL",
    "scenarios.systems": "scenarios.readers.formats",
    "scenarios.tables": "scenarios.readers.tables",
    "scenarios.tables.numbers": "scenarios.parsing.numbers",
    "scenarios.tables.offers": "scenarios.readers.tables.offers",
    "scenarios.tables.reader": "scenarios.readers.tables.reader",
    "scenarios.tables.rows": "scenarios.readers.tables.rows",
    "scenarios.tables.series": "scenarios.readers.tables.series",
    "scenarios.tables.sheets": "scenarios.parsing.sheets",
    "scenarios.tables.sheets:Workbook": "scenarios.parsing.workbook:Workbook",
    "scenarios.tables.stamps": "scenarios.parsing.stamps",
    "scenarios.tables.writer": "scenarios.readers.tables.writer",
    "scenarios.text": "scenarios.parsing.text",
    "scenarios.validation": "scenarios.parsing.faults",
    "scenarios.validation:M": "market.base.options:M",
    "scenarios.validation:validated": "market.base.options:validated",
    "sim.comparison": "sim.analysis.comparison",
    "sim.comparison:CONFIDENCE": "sim.analysis.intervals:CONFIDENCE",
    "sim.day": "sim.loop.day_result",
    "sim.day:Dispatch": "sim.loop.day_result:DayDispatch",
    "sim.day:Names": "sim.loop.day_result:DayNames",
    "sim.executors": "sim.batches.executors",
    "sim.exporting": "sim.analysis.exporting",
    "sim.market_model": "sim.loop.market_model",
    "sim.model": "sim.loop.worlds",
    "sim.number_text": "sim.analysis.number_text",
    "sim.record": "sim.loop.recording",
    "sim.running": "sim.batches.running",
    "sim.trading": "sim.loop.trading",
}
"""A module leads to the same module object. A `module:name` leads to what no longer stands in that module."""
_INTO_THE_STORE = {
    ("analysis.daily", "queries.days"): "WHOLE_DAYS PRICINGS BESIDE means_query",
    ("analysis.evidence.deciding", "queries.days"): "OF_THE_DAY",
    ("analysis.exporting", "schema.parameters"): "TEXT_PARAMETERS WHOLE_PARAMETERS",
    ("analysis.monitoring", "schema.metrics"): (
        "UPLIFT LOAD BILL SHORT SCARCE_PERIODS SCARCE_INTERVALS PERIOD_HOURS STEP"
    ),
    ("analysis.payments", "schema.metrics"): "DAY_AHEAD_UPLIFT",
    ("analysis.payments", "queries.units"): "KEYS UNIT_DAYS PAYMENTS",
    ("analysis.unit_day", "queries.units"): "OF_THE_UNIT ON_THE_DAY MONEY PERIODS INTERVALS",
    ("reporting.market_charts", "queries.point"): "SYSTEM_HOURS DISPATCH",
    ("reporting.price_map", "queries.point"): "PRICES",
    ("reporting.real_time_charts", "queries.point"): "MEAN_PRICES INTERVALS",
    ("reporting.source", "queries.point"): "SHOWN_DAYS AT_POINT COUNTS SPREAD",
}
for (_old, _new), _names in _INTO_THE_STORE.items():
    MOVED |= {f"sim.{_old}:{name}": f"sim.store.{_new}:{name}" for name in _names.split()}
MOVED_MEMBERS = {
    "market.resources.offer:Offer.amortised": "pricing.rules.amortised:amortised",
    "market.resources.offer:Offer.as_cleared_runs": "pricing.rules.aic:as_cleared_runs",
    "market.resources.offer:Offer.following": "market.resources.released:following",
    "market.resources.offer:Offer.self_committed_cost": "market.resources.released:self_committed_cost",
    "market.resources.storage.offer:StorageOffer.cut": "market.resources.released:pinned_cut",
}
"""A method leads to a function that takes the instance first."""
RETIRED: dict[str, dict[str, Any]] = {
    "agents.reclearing.nearby": {"CHEAP_STATUSES": 250, "WIDENINGS": 3, "NEAR_BOUND": 2e-4, "SOLVES": 30,
        "MOST_UNITS": 4},
    "agents.reclearing.start": {"EXACT_STATUSES": 400, "SWEEPS": 3, "WORTH_A_SWEEP": 1e-5, "MOST_EXCESS": 0.003},
    "market.clearing.alternatives": {"TRIES": 6, "CANDIDATES": 2, "REACH": 10, "STATUSES": 150, "BREADTH": 0.3,
        "NEARBY": 2, "PUT_OFF": 10.0},
    "market.clearing.branching.choice": {"REACH": 6, "BOTH_SIDES": 0.3, "EITHER_SIDE": 0.1},
    "market.clearing.branching.core": {"LARGE": 15_000, "PRICE_SHIFT": 0.05},
    "market.clearing.branching.counts": {"ALIKE": 1.1, "COUNT_PRIORITY": 3.0, "MISCOUNT": 1.0},
    "market.clearing.branching.relaxation": {"FREED_AT_ONCE": 4, "FAR": 2e-3},
    "market.clearing.branching.rounding": {"PER_HOUR": 2, "LEAST_DEPTH": 0.02},
    "market.clearing.branching.tree": {"PROBE_REACH": 0.01, "NODES_PER_CUT": 3, "ROUNDING_SHARE": 0.5,
        "ROOT_TOLERANCE": 2e-5, "OF_GAP": 0.05, "OF_LEAD": 0.2, "WIDEST_GAP": 0.003},
    "market.clearing.options": {"WARM_UP_GAP": 0.02, "ACCEPTABLE_GAP": 0.005},
    "market.clearing.search": {"PATIENCE": 20.0},
    "market.clearing.through_hull": {"SMALL": 400, "FIRST_STATUSES": 200, "CUT_ROUNDS": 12, "FIRST_SPLITS": 6,
        "MANY_UNITS": 200, "COUNTLESS_UNITS": 2000, "PROBES": 3, "EAGER": 1.5, "LEAST_EAGER": 0.2, "FADING": 0.7,
        "ROUNDS": 1000, "POLISH_WINDOWS": 2, "NEGLIGIBLE_GAP": 1e-4, "GUIDED_EVERY": 2, "PROOF_STATUSES": 3000,
        "PROOF_SPLITS": 60, "SPLITS_PER_DIVE": 40, "PATIENCE": 8},
    "market.clearing.windows": {"WINDOW_HOURS": 20, "MARGIN_HOURS": 2, "STATUSES": 250, "BEYOND_DOUBT": 100,
        "SIZE_POWERS": (0.0, 0.5, 1.0, 1.5), "CUT_ROUNDS": 3, "SOLVES": 60, "SPLITS": 3},
    "market.real_time.day": {"TIE": 0.01},
    "sim.analysis.daily": {"MOST_UNDONE": 0.1},
}  # fmt: skip
"""By module, constants that nothing reads any more."""


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, _Alias())
        spec = PathFinder.find_spec(name, path) if name in _WITH_MOVED_NAMES else None
        if spec and spec.loader:
            spec.loader = _WithMovedNames(spec.loader)
        return spec


class _Alias(Loader):
    def exec_module(self, module: ModuleType) -> None:
        """An import yields whatever `sys.modules` holds afterwards."""
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


class _WithMovedNames(Loader):
    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        vars(module)["__getattr__"] = partial(_moved_name, module.__name__)
        for (owner, path), target in _MEMBERS.items():
            if owner == module.__name__:
                name, member = path.split(".")
                setattr(getattr(module, name), member, _Member(*target))


class _Member(NamedTuple):
    module: str
    name: str

    def __get__(self, instance: Any, owner: type) -> Any:
        return getattr(import_module(self.module), self.name).__get__(instance, owner)


def _moved_name(module: str, name: str) -> Any:
    if name in RETIRED.get(module, {}):
        return RETIRED[module][name]
    if (target := _NAMES.get((module, name))) is None:
        raise AttributeError(f"module '{module}' has no attribute '{name}'")
    return getattr(import_module(target[0]), target[1])


def _split(path: str) -> tuple[str, str]:
    module, name = path.split(":")
    return MOVED.get(module, module), name


_NAMES = {_split(old): _split(new) for old, new in MOVED.items() if ":" in old}
_MEMBERS = {_split(old): _split(new) for old, new in MOVED_MEMBERS.items()}
_WITH_MOVED_NAMES = {module for module, _ in (*_NAMES, *_MEMBERS)} | set(RETIRED)
sys.meta_path.insert(0, _Finder())
