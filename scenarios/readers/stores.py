"""Storage of other tools as offers."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from market.base.arrays import Hourly
from market.resources.storage.offer import StorageOffer
from scenarios.readers.draft import Draft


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
    """Without `first_loss`, the initial level loses nothing in the first period."""
    energy = max(float(np.max(maximum_level)), fields.get("initial_level", 0.0))
    offer = StorageOffer(
        discharge_limit=draft.by_hour(discharge_limit),
        energy_limit=energy,
        maximum_level=np.where(np.less(maximum_level, energy), maximum_level, inf),
        **fields,
    )
    if may_do_both and offer.charge_efficiency * offer.discharge_efficiency < 1 and not offer.is_convex:
        draft.remark(
            f"storage never charges and discharges at once, as it may in {draft.tool} to waste energy", offer.name
        )
    if not first_loss and 0 < offer.loss_per_hour < 1:
        offer = _made_good(offer, draft.period_hours)
    draft.add_offer(replace(offer, is_cleared=bool(offer.initial_level < offer.minimum_level[0])), noun)


def _made_good(offer: StorageOffer, period: float) -> StorageOffer:
    """It begins with as much more as it loses in the first period. What does not fit in comes as inflow."""
    kept = (1 - offer.loss_per_hour) ** period
    if offer.initial_level <= kept * offer.energy_limit:
        return replace(offer, initial_level=min(offer.initial_level / kept, offer.energy_limit))
    lost = (1 - kept) * offer.initial_level * (np.arange(offer.hours) == 0)
    return replace(offer, inflow=offer.inflow + lost / period)
