"""One set of checks, run over every registered method."""

import gc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from market.errors import InputError
from market.prices import Prices
from market.resources.offer import Offer
from market.resources.thermal.unit import InitialState
from market.response import Fleet
from market.settlement import check_prices
from pricing.hull.admm import method as admm
from pricing.hull.admm.units import AdmmUnit, BlockUnit, ColumnUnit, unit_for
from pricing.hull.flow.bz import Partition
from pricing.hull.flow.master import flow_units
from pricing.hull.method import METHODS
from sim import load_case
from tests.enumeration import Enumeration
from tests.fleets import one_bus, random_auction, thermal

ACCURACY = {"level": 1e-5, "admm": 1e-3, "subgradient": None}
VARIANTS = [(name, {"max_iterations": 150} if name == "subgradient" else {}) for name in METHODS.names()]
VARIANTS += [("cg", {"stabilise": False, "start": start}) for start in ("flat", "warm")]
PUBLISHED = {
    "block": 750,
    "two-node": 1350,
    "startup": 800,
    "linked-hours": 61750 / 7,
    "unlinked-hours": 7750,
    "ramp": 6975,
    "integral": 828,
    "three-units": 734.5,
}
every_method = pytest.mark.parametrize(("name", "options"), VARIANTS, ids=lambda value: str(value))


@cache
def fleet_and_hull_value(seed):
    rich = {"buses": 3, "storage": True, "bids": seed % 4 == 1} if seed % 2 else {}
    auction = random_auction(seed, units=3, hours=1 + seed % 5 if seed % 2 == 0 else 3, products=1 + seed % 3, **rich)
    return auction, Enumeration(auction).hull_value()


def check(name, options, auction, hull_value):
    result, slop = METHODS.create(name, **options).solve(auction), 1e-7 * abs(hull_value) + 1e-6
    check_prices(auction, result.prices)
    assert result.lower == pytest.approx(Fleet(auction).respond(result.prices).dual_value, rel=1e-10, abs=1e-8)
    assert all(point.lower <= hull_value + slop for point in result.trace)
    assert all(point.upper is None or point.upper >= hull_value - slop for point in result.trace)
    assert len(result.trace) == result.iterations
    if accuracy := ACCURACY.get(name, 1e-6):
        assert result.converged
        assert result.lower == pytest.approx(hull_value, rel=accuracy, abs=accuracy)


@every_method
@pytest.mark.parametrize("example", PUBLISHED)
def test_the_published_hull_values(name, options, example):
    check(name, options, load_case(f"example:{example}"), PUBLISHED[example])


@every_method
@pytest.mark.parametrize("seed", range(10))
def test_random_fleets_equal_enumeration(name, options, seed):
    check(name, options, *fleet_and_hull_value(seed))


@pytest.mark.parametrize("name", ["bz", "euc"])
@pytest.mark.parametrize("seed", range(25))
def test_the_graphs_agree_with_column_generation_over_longer_horizons(name, seed):
    auction = random_auction(100 + seed, units=5, hours=9)
    if seed % 2:
        free = (replace(o, ramp_up=np.inf, ramp_down=np.inf) for o in auction.offers[:-1])
        auction = replace(auction, offers=(*free, auction.offers[-1]))
    check(name, {}, auction, METHODS.create("cg", tol=1e-10).solve(auction).lower)


@every_method
def test_a_method_that_stops_short_says_so(name, options):
    auction = random_auction(3, units=8, hours=8, storage=True)
    for limit in ({"max_iterations": 1}, {"time_limit": 1e-9}):
        if options.get("start") != "warm" or "max_iterations" in limit:
            result = METHODS.create(name, **options | limit | {"tol": 1e-9}).solve(auction)
            assert not result.converged
            assert result.lower == pytest.approx(Fleet(auction).respond(result.prices).dual_value)


def test_subgradient_nears_the_price_with_the_papers_step():
    auction = load_case("example:ramp")
    start = Prices.of(auction, np.array([10, 10, 182.701]))
    result = METHODS.create("subgradient", step=10, max_iterations=3000).solve(auction, start)
    assert result.prices.energy[0] == pytest.approx([10, 10, 276], abs=3)
    assert result.upper is None


def test_euc_refuses_with_the_size():
    with pytest.raises(InputError, match=r"would need about [\d,]+ columns .* max_columns of 50"):
        METHODS.create("euc", max_columns=50).solve(random_auction(0, hours=12))


def test_bz_groups_the_arcs_that_were_always_used_together():
    unit = thermal(hours=4, mw=[10, 20], cost=[100, 200])
    partition = Partition(flow_units(one_bus([10] * 4, unit))[0])
    sizes = []
    for on in ([0, 0, 0, 0], [0, 0, 0, 1], [1, 0, 0, 0]):
        assert partition.refine(np.array(on, bool))
        sizes.append(sorted(np.bincount(list(partition.groups.values()))))
    assert sizes == [[4], [1, 1, 3], [1, 1, 1, 2, 2]]
    assert not partition.refine(np.array([0, 0, 0, 1], bool))


def test_admm_sorts_units_into_the_papers_three_groups():
    simple = thermal(hours=3, mw=[10, 50], cost=[300, 700], initial=InitialState(on=True))
    slow, prices = replace(simple, ramp_up=5), np.full(3, 60.0)
    assert unit_for(simple, {}, prices)._in_hull is None
    assert isinstance(unit_for(slow, {}, prices / 10), ColumnUnit)
    assert isinstance(unit_for(slow, {}, prices)._in_hull, ColumnUnit)


def test_units_with_a_loose_relaxation_are_cut_and_reach_the_hull(monkeypatch):
    """The tight LP of this fleet is 7% below its hull value."""
    auction = random_auction(36, units=3, hours=5, products=1)
    hull_value, cuts, add_cut = Enumeration(auction).hull_value(), [], BlockUnit._add_cut
    monkeypatch.setattr(admm, "unit_for", lambda *given: BlockUnit(*given, is_hull=False))
    monkeypatch.setattr(BlockUnit, "_add_cut", lambda *given: cuts.append(add_cut(*given)))
    assert METHODS.create("admm", tol=1e-4, max_iterations=80).solve(auction).lower == pytest.approx(
        hull_value, rel=1e-3
    )
    assert cuts


def test_the_admm_coordinator_holds_no_offer_and_sees_only_price_sized_messages(monkeypatch):
    auction, _ = fleet_and_hull_value(1)
    size, coordinators = auction.hours * (1 + len(auction.reserves)), []

    def is_small(message):
        if isinstance(message, list | tuple):
            return len(message) <= 3 and all(map(is_small, message))
        return isinstance(message, float) or (message.dtype == float and message.shape == (size,))

    class Wire:
        def __init__(self, *given):
            self._unit = unit_for(*given)

        def __getattr__(self, name):
            def carry(*message):
                reply = getattr(self._unit, name)(*message)
                assert name in ("propose", "reconsider", "respond") and is_small(message) and is_small(reply)
                return reply

            return carry

    make = admm.Coordinator
    monkeypatch.setattr(admm, "unit_for", Wire)
    monkeypatch.setattr(admm, "Coordinator", lambda *given: coordinators.append(make(*given)) or coordinators[0])
    assert METHODS.create("admm").solve(auction).converged
    seen, pending = set(), list(coordinators)
    while pending:
        held = pending.pop()
        assert not isinstance(held, Offer | AdmmUnit | Wire | Fleet)
        if id(held) not in seen and not callable(held):
            seen.add(id(held))
            pending += gc.get_referents(held)
