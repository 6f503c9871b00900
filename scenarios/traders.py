"""The virtual bids and offers that a study opens for its traders, at the buses that their entries name."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from market.base.options import suggestion
from market.errors import InputError
from market.resources.orders.steps import Side
from market.resources.orders.virtual import Virtual
from scenarios.ownership import named_by
from scenarios.parsing import limits
from scenarios.study import AgentEntry
from scenarios.system import System

TRADER = "trader"


def accounts(entry: AgentEntry, buses: Collection[str]) -> dict[str, tuple[str, Side]]:
    """By name, the bus and side of each virtual that the entry opens among these buses."""
    named = {bus for pattern in _patterns(entry) for bus in named_by(pattern, buses)}
    return {f"{TRADER} {bus} {side}": (bus, side) for bus in buses if bus in named for side in get_args(Side)}


def with_traders(system: System, entries: Sequence[AgentEntry]) -> System:
    """The new virtuals have no MW until their agent bids, so the truthful baseline is the market without traders."""
    auction, opened, faults = system.auction, dict[str, tuple[str, Side]](), []
    buses, nothing = dict.fromkeys(auction.network.buses), np.broadcast_to(0.0, (auction.hours, 1))
    for number, entry in enumerate(entries):
        unknown = [pattern for pattern in _patterns(entry) if not named_by(pattern, buses)]
        faults += [f"agents[{number}]: no bus matches '{text}': {suggestion(text, buses)}" for text in unknown]
        opened |= accounts(entry, buses)
    for offer in auction.offers:
        if opened.pop(offer.name, None) and not (isinstance(offer, Virtual) and not offer.volume.any()):
            faults.append(f"agents: a trader needs the name '{offer.name}', which a unit has: rename that unit")
    if faults:
        raise InputError(faults)
    if not opened:
        return system
    limits.check_limit("units, with those of traders", len(auction.offers) + len(opened), limits.UNITS)
    new = (Virtual(name=n, bus=bus, side=side, quantity=nothing, price=nothing) for n, (bus, side) in opened.items())
    return replace(system, auction=replace(auction, offers=(*auction.offers, *new), is_sound=True))


def _patterns(entry: AgentEntry) -> list[str]:
    """Returns a trader's patterns of buses. Values of another type are left for the strategy to refuse."""
    given: Any = entry.options.get("buses") if entry.strategy == TRADER else None
    return [str(own) for own in (given if isinstance(given, list | tuple) else [given]) if isinstance(own, str | int)]
