"""Thermal offers as the record arrays that the dynamic program reads, and its scratch space."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from market.reserve import Products
from market.resources.thermal.dynamic.piecewise import Curves, empty_curves
from market.resources.thermal.unit import ThermalUnit

Records = NDArray[Any]


def _record(floats: str = "", ints: str = "", bools: str = "") -> np.dtype[Any]:
    kinds = ((floats, np.float64), (ints, np.int64), (bools, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


UNIT = _record(
    floats="startup_limit initial_output cheapest_start stop_cost_spread",
    ints="shortest_run shortest_rest initial_hours hours_held segments first_segment warmup_hours first_warmup "
    "start_tiers first_start_tier start_stride stop_tiers first_stop_tier",
    bools="initially_on stands_by",
)
HOUR = _record(
    floats="minimum maximum output_cap cost_at_minimum ramp_up ramp_down stop_limit stop_output on_charge start_charge",
    ints="status",
    bools="keeps_status trips",
)
SEGMENT = _record(floats="start slope")
TIER = _record(floats="cost", ints="hours")
WARM_UP = _record(floats="output cost")
RESERVE = _record(floats="price limit offline_limit", bools="is_up shares_ramp")

LAYER = _record(floats="weight timed_limit", ints="product", bools="is_up shares_ramp")
"""The products that pay at least as well as `product`, in its direction; see `hour.py`."""
STEP = _record(
    floats="stop_value last_output last_pivot on_bound off_bound bound_so_far on_cost idle_so_far",
    ints="stopped_run rest_began last_required status layers",
)
"""What the program knows of an hour; see `kernel.py`."""
RUN = _record(floats="least", ints="began")


class Tables(NamedTuple):
    units: Records
    hours: Records
    """By unit and hour."""
    reserves: Records
    """By unit, hour and product. The limit is zero where nothing is offered."""
    segments: Records
    """A unit's segments for its first hour, then for the next, from its `first_segment` on."""
    tiers: Records
    """A unit's start tiers, then its stop tiers. Those of a start in the next period are `start_stride` further on."""
    warmups: Records


class Scratch(NamedTuple):
    curves: Curves
    """A slot for each hour in which a run can begin, one for the initial run, and two spares."""
    steps: Records
    layers: Records
    live: Records
    pivots: Records
    """By slot and hour: the best output of the hour before, if no ramp were in the way."""


def tables_of(offers: Sequence[ThermalUnit], products: Products) -> Tables:
    hours = np.zeros((len(offers), offers[0].hours), HOUR)
    hours["minimum"] = [offer.minimum for offer in offers]
    hours["maximum"] = [offer.maximum for offer in offers]
    hours["output_cap"] = [offer.output_cap for offer in offers]
    hours["cost_at_minimum"] = [offer.curve_cost[:, 0] for offer in offers]
    hours["status"] = [offer.required_status for offer in offers]
    hours["keeps_status"] = [offer.keeps_status for offer in offers]
    hours["trips"] = [offer.trips for offer in offers]
    hours["ramp_up"], hours["ramp_down"] = zip(*(offer.ramps for offer in offers), strict=True)
    hours["stop_limit"], hours["stop_output"] = zip(*(offer.stop_limits for offer in offers), strict=True)
    segments = np.zeros(sum(offer.slopes.size for offer in offers), SEGMENT)
    segments["start"] = np.concatenate([offer.curve_mw[:, :-1].ravel() for offer in offers])
    segments["slope"] = np.concatenate([offer.slopes.ravel() for offer in offers])
    tiers = [tier for offer in offers for tier in _tiers(offer)]
    warmups = [tuple(hour) for offer in offers for hour in offer.warmup]
    units = _units(offers)
    reserves = _reserves(offers, products)
    return Tables(units, hours, reserves, segments, np.array(tiers, TIER), np.array(warmups, WARM_UP))


def scratch_for(tables: Tables) -> Scratch:
    _, hours, products = tables.reserves.shape
    added_per_hour = int(tables.units["segments"].max()) + 2 * products + 2
    return Scratch(
        curves=empty_curves(hours + 3, hours * added_per_hour + 4),
        steps=np.zeros(hours + 1, STEP),
        layers=np.zeros((hours, products), LAYER),
        live=np.zeros(hours + 1, RUN),
        pivots=np.zeros((hours + 1, hours)),
    )


def _tiers(offer: ThermalUnit) -> list[tuple[float, int]]:
    hours = [tier.hours for tier in offer.startup_costs]
    starts = [tier for costs in offer.start_cost_table.tolist() for tier in zip(costs, hours, strict=True)]
    return starts + [(tier.cost, tier.hours) for tier in offer.shutdown_costs]


def _units(offers: Sequence[ThermalUnit]) -> Records:
    units = np.zeros(len(offers), UNIT)
    for name in ("startup_limit", "shortest_run", "shortest_rest", "hours_held"):
        units[name] = [getattr(offer, name) for offer in offers]
    units["initially_on"] = [offer.initial.on for offer in offers]
    units["stands_by"] = [offer.stands_by for offer in offers]
    units["initial_hours"] = [offer.initial.hours for offer in offers]
    units["initial_output"] = [np.nan if o.initial.output is None else o.initial.output for o in offers]
    units["cheapest_start"] = [offer.start_cost_table.min() for offer in offers]
    stop_costs = [[tier.cost for tier in offer.shutdown_costs] for offer in offers]
    units["stop_cost_spread"] = [max(costs) - min(costs) for costs in stop_costs]
    units["segments"] = [offer.slopes.shape[1] for offer in offers]
    units["first_segment"] = _offsets(units["segments"] * offers[0].hours)
    units["warmup_hours"] = [len(offer.warmup) for offer in offers]
    units["first_warmup"] = _offsets(units["warmup_hours"])
    units["start_tiers"] = [len(offer.startup_costs) for offer in offers]
    units["stop_tiers"] = [len(offer.shutdown_costs) for offer in offers]
    starts = np.array([offer.start_cost_table.size for offer in offers])
    units["start_stride"] = units["start_tiers"] * (starts > units["start_tiers"])
    units["first_start_tier"] = _offsets(starts + units["stop_tiers"])
    units["first_stop_tier"] = units["first_start_tier"] + starts
    return units


def _reserves(offers: Sequence[ThermalUnit], products: Products) -> Records:
    reserves = np.zeros((len(offers), offers[0].hours, len(products)), RESERVE)
    reserves["is_up"] = [product.is_up for product in products.values()]
    price, limit, shares_ramp = reserves["price"], reserves["limit"], reserves["shares_ramp"]
    column = {name: index for index, name in enumerate(products)}
    for unit, offer in enumerate(offers):
        for offered in offer.reserves:
            at = unit, slice(None), column[offered.product]
            price[at] = offered.price
            limit[at] = np.minimum(offer.reserve_limit(offered, products), offer.maximum + offer.most_drawn)
            if offer.stands_by:
                reserves["offline_limit"][at] = offer.offline_limit(offered)
            shares_ramp[at] = products[offered.product].shares_ramp and offer.ramp_up_binds.any()
    return reserves


def _offsets(sizes: Records) -> Records:
    return np.cumsum(sizes) - sizes
