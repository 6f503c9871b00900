"""One dispatchable hour of the dynamic program: cost less revenue, with reserve chosen optimally.

Reserve products compete for head room, so the best-paid fills first. Sort them by net price and call the
j best a *layer*, weighted by the j-th net price less the next. Reserve revenue is then the weighted sum of
what each layer can hold. With L the layer's timed limits, p the output and p' that of the hour before:

    upward, timed products only      min(L, cap - p)
    upward, with a ramp-sharing one  min(cap, L + p' + ramp up) - p
    downward                         min(L, p - minimum)

Each is concave in p or in p' alone, which keeps the program exact in one dimension.
"""

from typing import Any, NamedTuple

from market.base.arrays import Floats
from market.resources.thermal.dynamic import piecewise
from market.resources.thermal.dynamic.piecewise import REACH, Curves, compiled, inlined
from market.resources.thermal.dynamic.records import Records


class Top(NamedTuple):
    """The most MW in an hour."""

    with_reserve: float
    output: float


@inlined
def top_of(hour: Any, limit: float, stops: bool) -> Top:
    """Under a limit on output and reserve together, and under the shut-down limits if the unit then stops."""
    cap = min(hour.maximum, limit, hour.stop_limit if stops else limit)
    return Top(cap, min(cap, hour.output_cap, hour.stop_output if stops else cap))


@inlined
def find_layers(offers: Records, prices: Floats, layers: Records) -> int:
    """Fill in one hour's layers, best product first, and count them."""
    count = 0
    for product in range(len(offers)):
        net_price = prices[product] - offers[product].price
        if net_price > 0.0 and offers[product].limit > 0.0:
            at = count
            while at > 0 and layers[at - 1].weight < net_price:
                layers[at].weight, layers[at].product = layers[at - 1].weight, layers[at - 1].product
                at -= 1
            layers[at].weight, layers[at].product = net_price, product
            count += 1
    for at in range(count):
        layer, offer = layers[at], offers[layers[at].product]
        layer.is_up, layer.shares_ramp = offer.is_up, offer.shares_ramp
        layer.timed_limit = 0.0 if offer.shares_ramp else offer.limit
        for better in range(at - 1, -1, -1):
            if layers[better].is_up == layer.is_up:
                layers[better].weight -= layer.weight
                layer.timed_limit += layers[better].timed_limit
                layer.shares_ramp |= layers[better].shares_ramp
                break
    return count


@inlined
def add_hour(f: Curves, slot: int, hour: Any, segments: Records, layers: Records, price: float, cap: float) -> None:
    """Add every term that depends on this hour's output."""
    first_slope = segments[0].slope if len(segments) else 0.0
    slope, intercept = first_slope - price, hour.cost_at_minimum - first_slope * hour.minimum
    for i in range(1, len(segments)):
        piecewise.add_hinge(f, slot, segments[i].start, segments[i].slope - segments[i - 1].slope)
    for i in range(len(layers)):
        weight, limit = layers[i].weight, layers[i].timed_limit
        if layers[i].shares_ramp:
            slope += weight
        elif layers[i].is_up:
            intercept -= weight * limit
            piecewise.add_hinge(f, slot, cap - limit, weight)
        else:
            slope, intercept = slope - weight, intercept + weight * hour.minimum
            piecewise.add_hinge(f, slot, hour.minimum + limit, weight)
    piecewise.add_line(f, slot, slope, intercept)


@compiled
def unramped_hour(
    f: Curves, slot: int, value: float, hour: Any, segments: Records, layers: Records, price: float, top: Top
) -> bool:
    """Write into the slot an hour that no earlier output constrains; false if it has no feasible output."""
    cap, high = top
    if high < hour.minimum - REACH:
        return False
    for i in range(len(layers)):
        if layers[i].shares_ramp:
            value -= layers[i].weight * cap
    piecewise.set_flat(f, slot, hour.minimum, high, value)
    add_hour(f, slot, hour, segments, layers, price, cap)
    return True


@compiled
def ramped_hour(
    f: Curves,
    source: int,
    target: int,
    hour: Any,
    segments: Records,
    layers: Records,
    price: float,
    top: Top,
) -> tuple[bool, float]:
    """Extend the source by an hour. Returns whether that is feasible, and the pivot for tracing back."""
    spare, (cap, high) = len(f.pieces) - 1, top
    piecewise.copy(f, source, spare)
    for i in range(len(layers)):
        if layers[i].shares_ramp:
            weight, reach = layers[i].weight, layers[i].timed_limit + hour.ramp_up
            piecewise.add_line(f, spare, -weight, -weight * reach)
            piecewise.add_hinge(f, spare, cap - reach, weight)
    lowest, _ = piecewise.minimum(f, spare)
    if not piecewise.ramp(f, spare, target, lowest, hour.ramp_down, hour.ramp_up, hour.minimum, high):
        return False, 0.0
    add_hour(f, target, hour, segments, layers, price, cap)
    return True, f.x[spare, lowest]


@inlined
def fill_reserve(
    offers: Records, layers: Records, head_room: float, foot_room: float, ramp_room: float, held: Floats
) -> None:
    for i in range(len(layers)):
        product = layers[i].product
        offer = offers[product]
        mw = max(0.0, min(offer.limit, head_room if offer.is_up else foot_room))
        if offer.shares_ramp:
            mw = max(0.0, min(mw, ramp_room))
            ramp_room -= mw
        if offer.is_up:
            head_room -= mw
        else:
            foot_room -= mw
        held[product] = mw


@inlined
def stand_by(offers: Records, prices: Floats, room: float, held: Floats, fills: bool) -> float:
    """The most that an hour off gains from reserve, best-paid product first. With `fills`, it is written to `held`."""
    gain = 0.0
    for product in range(len(offers)):
        net_price, left = prices[product] - offers[product].price, room
        if net_price > 0.0 and offers[product].offline_limit > 0.0:
            for other in range(len(offers)):
                rival = prices[other] - offers[other].price
                if rival > net_price or (rival == net_price and other < product):
                    left -= offers[other].offline_limit
            mw = max(0.0, min(offers[product].offline_limit, left))
            gain += net_price * mw
            if fills:
                held[product] = mw
    return gain
