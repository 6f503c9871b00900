"""Which agent decides for which units, and how."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from agents.action import Action
from agents.market_power.owners import portfolios
from agents.strategies.markup import Markup
from agents.strategies.tightening import Inflexible, Tightening, Withhold
from agents.strategies.truthful import Truthful
from agents.strategy import STRATEGIES, Strategy
from agents.unit import Unit
from market.base.options import suggestion
from market.errors import InputError
from market.resources.offer import Offer
from market.resources.roles.admission import changed_terms
from market.resources.roles.financial import Financial
from scenarios.ownership import named_by
from scenarios.parsing.names import quoted_few
from scenarios.traders import accounts

if TYPE_CHECKING:
    from scenarios.study import AgentEntry

IDLE = {
    Markup: "a markup changes no offer of these units, since the costs that it multiplies are zero",
    Withhold: "these units withhold nothing, since they have no MW above their minimum that they could hold back",
    Inflexible: "these units state their true minimums, since they have no higher ones that they could keep to",
}


@dataclass(frozen=True)
class Role:
    name: str
    units: tuple[int, ...]
    """Places in the auction."""
    strategy_name: str = "truthful"
    strategy: Strategy = Truthful()  # noqa: RUF009


def assign_roles(entries: Sequence[AgentEntry], offers: Sequence[Offer]) -> tuple[Role, ...]:
    """A unit goes to the first entry that matches it, and is truthful if none does. A trader keeps what it opens."""
    free, names = list(range(len(offers))), {offer.name for offer in offers}
    traded_at = {offer.bus for offer in offers if isinstance(offer, Financial)}
    opened = [accounts(entry, traded_at) for entry in entries]
    roles: list[Role] = []
    faults: list[str] = []
    for number, entry in enumerate(entries):
        try:
            strategy = STRATEGIES.create(entry.strategy, **entry.options)
        except InputError as error:
            faults += [f"agents[{number}]: {fault}" for fault in error.faults]
            strategy = Truthful()
        reach = opened[number].keys() or names - set().union(*opened)
        suitable = [unit for unit in free if offers[unit].name in reach and strategy.suits(offers[unit])]
        units = tuple(unit for unit in suitable if entry.matches(offers[unit], names))
        free = sorted(set(free) - set(units))
        if not units:
            faults.append(f"agents[{number}]: {_why_no_units(entry, strategy, offers)}")
        groups = [units] if entry.joint and units else [(unit,) for unit in units]
        if entry.joint == "owner":
            groups = list(portfolios(offers, units).values())
        roles += [Role(_name(group, offers), group, entry.strategy, strategy) for group in groups]
    if faults:
        raise InputError(faults)
    return (*roles, *(Role(offers[unit].name, (unit,)) for unit in free))


def choose_players(
    offers: Sequence[Offer], by: str, patterns: Sequence[str] | str | None = None, menu: Sequence[Strategy] = ()
) -> tuple[Role, ...]:
    """The units or owners that the patterns name. With none, all suppliers that have something to misstate."""
    if by not in ("unit", "owner"):
        raise InputError(f"by is {by!r}: write 'unit' or 'owner'")
    held = portfolios(offers) if by == "owner" else {offer.name: (unit,) for unit, offer in enumerate(offers)}
    if patterns is None:
        names = {name for name, units in held.items() if any(_can_misstate(offers[unit], menu) for unit in units)}
    else:
        found = {text: named_by(text, held) for text in _listed(patterns)}
        if unknown := [pattern for pattern, own in found.items() if not own]:
            raise InputError(f"players: no {by} matches '{text}': {suggestion(text, held)}" for text in unknown)
        names = {name for own in found.values() for name in own}
    if not names:
        raise InputError("there is no player: name the units or owners that are to choose their offers")
    return tuple(Role(name, units) for name, units in held.items() if name in names)


def _listed(patterns: Sequence[str] | str) -> list[str]:
    listed = list(patterns) if isinstance(patterns, Iterable) and not isinstance(patterns, str) else [patterns]
    if not all(isinstance(pattern, str) for pattern in listed):
        raise InputError(f"players is {patterns!r}: give a name or a pattern, or a list of them")
    return listed


def _can_misstate(offer: Offer, menu: Sequence[Strategy]) -> bool:
    restates = any(strategy.restates_offers and strategy.suits(offer) for strategy in menu)
    is_supplier = offer.capacity > 0 and not isinstance(offer, Financial)
    return is_supplier and bool(restates or offer.has_commitment or offer.energy_prices().any())


def _name(units: tuple[int, ...], offers: Sequence[Offer]) -> str:
    """No two agents share one, since memory is stored by name."""
    first = offers[units[0]]
    if len(units) == 1:
        return first.name
    portfolio = tuple(unit for unit, offer in enumerate(offers) if offer.owner == first.owner)
    is_taken = any(offer.name == first.owner for unit, offer in enumerate(offers) if unit not in units)
    if first.owner and units == portfolio and not is_taken:
        return first.owner
    return f"{first.name} and {len(units) - 1} more"


def _why_no_units(entry: AgentEntry, strategy: Strategy, offers: Sequence[Offer]) -> str:
    matching = [offer for offer in offers if entry.matches(offer)]
    if any(map(strategy.suits, matching)):
        return "earlier entries take all of its units: move it above them"
    if matching:
        return f"none of its units suits '{entry.strategy}': {(type(strategy).__doc__ or '').partition(chr(10))[0]}"
    return "it matches no unit: check its units, technology and owner"


def idle_markups(roles: Sequence[Role], offers: Sequence[Offer], period_hours: float = 1.0) -> tuple[str, ...]:
    """A warning for each fixed strategy that leaves some unit's offer as it is."""
    warnings = []
    for kind, what in IDLE.items():
        idle = [
            offers[unit].name
            for role in roles
            for unit in role.units
            if isinstance(role.strategy, kind) and _is_idle(role.strategy, offers[unit], period_hours)
        ]
        warnings += [f"{what}: {quoted_few(idle)}"] if idle else []
    return tuple(warnings)


def _is_idle(strategy: Strategy, offer: Offer, period_hours: float) -> bool:
    if isinstance(strategy, Markup):
        action = Action("markup", strategy.energy, strategy.no_load, strategy.start_up)
        is_factors = action.may_change_costs and not strategy.add
        return is_factors and not changed_terms(action.applied_to(offer), offer)
    unit = Unit(offer, {}, period_hours)
    return isinstance(strategy, Tightening) and not strategy.tightened(unit).tighter_than(offer)
