"""Storage of other tools as offers."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from market.base.arrays import Hourly
from market.resources.storage.offer import StorageOffer
from scenarios.readers.draft import Draft


def refuse_least_rates(draft: Draft, name: str, charge: Hourly, discharge: Hourly) -> None:
    if np.any(charge) or np.any(discharge):
        draft.refuse("a least rate of charge or discharge", name, "set these rates to 0")


def add_store(
    draft: Draft,
    *,
    discharge_limit: Hourly,
    maximum_level: Hourly,
    may_do_both: bool,
    first_loss: bool = True,
    noun: str = "storage",
    **fields: Any,
) -> None:
    """Adds a store. `may_do_both` says whether the other tool lets it charge and discharge at once.

    Without `first_loss`, the tool takes no standing loss in the first period, so the store begins with that much more.
    """
    level, loss = fields.pop("initial_level"), fields["loss_per_hour"]
    if not first_loss and 0 < loss < 1:
        level /= (1 - loss) ** draft.period_hours
    energy = max(float(np.max(maximum_level)), level)
    offer = StorageOffer(
        discharge_limit=draft.by_hour(discharge_limit),
        energy_limit=energy,
        initial_level=level,
        maximum_level=np.where(np.less(maximum_level, energy), maximum_level, inf),
        **fields,
    )
    if may_do_both and offer.charge_efficiency * offer.discharge_efficiency < 1 and not offer.is_convex:
        draft.remark(
            f"storage never charges and discharges at once, as it may in {draft.tool} to waste energy", offer.name
        )
    draft.add_offer(replace(offer, is_cleared=bool(level < offer.minimum_level[0])), noun)
