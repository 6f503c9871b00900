from contextlib import suppress
from itertools import product

import numpy as np
import pytest
from scipy import sparse

from market.clearing.branching.core import Core
from market.clearing.branching.cuts import CutRows
from market.clearing.branching.tree import Tree
from market.clearing.options import ClearingOptions
from market.clearing.search import ClearingSearch
from market.clearing.tuning import Tuning
from market.plan import FREE
from market.prices import Prices
from market.solving.solver import InfeasibleError
from tests.fleets import one_bus, random_auction, real_market, thermal


def relaxed(auction):
    search = ClearingSearch(auction, ClearingOptions())
    return search, search.model.pinned(np.full(search.model.rows.on.shape, FREE))


def test_rounding_closes_the_gap_of_a_small_knapsack():
    """150 MW need two units of 100, which cost 1,000 each to be on. The LP takes one and a half."""
    units = [thermal(f"G{i}", mw=[0, 100], cost=[1000, 2000]) for i in range(3)]
    search, model = relaxed(one_bus([150], *units))
    tree = Tree(search, model, proves=True)
    assert tree.bound == pytest.approx(1.5 * 1000 + 150 * 10)
    tree.cut_root(5)
    assert tree.bound == pytest.approx(2 * 1000 + 150 * 10)


def with_many_cuts(auction, rng):
    """Cuts from the optima under random costs, and from random sums of rows. The buses' slacks join afterwards."""
    search, model = relaxed(auction)
    program = model.system.program
    model.solve_lp()
    first, cuts = program.row_count, CutRows(Core(model), search.capacities, Tuning(least_cut_depth=1e-6))
    cost = model.whole.rows.cost[model.reduction.kept]
    for _ in range(6):
        _, values, duals = program.solve_lp()
        noise = rng.normal(size=len(duals)) * (rng.random(len(duals)) < 0.5)
        cuts.round_capacity(values, duals if rng.random() < 0.5 else noise)
        program.set_costs(model.columns, cost * rng.lognormal(size=len(cost)))
    for price in (1e9, -1e9):
        cuts.allow_slacks(Prices.of(auction, price), np.zeros(program.row_count))
    program._highs.ensureRowwise()
    lp, rows = program._highs.getLp(), np.arange(first, program.row_count)
    matrix = sparse.csr_array(
        (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), (lp.num_row_, lp.num_col_)
    )
    program.set_row_bounds(rows, -np.inf, np.inf)
    program.add_to_objective(-lp.offset_)
    return model, matrix[rows].toarray(), np.array(lp.row_lower_)[rows]


def check_every_commitment(auction, rng):
    """Whatever its dispatch and slacks, no commitment may fall short of a cut. Returns how many cuts there were."""
    model, cuts, least = with_many_cuts(auction, rng)
    program, status = model.system.program, model.status_columns()
    status = status[(status >= 0) & np.array([[offer.has_commitment] for offer in auction.offers])]
    for on in product((0.0, 1.0), repeat=len(status)):
        program.set_bounds(status, on, on)
        with suppress(InfeasibleError):
            for cut, side in zip(cuts, least, strict=True):
                program.set_costs(np.arange(len(cut)), cut)
                assert program.solve_lp().objective >= side - 1e-6 * (1 + abs(side))
    return len(least)


SIZES = [{"units": 2, "hours": 4}, {"units": 3, "hours": 2}, {"units": 4, "hours": 1}]


@pytest.mark.parametrize("make", [random_auction, real_market])
def test_no_cut_removes_a_schedule(make):
    seeds = range(45)
    found = [
        check_every_commitment(make(seed, buses=1 + seed % 2 * 3, **SIZES[seed % 3]), np.random.default_rng(seed))
        for seed in seeds
    ]
    assert sum(found) >= 30
