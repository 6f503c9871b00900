"""The corrections that changed results, and which studies each can touch. A study records how many it began with."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from market.plan import Plan
from market.resources.energy.carrier import carries_energy
from scenarios.study_plan import StudyPlan


class Correction(NamedTuple):
    version: str
    what: str
    touches: Callable[[StudyPlan], bool]


def _cuts_stored_energy(plan: StudyPlan) -> bool:
    """Returns whether a look-ahead meets a resource with a level. A daily limit ends at midnight, so carries none."""
    offers = (offer.take(np.arange(1)) for offer in plan.system.auction.offers if carries_energy(offer))
    has_level = any(offer.levels(Plan(np.zeros(1, dtype=bool), np.zeros(1))) is not None for offer in offers)
    return has_level and any(scenario.market.lookahead_hours for scenario in plan.scenarios)


CORRECTIONS = (
    Correction("0.3.0", "day-ahead prices and uplift with storage and a look-ahead", _cuts_stored_energy),
    Correction("0.3.0", "real-time dispatch, prices and uplift", lambda plan: plan.study.real_time is not None),
)
"""Only ever append to it."""


def missed_corrections(plan: StudyPlan, had: int) -> Iterator[str]:
    """A warning for each correction that the study's earlier days came before, and that can touch it."""
    for correction in CORRECTIONS[had:]:
        if correction.touches(plan):
            yield (
                f"study '{plan.study.name}' has days from before version {correction.version}, which corrected "
                f"{correction.what}. They do not compare with new days: to replace them, run it with --overwrite"
            )
