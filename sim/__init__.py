"""Run studies and show their results. docs/python.md describes these names.

Each is imported when first used, so that the command line starts without the solvers.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import market.moved  # noqa: F401

if TYPE_CHECKING:
    from market.errors import InputError, MarketError
    from scenarios.starter import init_folder
    from scenarios.study import Study, load_study
    from sim.analysis.comparison import compare
    from sim.analysis.exporting import export
    from sim.analysis.monitoring import monitor
    from sim.analysis.unit_day import why
    from sim.auctions import clear, load_case, price
    from sim.batches.running import run
    from sim.inquiry.asking import incentives
    from sim.modelling.extra import parallel_env
    from sim.modelling.study_model import StudyModel
    from sim.reporting.figures import figures
    from sim.reporting.page import report
    from sim.store.results import open_results
    from sim.validation import validate

_HOMES = {
    "market.errors": ("InputError", "MarketError"),
    "scenarios.starter": ("init_folder",),
    "scenarios.study": ("Study", "load_study"),
    "sim.auctions": ("clear", "load_case", "price"),
    "sim.analysis.comparison": ("compare",),
    "sim.analysis.exporting": ("export",),
    "sim.analysis.monitoring": ("monitor",),
    "sim.analysis.unit_day": ("why",),
    "sim.reporting.figures": ("figures",),
    "sim.reporting.page": ("report",),
    "sim.batches.running": ("run",),
    "sim.inquiry.asking": ("incentives",),
    "sim.modelling.extra": ("parallel_env",),
    "sim.modelling.study_model": ("StudyModel",),
    "sim.store.results": ("open_results",),
    "sim.validation": ("validate",),
}
__all__ = [
    "InputError",
    "MarketError",
    "Study",
    "StudyModel",
    "clear",
    "compare",
    "export",
    "figures",
    "incentives",
    "init_folder",
    "load_case",
    "load_study",
    "monitor",
    "open_results",
    "parallel_env",
    "price",
    "report",
    "run",
    "validate",
    "why",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'sim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
