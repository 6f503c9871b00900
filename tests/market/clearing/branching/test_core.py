import numpy as np
import pytest

from market.clearing.branching.core import Core, core_of
from market.clearing.branching.counts import add_counts
from market.clearing.branching.responses import Responses
from market.clearing.options import ClearingOptions
from market.clearing.search import ClearingSearch
from market.plan import FREE
from market.prices import Prices
from market.resources.rows import resource_rows
from market.response import Fleet
from market.solving.solver import MilpLimits, Program
from tests.fleets import one_bus, random_prices, real_market, thermal


@pytest.mark.parametrize("seed", range(6))
def test_a_core_widened_in_steps_ends_at_the_whole_relaxation(seed):
    auction, rng = real_market(seed, units=5, hours=6), np.random.default_rng(seed)
    search = ClearingSearch(auction, ClearingOptions())
    on = Fleet(auction).respond(Prices.of(auction, 30.0)).plans.on
    bounds = search.model.rows.bounds(np.where(search.responds_quickly[:, None], on, FREE))
    core = Core(core_of(search, search.model.bounded(*bounds), *bounds))
    for share in (0.2, 0.4, 1.0):
        core.widen(*(rng.random((2, *on.shape)) < share))
        solution, _ = core.system.solve()
    whole = search.model.pinned(np.full(on.shape, FREE))
    assert solution.objective == pytest.approx(whole.solve_lp()[0].objective, rel=1e-8, abs=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_best_responses_to_charges_equal_each_units_milp(seed):
    auction, rng = real_market(seed, units=4, hours=7), np.random.default_rng(seed)
    rows, prices = resource_rows(auction.offers, auction.products), random_prices(seed, auction)
    quick = np.array([offer.responds_quickly(auction.products) for offer in auction.offers])
    ties = rng.normal(size=(3, *rows.on.shape)) * np.array([300, 600, 5])[:, None, None]
    nothing = np.zeros(len(rows.cost))
    wishes = Responses(auction, rows, quick).at(prices, ties, np.full(rows.on.shape, FREE), nothing)
    program = Program()
    program.add_columns(wishes.net_cost, rows.polyhedron.lower, rows.polyhedron.upper)
    program.add_rows(rows.polyhedron.matrix, rows.polyhedron.row_lower, rows.polyhedron.row_upper)
    best = program.solve_milp(rows.binaries, MilpLimits()).values
    assert wishes.gain[quick] == pytest.approx(
        -np.bincount(rows.owner, wishes.net_cost * best)[quick], rel=1e-7, abs=1e-3
    )


def test_units_of_about_one_size_get_a_count_beside_their_statuses():
    units = [thermal(f"G{mw}", mw=[10, mw], cost=[100, 900]) for mw in (100, 95, 50)]
    model = ClearingSearch(one_bus([150], *units), ClearingOptions()).model.pinned(np.full((3, 1), FREE))
    assert add_counts(model).upper.tolist() == [1, 1, 1, 2]
