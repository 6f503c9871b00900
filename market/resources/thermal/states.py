"""The states of a thermal unit's hours on: just started, steady, or about to stop."""

import numpy as np

from market.reserve import Products
from market.resources.offer import States
from market.resources.thermal.unit import ThermalUnit

MOST_STARTING_HOURS = 3


def thermal_states(offer: ThermalUnit, products: Products) -> States | None:
    if offer.warmup:
        return None
    offered = [products[reserve.product] for reserve in offer.reserves]
    ramp_binds_all = all(product.shares_ramp for product in offered if product.is_up) and not offer.overruled.any()
    # A later hour of the run may be its last, and the states would overlap.
    hours = min(MOST_STARTING_HOURS, max(1, offer.shortest_run - 1)) if ramp_binds_all else 1
    tops = offer.startup_limit + min(offer.ramp_up, offer.capacity) * np.arange(hours)
    return States(
        least_output=offer.minimum,
        steady_top=offer.maximum,
        starting_tops=np.minimum(tops[tops < offer.capacity, None], offer.maximum),
        stopping_top=np.minimum(offer.stop_limits[0], offer.maximum) if offer.shortest_run > 1 else None,
        offline_reserve={r.product: offer.offline_limit(r) for r in offer.reserves if r.is_offline},
    )
