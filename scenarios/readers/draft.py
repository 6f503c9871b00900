"""An auction as it is gathered from another tool's file, with what was assumed and what has to be refused."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from market.auction import Auction
from market.base.arrays import Floats, Hourly
from market.base.options import suggestion
from market.base.periods import HOUR, period_faults
from market.constraints.constraint import MOST_CONSTRAINTS, Constraint
from market.errors import InputError
from market.lines import DcLine, Interface, Limited, Line
from market.network import Network
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.bids.demand_bid import Bid
from market.resources.offer import MOST_ENTRIES, Offer
from market.resources.thermal.offer import ThermalOffer
from market.shortage import Penalties, Step
from scenarios.parsing import limits
from scenarios.parsing.chords import ChordError, chord_notes
from scenarios.parsing.entries import Entry
from scenarios.parsing.faults import Faults, in_source
from scenarios.parsing.names import Remarks, quoted_few
from scenarios.readers.periods import in_periods_of
from scenarios.system import System

HARD = 1e6
"""$/MWh: the least penalty on a limit that the other tool never breaks."""
HARD_MARGIN = 100
"""How many times the dearest offer or stated penalty it is at least."""
LEAST_SLACK = 0.25
"""MWh of it that cost as much as any unit's shortest run, so that no more is taken to save a start."""
LOOPS = "lines from a bus to itself carry nothing, and are left out"
IN_TURN = "DC lines that must flow each way in turn become one line for each way"
BOTH_WAYS = "two-way DC lines with losses or a cost become one line for each way"
GAINS = "a flow backward on these DC lines gains what a flow forward loses, and earns what that costs"
COUPLERS = "lines without reactance are couplers, which hold both their ends at one angle"

UNKNOWN_KEYS = "these keys are unknown, and were not read"
UNSUPPLIED = "no unit may supply these reserve products, so they fall short"


class Draft:
    """A reader lays it out, adds the file's elements, and asks for the `system`. A penalty of None is a hard limit."""

    def __init__(self, source: str, tool: str, envelope: bool) -> None:
        self.source, self.tool, self.envelope = source, tool, envelope
        self.hours, self.minutes = 1, HOUR
        self.faults, self.notes = Faults(), list[str]()
        self.unserved: float | None = None
        self.surplus: float | None = None
        self.offers: dict[str, Offer] = {}
        self.lines: dict[str, Line] = {}
        self.contingencies: list[str] = []
        self.chord_errors: list[ChordError] = []
        self.unstated: list[str] = []
        """The units that have no initial state."""
        self._buses: dict[str, int] = {}
        self._demand = np.zeros((0, 1))
        self._dc_lines: dict[str, DcLine] = {}
        self._interfaces: list[Interface] = []
        self._products: dict[str, tuple[ReserveProduct, float | None]] = {}
        self._constraints: dict[str, Constraint] = {}
        self._offer_names: dict[tuple[str, str], str] = {}
        self._points = 0
        self._refused: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        self._remarks = Remarks()

    @property
    def period_hours(self) -> float:
        return self.minutes / HOUR

    def lay_out(self, buses: Iterable[str], *, units: int, lines: int, hours: int = 1, minutes: int = HOUR) -> None:
        """Sets the buses and periods, and checks the file's sizes before anything is built."""
        names = list(buses)
        if faults := list(period_faults("the period in minutes", minutes)):
            raise InputError(faults, self.source)
        if not names or hours < 1:
            raise InputError("it needs at least one bus and one period", self.source)
        limits.check_size(units, hours, limits.SERIES_HOURS, self.source)
        limits.check_limit("buses", len(names), limits.BUSES, self.source)
        limits.check_limit("lines", lines, limits.LINES, self.source)
        limits.check_limit("buses and lines times hours", (len(names) + lines) * hours, limits.UNIT_HOURS, self.source)
        self._buses = {bus: index for index, bus in enumerate(names)}
        if len(self._buses) < len(names):
            twice = next(bus for index, bus in enumerate(names) if self._buses[bus] != index)
            raise InputError(f"bus '{twice}' is listed twice", self.source)
        self.hours, self.minutes, self._demand = hours, minutes, np.zeros((len(names), hours))

    def refuse(self, what: str, name: str, remedy: str) -> None:
        self._refused[what, remedy][name] = None

    def remark(self, what: str, name: str) -> None:
        self._remarks.add(what, name)

    def read_each(
        self,
        noun: str,
        entries: Iterable[Entry],
        read: Callable[["Draft", Entry], None],
        is_inert: Callable[[str], Any],
    ) -> None:
        for entry in entries:
            with self.faults.gather(f"{entry.place}: " if entry.place else f"{noun} '{entry.name}': "):
                read(self, entry)
                self.remark_unread(entry, is_inert)

    def remark_unread(self, entry: Entry, is_inert: Callable[[str], Any]) -> None:
        """Notes the keys that were not read, except those that by `is_inert` bear on no lossless DC schedule."""
        for key in entry.unread:
            if not is_inert(key):
                self.remark(UNKNOWN_KEYS, key)

    def _require_buses(self, *buses: str) -> None:
        for bus in buses:
            if bus not in self._buses:
                raise InputError(f"bus '{bus}' is unknown: {suggestion(bus, self._buses)}")

    def add_load(self, bus: str, mw: Hourly) -> None:
        self._require_buses(bus)
        self._demand[self._buses[bus]] += mw

    @property
    def peak_load(self) -> float:
        """The highest total of a period, in MW. Loads below zero count as much as those above."""
        return float(np.abs(self._demand).sum(axis=0).max())

    def roomy_mw(self, sizes: Iterable[float]) -> float:
        """Returns the MW that stand in for an infinite size: ten times the peak load and all finite sizes together."""
        return 10 * (1 + self.peak_load + sum(abs(mw) for mw in sizes if abs(mw) < inf))

    def add_offer(self, offer: Offer, noun: str = "unit") -> None:
        self._require_buses(offer.bus)
        if isinstance(offer, ThermalOffer):
            self._points += offer.curve_mw.size
            limits.check_limit("points times hours", self._points, limits.POINT_HOURS)
        if offer.name in self.offers:
            name = self._offer_names[noun, offer.name] = self._renamed(offer.name, noun, self.offers.__contains__)
            offer = replace(offer, name=name)
        offer = in_periods_of(offer, self.minutes)
        if offer.faults:
            raise InputError(offer.faults)
        self.offers[offer.name] = offer

    def add_line(self, line: Line, noun: str = "line", angle_range: tuple[float, float] = (-inf, inf)) -> None:
        """`angle_range` bounds reactance times the flow that angles drive, and so becomes a limit on flow."""
        self._require_buses(line.from_bus, line.to_bus)
        if line.from_bus == line.to_bus:
            self.remark(LOOPS, line.name)
            return
        if line.name in self.lines:
            line = replace(line, name=self._renamed(line.name, noun, self._is_line))
        if line.reactance == 0:
            self.remark(COUPLERS, line.name)
            line = replace(line, coupler=True)
        elif angle_range != (-inf, inf):
            line = self._within(line, *sorted(line.shift_mw + angle / line.reactance for angle in angle_range))
        if faults := list(line.faults()):
            raise InputError(faults)
        self.lines[line.name] = line

    def _within(self, line: Line, least: float, most: float) -> Line:
        if np.all(line.limit <= most) and np.all(line.limit <= -least):
            return line
        self.remark("limits on angles are read as limits on flow, where they are the tighter", line.name)
        if least > 0 or most < 0:
            self.add_interface(f"angle of {line.name}", {line.name: 1.0}, least, most, line.overload_price)
            return line
        return replace(
            line, limit=_plain(np.minimum(line.limit, most)), reverse_limit=_plain(np.minimum(line.limit, -least))
        )

    def add_dc_line(
        self,
        name: str,
        ends: tuple[str, str],
        least: Hourly,
        most: Hourly,
        noun: str = "DC line",
        *,
        efficiency: float = 1.0,
        price: float = 0.0,
    ) -> None:
        """What arrives and what is paid are proportional to the flow at its first end, even where that is negative.

        So a flow back gains what a flow forward loses, and earns what that pays. It needs a line of its own.
        """
        self._require_buses(*ends)
        is_plain = (efficiency, price) == (1, 0)
        if efficiency <= 0 or (ends[0] == ends[1] and not is_plain):
            self.refuse(f"a {noun} that delivers nothing to another bus", name, "write it as a generator that draws")
            return
        if ends[0] == ends[1]:
            self.remark(LOOPS, name)
            return
        forward = partial(self.add_dc_line, ends=ends, noun=noun, efficiency=efficiency, price=price)
        back = partial(forward, ends=ends[::-1], efficiency=1 / efficiency, price=0.0 - price / efficiency)
        if np.min(most) < 0 or (np.min(least) < 0 and not is_plain):
            if not is_plain:
                self.remark(f"as in {self.tool}, {GAINS}", name)
            if np.max(least if is_plain else most) <= 0:
                self.remark("DC lines that must flow backward have their ends swapped", name)
                back(name, least=-most * efficiency, most=-least * efficiency)
                return
            self.remark(IN_TURN if is_plain else BOTH_WAYS, name)
            forward(name, least=np.maximum(least, 0.0), most=np.maximum(most, 0.0))
            least_back, most_back = (efficiency * np.maximum(-mw, 0.0) for mw in (most, least))
            back(f"{name} backward", least=least_back, most=most_back)
            return
        name = self._renamed(name, noun, self._is_line) if self._is_line(name) else name
        self._dc_lines[name] = DcLine(name, *ends, _plain(most), _plain(0.0 - least), efficiency, price)

    def add_constraint(self, constraint: Constraint, noun: str = "constraint") -> None:
        """One without a penalty is a hard limit."""
        limits.check_limit("constraints", len(self._constraints) + 1, MOST_CONSTRAINTS)
        if constraint.name in self._constraints:
            constraint = replace(constraint, name=self._renamed(constraint.name, noun, self._constraints.__contains__))
        self._constraints[constraint.name] = constraint

    def offer_name(self, name: str, noun: str = "unit") -> str:
        """The name that an element of this sort has in the auction."""
        return self._offer_names.get((noun, name), name)

    def add_interface(
        self, name: str, weights: dict[str, float], least: Hourly, most: Hourly, penalty: float | None
    ) -> None:
        self._interfaces.append(Interface(name, weights, most, 0.0 - least, penalty))

    def add_product(self, product: ReserveProduct, penalty: float | None) -> None:
        limits.check_limit("reserve products", len(self._products) + 1, MOST_ENTRIES)
        self._products[product.name] = product, penalty

    def by_hour(self, values: Hourly) -> Floats:
        return np.broadcast_to(np.asarray(values, dtype=float), self.hours)

    def raise_faults(self) -> None:
        refusals = [
            f"{what} cannot be modelled ({quoted_few(names)}): {remedy}"
            for (what, remedy), names in self._refused.items()
        ]
        Faults([*refusals, *self.faults]).raise_any(self.source)

    def system(self) -> System:
        """Returns the system over all periods of the file and without dates, or raises all that was refused."""
        self.raise_faults()
        self._keep_unsupplied_products()
        with in_source(self.source):
            auction = self._auction()
        if unstated := [self.offer_name(name) for name in self.unstated]:
            self.notes.append(f"units without an initial state begin on, at any output: {quoted_few(unstated)}")
        return System(
            auction=auction,
            has_initial_state=not unstated,
            stated=tuple(sorted(set(self.offers) - set(unstated))) if unstated else (),
            notes=(*self.notes, *self._remarks.notes, *chord_notes(self.chord_errors)),
        )

    def _keep_unsupplied_products(self) -> None:
        missing = sorted(unsupplied((product for product, _ in self._products.values()), self.offers.values()))
        holder = next((offer for offer in self.offers.values() if not isinstance(offer, Bid)), None)
        if holder and missing:
            self.notes.append(f"{UNSUPPLIED}: {quoted_few(missing)}")
            self.offers[holder.name] = offering_none(holder, missing)

    def _auction(self) -> Auction:
        """The dearest penalty of a sort becomes the flat one, and each cheaper one a price of its own."""
        limited = [row for row in (*self.lines.values(), *self._interfaces) if _is_limited(row)]
        on_flow, on_reserve = [row.overload_price for row in limited], [own for _, own in self._products.values()]
        given = [self.unserved, self.surplus, *on_flow, *on_reserve]
        given += [own.penalty and own.penalty * _heaviest(own) for own in self._constraints.values()]
        on_dc_lines = (abs(line.price) for line in self._dc_lines.values())
        dearest = max([*filter(None, given), *on_dc_lines, *map(_dearest, self.offers.values()), 0.0])
        runs = (_run_cost(offer, self.period_hours) / LEAST_SLACK for offer in self.offers.values())
        hard = max(HARD, HARD_MARGIN * dearest, *runs)
        if None in given:
            self.notes.append(f"limits that {self.tool} never breaks have a penalty of {hard:,.0f} $/MWh")

        def flat(prices: list[float | None], usual: float) -> float:
            return max((hard if price is None else price for price in prices), default=0.0) or usual

        unserved, surplus = (hard if price is None else price for price in (self.unserved, self.surplus))
        penalties = Penalties(
            unserved, surplus, flat(on_reserve, Penalties.reserve_shortfall), flat(on_flow, Penalties.overload)
        )

        def priced(row: Any) -> Any:
            is_cheaper = row.overload_price is not None and _is_limited(row) and row.overload_price < penalties.overload
            return row if row.overload_price is None or is_cheaper else replace(row, overload_price=None)

        network = Network(
            buses=tuple(self._buses),
            lines=tuple(map(priced, self.lines.values())),
            dc_lines=tuple(self._dc_lines.values()),
            interfaces=tuple(map(priced, self._interfaces)),
            contingencies=tuple(dict.fromkeys(self.contingencies)),
        )
        products = tuple(
            product
            if own in (None, penalties.reserve_shortfall)
            else replace(product, steps=(Step(share=1, price=own or 0.0),))
            for product, own in self._products.values()
        )
        return Auction(
            offers=tuple(self.offers.values()),
            demand=self._demand,
            reserves=products,
            network=network,
            constraints=tuple(
                replace(own, penalty=hard / _heaviest(own)) if own.penalty is None else own
                for own in self._constraints.values()
            ),
            penalties=penalties,
            period_minutes=self.minutes,
        )

    def _is_line(self, name: str) -> bool:
        return name in self.lines or name in self._dc_lines

    def _renamed(self, name: str, noun: str, is_taken: Callable[[str], bool]) -> str:
        while is_taken(name):
            name = f"{noun} {name}"
        self.remark("names that two sorts of element share have the sort put before them", name)
        return name


def unsupplied(products: Iterable[ReserveProduct], offers: Iterable[Offer]) -> list[str]:
    """Returns the names of the products that no unit offers, either directly or through one that counts toward them."""
    toward = {product.name: product.counts_toward for product in products}
    supplied = list({held.product for offer in offers for held in offer.reserves})
    for name in supplied:
        supplied += [other for other in toward.get(name, ()) if other not in supplied]
    return [name for name in toward if name not in supplied]


def offering_none(offer: Offer, products: Iterable[str]) -> Offer:
    """Returns the offer with 0 MW of each product.

    An auction refuses a product that nobody offers, where other tools let it fall short.
    """
    return replace(offer, reserves=(*offer.reserves, *(ReserveOffer(name, limit=0.0) for name in products)))


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)


def _heaviest(constraint: Constraint) -> float:
    """Returns its largest weight on output, or else on a status, or else 1."""
    output, on = (max(map(abs, weights.values()), default=0.0) for weights in (constraint.output, constraint.on))
    return output or on or 1.0


def _is_limited(row: Limited) -> bool:
    limits = (*row.normal_range, getattr(row, "emergency_limit", None))
    return any(limit is not None and np.min(limit) < inf for limit in limits)


def _dearest(offer: Offer) -> float:
    return float(np.abs(offer.slopes if isinstance(offer, ThermalOffer) else offer.energy_prices()).max(initial=0.0))


def _run_cost(offer: Offer, period_hours: float) -> float:
    """Returns the $ that its shortest run costs at minimum output, or 0 if it has no choice of running."""
    if not isinstance(offer, ThermalOffer) or offer.must_run.all():
        return 0.0
    switching = sum(max(tier.cost for tier in tiers) for tiers in (offer.startup_costs, offer.shutdown_costs))
    hours = np.clip(offer.min_up, period_hours, offer.hours * period_hours)
    return float(switching + offer.curve_cost[:, 0].max() * hours)
