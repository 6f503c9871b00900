"""Small markets that run through the day loop without a study file."""

from dataclasses import asdict, dataclass
from datetime import date

import numpy as np

from agents.auctioneer import MarketDesign
from agents.market_power.offer_rules import MarketMonitor
from agents.roster import Role
from agents.strategy import STRATEGIES
from market.auction import Auction
from market.clearing.options import ClearingOptions
from pricing.rule import RULES
from sim.loop.day_result import World
from sim.loop.market_model import MarketModel, Setup
from tests.fleets import one_bus, thermal

START = date(2030, 1, 1)


@dataclass(frozen=True)
class Rolling:
    """Days cut from one long auction, which starts over when it runs out."""

    long: Auction
    hours: int
    lookahead: int = 0
    warms_up: bool = False

    def auction(self, day, states):
        hours = (day - START).days * self.hours + np.arange(self.hours + self.lookahead)
        return self.long.take(hours % self.long.hours).resumed(states)

    def warm_up_auction(self):
        return self.auction(START, {}) if self.warms_up else None


def setup_of(days, rules=("tlmp",), agents=None, *, uplift="make_whole", monitor=None, seed=0):
    """`agents` maps names of units, joined by "+" under one owner, to a strategy and its options."""
    names, roles = days.long.names, []
    for units, (strategy, options) in (agents or {}).items():
        places = tuple(names.index(name) for name in units.split("+"))
        roles.append(Role(units, places, strategy, STRATEGIES.create(strategy, **options)))
    taken = {unit for role in roles for unit in role.units}
    roles += [Role(name, (unit,)) for unit, name in enumerate(names) if unit not in taken]
    design = MarketDesign(
        rules={rule: RULES.create(rule) for rule in rules},
        clearing=ClearingOptions(gap=0.0, clearing="milp", polish=False),
        monitor=monitor or MarketMonitor(),
        uplift=uplift,
        settled_hours=days.hours,
    )
    world = World("test", tuple(rules))
    return Setup(scenario="base", world=world, days=days, design=design, roles=roles, seed=(seed,))


def run(setup, days):
    model, results = MarketModel(setup, START), []
    for _ in range(days):
        model.step()
        results.append(model.result)
    return results


def assert_same(one, other):
    np.testing.assert_equal(asdict(one), asdict(other))


def crowded_market(demand=(150,)):
    """One-hour days. A and D cannot both run, since their minimum outputs exceed the load.

    At 100 MW, A costs 2000 and D costs 3000, of which 2000 is no-load. P supplies the rest at 50 $/MWh.
    """
    hours = len(demand)
    long = one_bus(
        demand,
        thermal("A", hours, mw=[80, 100], cost=[1600, 2000], owner="north"),
        thermal("D", hours, mw=[80, 100], cost=[2800, 3000], owner="north"),
        thermal("P", hours, mw=[0, 200], cost=[0, 10_000], technology="peaker"),
    )
    return Rolling(long, hours=1)
