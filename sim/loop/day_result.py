"""What one simulated day leaves behind. Periods are the last axis of every array."""

from __future__ import annotations

import traceback
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from market.base.arrays import Bools, Floats, Hourly
from market.errors import MarketError

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from agents.cleared import LimitResult
    from market.auction import Auction
    from market.prices import Prices
    from market.real_time.settlement import RealTimeSettlement
    from market.resources.roles.acceptance import Rejection


@dataclass(frozen=True)
class World:
    """A run of days with its own clearings, priced under the rules with these labels.

    Each label of a study is in exactly one world. The baseline, which is there whenever some agent is not
    truthful, has none: every agent in it is truthful, and it is cleared only for its true cost.
    """

    name: str
    rules: tuple[str, ...]

    @property
    def is_baseline(self) -> bool:
        return not self.rules


@dataclass(frozen=True, kw_only=True)
class DayNames:
    """The labels of the arrays' first axes. `lines` holds the AC lines, then the DC lines."""

    units: tuple[str, ...]
    buses: tuple[str, ...]
    lines: tuple[str, ...]
    products: tuple[str, ...]
    kinds: tuple[str, ...]
    """This and the fields below are by unit."""
    technologies: tuple[str, ...]
    owners: tuple[str, ...]
    agents: tuple[str, ...]
    """Who decides for the unit: its own name, unless it is one of several under one agent."""
    strategies: tuple[str, ...]


class OfferTerm(NamedTuple):
    """A number that a unit stated otherwise than it is, in MW, MWh, hours and dollars. None is no limit, or no term."""

    unit: int
    term: str
    hour: float | None
    """None if it is the same all day."""
    offered: float | None
    truth: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Offers:
    """What each unit submitted: an offer with three factors on cost, bound to run in some hours."""

    actions: tuple[str, ...]
    energy_factor: Floats
    no_load_factor: Floats
    start_up_factor: Floats
    rejections: tuple[str, ...]
    """Why the ISO put the cost-based offer in its place; empty if it did not."""
    self_committed: Bools
    """By unit and hour: bound to run by its own choice, or cleared on an offer without fixed costs."""
    capacity: Floats
    """MW."""
    self_committed_share: float
    """Self-committed MW-hours over those of all the units that can commit themselves."""
    terms: Sequence[OfferTerm] = ()
    """Of the offers that do more than that."""
    is_out: Bools | bool = False
    """By unit and period: a unit with a status has no output on offer."""


class OfferedCosts(NamedTuple):
    """$ by unit and hour."""

    total: Floats
    start: Floats
    """Of starts, warm-ups and stops."""
    no_load: Floats


class ConstraintResult(NamedTuple):
    """Series are by hour. The bounds of a constraint by day are for the sum of its activity times hours."""

    name: str
    per: str
    priced: bool
    activity: Floats
    least: Floats
    most: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class DayDispatch:
    """The settled hours of the cleared schedule, in MW."""

    on: Bools
    output: Floats
    """By unit; consumption is negative."""
    reserve: Floats
    """By unit, product and hour."""
    curtailed: Floats
    """By unit."""
    unit_cost: Floats
    """$ by unit, as offered."""
    unit_true_cost: Floats
    costs: OfferedCosts
    demand: Floats
    """Fixed load. This and the next two are by bus."""
    unserved: Floats
    surplus: Floats
    reserve_requirement: Floats
    """This and the next are by product."""
    reserve_shortfall: Floats
    flows: Floats
    """This and the next are by line."""
    overload: Floats
    limits: Floats
    """By line, without hours; infinite where there is none, or where it changes by the hour."""
    hourly_limits: Floats
    """By line, in the direction of the flow."""
    further_overload: float
    """MWh, of interfaces and after outages."""
    levels: Mapping[int, Floats]
    """MWh, by the place of each unit that stores energy."""
    constraints: Sequence[ConstraintResult] = ()
    for_reliability: Bools | bool = False
    """By unit, whether it runs for a constraint that has no price."""
    bids: Hourly = 0.0
    """By bus, the accepted bids that count as load."""

    @property
    def load(self) -> Floats:
        """By bus, the weights of prices."""
        return self.demand + self.bids


@dataclass(frozen=True, kw_only=True, eq=False)
class RuleResult:
    """One rule's prices and its settlement, at offered cost."""

    label: str
    energy_price: Floats
    """$/MWh. This and the next are by bus and hour."""
    energy_part: Floats
    reserve_price: Floats
    """By product and hour."""
    line_price: Floats
    """By line and hour, the value of its limit: positive where the forward limit binds."""
    self_scheduled_output: Floats
    """MW by unit and hour."""
    revenue: Floats
    """$. This and the next four are by unit."""
    make_whole: Floats
    lost_opportunity: Floats
    uplift_paid: Floats
    true_profit: Floats
    """Revenue plus uplift paid, less true cost."""
    dual_value: float
    excess_reserve_cost: float
    """This and the next two are the parts of `revenue_shortfall`."""
    network_shortfall: float
    slack_shortfall: float
    load_payment: float
    congestion_rent: float
    phase_shift_rent: float
    further_limits: Sequence[LimitResult]
    carried_value: Hourly = 0.0
    """This and the next two are by unit, as in `Settlement`."""
    carried_in: Hourly = 0.0
    carried_out: Hourly = 0.0
    constraint_rent: float = 0.0
    constraint_price: Hourly = 0.0
    """By own constraint and hour."""
    constraint_charge: Hourly = 0.0
    """$ by unit and hour that it pays for its weights, which `revenue` is net of."""
    buyers_pay: float = 0.0
    premium: float = 0.0
    """What its schedule costs above that of least cost from the same state, look-ahead included."""
    rejections: Sequence[Rejection] = ()

    @property
    def revenue_shortfall(self) -> float:
        return self.excess_reserve_cost + self.network_shortfall + self.slack_shortfall


class Convergence(NamedTuple):
    """Of the two markets under one rule. The figures of virtuals are None if there are none."""

    price_gap: float
    """The day-ahead price less the real-time one, both weighted by day-ahead load."""
    virtual_sold_mwh: float | None = None
    virtual_bought_mwh: float | None = None
    virtual_profit: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class RealTimeResult:
    """A day's real-time market. Intervals are the last axis, and mappings are by the rule's label."""

    interval_minutes: int
    dispatch: DayDispatch
    """As run."""
    cost: float
    true_cost: float
    forecast_demand: Floats
    """MW of the whole system, as are the next two."""
    renewables: Floats
    forecast_renewables: Floats
    prices: Mapping[str, Prices]
    settlements: Mapping[str, RealTimeSettlement]
    convergence: Mapping[str, Convergence] = field(default_factory=dict)
    buyers_pay: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnerSupply:
    """By hour."""

    available: Floats
    """MW."""
    rsi: Floats
    """The residual supply index."""


@dataclass(frozen=True, kw_only=True, eq=False)
class DayResult:
    """One day of one world. It holds no timing, so the same seed gives the same record."""

    scenario: str
    world: World
    day: date
    period_hours: float
    names: DayNames
    offers: Offers
    dispatch: DayDispatch
    rules: tuple[RuleResult, ...]
    """In the order of `world.rules`."""
    cost: float
    """Offered costs plus slack penalties."""
    true_cost: float
    """True costs plus slack penalties. Less the baseline's on the same day, it is the efficiency loss."""
    bound: float
    """`cost` less the dollars that clearing left open, and never below the best dual value."""
    gap: float
    """The relative gap of the whole clearing, look-ahead included."""
    warnings: tuple[str, ...]
    real_time: RealTimeResult | None = None
    owners: Mapping[str, OwnerSupply] = field(default_factory=dict)
    """By each owner that has a name."""
    gains: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By agent that asked, and by its alternative: what that would have gained."""
    alternatives: tuple[DayResult, ...] | None = None
    """The day-ahead market under other schedules within the gap. None if none was looked for."""
    checkpoint: str
    """JSON: the resources' states, the agents' memory and the rules' carryover, from which the next day starts."""


def cause_of(error: Exception) -> str:
    """An error of ours explains itself. Any other, as from a user's own strategy, needs its place."""
    if isinstance(error, MarketError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}, line {frame.lineno}, in {frame.name}"
    return f"{type(error).__name__}: {error} ({place}; --debug shows the traceback)"


class DayFailed(MarketError):
    """A day that could not be cleared or priced. Nothing of it is settled; `auction` reproduces it."""

    def __init__(self, scenario: str, world: str, day: date, reason: str, auction: Auction) -> None:
        super().__init__(f"scenario '{scenario}', world '{world}', day {day}: {reason}")
        self.scenario = scenario
        self.world = world
        self.day = day
        self.reason = reason
        self.auction = auction

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.scenario, self.world, self.day, self.reason, self.auction)
