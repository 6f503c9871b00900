"""The fixed zonal reserve of `toggle_reserves`. A unit's reserve counts in every zone that it belongs to."""

from collections.abc import Callable, Collection

import numpy as np

from market.base.arrays import Floats
from market.errors import InputError
from market.reserve import ReserveOffer, ReserveProduct
from scenarios.parsing.entries import LARGEST
from scenarios.readers.draft import Draft

RESERVE_FIELDS = ("zones", "req", "cost", "qty")
RAMP_10 = 18
"""The column of mpc.gen, counted from 1."""


def add_reserves(draft: Draft, matrix: Callable[[str], Floats], units: Collection[int]) -> dict[int, ReserveOffer]:
    """Adds the products, and returns the offers of these rows of mpc.gen."""
    generators, zones = matrix("gen"), matrix("reserves.zones")
    needed, cost, most = (matrix(f"reserves.{name}").ravel() for name in RESERVE_FIELDS[1:])
    if zones.shape != (len(needed), len(generators)) or not np.isin(zones, (0, 1)).all():
        raise InputError(
            f"mpc.reserves.zones has {zones.shape[0]:,} rows and {zones.shape[1]:,} columns, and needs a 0 or 1 for "
            f"each of the {len(needed):,} rows of mpc.reserves.req and {len(generators):,} rows of mpc.gen"
        )
    suppliers = np.flatnonzero(zones.any(axis=0))
    if len(cost) not in (len(generators), len(suppliers)) or len(most) not in (0, len(cost)):
        raise InputError(
            f"mpc.reserves.cost has {len(cost):,} rows and mpc.reserves.qty {len(most):,}: they need one for each of "
            f"the {len(generators):,} rows of mpc.gen, or for each of the {len(suppliers):,} units in a zone"
        )
    for name, values, top in (("req", needed, LARGEST), ("cost", np.abs(cost), LARGEST), ("qty", most, np.inf)):
        for row in np.flatnonzero(~((values >= 0) & (values <= top)))[:1]:
            raise InputError(f"mpc.reserves.{name}, row {row + 1}: {values[row]:g} is not a number that fits there")
    products = {f"zone{number}": (mw, tuple[str, ...]()) for number, mw in enumerate(needed.tolist(), 1)}
    offers = {}
    for place, unit in enumerate(suppliers.tolist()):
        if unit + 1 in units:
            own = [f"zone{zone + 1}" for zone in np.flatnonzero(zones[:, unit])]
            products.setdefault(name := " and ".join(own), (0.0, tuple(own)))
            at = unit if len(cost) == len(generators) else place
            ramp = generators[unit, RAMP_10 - 1] if generators.shape[1] >= RAMP_10 else 0.0
            offers[unit + 1] = ReserveOffer(name, cost[at], min(ramp or np.inf, most[at] if len(most) else np.inf))
    for name, (mw, toward) in products.items():
        draft.add_product(ReserveProduct(name, draft.by_hour(mw), counts_toward=toward), None)
    return offers
